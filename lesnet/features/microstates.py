"""Microstates: four scalp maps that a cohort shares, and how long and how often each holds in a recording.

Only the peaks of global field power are labelled, and each holds until halfway to the next (Koenig et al., 2002,
doi:10.1006/nimg.2002.1070). So the peaks are all that must be kept of a recording until the cohort's maps are known.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import butter, find_peaks, sosfiltfilt

BAND = (2.0, 20.0)
FEWEST_CHANNELS = 8
# The direction in which each class's potential rises: to the right, the nose and the vertex.
USUAL_GRADIENTS = {"A": (0.7, 0.6, 0.4), "B": (-0.7, 0.6, 0.4), "C": (0.0, 0.95, 0.3), "D": (0.0, 0.35, 0.95)}
CLASSES = tuple(USUAL_GRADIENTS)
MEASURES = ("coverage", "duration", "occurrence")
STARTS, MOST_STEPS, MOST_FITTED = 20, 100, 20_000
# The columns of a table of peaks.
STRETCH, SECONDS, MAP = 0, 1, slice(2, None)


def field_peaks(signals: Sequence[np.ndarray], sfreq: float) -> np.ndarray:
    """(peaks, 2 + channels), from (channels, time) stretches: its stretch, the seconds that it holds, and its map."""
    found = [np.empty((0, 2 + len(signals[0])))]
    for number, signal in enumerate(signals if sfreq > 2 * BAND[1] else ()):
        padding = min(signal.shape[1] - 1, round(sfreq))
        field = sosfiltfilt(butter(4, BAND, "band", fs=sfreq, output="sos"), signal - signal.mean(0), padlen=padding)
        if len(peaks := find_peaks(field.std(axis=0))[0]):
            edges = np.concatenate([[0], (peaks[1:] + peaks[:-1]) / 2, [signal.shape[1]]])
            found.append(np.column_stack([np.full(len(peaks), number), np.diff(edges) / sfreq, _unit(field.T[peaks])]))
    return np.concatenate(found)


def _unit(maps: np.ndarray) -> np.ndarray:
    centred = maps - maps.mean(axis=-1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=-1, keepdims=True).clip(min=1e-300)


def pooled_maps(recordings: Sequence[np.ndarray]) -> np.ndarray:
    """(maps, channels): as many from each table of peaks, evenly spaced, so that no long recording dominates."""
    each = max(20, min(MOST_FITTED // len(recordings), int(np.median([len(own) for own in recordings]))))
    return np.concatenate(
        [own[np.linspace(0, len(own) - 1, min(each, len(own))).astype(int), MAP] for own in recordings]
    ).astype(float)


def fit_classes(maps: np.ndarray) -> tuple[np.ndarray, float]:
    """The (4, channels) classes of (maps, channels), and the share of the variance that they explain.

    It is k-means without regard to polarity (Pascual-Marqui et al., 1995, doi:10.1109/10.391164), from several starts.
    """
    rng = np.random.default_rng(0)
    fits = (_converged(maps, maps[rng.choice(len(maps), len(CLASSES), replace=False)]) for _ in range(STARTS))
    return max(fits, key=lambda fit: fit[1])


def _converged(maps: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, float]:
    explained = 0.0
    for _ in range(MOST_STEPS):
        likeness = maps @ classes.T
        likeness *= np.abs(likeness).argmax(axis=1)[:, None] == np.arange(len(classes))
        classes, before, explained = _unit(likeness.T @ maps), explained, float((likeness**2).sum() / len(maps))
        if explained - before < 1e-7:
            break
    return classes, explained


def in_usual_order(classes: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The classes as A to D, and each one's (4,) correlation with the usual map of its name.

    `directions` is (channels, 3), from the centre of the head.
    """
    likeness = _unit(np.array(list(USUAL_GRADIENTS.values())) @ directions.T) @ classes.T
    names, order = linear_sum_assignment(likeness**2, maximize=True)
    return classes[order] * np.where(likeness[names, order] < 0, -1, 1)[:, None], np.abs(likeness[names, order])


def class_statistics(recordings: Sequence[np.ndarray], classes: np.ndarray) -> np.ndarray:
    """(3, 4), from one person's tables of peaks: the share of the time, the mean duration in ms, the count a second."""
    labels, seconds = map(np.concatenate, zip(*(_whole_states(own, classes) for own in recordings), strict=True))
    time, count = (np.bincount(labels, weights, len(classes)) for weights in (seconds, None))
    with np.errstate(invalid="ignore"):
        return np.array([time / time.sum(), 1000 * time / count, count / time.sum()])


def _whole_states(peaks: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The class and seconds of each. The first and last of a stretch are cut short, and left out."""
    labels, stretch = np.abs(peaks[:, MAP] @ classes.T).argmax(axis=1), peaks[:, STRETCH]
    starts = np.flatnonzero((np.diff(labels, prepend=-1) != 0) | (np.diff(stretch, prepend=-1) != 0))
    own, seconds = stretch[starts], np.add.reduceat(peaks[:, SECONDS], starts) if len(starts) else np.empty(0)
    is_whole = (np.diff(own, prepend=-1) == 0) & (np.diff(own, append=-1) == 0)
    return labels[starts][is_whole], seconds[is_whole]
