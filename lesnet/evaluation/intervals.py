"""95% intervals that account for who was tested and for who was trained on.

Resampling test subjects sees only the first. In a cross-validation each subject also trains the models that test the
others, so any two subjects act on the result twice, once in each role. Without an effect that doubles its variance.

An interval holds the true values under which the estimate is not surprising. Its variance is taken at each such value
and not at the estimate, so the interval never shrinks to a point, and it excludes chance just when a test would.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special, stats

from lesnet.evaluation.bootstrap import resampled
from lesnet.evaluation.group_tests import holm
from lesnet.evaluation.metrics import measure, plain, ratio, site_numbers, site_weights
from lesnet.evaluation.predictions import Predictions
from lesnet.evaluation.scores import Difference, PairTest, Scores

Z = float(stats.norm.ppf(0.975))
TRUTHS = np.linspace(0, 1, 1001)[1:-1]
MOST_CORRELATION = 0.98


@dataclass(frozen=True)
class Estimate:
    """`surprise` has one value for each of `TRUTHS`: how many SDs of a normal the estimate lies above it."""

    value: float
    surprise: np.ndarray
    resamples: np.ndarray

    def limit(self, z: np.ndarray | float) -> np.ndarray:
        """The truth that the estimate lies `z` SDs above. It is never on the wrong side of the estimate."""
        truth = np.interp(-z, -self.surprise, TRUTHS, left=0, right=1)
        return np.where(np.greater(z, 0), truth.clip(max=self.value), truth.clip(min=self.value))

    @property
    def interval(self) -> list[float]:
        return [float(self.limit(Z)), float(self.limit(-Z))]


@dataclass(frozen=True)
class ScoreEstimate(Estimate):
    """A score's metric, taken to be normal on a `scale` (there and back) on which it has the SD `surprise`."""

    scale: tuple[Callable[[Any], Any], Callable[[Any], Any]]

    def limit(self, z: np.ndarray | float) -> np.ndarray:
        return self.scale[1](self.scale[0](self.value) - z * self.surprise)


# Each rises with its metric. R² is one less a ratio of errors.
_LOG = (lambda error: np.log(np.maximum(error, 1e-300)), np.exp)
SCALES: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "r2": (lambda r2: -np.log(np.maximum(1 - r2, 1e-12)), lambda x: 1 - np.exp(-x)),
    "correlation": (lambda r: np.arctanh(np.clip(r, -1 + 1e-12, 1 - 1e-12)), np.tanh),
    "mae": _LOG,
    "baseline_mae": _LOG,
}


def _score_estimates(
    subjects: Predictions, reuse: float, names: Sequence[str] | None, spent: int
) -> dict[str, Estimate]:
    """The variance is that of resampled people, but no less than normal errors would give."""
    values, samples, found = measure(subjects), resampled(subjects), {}
    sizes = np.unique(subjects.family, return_counts=True)[1]
    people = sizes.sum() ** 2 / (sizes**2).sum() - spent
    for name in (name for name in names or values if np.isfinite(values[name]) and people > 3):
        least = {"correlation": 1 / (people - 3), "r2": 4 * max(values["r2"], 1 / people) / people}.get(name, 0)
        variance = max(np.nanvar(SCALES[name][0](samples[name])), least) * (1 + reuse)
        spread = np.sqrt(variance) * stats.t.ppf(0.975, people - 1) / Z
        found[name] = ScoreEstimate(values[name], spread, samples[name], SCALES[name])
    return dict(found)


def estimates(
    subjects: Predictions, reuse: float, names: Sequence[str] | None = None, spent: int = 0
) -> dict[str, Estimate]:
    """Each metric, or each of `names`, that is defined.

    `reuse` is the share of the training subjects that are tested too. `spent` counts what was regressed out of a score.
    """
    if subjects.is_score:
        return _score_estimates(subjects, reuse, names, spent)
    values, samples, sizes = measure(subjects), resampled(subjects), _Sizes.of(subjects)
    found = {}
    for name in (name for name in names or values if np.isfinite(values[name])):
        value = values[name]
        variance, step = sizes.of_auroc() if name == "auroc" else sizes.of_share(name)
        # The formulas know only counts. Resampling shows if the scores vary more, as those of a mixed group do.
        excess = max(1, np.nanvar(samples[name]) / np.interp(value, TRUTHS, variance))
        surprise = _surprise(np.clip(value, step, 1 - step), variance * excess * (1 + reuse))
        found[name] = Estimate(value, surprise, samples[name])
    return found


def estimate_of_pairs(value: float, weights: Sequence[np.ndarray], family: np.ndarray, reuse: float) -> Estimate:
    """An AUROC over chosen pairs. Each class has (people, people) `weights` that sum to 1; `family` is (people,)."""
    alone, shared = _pair_variances()
    variance = np.zeros_like(TRUTHS)
    for own in weights:
        by_member = sum((np.bincount(family, own.sum(axis=axis)) ** 2).sum() for axis in (0, 1))
        variance += (own**2).sum() * (alone - 2 * shared) + by_member * shared
    variance /= max(1, len(weights) * (len(weights) - 1))
    step = min(0.25, float(np.mean([(own**2).sum() for own in weights])) / 2)
    return Estimate(value, _surprise(np.clip(value, step, 1 - step), variance * (1 + reuse)), np.empty(0))


def _pair_variances() -> tuple[np.ndarray, np.ndarray]:
    """At each of `TRUTHS`, for normal scores: one pair's variance, and the covariance of two that share a member."""
    alone = TRUTHS * (1 - TRUTHS)
    return alone, alone - 2 * special.owens_t(special.ndtri(TRUTHS), 3**-0.5)


