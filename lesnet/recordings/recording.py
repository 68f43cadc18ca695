"""One recording in memory, and the stretches of it that may be used."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Span = tuple[int, int]
Position = tuple[float, float, float]
MIN_PADDING_SECONDS = 0.1


@dataclass(frozen=True)
class ReadOptions:
    """What a file may fail to say about itself."""

    sfreq: float | None = None
    channels: tuple[str, ...] | None = None
    montage: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Recording:
    """EEG in volts, shaped (channels, time). No window or filter may leave one of its `segments`."""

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
        return replace(self, data=data, segments=tuple(pairwise(edges)), ears={}, annotations=())

    def pick(self, channels: Sequence[str]) -> "Recording":
        if tuple(channels) == self.channels:
            return self
        rows = [self.channels.index(name) for name in channels]
        bads = tuple(name for name in self.bads if name in channels)
        return replace(self, data=self.data[rows], channels=tuple(channels), bads=bads)

    def during(self, text: str, markers: Iterable[str]) -> "Recording":
        """Keep what is annotated `text`. A mark without a duration lasts until the next of `markers`."""
        wanted = {marker.strip().casefold() for marker in markers}
        marks = sorted({(a, b, name.strip().casefold()) for a, b, name in self.annotations})
        marks = [mark for mark in marks if mark[2] in wanted]
        ends = [start for start, _, _ in marks[1:]] + [self.data.shape[1]]
        spans = [
            (start, stop if stop - start > 1 else end)
            for (start, stop, name), end in zip(marks, ends, strict=False)
            if name == text.strip().casefold()
        ]
        joined = without(self.data.shape[1], without(self.data.shape[1], spans))  # marks may overlap
        overlaps = [(max(a, c), min(b, d)) for a, b in self.segments for c, d in joined]
        return replace(self, segments=tuple((a, b) for a, b in overlaps if b > a))


def without(n_samples: int, gaps: Iterable[Span]) -> tuple[Span, ...]:
    """The spans left of 0..n_samples. A gap of no length is a cut."""
    spans, position = [], 0
    for start, stop in [*sorted(gaps), (n_samples, n_samples)]:
        if min(start, n_samples) > position:
            spans.append((position, min(start, n_samples)))
        position = max(position, stop)
    return tuple(spans)


def padding(data: np.ndarray, sfreq: float) -> list[Span]:
    """Runs in which no channel of a (channels, time) array changes: zero padding, or a stalled amplifier."""
    still = np.flatnonzero(data[0, 1:] == data[0, :-1])
    for row in data[1:]:
        still = still[row[still + 1] == row[still]]
    runs = np.split(still, np.flatnonzero(np.diff(still) > 1) + 1)
    shortest = max(8, MIN_PADDING_SECONDS * sfreq)
    return [(int(run[0]), int(run[-1]) + 2) for run in runs if len(run) + 1 >= shortest]
