"""EDF and BDF: samples and annotations, decoded by one reading of the header.

MNE would read the header again and in its own way, which shifts channels and misses units in real devices' files.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.parallel.threads import map_threads
from lesnet.recordings.channels import select_eeg
from lesnet.recordings.limits import check_rate
from lesnet.recordings.signals import MICROVOLT, VOLTS, Mark, Signals, breaks_at, cuts_at, mark_at, stated_filters
from lesnet.recordings.vendors.edf_header import Channel, Header, read_header

ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*)?)?\x14([^\x00]*)")
TRIGGER_BITS, NEW_EPOCH_BIT, SPEED_BITS = 0xFFFF, 1 << 16, 0b10111 << 17
MOST_TRIGGERS = 100_000
NOT_A_VOLTAGE = re.compile(r"%|bpm|mmhg|(deg|°) ?[cf]?|m?g|m/s\S*|k?ohms?|boolean|l/min|cmh2o|[uµ]s", re.I)


def read_edf(path: Path) -> Signals:
    header = read_header(path)
    channels = [channel for channel in header.channels if not channel.holds_annotations]
    labels = [channel.label for channel in channels]
    could_be_eeg = [_could_be_eeg(channel) for channel in channels]
    choice = select_eeg(labels, could_be_eeg)
    rows = list(choice.eeg.values()) or [own[0] for own in choice.repeated.values()]
    if not (eeg := [channels[row] for row in rows]):
        everything = listing(channel.label for channel in header.channels)
        raise InputError(f"{path}: holds no EEG, only {everything}. {'; '.join(choice.notes)}".strip())
    if not header.record_seconds > 0:
        raise InputError(f"{path}: the EDF header gives no record duration, so the sampling rate is unknown.")
    # A faster auxiliary channel doesn't raise the rate.
    samples = max(channel.samples for channel in eeg)
    sfreq, n_samples = samples / header.record_seconds, samples * header.n_records
    check_rate(path, sfreq)
    records = np.asarray(np.memmap(path, np.uint8, "r", header.size, (header.n_records, header.record_bytes)))

    def load(rows: list[int]) -> np.ndarray:
        data = np.empty((len(rows), n_samples))
        map_threads(lambda at: _decode(path, header, records, channels[rows[at]], data[at]), range(len(rows)))
        return data

    return Signals(
        labels=labels,
        could_be_eeg=could_be_eeg,
        sfreq=sfreq,
        n_samples=n_samples,
        load=load,
        marks=_marks(header, records, labels, sfreq) + _status_marks(header, records, samples),
        filters=stated_filters(max(_edges(eeg, "HP"), default=0), min(_edges(eeg, "LP"), default=0), sfreq),
        day=header.day,
        notes=_notes(header, eeg),
        typed_as={row: f"the header gives them the unit {own.unit}" for row, own in enumerate(channels) if own.unit},
    )


def _could_be_eeg(channel: Channel) -> bool:
    is_trigger = channel.label.lower() in ("status", "trigger")
    return channel.samples > 0 and not is_trigger and not NOT_A_VOLTAGE.fullmatch(channel.unit)


def _notes(header: Header, eeg: Sequence[Channel]) -> list[str]:
    notes = []
    if len(counts := sorted({channel.samples for channel in eeg})) > 1:
        rates = " and ".join(f"{count / header.record_seconds:g} Hz" for count in counts)
        notes.append(f"the EEG channels have different sampling rates ({rates}); all are read at the highest")
    if any(channel.unit.lower() not in VOLTS for channel in eeg):
        notes.append("the header gives no known unit, so values are taken as microvolts")
    if header.claimed_records > 0 and (excess := header.claimed_records - header.n_records):
        records = "one record" if abs(excess) == 1 else f"{abs(excess)} records"
        notes.append(f"the header claims {records} {'more' if excess > 0 else 'less'} than the file holds")
    return notes


def _edges(channels: Sequence[Channel], kind: str) -> list[float]:
    found = (re.search(rf"{kind}:\s*(\d*[.,]?\d+)", channel.filters) for channel in channels)
    return [float(match[1].replace(",", ".")) for match in found if match]


def _bytes_of(header: Header, records: np.ndarray, channel: Channel) -> np.ndarray:
    return records[:, channel.first * header.sample_bytes : (channel.first + channel.samples) * header.sample_bytes]


def _digital(header: Header, records: np.ndarray, channel: Channel) -> np.ndarray:
    """(records, samples) whole numbers, as they are stored."""
    stored = _bytes_of(header, records, channel)
    if header.sample_bytes == 2:
        return stored.view("<i2")
    # Each 24-bit sample goes into the top of 32 bits, and the shift keeps its sign.
    wide = np.zeros((len(stored), channel.samples, 4), np.uint8)
    wide[..., 1:] = stored.reshape(len(stored), -1, 3)
    return wide.view("<i4")[..., 0] >> 8


def _status_marks(header: Header, records: np.ndarray, samples: int) -> list[Mark]:
    """BioSemi's triggers, and a cut wherever recording began again. `samples` is the EEG's count in a record."""
    status = next((own for own in header.channels if own.label.lower() == "status" and own.samples), None)
    if not status or header.sample_bytes != 3:
        return []
    bits, scale = _digital(header, records, status).ravel(), samples / status.samples
    if np.ptp(bits & SPEED_BITS):  # another program has scaled its triggers over all 24 bits
        return []
    codes = bits & TRIGGER_BITS
    onsets = np.flatnonzero(np.diff(codes, prepend=codes[0]) > 0)
    triggers = [Mark(int(at * scale), int(at * scale), f"Status/{codes[at]}") for at in onsets[:MOST_TRIGGERS]]
    return breaks_at((np.flatnonzero(np.diff(bits & NEW_EPOCH_BIT) > 0) + 1) * scale) + triggers


def _decode(path: Path, header: Header, records: np.ndarray, channel: Channel, out: np.ndarray) -> None:
    """One channel into (time,) `out`, in volts."""
    digital = _digital(header, records, channel)
    try:
        gain, offset = channel.scale()
    except ValueError:
        raise InputError(f"{path}: the EDF header gives no range for {channel.label}. Export the file again.") from None
    values = out if digital.size == len(out) else np.empty(digital.size)
    values.reshape(digital.shape)[:] = digital  # quicker than casting while multiplying
    values *= gain
    values += offset
    values *= VOLTS.get(channel.unit.lower(), MICROVOLT)
    if values is not out:
        out[:] = mne.filter.resample(values, len(out), len(values), npad=0, verbose="error")


def _marks(header: Header, records: np.ndarray, labels: Sequence[str], sfreq: float) -> list[Mark]:
    """The records of an EDF+D file are joined end to end, so each join is a cut, and annotations move with them."""
    signals = [
        [ANNOTATION.findall(record.tobytes()) for record in _bytes_of(header, records, channel)]
        for channel in header.channels
        if channel.holds_annotations
    ]
    if not signals:
        return []
    seconds, clock = header.record_seconds, _record_times(header, signals[0])

    def joined(time: float) -> float:
        record = max(int(np.searchsorted(clock, time, side="right")) - 1, 0)
        return record * seconds + float(np.clip(time - clock[record], 0, seconds))

    joins = np.flatnonzero(np.abs(np.diff(clock) - seconds) > 1 / sfreq) + 1
    marks = cuts_at(joins * round(seconds * sfreq))
    for onset, duration, texts in (found for signal in signals for record in signal for found in record):
        for text in map(_decoded, filter(None, texts.split(b"\x14"))):
            start, stop = joined(float(onset)), joined(float(onset) + float(duration or 0))
            name, _, label = text.partition("@@")  # how MNE writes a mark on one channel
            rows = [labels.index(label)] if label in labels else []
            marks.append(mark_at(start, stop - start, name if rows else text, sfreq, rows))
    return marks


def _record_times(header: Header, records: Sequence[Sequence[tuple[bytes, bytes, bytes]]]) -> np.ndarray:
    """When each record starts. Its first annotation, which has no text, says so."""
    times: list[float] = []
    for record in records:
        is_stated = bool(record) and not record[0][2].split(b"\x14")[0] and (header.discontinuous or not times)
        times.append(float(record[0][0]) if is_stated else times[-1] + header.record_seconds if times else 0)
    return np.array(times)


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")
