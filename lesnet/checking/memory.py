"""The people whom a model's weights have seen, so that it can know them again. Nobody is named."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lesnet.checking.fingerprints import Basis, Fingerprints
from lesnet.checking.look_alikes import LIKELY, fingerprints_of
from lesnet.checking.quality import Summary
from lesnet.checking.selection import Selection, Sources
from lesnet.checking.signatures import among
from lesnet.common.records import Record

# Strangers lie about 1 apart. Among few training people, one is often the nearest by far without being near.
# A short recording may lie further from its own person, but only about as far as its halves lie from each other.
FARTHEST_SELF, LIKE_HALVES = 0.45, 1.25
FEWEST_OTHERS = 3


@dataclass(frozen=True)
class Acquaintances:
    """The training recordings' fingerprints. `person` numbers them, and names nobody."""

    fingerprints: Fingerprints
    person: np.ndarray
    _on_fewer: dict[str, "Acquaintances"] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def unnamed(cls, fingerprints: Fingerprints, subjects: Sequence[str]) -> "Acquaintances":
        """In an order that says nothing of the subjects' names."""
        order = np.argsort(fingerprints.vectors[:, 0])
        numbers: dict[str, int] = {}
        person = np.array([numbers.setdefault(subjects[index], len(numbers)) for index in order])
        return cls(replace(fingerprints, vectors=fingerprints.vectors[order]), person)

    def suited_to(self, summary: Summary) -> "Acquaintances | None":
        """On the channels and bands that the recording has too. None if those or the people are too few to compare."""
        basis = self.fingerprints.basis
        shared = Basis.shared_by([basis.channels, summary.trait_channels], summary.sfreq)
        if not shared or len(self.person) - np.bincount(self.person).max() < FEWEST_OTHERS:
            return None
        part = Basis(shared.channels, min(shared.n_bands, basis.n_bands))
        if part != basis and str(part) not in self._on_fewer:
            self._on_fewer[str(part)] = Acquaintances(self.fingerprints.on(part), self.person)
        return self._on_fewer.get(str(part), self)

    def recognises(self, summary: Summary) -> bool:
        """Whether the recording is near one training person, and far nearer than to any other."""
        distances = self.fingerprints.distances_to(traits := summary.traits()).clip(min=0)
        others = distances[self.person != self.person[nearest := int(distances.argmin())]]
        is_near = distances.min() <= FARTHEST_SELF or self.fingerprints.over_noise(traits, nearest) <= LIKE_HALVES
        return is_near and self.fingerprints.basis.comparable(distances.min() / max(others.min(), 1e-12)) <= LIKELY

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


class Pretraining(Record, kw_only=True):
    """What the starting weights were trained on, earliest first. `foreign` ones come from outside lesnet.

    Only a run has the rest: the saved model's `name`, a `key` of its weights, and how many of the run's subjects could
    not be told from its people.
    """

    cohorts: list[str]
    foreign: bool
    name: str = ""
    key: str = ""
    new_head: bool = False
    frozen: bool = False
    unchecked: int = 0
    look_alikes: int = 0

    @property
    def doubts(self) -> list[str]:
        """Why the test subjects may not be new to the weights."""
        found = {
            "The network starts from weights that lesnet did not draw at random, and lesnet can't know whom they "
            "have seen.": self.foreign,
            f"{self.unchecked} subjects have no recording that the pretrained model was trained on, but could not be "
            "compared with its people: it keeps no fingerprints that suit their channels and rate.": self.unchecked,
            f"By their EEG, {self.look_alikes} subjects seem to be people whom the pretrained model has seen. They "
            "were counted as others (--data.allow_look_alikes true).": self.look_alikes,
        }
        ending = "If the weights have seen the test subjects, every figure is inflated."
        return [f"Pretrained: {text} {ending}" for text, applies in found.items() if applies]


@dataclass(frozen=True)
class Memory:
    """Recordings are known by their `signatures`. `people` has an entry for each cohort that was trained on, which is
    empty if its fingerprints were not kept."""

    signatures: Sequence[dict[str, str]] = ()
    people: Sequence[Sequence[Acquaintances]] = ()
    pretraining: Pretraining | None = None

    def recordings(self, summaries: Sequence[Summary]) -> list[int]:
        """The indices of those that were trained on."""
        return among([summary.signature for summary in summaries], self.signatures)

    def _judges(self, summary: Summary) -> list[Acquaintances | None]:
        return [cohort[0].suited_to(summary) if cohort else None for cohort in self.people]

    def can_judge(self, summary: Summary) -> bool:
        return all(self._judges(summary)) and not (self.people and summary.is_drowned)

    def recognises(self, summary: Summary) -> bool:
        return not summary.is_drowned and any(people.recognises(summary) for people in self._judges(summary) if people)


def acquaintances_of(summaries: Sequence[Summary], subjects: Sequence[str]) -> list[Acquaintances]:
    """On the channels that all recordings have, if those are enough."""
    return [Acquaintances.unnamed(found, subjects)] if (found := fingerprints_of(summaries)) else []


@dataclass(frozen=True)
class Seen:
    """Subjects with their relatives: those with a recording that was trained on, those whose EEG is like a training
    person's, and those who could not be compared."""

    recorded: set[str]
    alike: set[str]
    unchecked: set[str]

    @property
    def people(self) -> set[str]:
        return self.recorded | self.alike

    @classmethod
    def in_cohort(cls, memory: Memory, chosen: Selection, source: Sources) -> "Seen":
        """Looked for in the whole cohort: a filter may hide the very recordings that were trained on."""
        everything = replace(
            chosen, groups=None, conditions=None, tasks=None, sessions=None, runs=None, exclude=None
        ).inventory(source)
        entries = everything.cohort.entries
        summaries = [everything.summaries[entry.path] for entry in entries]

        def subjects(indices: Iterable[int]) -> set[str]:
            found = [entries[index] for index in indices]
            families = {entry.family for entry in found} - {""}
            return {entry.subject for entry in (*found, *(entry for entry in entries if entry.family in families))}

        return cls(
            subjects(memory.recordings(summaries)),
            subjects(index for index, summary in enumerate(summaries) if memory.recognises(summary)),
            {entry.subject for entry, summary in zip(entries, summaries, strict=True) if not memory.can_judge(summary)},
        )
