"""One recording in memory, and the stretches of it that may be used."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lesnet.common.errors import InputError, listing

Span = tuple[int, int]
Position = tuple[float, float, float]
MIN_PADDING_SECONDS = 0.1
MOST_MARKS_LISTED = 20


class Gap(NamedTuple):
    """Samples that are left out, and why. One of no length is a cut."""

    start: int
    stop: int
    reason: str


@dataclass(frozen=True)
class ReadOptions:
    """What a file may fail to say about itself, and which of its seconds are wanted.

    `conditions` are the texts of annotations. `legacy` takes the seconds and the channels that lesnet 0.2 took.
    """

    sfreq: float | None = None
    channels: tuple[str, ...] | None = None
    montage: str | None = None
    encoding: str | None = None
    conditions: tuple[str, ...] = ()
    rest_only: bool = True
    legacy: bool = False


@dataclass(frozen=True)
class Recording:
    """EEG in volts, shaped (channels, time). No window or filter may leave one of its `segments`.

    `gaps` are what lies between those. `conditions` has the segments of each annotation that was asked for.
    """

    name: str
    data: np.ndarray
    sfreq: float
    channels: tuple[str, ...]
    segments: tuple[Span, ...]
    positions: dict[str, Position] = field(default_factory=dict)
    ears: dict[str, np.ndarray] = field(default_factory=dict)
    bads: tuple[str, ...] = ()
    annotations: tuple[tuple[int, int, str], ...] = ()
    notes: tuple[str, ...] = ()
    reference: str = ""  # as far as the channels' labels tell
    filters: str = ""  # as the header states them
    day: int | None = None  # a date can identify a person, so it is only ever compared
    gaps: tuple[Gap, ...] = ()
    conditions: dict[str, tuple[Span, ...]] = field(default_factory=dict)
    other_channels: tuple[str, ...] = ()  # the file's labels that are not taken as EEG

    @property
    def seconds(self) -> float:
        return sum(stop - start for start, stop in self.segments) / self.sfreq

    def pieces(self) -> list[np.ndarray]:
        """A (channels, time) view of each segment."""
        return [self.data[:, start:stop] for start, stop in self.segments]

    def windows(self, rows: Sequence[int], starts: Sequence[int], length: int) -> np.ndarray:
        """A (rows, starts, length) copy."""
        return sliding_window_view(self.data, length, axis=1)[np.ix_(rows, starts)]

    def with_pieces(self, pieces: Sequence[np.ndarray]) -> "Recording":
        """The recording made of these (channels, time) pieces alone."""
        edges = np.cumsum([0, *(piece.shape[1] for piece in pieces)]).tolist()
        data = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
        return replace(
            self, data=data, segments=tuple(pairwise(edges)), ears={}, annotations=(), gaps=(), conditions={}
        )

    def pick(self, channels: Sequence[str]) -> "Recording":
        if tuple(channels) == self.channels:
            return self
        rows = [self.channels.index(name) for name in channels]
        bads = tuple(name for name in self.bads if name in channels)
        return replace(self, data=self.data[rows], channels=tuple(channels), bads=bads)

    def during(self, text: str) -> "Recording":
        """Keep what is annotated `text`."""
        if not self.conditions[text]:
            raise InputError(f"{self.name}: {self.lack_of(text)}")
        return replace(self, segments=self.conditions[text])

    def lack_of(self, text: str) -> str:
        """Why a condition has no seconds, with the commonest annotations that there are."""
        commonest = Counter(own[:60] for _, _, own in self.annotations).most_common(MOST_MARKS_LISTED)
        there = listing((repr(own) for own in sorted(dict(commonest))), MOST_MARKS_LISTED)
        return f"nothing usable is annotated {text!r}. " + (
            f"There are {there}." if there else "There is no annotation."
        )


def without(n_samples: int, gaps: Iterable[Span | Gap]) -> tuple[Span, ...]:
    """The spans left of 0..n_samples. A gap of no length is a cut."""
    spans, position = [], 0
    for start, stop in [*sorted(gap[:2] for gap in gaps), (n_samples, n_samples)]:
        if min(start, n_samples) > position:
            spans.append((position, min(start, n_samples)))
        position = max(position, stop)
    return tuple(spans)


def within(segments: Iterable[Span], spans: Iterable[Span], n_samples: int) -> tuple[Span, ...]:
    """The parts of the segments that lie in any of the spans, which may overlap."""
    joined = without(n_samples, without(n_samples, spans))
    overlaps = [(max(a, c), min(b, d)) for a, b in segments for c, d in joined]
    return tuple((a, b) for a, b in overlaps if b > a)


def padding(data: np.ndarray, sfreq: float) -> list[Span]:
    """Runs in which no channel of a (channels, time) array changes: zero padding, or a stalled amplifier."""
    still = np.flatnonzero(data[0, 1:] == data[0, :-1])
    for row in data[1:]:
        still = still[row[still + 1] == row[still]]
    runs = np.split(still, np.flatnonzero(np.diff(still) > 1) + 1)
    shortest = max(8, MIN_PADDING_SECONDS * sfreq)
    return [(int(run[0]), int(run[-1]) + 2) for run in runs if len(run) + 1 >= shortest]
