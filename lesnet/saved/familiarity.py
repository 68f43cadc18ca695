"""What a saved model remembers of its training recordings: to know a person again, and to know a stranger's kind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lesnet.checking.fingerprints import Basis, Fingerprints
from lesnet.checking.layout import Layout
from lesnet.checking.look_alikes import LIKELY
from lesnet.checking.quality import Summary
from lesnet.checking.traits import AVERAGE_SHARE

UNLIKE = "unlike the training data"
# How far outside the training range a log measure may lie: this share of the range, and at least a factor of 1.5.
MARGIN, LEAST_MARGIN = 0.5, 0.4
# The limit lies this many robust SDs above the training recordings' own median log distance.
ROBUST_SDS, LEAST_FACTOR = 3.5, 1.4
# Strangers lie about 1 apart. Among few training people, one is often the nearest by far without being near.
# A short recording may lie further from its own person, but only about as far as its halves lie from each other.
FARTHEST_SELF, LIKE_HALVES = 0.45, 1.25


@dataclass(frozen=True)
class Territory:
    """Where the training recordings lie in the model's feature space. `mean` and `spread` are (features,)."""

    mean: np.ndarray
    spread: np.ndarray
    limit: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, subject: np.ndarray) -> "Territory":
        """From (recordings, features). Each subject's distance is taken from the others, as a stranger's will be."""
        points = points - (mean := points.mean(axis=0))
        squares, each = (points**2).sum(axis=0), []
        for own in (points[subject == number] for number in np.unique(subject)):
            others = max(len(points) - len(own), 1)
            centre = -own.sum(axis=0) / others
            spread = np.sqrt(((squares - (own**2).sum(axis=0)) / others - centre**2).clip(min=0))
            each.append(_distance(own - centre, _floored(spread)))
        middle = np.median(logs := np.log(np.concatenate(each) + 1e-12))
        margin = max(ROBUST_SDS * 1.48 * np.median(np.abs(logs - middle)), np.log(LEAST_FACTOR))
        return cls(mean, _floored(points.std(axis=0)), np.exp([middle + margin]))

    def excess(self, point: np.ndarray) -> float:
        """Above 1, the (features,) point is outside."""
        return float(_distance(point - self.mean, self.spread) / self.limit[0])


def _floored(spread: np.ndarray) -> np.ndarray:
    """A unit that was silent in training must not decide alone."""
    return spread.clip(min=max(0.1 * float(np.median(spread[spread > 0])) if spread.any() else 0, 1e-12))


def _distance(offsets: np.ndarray, spread: np.ndarray) -> np.ndarray:
    return np.sqrt(((offsets / spread) ** 2).mean(axis=-1))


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


def describe_training(summaries: Sequence[Summary]) -> dict[str, Any]:
    """The part of model.json that `differences` reads."""
    profiles = [summary.log_measures() for summary in summaries]
    shares = [summary.equipment["common_share"] for summary in summaries]
    return {
        "training_ranges": {key: [f(p[key] for p in profiles) for f in (min, max)] for key in profiles[0]},
        "training_references": {
            "named": sorted({s.reference for s in summaries}),
            "common_share": [min(shares), max(shares)],
        },
    }


def differences(summary: Summary, description: Mapping[str, Any], layout: Layout, new_reference: bool) -> list[str]:
    """How the raw recording is unlike all that the model was trained on."""
    found = []
    if summary.sfreq < layout.sfreq:
        found.append(f"recorded at {summary.sfreq:g} Hz, below its {layout.sfreq:g} Hz")
    for name, value in summary.log_measures().items():
        low, high = description["training_ranges"].get(name, (value, value))
        margin = max(MARGIN * (high - low), LEAST_MARGIN)
        if not low - margin <= value <= high + margin:
            found.append(f"its {name} is far {'higher' if value > high else 'lower'}")
    if not new_reference and (references := description.get("training_references")):
        found += _other_reference(summary, references)
    return [f"{UNLIKE}: {text}" for text in found]


def _other_reference(summary: Summary, references: Mapping[str, Any]) -> list[str]:
    named, (low, high), share = references["named"], references["common_share"], summary.equipment["common_share"]
    if summary.reference and all(named) and summary.reference not in named:
        return [f"its labels name the reference {summary.reference}, not {' or '.join(named)}"]
    if share < AVERAGE_SHARE < low:
        return ["it has the average reference, and the training recordings had another"]
    if share < low / 3 - AVERAGE_SHARE or share > 3 * high + AVERAGE_SHARE:
        return [f"its channels have far {'more' if share > high else 'less'} in common, as under another reference"]
    return []
