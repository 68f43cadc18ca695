"""Tests between groups, on one value a subject."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, Literal

import numpy as np
from scipy import stats

Correction = Literal["fdr", "bonferroni"]


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's step-down correction, which holds the chance of any false positive."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)[np.argsort(order)]


def anova(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The one-way ANOVA's p for (subjects, ...) values, shaped (...). What doesn't vary gets 1."""
    return np.nan_to_num(stats.f_oneway(*(values[labels == k] for k in np.unique(labels))).pvalue, nan=1.0)


def pairwise(values: np.ndarray, labels: np.ndarray, classes: Sequence[str]) -> list[dict[str, Any]]:
    """Welch's t-test of each pair of groups on (subjects,) values, with Holm's correction."""
    pairs = list(combinations(range(len(classes)), 2))
    tests = [stats.ttest_ind(values[labels == a], values[labels == b], equal_var=False) for a, b in pairs]
    corrected = holm(np.nan_to_num([test.pvalue for test in tests], nan=1.0).tolist())
    return [
        {"first": classes[a], "second": classes[b], "p_holm": float(p)}
        for (a, b), p in zip(pairs, corrected, strict=True)
    ]


def correct(p_values: np.ndarray, method: Correction) -> np.ndarray:
    """Benjamini-Hochberg or Bonferroni over the whole array."""
    if method == "bonferroni":
        return (p_values * p_values.size).clip(max=1)
    return stats.false_discovery_control(p_values.ravel()).reshape(p_values.shape)
