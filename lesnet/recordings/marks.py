"""What an annotation's text says: rest, a task, or a part of a clinical recording that is not rest."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from lesnet.recordings.signals import Mark

CALIBRATION, PHOTIC, HYPERVENTILATION = "calibration", "photic stimulation", "hyperventilation"
PAUSE, IMPEDANCE = "a pause", "an impedance check"
NOT_REST = {
    CALIBRATION: r"(bio ?)?(cal|calib\w*)|kalibr\w*|eichung|square wave|test signal",
    PHOTIC: r"photic\w*|photo|(ph|f)oto ?stim\w*|flash(es|ing)?|strobe|flicker|i?ps|sli|lichtreiz\w*",
    HYPERVENTILATION: r"hyper ?(vent|pn)\w*|hiperventila\w*|hvt?|hpn|overbreathing|deep breath\w*",
    PAUSE: r"pause|paused|resumed?",
    IMPEDANCE: r"impedances?",
}
END = r"off|ende?|ended|stop|stopped|finish\w*|done|complete\w*|fine?|post|after|resumed?|aus|beendet|stopp"
BEGINNING = r"on|start\w*|begin\w*|anfang|an|ein|inizio|d[eé]but"
DENIED = r"no|not|none|n a|omitted|refus\w*|declined|unable|skipped|cancel+ed|deferred|pre|before|ohne|keine?|nicht"
# Beside its kind, a mark of a beginning or a step says no more than this. One that does is a remark.
PLAIN = rf"{BEGINNING}|\d+|hz|s|secs?|min\w*|stim\w*|freq\w*|test|check|comment|marker|event|type|label|of|ation|ic"
EYES = {
    "open": r"eyes? ?open\w*|open\w* (your )?eyes?|eo|augen (auf|offen)|yeux ouverts",
    "closed": r"eyes? ?(clos\w*|shut)|clos\w* (your )?eyes?|ec|augen (zu|geschlossen)|yeux ferm\w*",
}
REST = rf"{'|'.join(EYES.values())}|rest|resting|baseline|ruhe|start\w* (of )?rec\w*|rec\w* start\w*"
TASK = r"task|oddball|experiment|paradigm|arithmetic|n ?back|stroop|flanker|no ?go|mmn|p ?300|assr|ssvep"
# What a technician notes in passing, and what a recorder writes by itself.
IN_PASSING = (
    r"bad|boundary|edge|segment|break|time 0|sync\w*|buffer|art[ie]fact\w*|blink\w*|mov\w*|swallow\w*|cough\w*|talk\w*|"
    r"chew\w*|muscle|emg|saccade|fixation|drows\w*|sleep|spikes?|sharp|montage|gain|filter|video|patient event|button"
)
JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]|start|stop|end|on|off)")
# So many marks of one text, each so soon after the last, are a task's stimuli.
FEWEST_STIMULI, STIMULI_WITHIN_SECONDS = 5, 10


@lru_cache(maxsize=1 << 12)
def words_of(text: str) -> str:
    """In lower case with single spaces, however the words were joined."""
    return " ".join(re.findall(r"\d+|[^\W\d_]+", JOINT.sub(" ", text))).casefold()


@lru_cache(maxsize=1 << 14)
def says(words: str, text: str) -> bool:
    """Whether the text has one of these `words`, which are a pattern."""
    return bool(re.search(rf"\b(?:{words})\b", words_of(text)))


def kind_of(text: str) -> str | None:
    """The key in `NOT_REST` that a text speaks of."""
    return next((kind for kind, words in NOT_REST.items() if says(words, text)), None)


def begins(text: str) -> bool:
    """Whether a text of some kind marks its beginning or a step, unlike "HV deferred" or "photo taken"."""
    left = re.sub(rf"\b(?:{NOT_REST[str(kind_of(text))]}|{PLAIN})\b", "", words_of(text.rpartition("/")[2] or text))
    return not says(END, text) and (not left.strip() or (says(f"{BEGINNING}|hz", text) and not says("not|will", text)))


def eyes_of(text: str) -> str | None:
    return next((state for state, words in EYES.items() if says(words, text)), None)


def begins_rest(text: str) -> bool:
    return says(REST, text) and not says(END, text) and not kind_of(text)


def begins_task(text: str) -> bool:
    return says(TASK, text) and not says(f"{REST}|{END}|{DENIED}", text)


def is_point(mark: Mark, sfreq: float) -> bool:
    """A trigger's pulse has a width, which says nothing of what it marks."""
    return mark.stop - mark.start <= max(1, 0.1 * sfreq)


def trains_of(starts: Iterable[int], longest_step: float, fewest: int) -> list[np.ndarray]:
    """The runs of at least `fewest` samples that follow each other closely."""
    ordered = np.unique(list(starts))
    return [run for run in np.split(ordered, np.flatnonzero(np.diff(ordered) > longest_step) + 1) if len(run) >= fewest]


def step_of(train: np.ndarray) -> int:
    return int(np.median(np.diff(train)))


def stimuli_among(marks: Sequence[Mark], sfreq: float) -> list[tuple[str, np.ndarray]]:
    """Each train of marks that differ in their numbers at most, with the text of its first."""
    alike: dict[str, dict[int, str]] = defaultdict(dict)
    for mark in marks:
        if not (kind_of(mark.text) or says(f"{IN_PASSING}|{REST}", mark.text)):
            alike[re.sub(r"\d+", "#", words_of(mark.text))][mark.start] = mark.text
    return [
        (texts[train[0]], train)
        for texts in alike.values()
        for train in trains_of(texts, STIMULI_WITHIN_SECONDS * sfreq, FEWEST_STIMULI)
    ]
