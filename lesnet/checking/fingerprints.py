"""Recognising a person by their EEG: the logarithms of band covariances, standardised over the cohort.

Two recordings of one person lie much closer to each other than to anyone else. Strangers don't leave such a gap.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import linkage

from lesnet.checking.traits import BAND_EDGES, Traits

FEWEST_CHANNELS = 3
FLOOR = 1e-3
# With fewer independent numbers than six channels give, wide gaps arise by chance, and a gap must be wider to count.
ENOUGH_NUMBERS = 90
# One person's recordings differ about as much as the halves of one recording do. Those of one site differ far more.
MOST_LIKE_HALVES = 2.5


@dataclass(frozen=True)
class Basis:
    """What a cohort's fingerprints are made of: the channels and the lowest bands that all its recordings have."""

    channels: list[str]
    n_bands: int

    @classmethod
    def shared_by(cls, channel_sets: Sequence[Sequence[str]], sfreq: float) -> "Basis | None":
        shared = set(channel_sets[0]).intersection(*channel_sets)
        n_bands = sum(edge <= sfreq / 2 for edge in BAND_EDGES[1:])
        return cls(sorted(shared), n_bands) if len(shared) >= FEWEST_CHANNELS and n_bands else None

    def comparable(self, gap: float) -> float:
        """A ratio of distances, as it would count in a fingerprint of enough numbers."""
        numbers = self.n_bands * len(self.channels) * (len(self.channels) - 1) / 2
        return float(gap ** min(1, np.sqrt(numbers / ENOUGH_NUMBERS)))

    def halves(self, traits: Traits) -> np.ndarray:
        """(2, numbers). Neither the unit nor the reference changes them."""
        rows = [traits.channels.index(name) for name in self.channels]
        return self.vectors_of(traits.covariances[:, : self.n_bands, rows][..., rows])

    def vectors_of(self, covariances: np.ndarray) -> np.ndarray:
        """(recordings, bands, channels, channels) to (recordings, numbers)."""
        centring = np.eye(n := len(self.channels)) - 1 / n
        covariances = centring @ covariances @ centring
        level = np.trace(covariances, axis1=2, axis2=3).clip(min=1e-30) / n
        values, vectors = np.linalg.eigh(covariances / level[..., None, None])
        relative_level = np.log(level) - np.log(level).mean(axis=1, keepdims=True)
        logs = np.log(values.clip(min=0) + FLOOR) + relative_level[..., None]
        matrices = (vectors * logs[..., None, :]) @ vectors.mT
        return matrices[(..., *np.triu_indices(n))].reshape(len(matrices), -1).astype(np.float32)

    def matrices_of(self, vectors: np.ndarray, part: "Basis") -> np.ndarray:
        """(..., numbers) as symmetric (..., bands, channels, channels), with only the bands of a `part`."""
        rows, columns = np.triu_indices(n := len(self.channels))
        matrices = np.zeros((*vectors.shape[:-1], self.n_bands, n, n))
        matrices[..., rows, columns] = matrices[..., columns, rows] = vectors.reshape(*matrices.shape[:-2], -1)
        return matrices[..., : part.n_bands, :, :]


@dataclass(frozen=True)
class Cluster:
    """Recordings by index. `gap` is their distance from each other over their distance from the nearest outsider."""

    members: list[int]
    gap: float


@dataclass(frozen=True)
class Fingerprints:
    """`vectors` is (recordings, numbers), standardised by `mean` and `spread`. `noise` is each one's own variance."""

    basis: Basis
    mean: np.ndarray
    spread: np.ndarray
    vectors: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, basis: Basis, traits: Iterable[Traits]) -> "Fingerprints":
        halves = np.array([basis.halves(one) for one in traits])
        whole = halves.mean(axis=1)
        mean, errors = whole.mean(axis=0), (halves[:, 0] - halves[:, 1]) ** 2 / 4
        # Scaled mostly by how little a number changes within a recording, so that the steady ones count most.
        spread = np.sqrt(errors.mean(axis=0) + whole.var(axis=0) / 4)
        spread = spread.clip(min=max(0.05 * float(spread.mean()), 1e-6))
        noise = (errors / spread**2).mean(axis=1)
        return cls(basis, mean, spread, (whole - mean) / spread, noise)

    def on(self, part: Basis) -> "Fingerprints":
        """The same recordings on some of the channels and bands, by way of the covariances that the vectors hold."""
        rows = [self.basis.channels.index(name) for name in part.channels]
        logs, vectors = np.linalg.eigh(self.basis.matrices_of(self.mean + self.spread * self.vectors, part))
        powers = np.exp(logs) - np.exp(logs[..., :1])  # the reference's direction holds nothing but the floor
        whole = part.vectors_of(((vectors * powers[..., None, :]) @ vectors.mT)[..., rows, :][..., rows])
        spread = self.basis.matrices_of(self.spread, part)[:, rows][..., rows][
            (..., *np.triu_indices(len(rows)))
        ].ravel()
        return Fingerprints(part, mean := whole.mean(axis=0), spread, (whole - mean) / spread, self.noise)

    @cached_property
    def _directions(self) -> np.ndarray:
        return _unit(self.vectors)

    def distances_to(self, traits: Traits) -> np.ndarray:
        """(recordings,): one less the cosine."""
        return 1 - self._directions @ _unit((self.basis.halves(traits).mean(axis=0) - self.mean) / self.spread)

    def over_noise(self, traits: Traits, index: int) -> float:
        """The squared distance to one recording, over what the new one's own noise would give. 1 if it is all noise."""
        first, second = (self.basis.halves(traits) - self.mean) / self.spread
        offset = (first + second) / 2 - self.vectors[index]
        return float(2 * (offset**2).mean() / max(((first - second) ** 2).mean(), 1e-12))

    @cached_property
    def _tree(self) -> np.ndarray:
        n = len(self.vectors)
        distances, at = np.empty(n * (n - 1) // 2), 0
        for first in range(0, n, 512):
            block = 1 - self._directions[first : first + 512] @ self._directions[first:].T
            for offset, row in enumerate(block):
                distances[at : (at := at + len(row) - offset - 1)] = row[offset + 1 :]
        return linkage(distances.clip(min=0, out=distances), "single")

    def clusters(self, widest: float) -> Iterator[Cluster]:
        """The largest sets of recordings that look like one person's, with a gap of at most `widest`."""
        n, tree = len(self.vectors), self._tree
        waiting = [(int(child), tree[-1, 2]) for child in tree[-1, :2]]
        while waiting:
            node, outside = waiting.pop()
            if node < n:
                continue
            left, right, inside, size = tree[node - n]
            gap = self.basis.comparable(inside / outside) if outside > 0 else 1.0
            if gap <= widest and size <= n / 2 and self._differ_like_halves(members := self._leaves(node)):
                yield Cluster(members, gap)
            else:
                waiting += [(int(left), inside), (int(right), inside)]

    def _leaves(self, node: int) -> list[int]:
        n, leaves, waiting = len(self.vectors), [], [node]
        while waiting:
            if (node := waiting.pop()) < n:
                leaves.append(node)
            else:
                waiting += map(int, self._tree[node - n, :2])
        return sorted(leaves)

    def _differ_like_halves(self, members: list[int]) -> bool:
        scatter = self.vectors[members].var(axis=0, ddof=1).mean()
        return bool(scatter <= MOST_LIKE_HALVES * self.noise[members].mean() + 0.01)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1e-12)
