"""95% intervals that account for who was tested and for who was trained on.

The usual formulas see only the first. In a cross-validation each subject also trains the models that test the
others, so any two subjects act on the result twice, once in each role. Without an effect that doubles its variance.

An interval holds the true values under which the estimate is not surprising. Its variance is taken at each such value
and not at the estimate, so the interval never shrinks to a point, and it excludes chance just when a test would.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special, stats

from lesnet.evaluation.errors import errors_of
from lesnet.evaluation.group_tests import holm
from lesnet.evaluation.metrics import measure, plain, positive_classes
from lesnet.evaluation.peers import decision_weights, overlap_weights
from lesnet.evaluation.predictions import Predictions
from lesnet.evaluation.ranking import Ranking
from lesnet.evaluation.scores import Difference, PairTest, Scores

Z = float(stats.norm.ppf(0.975))
TRUTHS = np.linspace(0, 1, 1001)[1:-1]
MOST_CORRELATION = 0.98


@dataclass(frozen=True)
class Estimate:
    """`surprise` has one value for each of `TRUTHS`: how many SDs of a normal the estimate lies above it.

    `influence` is (families,): how far each moves the estimate.
    """

    value: float
    surprise: np.ndarray
    influence: np.ndarray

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

    scale: Sequence[Callable[[Any], Any]]

    def limit(self, z: np.ndarray | float) -> np.ndarray:
        return self.scale[1](self.scale[0](self.value) - z * self.surprise)


# Each rises with its metric: there, back, and the slope. R² is one less a ratio of errors.
_LOG = (lambda error: np.log(np.maximum(error, 1e-300)), np.exp, lambda error: 1 / max(error, 1e-300))
SCALES: dict[str, tuple[Callable[[Any], Any], ...]] = {
    "r2": (lambda r2: -np.log(np.maximum(1 - r2, 1e-12)), lambda x: 1 - np.exp(-x), lambda r2: 1 / max(1 - r2, 1e-12)),
    "correlation": (
        lambda r: np.arctanh(np.clip(r, -1 + 1e-12, 1 - 1e-12)),
        np.tanh,
        lambda r: 1 / max(1 - r**2, 1e-12),
    ),
    "mae": _LOG,
    "baseline_mae": _LOG,
}


def estimates(rows: Predictions, reuse: float, names: Sequence[str] | None = None) -> dict[str, Estimate]:
    """Each metric, or each of `names`, that is defined.

    `reuse` is the share of the training subjects that are tested too. A family counts once, and so does a person who is
    tested in many repeats.
    """
    values = {name: value for name, value in measure(rows).items() if name in (names or [name]) and np.isfinite(value)}
    if rows.is_score:
        return _of_a_score(rows, reuse, values)
    weight, found = decision_weights(rows, overlap := overlap_weights(rows)), {}
    for name, value in values.items():
        variance, influence = _of_auroc(rows, overlap) if name == "auroc" else _of_a_share(rows, weight, name)
        found[name] = Estimate(value, _surprise(value, variance * (1 + reuse)), influence)
    return found


def _of_a_score(rows: Predictions, reuse: float, values: Mapping[str, float]) -> dict[str, Estimate]:
    """The variance is that of the families' influence, but no less than normal errors would give."""
    repeats = [errors_of(one) for one in rows.by("repeat")]
    family, free = np.concatenate([one.family for one in repeats]), np.mean([one.free for one in repeats])
    sizes, found = np.bincount(family), {}
    families = sizes.sum() ** 2 / max((sizes**2).sum(), 1)
    # A person's visits are each a new measure of how the score changes.
    people = 1 + free * (len(family) / len(repeats) if rows.is_paired else families)
    for name, value in values.items() if min(people, families) > 3 else ():
        moved = np.concatenate([one.influence[name] for one in repeats]) / len(repeats)
        influence = np.bincount(family, moved, rows.family.max() + 1)
        least = {"correlation": 1 / (people - 3), "r2": 4 * max(value, 1 / people) / people}.get(name, 0)
        variance = max((influence**2).sum() * SCALES[name][2](value) ** 2 * families / (families - 1), least)
        spread = np.sqrt(variance * (1 + reuse)) * stats.t.ppf(0.975, min(people, families) - 1) / Z
        found[name] = ScoreEstimate(value, spread, influence, SCALES[name])
    return dict(found)


