"""Two groups or two visits against each other: effect sizes, and cluster tests over channels or frequencies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import mne
import numpy as np
from scipy import sparse, stats

from lesnet.evaluation.covariates import columns_of, without
from lesnet.evaluation.metrics import defined_mean, ratio

FEWEST_IN_A_GROUP, FEWEST_DEGREES = 3, 3
# A person's spectrum rises and falls as a whole, so at 0.05 broad and weak clusters would drown a strong, narrow one.
CLUSTER_FORMING_P = 0.01


@dataclass(frozen=True)
class Contrast:
    """The second group less the first, by least squares. One row is one independent person.

    Each person keeps their own variance (HC2, with Bell and McCaffrey's degrees of freedom), so the groups may differ
    in size and spread. Without covariates its t is Welch's.
    """

    is_second: np.ndarray
    covariates: np.ndarray

    def take(self, index: np.ndarray) -> Self:
        return replace(self, is_second=self.is_second[index], covariates=self.covariates[index])

    @cached_property
    def nuisance(self) -> np.ndarray:
        return np.column_stack([np.ones(len(self.is_second)), columns_of(self.covariates)])

    @cached_property
    def _own_part(self) -> np.ndarray:
        """(people,): what the covariates leave of the group."""
        return without(self.is_second[:, None].astype(float), self.nuisance)[:, 0]

    @cached_property
    def _basis(self) -> np.ndarray:
        """(people, rank), orthonormal."""
        vectors, sizes, _ = np.linalg.svd(np.column_stack([self.nuisance, self.is_second]), full_matrices=False)
        return vectors[:, sizes > 1e-9 * sizes[0]]

    @property
    def _too_few(self) -> str:
        fewest = min(self.is_second.sum(), (~self.is_second).sum())
        return f"a group has under {FEWEST_IN_A_GROUP} independent people" * bool(fewest < FEWEST_IN_A_GROUP)

    @property
    def obstacle(self) -> str:
        """Why it can't be tested, if it can't."""
        if self._too_few:
            return self._too_few
        if np.sqrt((self._own_part**2).mean()) <= 0.05:
            return "the covariates or sites tell the groups apart"
        return "there are too few people for so many covariates" * (
            len(self._basis) - self._basis.shape[1] < FEWEST_DEGREES
        )

    @cached_property
    def _weights(self) -> tuple[np.ndarray, np.ndarray]:
        """Each person's weight in the difference, and that of their squared residual in its variance."""
        weight = self._own_part / (self._own_part @ self._own_part)
        return weight, weight**2 / (1 - (self._basis**2).sum(axis=1)).clip(min=1e-9)

    @cached_property
    def degrees(self) -> float:
        scale, leverage = self._weights[1], (self._basis**2).sum(axis=1)
        shared = (((self._basis.T * scale) @ self._basis) ** 2).sum()
        return float((scale @ (1 - leverage)) ** 2 / (scale**2 @ (1 - 2 * leverage) + shared))

    def difference(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of (people, measures) values, and its standard error."""
        residuals = values - self._basis @ (self._basis.T @ values)
        return self._weights[0] @ values, np.sqrt(self._weights[1] @ residuals**2)

    def t(self, values: np.ndarray) -> np.ndarray:
        difference, error = self.difference(values)
        return np.nan_to_num(ratio(difference, np.where(error > 1e-9 * np.abs(values).max(axis=0), error, 0)))

    def unit(self, values: np.ndarray) -> np.ndarray:
        """What turns a difference into Hedges' g: the groups' pooled SD before any adjustment, less its bias."""
        degrees, groups = len(values) - 2, np.column_stack([self.is_second, ~self.is_second]).astype(float)
        return np.sqrt((without(values, groups) ** 2).sum(axis=0) / degrees) / (1 - 3 / (4 * degrees - 1))

    def normal_scores(self, values: np.ndarray) -> np.ndarray:
        return stats.norm.ppf((stats.rankdata(values, axis=0) - 0.5) / len(values))

    def find_clusters(self, values: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray], **options: Any) -> Any:
        """MNE deals the rows into two parts, and the `statistic` needs them whole again."""
        return mne.stats.permutation_cluster_test(
            [values[:1], values[1:]], stat_fun=lambda *parts: statistic(np.concatenate(parts)), **options
        )


class Change(Contrast):
    """The same within people. Each row is one person's change, in the values and in the covariates, and `is_second`.

    Without covariates its t is the paired t, and its g the mean change in SDs of the changes.
    """

    @cached_property
    def nuisance(self) -> np.ndarray:
        return self.covariates

    @property
    def _too_few(self) -> str:
        return f"under {FEWEST_DEGREES + 1} independent people have both" * (len(self.is_second) <= FEWEST_DEGREES)

    def unit(self, values: np.ndarray) -> np.ndarray:
        return values.std(axis=0, ddof=1) / (1 - 3 / (4 * (len(values) - 1) - 1))

    def normal_scores(self, values: np.ndarray) -> np.ndarray:
        return np.sign(values) * stats.halfnorm.ppf((stats.rankdata(np.abs(values), axis=0) - 0.5) / len(values))

    def find_clusters(self, values: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray], **options: Any) -> Any:
        """A shuffle swaps a person's two visits, which turns their change round."""
        return mne.stats.permutation_cluster_1samp_test(values, stat_fun=statistic, **options)


def effect_of(contrast: Contrast, values: np.ndarray) -> dict[str, Any]:
    """Hedges' g of (people,) values with its 95% interval, and p. Whoever has NaN is left out.

    p is that of the values' normal scores: with skewed values and unequal groups, t has a far too heavy tail.
    `is_higher` is the direction that this p is of. One outlier can turn g the other way.
    """
    own, known = contrast.take(np.isfinite(values)), values[np.isfinite(values), None]
    if own.obstacle or not (t := own.t(known)[0]):
        return {"g": None, "interval": None, "p": None}
    g = float(own.difference(known)[0][0] / own.unit(known)[0])
    reach = stats.t.ppf(0.975, own.degrees) * abs(g) * np.sqrt(1 / t**2 + 1 / (2 * (len(known) - 2)))
    p = float(2 * stats.t.sf(abs(ranked_t := own.t(own.normal_scores(known))[0]), own.degrees))
    return {"g": g, "interval": [float(g - reach), float(g + reach)], "p": p, "is_higher": bool(ranked_t > 0)}


def _both_signs(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values, -values], axis=-1)


def cluster_test(
    contrast: Contrast, values: np.ndarray, neighbours: sparse.sparray, permutations: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """g and the p of its cluster, each (maps, points), from (people, maps, points). Outside a cluster p is 1.

    A cluster's mass is the sum of t above the threshold, and all maps share one null distribution. What is shuffled is
    what the covariates leave (Freedman and Lane).
    """
    flat = values.reshape(len(values), -1)
    flat = np.nan_to_num(np.where(np.isfinite(flat), flat, defined_mean(flat, 0)))
    left, p = without(flat, contrast.nuisance), np.ones(flat.shape[1])
    left[:, np.ptp(flat, axis=0) == 0] = 0
    threshold = stats.t.isf(CLUSTER_FORMING_P / 2, contrast.degrees)
    if np.abs(contrast.t(left)).max() > threshold:
        # MNE's null keeps each shuffle's highest sum, and not its largest in size. So both signs become maps.
        _, clusters, p_values, _ = contrast.find_clusters(
            _both_signs(left),
            lambda both: _both_signs(contrast.t(both[:, : len(p)])) - threshold,
            threshold=0.0,
            n_permutations=permutations,
            tail=1,
            adjacency=sparse.block_diag([neighbours] * 2 * values.shape[1], "coo"),
            buffer_size=None,
            rng=seed,
            verbose="error",
        )
        for (members,), own in zip(clusters, p_values, strict=True):
            p[members % len(p)] = own
    g = np.nan_to_num(ratio(contrast.difference(left)[0], contrast.unit(flat)))
    return g.reshape(values.shape[1:]), p.reshape(values.shape[1:])
