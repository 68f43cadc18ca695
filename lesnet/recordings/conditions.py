"""The seconds of a recording that belong to a condition, such as eyes closed, by its annotations."""

import re
from collections.abc import Sequence

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key
from lesnet.recordings import marks as said
from lesnet.recordings.marks import END, REST, eyes_of, is_point, kind_of, says
from lesnet.recordings.recording import Span
from lesnet.recordings.signals import Mark

# A condition may be marked again every second or two for as long as it lasts.
FEWEST_TICKS, TICKS_WITHIN_SECONDS = 3, 5
# Stimuli that begin so soon after a condition's mark are part of it.
BEGUN_WITH_SECONDS = 2


def spans_of_conditions(
    marks: Sequence[Mark], texts: Sequence[str], sfreq: float, n_samples: int, name: str, notes: list[str]
) -> dict[str, list[Span]]:
    """For each of the `texts`. A mark without a duration lasts until the next of them, or until another ends it."""
    named = {text: _marks_named(marks, text, name) for text in texts}
    listed = np.unique([n_samples, *(mark.start for own in named.values() for mark in own)])
    taken = set(listed.tolist())
    others = sorted(mark for mark in marks if mark.start not in taken)
    stimuli = said.stimuli_among(others, sfreq)
    spans: dict[str, list[Span]] = {}
    for text, own in named.items():
        spans[text] = [mark[:2] for mark in own if not is_point(mark, sfreq)]
        starts = sorted({mark.start for mark in own if is_point(mark, sfreq) and mark.start < n_samples})
        # Marks with another condition's between them are changes of state, however soon they come.
        between = [*taken.difference(starts), *(mark.start for mark in others if _ends(text, mark.text))]
        runs = np.split(np.array(starts, int), np.unique(np.searchsorted(starts, between)))
        ticks = [train for run in runs for train in said.trains_of(run, TICKS_WITHIN_SECONDS * sfreq, FEWEST_TICKS)]
        last_ticks = {int(train[-1]): int(train[-1]) + said.step_of(train) for train in ticks}
        enders, ended_by = [(mark.start, mark.text) for mark in others if _ends(text, mark.text)], set()
        for start in starts:
            stop = min(int(listed[np.searchsorted(listed, start, "right")]), last_ticks.get(start, n_samples))
            tasks = [(int(train[0]), first) for first, train in stimuli if _follows(train, start, sfreq)]
            stop, ender = min([(stop, ""), *(one for one in (*enders, *tasks) if one[0] > start)])
            spans[text].append((start, stop))
            ended_by |= {repr(ender[:40])} if ender else set()
        if ended_by:
            notes.append(f"{text!r} is taken to end at the mark {listing(sorted(ended_by), 4)}")
    return spans


def _marks_named(marks: Sequence[Mark], text: str, name: str) -> list[Mark]:
    """By the whole text, or else by what follows a marker's type or an event's column, as in Stimulus/S 1."""
    if whole := [mark for mark in marks if name_key(mark.text) == name_key(text)]:
        return whole
    found = [mark for mark in marks if name_key(mark.text.partition("/")[2]) == name_key(text)]
    if len(candidates := sorted({name_key(mark.text) for mark in found})) > 1:
        raise InputError(f"{name}: the annotation {text!r} could be {listing(candidates)}. Give one of those.")
    return found


def _ends(condition: str, text: str) -> bool:
    """Whether a mark with this text shows that the condition is over."""
    if kind_of(text):
        return kind_of(text) == kind_of(condition) and says(END, text)
    if says(END, text):
        about = [word for word in said.words_of(text).split() if not says(f"{END}|of", word)]
        left = re.sub(rf"\b(?:{REST}|state|comment)\b", "", " ".join(about))
        return set(left.split()) <= set(said.words_of(condition).split())
    has_other_eyes = eyes_of(text) and eyes_of(condition) and eyes_of(text) != eyes_of(condition)
    return bool(has_other_eyes) or (said.begins_task(text) and not said.begins_task(condition))


def _follows(train: np.ndarray, start: int, sfreq: float) -> bool:
    return bool(train[0] - start > max(BEGUN_WITH_SECONDS * sfreq, 1.5 * said.step_of(train)))


def legacy_spans(marks: Sequence[Mark], texts: Sequence[str], n_samples: int) -> dict[str, list[Span]]:
    """As lesnet 0.2 read them: a mark without a duration lasts until the next of `texts`, whatever lies between."""
    keys = {text: text.strip().casefold() for text in texts}
    listed = sorted({(*mark[:2], key) for mark in marks if (key := mark.text.strip().casefold()) in keys.values()})
    ends = [start for start, _, _ in listed[1:]] + [n_samples]
    lasting = [
        (start, stop if stop - start > 1 else end, key) for (start, stop, key), end in zip(listed, ends, strict=False)
    ]
    return {text: [(start, stop) for start, stop, key in lasting if key == keys[text]] for text in texts}