def _surprise(value: float, variance: np.ndarray) -> np.ndarray:
    """The estimate is taken to follow a beta distribution, which is skewed near 0 and 1 as a share is."""
    size = (TRUTHS * (1 - TRUTHS) / variance - 1).clip(min=1e-3)
    below = special.betainc(TRUTHS * size, (1 - TRUTHS) * size, value)
    return np.minimum.accumulate(special.ndtri(below.clip(1e-15, 1 - 1e-15))) - 1e-9 * TRUTHS


@dataclass(frozen=True)
class _Sizes:
    """`own` is (sites, classes): how many independent people each cell is worth. `called` is (classes,)."""

    own: np.ndarray
    weights: np.ndarray
    called: np.ndarray

    @classmethod
    def of(cls, subjects: Predictions) -> "_Sizes":
        """Kish's effective number: a family counts once, and so does a person who is tested in many repeats."""
        site, n_classes = site_numbers(subjects), subjects.probabilities.shape[1]
        cells, rows = np.unique(np.column_stack([site, subjects.label, subjects.family]), axis=0, return_counts=True)
        counts, squares = np.zeros((2, site.max() + 1, n_classes))
        np.add.at(counts, tuple(cells.T[:2]), rows)
        np.add.at(squares, tuple(cells.T[:2]), rows**2)
        own = counts**2 / squares.clip(min=1)
        called = np.bincount(subjects.called, minlength=n_classes)
        return cls(own, np.nan_to_num(site_weights(counts)), called * own.sum() / counts.sum())

    @property
    def others(self) -> np.ndarray:
        return self.own.sum(axis=1, keepdims=True) - self.own

    def of_auroc(self) -> tuple[np.ndarray, float]:
        """The variance at each of `TRUTHS` for normal scores of equal spread, and the step of one pair.

        At 0.5 it is the Mann-Whitney variance, which holds for any scores.
        """
        pairs, (pair_variance, shared) = self.own * self.others, _pair_variances()
        each = ratio(self.weights**2, pairs)
        variance = np.nansum(each) * pair_variance + np.nansum(each * (self.own + self.others - 2)) * shared
        present = np.count_nonzero(pairs.sum(axis=0))
        # The classes' AUROCs rise and fall together: with two classes they are one.
        return variance / (present * (present - 1)), min(0.25, present / pairs.sum())

    def of_share(self, name: str) -> tuple[np.ndarray, float]:
        """The binomial variance at each of `TRUTHS`, and the step of half a person."""
        own, others = self.own.sum(axis=0), self.others.sum(axis=0)
        if name == "accuracy":
            counts = own.sum(keepdims=True)
        elif name == "balanced_accuracy":
            counts = ratio(np.ones(1), np.nansum(ratio(self.weights**2, self.own), axis=0))
        else:
            counts = {"sensitivity": own, "fnr": own, "precision": self.called}.get(name, others)
            counts = counts[1:] if len(counts) == 2 else counts
        counts = counts[counts > 0]
        inverse = float((1 / counts).sum()) / len(counts) ** 2
        return TRUTHS * (1 - TRUTHS) * inverse, min(0.25, inverse / 2)


def difference(first: Estimate, second: Estimate) -> Difference:
    """Two estimates on the same people. The interval excludes zero exactly when p is below 0.05.

    Each limit joins one limit of either estimate, given their correlation in the shared resamples (Zou and Donner's
    method of variance estimates recovery). p is the level at which a limit reaches zero.
    """
    usable = np.isfinite(first.resamples + second.resamples)
    covariance = np.cov(first.resamples[usable], second.resamples[usable])
    scale = np.sqrt(covariance[0, 0] * covariance[1, 1])
    correlation = min(covariance[0, 1] / scale, MOST_CORRELATION) if scale > 1e-12 else 0
    gap = first.value - second.value

    def reach(z: float) -> float:
        """How far the difference's limit lies from it, downwards for a positive z."""
        a, b = abs(first.value - float(first.limit(z))), abs(second.value - float(second.limit(-z)))
        return float(np.sqrt(max(a**2 + b**2 - 2 * correlation * a * b, 0)))

    low, high, side = 0.0, 4 * Z, np.sign(gap)
    for _ in range(50 * (gap != 0)):  # halving meets Z itself, so p and the interval can't part
        middle = (low + high) / 2
        low, high = (middle, high) if reach(side * middle) < abs(gap) else (low, middle)
    return Difference(difference=gap, interval=[gap - reach(Z), gap + reach(-Z)], p=float(2 * stats.norm.sf(low)))


def paired_tests(
    models: Mapping[str, Predictions], reuse: float, metrics: Sequence[str] = ("auroc", "balanced_accuracy")
) -> list[PairTest]:
    """Every pair of models on identical folds, with Holm's correction over the pairs."""
    found = {name: estimates(predictions, reuse, metrics) for name, predictions in models.items()}
    tests, pairs = [], list(combinations(models, 2))
    for metric in metrics:
        gaps = [difference(found[first][metric], found[second][metric]) for first, second in pairs]
        for (first, second), gap, p in zip(pairs, gaps, holm([gap.p for gap in gaps]), strict=True):
            tests.append(gap.as_part_of(PairTest, metric=metric, first=first, second=second, p_holm=float(p)))
    return tests


def scores_from(found: Mapping[str, Estimate], names: Iterable[str], **more: Any) -> Scores:
    """These metrics with their intervals, or None for one that was not `found`."""
    intervals: Any = {name: found[name].interval if name in found else [None, None] for name in names}
    values: dict[str, Any] = {name: plain(found[name].value) if name in found else None for name in intervals}
    return Scores(**values, **more, intervals=intervals)
