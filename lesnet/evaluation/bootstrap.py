"""Intervals and paired tests from resampling people. All repeats share a resample: they aren't more people."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from lesnet.evaluation.metrics import defined_mean, overall, plain, ratio
from lesnet.evaluation.predictions import Predictions

RESAMPLES = 2000
COMPARED = ("auroc", "balanced_accuracy")


def resampled(predictions: Predictions) -> dict[str, np.ndarray]:
    """Each metric in every resample, (resamples,). The same people give the same resamples."""
    families, first = np.unique(predictions.family, return_index=True)
    strata = predictions.label[first]
    rng = np.random.default_rng(0)
    counts = np.zeros((RESAMPLES, len(families)))
    for stratum in np.unique(strata):
        size = int((strata == stratum).sum())
        counts[:, strata == stratum] = rng.multinomial(size, np.full(size, 1 / size), RESAMPLES)
    repeats = [weighted(rows, counts[:, np.searchsorted(families, rows.family)]) for rows in predictions.by("repeat")]
    return {name: defined_mean(np.array([repeat[name] for repeat in repeats]), 0) for name in repeats[0]}


def weighted(rows: Predictions, counts: np.ndarray) -> dict[str, np.ndarray]:
    """The metrics when row i is counted `counts[:, i]` times. torchmetrics takes no weights."""
    n_classes = rows.probabilities.shape[1]
    cell = rows.label * n_classes + rows.probabilities.argmax(axis=1)
    confusion = (counts @ np.eye(n_classes**2)[cell]).reshape(-1, n_classes, n_classes)
    auroc = []
    for k in range(n_classes):
        own, scores = rows.label == k, rows.probabilities[:, k]
        wins = (np.sign(scores[own, None] - scores[~own]) + 1) / 2
        pairs = counts[:, own].sum(axis=1) * counts[:, ~own].sum(axis=1)
        auroc.append(ratio((counts[:, own] @ wins * counts[:, ~own]).sum(axis=1), pairs))
    return overall(confusion, np.column_stack(auroc))


def interval(values: np.ndarray) -> list[float | None]:
    """The central 95% of (resamples,) values."""
    defined = values[np.isfinite(values)]
    return [float(edge) for edge in np.quantile(defined, [0.025, 0.975])] if len(defined) else [None, None]


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's step-down correction, which holds the chance of any false positive."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)[np.argsort(order)]


def paired_tests(models: Mapping[str, Predictions], scores: Mapping[str, Mapping[str, float]]) -> list[dict[str, Any]]:
    """Every pair of models on the same resamples. p is from the difference over its bootstrap SD."""
    samples = {name: resampled(predictions) for name, predictions in models.items()}
    tests = []
    for metric in COMPARED:
        rows: list[dict[str, Any]] = []
        for first, second in combinations(models, 2):
            difference = scores[first][metric] - scores[second][metric]
            differences = samples[first][metric] - samples[second][metric]
            p = float(2 * stats.norm.sf(abs(difference) / max(np.nanstd(differences), 1e-12)))
            pair = {"metric": metric, "first": first, "second": second}
            rows.append(pair | {"difference": plain(difference), "interval": interval(differences), "p": p})
        tests += [row | {"p_holm": float(p)} for row, p in zip(rows, holm([row["p"] for row in rows]), strict=True)]
    return tests
