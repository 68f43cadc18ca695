"""From all that a file holds to its EEG: the channels, their positions, and the stretches that may be used."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.recordings.channels import ChannelChoice, bare, select_eeg, standard_name
from lesnet.recordings.limits import check_size
from lesnet.recordings.montages import load_montage, match_montage, standard_positions
from lesnet.recordings.recording import Position, Recording, Span, padding, without
from lesnet.recordings.signals import Mark, Signals

CUT = re.compile(r"boundary|edge\b|new segment|dc correction", re.I)
# A channel that is marked bad for more of the time than this is a bad channel, and costs the others nothing.
BAD_CHANNEL_SHARE = 0.25


def assemble(signals: Signals, name: str, montage: str | None, needed: Collection[str]) -> Recording:
    check_size(name, len(signals.labels) * signals.n_samples, len(signals.labels))
    choice, positions = _select(signals, name, montage, needed)
    sfreq, notes = round(signals.sfreq, 3), [*signals.notes, *choice.notes]
    if not 0 < sfreq < np.inf:
        raise InputError(f"{name}: its sampling rate is {sfreq:g} Hz. Correct the file.")
    data = signals.load([*choice.eeg.values(), *choice.ears.values()])
    eeg, rows = data[: len(choice.eeg)], set(choice.eeg.values())
    bads = signals.bads | _bad_for_long(signals.marks, rows, signals.n_samples)
    marks = [mark for mark in signals.marks if not (mark.rows and _is_bad(mark)) or rows.intersection(mark.rows) - bads]
    recording = Recording(
        name=name,
        data=eeg,
        sfreq=sfreq,
        channels=tuple(choice.eeg),
        segments=_usable_spans(eeg, sfreq, marks, notes),
        positions=positions,
        ears=dict(zip(choice.ears, data[len(eeg) :], strict=True)),
        bads=tuple(channel for channel, row in choice.eeg.items() if row in bads),
        annotations=tuple(mark[:3] for mark in marks),
        notes=tuple(notes),
        reference=choice.reference or signals.reference,
        filters=signals.filters,
        day=signals.day,
    )
    if not recording.segments:
        raise InputError(f"{name}: holds no usable signal: it is flat or marked BAD throughout.")
    with np.errstate(invalid="ignore"):
        finite = np.isfinite([piece.sum(axis=1) for piece in recording.pieces()]).all(axis=0)
    if not finite.all():
        where = listing(np.array(recording.channels)[~finite])
        raise InputError(f"{name}: NaN or infinite samples in {where}. Remove them, or mark them BAD.")
    return recording


def _select(
    signals: Signals, name: str, montage: str | None, needed: Collection[str]
) -> tuple[ChannelChoice, dict[str, Position]]:
    labels = signals.labels
    choice = select_eeg(labels, signals.could_be_eeg)
    if not choice.eeg:
        raise InputError(f"{name}: holds no EEG, only {listing(labels)}. {'; '.join(choice.notes)}".strip())
    names = [bare(label) for label in labels]
    for channel in (one for one in needed if one not in choice.eeg and names.count(one) == 1):
        choice.eeg[channel] = names.index(channel)
    if montage:
        cap = load_montage(montage)
        if not (matched := match_montage([names[row] for row in choice.eeg.values()], cap)):
            raise InputError(f"{name}: no channel ({listing(choice.eeg)}) is in the montage {montage}.")
        eeg, positions = {}, {}
        for channel, row in choice.eeg.items():
            if electrode := matched.get(names[row]):
                channel = standard_name(electrode)
                positions[channel] = cap.by_name[electrode]
            eeg[channel] = row
        return replace(choice, eeg=eeg), positions
    own = {channel: signals.positions[row] for channel, row in choice.eeg.items() if row in signals.positions}
    template = standard_positions().by_name
    if choice.standard:
        is_whole = len(own) == len(choice.eeg)
        return choice, own if is_whole else {
            channel: template[channel] for channel in choice.eeg if channel in template
        }
    if not own:
        choice.notes.append("the channels have no known positions; --data.montage gives them to a numbered cap")
    elif signals.position_note:
        choice.notes.append(signals.position_note)
    return choice, own


def _is_bad(mark: Mark) -> bool:
    return mark.text.lower().startswith("bad")


def _bad_for_long(marks: Sequence[Mark], rows: set[int], n_samples: int) -> set[int]:
    """The rows with bad intervals of their own for much of the time. If most have, it is the time that is bad."""
    own = [mark for mark in marks if mark.rows and _is_bad(mark)]
    found = set()
    for row in rows.intersection(row for mark in own for row in mark.rows):
        good = without(n_samples, (mark[:2] for mark in own if row in mark.rows))
        if sum(stop - start for start, stop in good) < (1 - BAD_CHANNEL_SHARE) * n_samples:
            found.add(row)
    return found if 2 * len(found) < len(rows) else set()


def _usable_spans(data: np.ndarray, sfreq: float, marks: Sequence[Mark], notes: list[str]) -> tuple[Span, ...]:
    if not data.shape[1]:
        return ()
    # The duration of an EEGLAB boundary is what was removed there, not what follows.
    gaps = [(mark.start, mark.start) for mark in marks if CUT.match(mark.text)]
    gaps += [mark[:2] for mark in marks if _is_bad(mark)]
    if padded := padding(data, sfreq):
        notes.append("runs of zero padding, or of no change in any channel, are left out")
    # FieldTrip blanks an artefact in every channel.
    blank = np.flatnonzero(np.isnan(data[0]))
    if len(blank := blank[np.isnan(data[:, blank]).all(axis=0)]):
        notes.append("stretches that are NaN in every channel are left out")
        gaps += [(int(run[0]), int(run[-1]) + 1) for run in np.split(blank, np.flatnonzero(np.diff(blank) > 1) + 1)]
    return without(data.shape[1], gaps + padded)
