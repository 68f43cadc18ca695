"""A dense cap as several sparse ones, each of which covers the scalp."""

from collections.abc import Mapping, Sequence

import numpy as np

# A cap stays whole until it has nearly a third more channels than a set should: 24 for sets of 19.
SLACK = 1.3


def interleaved_sets(channels: Sequence[str], positions: Mapping[str, Sequence[float]], size: int) -> list[list[int]]:
    """The rows of each set, of about `size` channels. Without positions, the channels are dealt in their order."""
    if len(channels) <= SLACK * size:
        return [list(range(len(channels)))]
    count = max(2, round(len(channels) / size))
    if not positions.keys() >= set(channels):
        return [list(range(first, len(channels), count)) for first in range(count)]
    # In whole millimetres, so that every machine breaks a tie alike.
    points = np.rint(1000 * np.array([positions[name] for name in channels])).astype(int)
    distances = ((points[:, None] - points) ** 2).sum(axis=2)
    # Neighbours are dealt in turn, each to whichever of the smallest sets has none near it.
    sets: list[list[int]] = [[] for _ in range(count)]
    for row in _neighbour_by_neighbour(distances):
        smallest = [own for own in sets if len(own) == min(map(len, sets))]
        max(smallest, key=lambda own: distances[row, own].min(initial=distances.max())).append(row)
    return [sorted(own) for own in sets]


def _neighbour_by_neighbour(distances: np.ndarray) -> list[int]:
    """A path through all channels, from the outermost to the nearest that is left, and so on."""
    left = list(range(len(distances)))
    path = [left.pop(int(distances.sum(axis=1).argmax()))]
    while left:
        path.append(left.pop(int(distances[path[-1], left].argmin())))
    return path
