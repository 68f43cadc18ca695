"""The seconds of a recording that are not rest: calibration, photic stimulation, hyperventilation and pauses."""

from collections.abc import Collection, Sequence

import numpy as np

from lesnet.common.errors import listing
from lesnet.recordings import marks as said
from lesnet.recordings.marks import CALIBRATION, DENIED, END, IMPEDANCE, PAUSE, begins_rest, is_point, kind_of, says
from lesnet.recordings.recording import Gap
from lesnet.recordings.signals import Mark

# The steps of a photic series, or the reminders of a hyperventilation, lie this close.
STEPS_WITHIN_SECONDS = 90
# In a calibration the channels differ by this share of their power at most, and of what they differ by elsewhere.
SAME_SIGNAL, OF_THE_USUAL = 0.005, 0.01
COMPARED_CHANNELS, FEWEST_CHANNELS, SAMPLES_A_SECOND = 8, 4, 50


def not_rest(
    data: np.ndarray, sfreq: float, marks: Sequence[Mark], kinds: Collection[str], notes: list[str]
) -> list[Gap]:
    """What is left out of a (channels, time) recording as one of these `kinds`."""
    ordered = sorted(mark for mark in marks if not mark.text.lower().startswith("bad"))
    gaps = _same_signal(data, sfreq) if CALIBRATION in kinds else []
    for kind in kinds:
        own = [mark for mark in ordered if kind_of(mark.text) == kind]
        gaps += _marked(kind, own, ordered, sfreq, data.shape[1], notes) if own else []
        if (
            own
            and kind not in (PAUSE, IMPEDANCE)
            and not any(gap.reason == kind and gap.stop > gap.start for gap in gaps)
        ):
            remarks = listing(
                (repr(text[:40]) for text in dict.fromkeys(m.text for m in own) if not says(DENIED, text)), 3
            )
            notes += [f"{kind} is marked ({remarks}), but not for how long, so nothing is left out for it"] * bool(
                remarks
            )
    if reasons := sorted({gap.reason for gap in gaps if gap.stop > gap.start}):
        notes.append(f"left out, since it is not rest: {listing(reasons)} (--data.rest_only false keeps it)")
    return gaps


def _marked(
    kind: str, own: Sequence[Mark], marks: Sequence[Mark], sfreq: float, n_samples: int, notes: list[str]
) -> list[Gap]:
    """Each mark lasts for its duration, else to the mark of its end, else until rest begins again."""
    gaps = [Gap(mark.start, mark.stop, kind) for mark in own if not is_point(mark, sfreq)]
    ends = [mark for mark in own if says(END, mark.text)]
    # A remark begins nothing, unless an end follows it.
    is_ended = [mark for mark in own if mark not in ends and not says(DENIED, mark.text) and ends and mark < ends[-1]]
    starts = [mark.start for mark in own if is_point(mark, sfreq) and (said.begins(mark.text) or mark in is_ended)]
    rests = [mark.start for mark in marks if begins_rest(mark.text)]
    series = said.trains_of(starts, STEPS_WITHIN_SECONDS * sfreq, 2)
    series_end = {int(start): int(run[-1]) + said.step_of(run) for run in series for start in run}
    for start in starts:
        end = _end_after(start, ends, starts)
        rest = next((at for at in rests if at > start), None)
        if kind in (PAUSE, IMPEDANCE):  # the recorder mostly stops, so one without an end takes no time
            stop = start if end is None or any(start < other < end for other in starts) else end
        elif kind == CALIBRATION:
            stop = min((at for at in (end, rest) if at is not None), default=start)
        elif (stop := end if end is not None else series_end.get(start, -1)) < 0:
            stop, until = (rest, "the next mark of rest") if rest else (n_samples, "the recording's end")
            notes.append(f"the end of {kind} is not marked, so it is taken to last until {until}")
        gaps.append(Gap(start, stop, kind))
    if kind == CALIBRATION and ends and not any(mark.start < ends[0].start for mark in own):
        gaps.append(Gap(0, ends[0].start, kind))
    return gaps + [Gap(mark.start, mark.start, kind) for mark in ends if kind == PAUSE]


def _end_after(start: int, ends: Sequence[Mark], starts: Sequence[int]) -> int | None:
    """The next mark of an end, or the last of the "post" marks that follow it."""
    if not (later := [mark for mark in ends if mark.start >= start]):
        return None
    again = min((other for other in starts if other > later[0].start), default=np.inf)
    return max([later[0].start, *(mark.start for mark in later if mark.start < again and says("post", mark.text))])


def _same_signal(data: np.ndarray, sfreq: float) -> list[Gap]:
    """Two seconds or more in which every channel carries one signal, marked or not."""
    stride = max(1, int(sfreq // SAMPLES_A_SECOND))
    length = max(2, round(sfreq / stride))
    count = data.shape[1] // (length * stride)
    if len(data) < FEWEST_CHANNELS or count < 4:
        return []
    rows = np.unique(np.linspace(0, len(data) - 1, COMPARED_CHANNELS).astype(int))
    seconds = np.nan_to_num(data[rows, : count * length * stride : stride], posinf=0, neginf=0)
    seconds = seconds.reshape(len(rows), count, length)
    power = seconds.var(axis=2).mean(axis=0)
    own = (seconds - seconds.mean(axis=0)).var(axis=2).mean(axis=0)
    same = np.flatnonzero((own < SAME_SIGNAL * power) & (own < OF_THE_USUAL * np.median(own)))
    size = length * stride
    return [Gap(int(run[0]) * size, int(run[-1] + 1) * size, CALIBRATION) for run in said.trains_of(same, 1, 2)]


def doubts_of_rest(marks: Sequence[Mark], sfreq: float) -> list[str]:
    """A note if the marks show a task, in a recording that is used whole."""
    of_rest = {mark.start for mark in marks if begins_rest(mark.text)}
    others = [mark for mark in marks if mark.start not in of_rest]
    texts = {text for text, _ in said.stimuli_among(others, sfreq)} | {
        m.text for m in marks if said.begins_task(m.text)
    }
    remedy = "Choose the rest with --data.annotations"
    found = listing((repr(text[:40]) for text in sorted(texts)), 4)
    return [f"the marks {found} may show a task, and the whole recording counts as rest. {remedy}"] * bool(texts)