def _of_auroc(rows: Predictions, overlap: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance at each of `TRUTHS` and the influence.

    The variance is that of normal scores of equal spread; at 0.5 it is Mann and Whitney's, which holds for any scores.
    It is raised if the scores vary more, as those of a mixed group do.
    """
    rankings = [Ranking.of(rows, k, overlap) for k in positive_classes(rows.probabilities.shape[1])]
    rankings = [ranking for ranking in rankings if np.isfinite(ranking.auroc)]
    (alone, shared), variance, expected, observed = _pair_variances(), np.zeros_like(TRUTHS), 0.0, 0.0
    for ranking in rankings:
        of_pairs, of_families = ranking.squared_shares()
        variance += (own := of_pairs * (alone - 2 * shared) + of_families * shared)
        expected += float(np.interp(ranking.auroc, TRUTHS, own))
        observed += (ranking.influence**2).sum() - of_pairs * ranking.auroc * (1 - ranking.auroc)
    # The classes' AUROCs rise and fall together: with two classes they are one.
    variance *= max(1, observed / expected) / max(1, len(rankings) * (len(rankings) - 1))
    influence = np.mean([ranking.influence.sum(axis=0) for ranking in rankings], axis=0)
    return variance, influence


def _of_a_share(rows: Predictions, weight: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The same for a binomial share, or a mean of several. Each is of some people, of whom some are hits."""
    label, called, n_classes = rows.label, rows.called, rows.probabilities.shape[1]
    classes = range(n_classes) if name == "balanced_accuracy" else positive_classes(n_classes)
    if name == "accuracy":
        parts = [(np.ones_like(label, bool), label == called)]
    elif name in ("specificity", "fpr"):
        parts = [(label != k, called != k) for k in classes]
    else:
        parts = [((called if name == "precision" else label) == k, label == called) for k in classes]
    shares = [(weight * whom / weight[whom].sum(), hits) for whom, hits in parts if weight[whom].any()]
    inverse = sum((np.bincount(rows.family, share) ** 2).sum() for share, _ in shares) / len(shares) ** 2
    influence = np.mean([np.bincount(rows.family, share * (hits - share @ hits)) for share, hits in shares], axis=0)
    return TRUTHS * (1 - TRUTHS) * inverse, influence


@cache
def _pair_variances() -> tuple[np.ndarray, np.ndarray]:
    """At each of `TRUTHS`, for normal scores: one pair's variance, and the covariance of two that share a member."""
    alone = TRUTHS * (1 - TRUTHS)
    return alone, alone - 2 * special.owens_t(special.ndtri(TRUTHS), 3**-0.5)


def _surprise(value: float, variance: np.ndarray) -> np.ndarray:
    """The estimate is taken as a binomial share of as many trials as give its variance, and judged by its mid-p."""
    trials = (TRUTHS * (1 - TRUTHS) / variance).clip(min=1e-3)
    hits, misses = (value * trials).clip(min=1e-9), ((1 - value) * trials).clip(min=1e-9)
    above = (special.betainc(hits, misses + 1, TRUTHS) + special.betainc(hits + 1, misses, TRUTHS)) / 2
    return np.minimum.accumulate(-special.ndtri(above.clip(1e-15, 1 - 1e-15))) - 1e-9 * TRUTHS


def difference(first: Estimate, second: Estimate) -> Difference:
    """Two estimates on the same people. The interval excludes zero exactly when p is below 0.05.

    Each limit joins one limit of either estimate, given how alike each family moves the two (Zou and Donner's
    method of variance estimates recovery). p is the level at which a limit reaches zero.
    """
    scale = np.linalg.norm(first.influence) * np.linalg.norm(second.influence)
    correlation = min(first.influence @ second.influence / scale, MOST_CORRELATION) if scale > 1e-12 else 0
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
    for metric in (metric for metric in metrics if all(metric in own for own in found.values())):
        gaps = [difference(found[first][metric], found[second][metric]) for first, second in pairs]
        for (first, second), gap, p in zip(pairs, gaps, holm([gap.p for gap in gaps]), strict=True):
            tests.append(gap.as_part_of(PairTest, metric=metric, first=first, second=second, p_holm=float(p)))
    return tests


def scores_from(found: Mapping[str, Estimate], names: Iterable[str], **more: Any) -> Scores:
    """These metrics with their intervals, or None for one that was not `found`."""
    intervals: Any = {name: found[name].interval if name in found else [None, None] for name in names}
    values: dict[str, Any] = {name: plain(found[name].value) if name in found else None for name in intervals}
    return Scores(**values, **more, intervals=intervals)
