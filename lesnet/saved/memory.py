"""The people whom a model's weights have seen, so that it can know them again. Nobody is named."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lesnet.checking.fingerprints import Basis, Fingerprints
from lesnet.checking.look_alikes import LIKELY
from lesnet.checking.quality import Summary
from lesnet.checking.signatures import among

# Strangers lie about 1 apart. Among few training people, one is often the nearest by far without being near.
# A short recording may lie further from its own person, but only about as far as its halves lie from each other.
FARTHEST_SELF, LIKE_HALVES = 0.45, 1.25


@dataclass(frozen=True)
class Acquaintances:
    """The training recordings' fingerprints. `person` numbers them, and names nobody."""

    fingerprints: Fingerprints
    person: np.ndarray

    @classmethod
    def unnamed(cls, fingerprints: Fingerprints, subjects: Sequence[str]) -> "Acquaintances":
        """In an order that says nothing of the subjects' names."""
        order = np.argsort(fingerprints.vectors[:, 0])
        numbers: dict[str, int] = {}
        person = np.array([numbers.setdefault(subjects[index], len(numbers)) for index in order])
        return cls(replace(fingerprints, vectors=fingerprints.vectors[order]), person)

    def recognises(self, summary: Summary) -> bool:
        """Whether the recording is near one training person, and far nearer than to any other."""
        basis = self.fingerprints.basis
        shared = Basis.shared_by([basis.channels, summary.trait_channels], summary.sfreq)
        if not shared or shared.channels != basis.channels or shared.n_bands < basis.n_bands:
            return False
        distances = self.fingerprints.distances_to(traits := summary.traits()).clip(min=0)
        others = distances[self.person != self.person[nearest := int(distances.argmin())]]
        is_near = distances.min() <= FARTHEST_SELF or self.fingerprints.over_noise(traits, nearest) <= LIKE_HALVES
        return len(others) >= 3 and is_near and basis.comparable(distances.min() / max(others.min(), 1e-12)) <= LIKELY

    def numbers(self) -> dict[str, np.ndarray]:
        own = self.fingerprints
        return {
            "mean": own.mean,
            "spread": own.spread,
            "vectors": own.vectors.astype(np.float16),
            "person": self.person,
        }

    @classmethod
    def from_numbers(cls, basis: Basis, stored: Mapping[str, np.ndarray]) -> "Acquaintances":
        vectors = stored["vectors"].astype(np.float32)
        return cls(Fingerprints(basis, stored["mean"], stored["spread"], vectors, np.empty(0)), stored["person"])


@dataclass(frozen=True)
class Memory:
    """Recordings are known by their `signatures`, and people by their fingerprints, where those were kept."""

    signatures: list[dict[str, str]]
    people: list[Acquaintances]

    def recordings(self, summaries: Sequence[Summary]) -> list[int]:
        """The indices of those that were trained on."""
        return among([summary.signature for summary in summaries], self.signatures)

    def recognises(self, summary: Summary) -> bool:
        return any(people.recognises(summary) for people in self.people)
