"""From all that a file holds to its EEG: the channels, their positions, and the stretches that may be used."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.recordings.conditions import legacy_spans, spans_of_conditions
from lesnet.recordings.electrodes import electrodes_of
from lesnet.recordings.limits import check_rate, check_size
from lesnet.recordings.marks import NOT_REST, kind_of
from lesnet.recordings.recording import Gap, ReadOptions, Recording, Span, padding, within, without
from lesnet.recordings.rest import doubts_of_rest, not_rest
from lesnet.recordings.signals import BREAK, Mark, Signals

CUT = re.compile(r"boundary|edge\b|new segment|dc correction", re.I)
# A channel that is marked bad for more of the time than this is a bad channel, and costs the others nothing.
BAD_CHANNEL_SHARE = 0.25


def assemble(signals: Signals, name: str, options: ReadOptions, needed: Collection[str]) -> Recording:
    check_size(name, len(signals.labels) * signals.n_samples, len(signals.labels))
    check_rate(name, sfreq := round(signals.sfreq, 3))
    choice, positions = electrodes_of(signals, name, options, needed)
    notes, taken = [*signals.notes, *choice.notes], [*choice.eeg.values(), *choice.ears.values()]
    data = signals.load(taken)
    eeg, rows = data[: len(choice.eeg)], set(choice.eeg.values())
    bads = signals.bads | _bad_for_long(signals.marks, rows, signals.n_samples)
    marks = [mark for mark in signals.marks if not (mark.rows and _is_bad(mark)) or rows.intersection(mark.rows) - bads]
    gaps = _unusable(eeg, sfreq, marks, notes)
    if not without(eeg.shape[1], gaps):
        raise InputError(f"{name}: holds no usable signal: it is flat or marked BAD throughout.")
    if not options.legacy:
        gaps += _not_wanted(eeg, sfreq, marks, options, notes)
    if not (segments := without(eeg.shape[1], gaps)):
        reasons = listing(sorted({gap.reason for gap in gaps if gap.reason in NOT_REST}))
        raise InputError(f"{name}: holds no rest, only {reasons}. To use that, add --data.rest_only false.")
    if options.legacy:
        spans = legacy_spans(marks, options.conditions, eeg.shape[1])
    else:
        spans = spans_of_conditions(marks, options.conditions, sfreq, eeg.shape[1], name, notes)
    _require_finite(eeg, segments, list(choice.eeg), name)
    return Recording(
        name=name,
        data=eeg,
        sfreq=sfreq,
        channels=tuple(choice.eeg),
        segments=segments,
        positions=positions,
        ears=dict(zip(choice.ears, data[len(eeg) :], strict=True)),
        bads=tuple(channel for channel, row in choice.eeg.items() if row in bads),
        annotations=tuple(mark[:3] for mark in marks),
        notes=tuple(notes),
        reference=choice.reference or signals.reference,
        filters=signals.filters,
        day=signals.day,
        gaps=tuple(gaps),
        conditions={text: within(segments, own, eeg.shape[1]) for text, own in spans.items()},
        other_channels=tuple(label for row, label in enumerate(signals.labels) if row not in rows),
    )


def _require_finite(data: np.ndarray, segments: Sequence[Span], channels: Sequence[str], name: str) -> None:
    with np.errstate(invalid="ignore"):
        finite = np.isfinite([data[:, start:stop].sum(axis=1) for start, stop in segments]).all(axis=0)
    if not finite.all():
        where = listing(np.array(channels)[~finite])
        raise InputError(f"{name}: NaN or infinite samples in {where}. Remove them, or mark them BAD.")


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


def _unusable(data: np.ndarray, sfreq: float, marks: Sequence[Mark], notes: list[str]) -> list[Gap]:
    if not data.shape[1]:
        return []
    # The duration of an EEGLAB boundary is what was removed there, not what follows.
    gaps = [Gap(mark.start, mark.start, BREAK) for mark in marks if CUT.match(mark.text)]
    gaps += [Gap(mark.start, mark.stop, "marked bad") for mark in marks if _is_bad(mark)]
    if padded := padding(data, sfreq):
        notes.append("runs of zero padding, or of no change in any channel, are left out")
    # FieldTrip blanks an artefact in every channel.
    blank = np.flatnonzero(np.isnan(data[0]))
    if len(blank := blank[np.isnan(data[:, blank]).all(axis=0)]):
        notes.append("segments that are NaN in every channel are left out")
        padded += [(int(run[0]), int(run[-1]) + 1) for run in np.split(blank, np.flatnonzero(np.diff(blank) > 1) + 1)]
    return gaps + [Gap(*span, "no signal") for span in padded]


def _not_wanted(
    data: np.ndarray, sfreq: float, marks: Sequence[Mark], options: ReadOptions, notes: list[str]
) -> list[Gap]:
    """What is not rest is wanted all the same if a condition asks for it."""
    gaps = [Gap(mark.start, mark.start, BREAK) for mark in marks if mark.text == BREAK]
    if not options.rest_only:
        return gaps
    if not options.conditions:
        notes += doubts_of_rest(marks, sfreq)
    kinds = [kind for kind in NOT_REST if kind not in map(kind_of, options.conditions)]
    return gaps + not_rest(data, sfreq, marks, kinds, notes)
