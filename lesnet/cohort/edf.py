"""EDF and BDF through MNE, with the checks that MNE leaves out: size, rates, units and gaps."""

import re
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from lesnet.cohort.channels import select_eeg
from lesnet.errors import InputError, listing

SCALED_BY_MNE = ("uV", "µV", "\x83\xcaV", "mV", "V")
VOLTS = {"uv": 1e-6, "µv": 1e-6, "âµv": 1e-6, "î¼v": 1e-6, "microv": 1e-6, "mv": 1e-3, "nv": 1e-9, "v": 1.0}
ANNOTATION = re.compile(r"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\x00]*)")


@dataclass(frozen=True)
class Header:
    labels: list[str]
    units: list[str]
    samples: list[int]  # of each signal in one record
    record_seconds: float
    n_records: int
    sample_bytes: int
    discontinuous: bool

    @property
    def size(self) -> int:
        return 256 * (1 + len(self.labels))


def read_header(path: Path) -> Header:
    with path.open("rb") as stream:
        fixed = stream.read(256).decode("latin-1").replace("\0", " ")
        try:
            count = int(fixed[252:256])
            block = stream.read(256 * max(count, 0)).decode("latin-1").replace("\0", " ")

            def column(offset: int, width: int) -> list[str]:
                return [block[offset * count + n * width :][:width].strip() for n in range(count)]

            header = Header(
                labels=column(0, 16),
                units=column(96, 8),
                samples=[int(value) for value in column(216, 8)],
                record_seconds=float(fixed[244:252]),
                n_records=int(fixed[236:244]),
                sample_bytes=3 if fixed.startswith("\xff") else 2,
                discontinuous=fixed[192:197] in ("EDF+D", "BDF+D"),
            )
        except ValueError:
            raise InputError(f"{path}: the EDF header is damaged or truncated. Export the file again.") from None
    claimed = header.size + max(header.n_records, 1) * sum(header.samples) * header.sample_bytes
    if claimed > (size := path.stat().st_size):
        raise InputError(f"{path}: truncated: the header claims {claimed} bytes, the file has {size}. Copy it again.")
    return header


def has_mixed_rates(path: Path) -> bool:
    """MNE resamples such a file as it reads, so it must be read in one piece."""
    header = read_header(path)
    counts = zip(header.labels, header.samples, strict=True)
    return len({count for label, count in counts if not label.endswith("DF Annotations")}) > 1


def open_edf(path: Path, notes: list[str]) -> tuple[mne.io.BaseRaw, list[str], np.ndarray]:
    """The file, its labels as written (MNE renumbers duplicates) and the factor to volts that MNE misses."""
    header = read_header(path)
    signals = [row for row, label in enumerate(header.labels) if not label.endswith("DF Annotations")]
    selection = select_eeg(header.labels, [row in signals for row in range(len(header.labels))])
    if not selection.eeg:
        raise InputError(f"{path}: holds no EEG, only {listing(header.labels)}. {'; '.join(selection.notes)}".strip())
    if header.record_seconds <= 0:
        raise InputError(f"{path}: the EDF header gives no record duration, so the sampling rate is unknown.")
    counts = sorted({header.samples[row] for row in selection.eeg.values()})
    if len(counts) > 1:
        rates = " and ".join(f"{count / header.record_seconds:g} Hz" for count in counts)
        notes.append(f"the EEG channels have different sampling rates ({rates}); all are read at the highest")
    # MNE would raise the EEG to the rate of a faster auxiliary channel.
    faster = {header.labels[row] for row in signals if header.samples[row] > counts[-1]}
    rows = [row for row in signals if header.labels[row] not in faster]
    reader = mne.io.read_raw_bdf if header.sample_bytes == 3 else mne.io.read_raw_edf
    try:
        raw = reader(path, exclude=sorted(faster))
    except Exception as error:
        if "encoding" not in str(error):
            raise
        raw = reader(path, exclude=sorted(faster), encoding="latin-1")
    if header.discontinuous:
        _mark_gaps(path, header, raw)

    units = [header.units[row] for row in rows]
    unknown = {header.units[row] for row in selection.eeg.values()} - set(SCALED_BY_MNE)
    if any(unit.lower() not in VOLTS for unit in unknown):
        notes.append("the header gives no known unit, so values are taken as microvolts")
    factors = [1.0 if unit in SCALED_BY_MNE else VOLTS.get(unit.lower(), 1e-6) for unit in units]
    return raw, [header.labels[row] for row in rows], np.array(factors)


def _mark_gaps(path: Path, header: Header, raw: mne.io.BaseRaw) -> None:
    """MNE joins the records of an EDF+D file end to end: mark the joins, and move annotations with them."""
    row = next((row for row, label in enumerate(header.labels) if label.endswith("DF Annotations")), None)
    if row is None:
        return
    edges = np.cumsum([0, *header.samples]) * header.sample_bytes
    n_records = (path.stat().st_size - header.size) // edges[-1]
    records = np.memmap(path, np.uint8, "r", header.size, (n_records, edges[-1]))[:, edges[row] : edges[row + 1]]
    marks = [ANNOTATION.findall(record.tobytes().decode(errors="replace")) for record in records]
    clock = np.array([float(record[0][0]) for record in marks])
    joins = np.flatnonzero(np.abs(np.diff(clock) - header.record_seconds) > 1 / raw.info["sfreq"]) + 1
    if not len(joins):
        return

    def joined(time: float) -> float:
        record = max(int(np.searchsorted(clock, time, side="right")) - 1, 0)
        return record * header.record_seconds + min(time - clock[record], header.record_seconds)

    annotations = mne.Annotations(joins * header.record_seconds, 0, "boundary")
    for onset, duration, texts in (mark for record in marks for mark in record):
        start, stop = joined(float(onset)), joined(float(onset) + float(duration or 0))
        for text in filter(None, texts.split("\x14")):
            annotations.append(start, stop - start, text)
    raw.set_annotations(annotations)
