"""Metrics of each repeat's predictions, averaged over the repeats.

With sites, the AUROC and the balanced accuracy compare people only within a site: pooling would reward a model for
telling the sites apart. A site counts by its pairs of a class's member and another subject.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, logit
from scipy.stats import rankdata

from lesnet.evaluation.predictions import Predictions
from lesnet.evaluation.scores import Scores

CLASS_METRICS = ("auroc", "sensitivity", "specificity", "precision", "fpr", "fnr")


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)


def defined_mean(values: np.ndarray, axis: int) -> np.ndarray:
    return ratio(np.nansum(values, axis=axis), np.isfinite(values).sum(axis=axis))


def compares_within_sites(rows: Predictions) -> bool:
    """Whether there are several sites, and each class shares one with another class."""
    if rows.is_score:
        return False
    cells = np.unique(np.column_stack([np.unique(rows.site, return_inverse=True)[1], rows.label]), axis=0)
    is_mixed = np.bincount(cells[:, 0])[cells[:, 0]] > 1
    return bool(cells[-1, 0] > 0) and set(cells[is_mixed, 1]) == set(cells[:, 1])


def site_numbers(rows: Predictions) -> np.ndarray:
    """(rows,): the sets within which people are compared. It is one set if the sites allow no comparison."""
    return np.unique(rows.site, return_inverse=True)[1] * compares_within_sites(rows)


def site_weights(counts: np.ndarray) -> np.ndarray:
    """(..., sites, classes) counts to weights that sum to 1 over the sites."""
    pairs = counts * (counts.sum(axis=-1, keepdims=True) - counts)
    pairs = np.where(pairs.sum(axis=-2, keepdims=True) > 0, pairs, counts)
    return ratio(pairs, pairs.sum(axis=-2, keepdims=True))


def _over_sites(values: np.ndarray, confusion: np.ndarray) -> np.ndarray:
    """(..., sites, classes) to (..., classes)."""
    weights = site_weights(confusion.sum(axis=-1))
    return np.where(weights == 0, 0, weights * values).sum(axis=-2)


def by_class(confusion: np.ndarray, auroc: np.ndarray) -> dict[str, np.ndarray]:
    """Each class against the rest, (..., classes), from (..., sites, true, predicted) and (..., sites, classes)."""
    auroc, confusion = _over_sites(auroc, confusion), confusion.sum(axis=-3)
    hits, actual, called = confusion.diagonal(0, -2, -1), confusion.sum(axis=-1), confusion.sum(axis=-2)
    recall, fpr = ratio(hits, actual), ratio(called - hits, actual.sum(axis=-1, keepdims=True) - actual)
    return dict(zip(CLASS_METRICS, (auroc, recall, 1 - fpr, ratio(hits, called), fpr, 1 - recall), strict=True))


def overall(confusion: np.ndarray, auroc: np.ndarray) -> dict[str, np.ndarray]:
    """Of two classes the second is the positive one. Of more, the classes' values are averaged."""
    each, hits = by_class(confusion, auroc), confusion.diagonal(0, -2, -1)
    return {
        "accuracy": ratio(hits.sum(axis=(-2, -1)), confusion.sum(axis=(-3, -2, -1))),
        "balanced_accuracy": defined_mean(_over_sites(ratio(hits, confusion.sum(axis=-1)), confusion), -1),
        **{name: values[..., 1] if auroc.shape[-1] == 2 else defined_mean(values, -1) for name, values in each.items()},
    }


def auroc_of(scores: np.ndarray, own: np.ndarray) -> np.ndarray:
    """How often one of the `own` rows outscores another row, ties counting half: (..., rows) to (...)."""
    count = own.sum(axis=-1)
    wins = (rankdata(scores, axis=-1) * own).sum(axis=-1) - count * (count + 1) / 2
    return ratio(wins, count * (own.shape[-1] - count))


def _tables(predictions: Predictions) -> tuple[np.ndarray, np.ndarray]:
    """The (repeats, sites, true, predicted) counts and the (repeats, sites, classes) AUROCs."""
    repeat, site = np.unique(predictions.repeat, return_inverse=True)[1], site_numbers(predictions)
    n_classes, label = predictions.probabilities.shape[1], predictions.label
    confusion = np.zeros((repeat.max() + 1, site.max() + 1, n_classes, n_classes))
    np.add.at(confusion, (repeat, site, label, predictions.called), 1)
    auroc = np.full(confusion.shape[:3], np.nan)
    for cell in np.argwhere(confusion.any(axis=(2, 3))):
        own = (repeat == cell[0]) & (site == cell[1])
        auroc[tuple(cell)] = auroc_of(predictions.probabilities[own].T, label[own] == np.arange(n_classes)[:, None])
    return confusion, auroc


def positive_classes(n_classes: int) -> list[int]:
    """Of two classes the second, and of more each in turn."""
    return list(range(n_classes)) if n_classes > 2 else [1]


def _agreement(confusion: np.ndarray) -> dict[str, np.ndarray]:
    """F1 and Matthews' correlation, (repeats,), from (repeats, true, predicted) counts."""
    hits, actual, called = confusion.diagonal(0, 1, 2), confusion.sum(axis=2), confusion.sum(axis=1)
    pairs = actual.sum(axis=1) ** 2
    spreads = (pairs - (actual**2).sum(axis=1)) * (pairs - (called**2).sum(axis=1))
    return {
        "f1": defined_mean(ratio(2 * hits, actual + called)[:, positive_classes(hits.shape[1])], 1),
        "mcc": ratio(hits.sum(axis=1) * actual.sum(axis=1) - (actual * called).sum(axis=1), np.sqrt(spreads)),
    }


def _average_precision(rows: Predictions) -> float:
    """The mean, over a class's members, of the precision at their own score."""
    each = [
        (rankdata(-scores[own], "max") / rankdata(-scores, "max")[own]).mean()
        for k in positive_classes(rows.probabilities.shape[1])
        for scores, own in [(rows.probabilities[:, k], rows.label == k)]
        if own.any()
    ]
    return float(np.mean(each)) if each else np.nan


def _calibration_slope(rows: Predictions) -> float:
    """Of two classes: the logistic slope of the truth on the logit. Below 1, the model is too sure."""
    if rows.probabilities.shape[1] != 2 or len(set(rows.label)) < 2:
        return np.nan
    logits = logit(rows.probabilities[:, 1].clip(1e-9, 1 - 1e-9))
    negative, positive = logits[rows.label == 0], logits[rows.label == 1]
    if negative.max() <= positive.min() or positive.max() <= negative.min():  # the slope would be infinite
        return np.nan
    design, best = np.column_stack([logits / logits.std(), np.ones(len(logits))]), np.zeros(2)
    for _ in range(30):  # Newton's steps
        fitted = expit(design @ best)
        best += np.linalg.pinv(design.T * (fitted * (1 - fitted)) @ design) @ design.T @ (rows.label - fitted)
    return float(best[0] / logits.std())


def errors(rows: Predictions, counts: np.ndarray) -> dict[str, np.ndarray]:
    """A score's metrics, (...), when each row counts (..., rows) times. R² is against the training mean."""
    shares = ratio(counts, counts.sum(axis=-1, keepdims=True))
    truth, predicted, baseline = np.array([rows.label, *rows.probabilities.T]) - rows.label.mean()

    def covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return shares @ (a * b) - (shares @ a) * (shares @ b)

    spreads = covariance(truth, truth) * covariance(predicted, predicted)
    return {
        "r2": 1 - ratio(shares @ (truth - predicted) ** 2, shares @ (truth - baseline) ** 2),
        "correlation": ratio(covariance(truth, predicted), np.sqrt(spreads * (spreads > 1e-20 * truth.var() ** 2))),
        "mae": shares @ np.abs(truth - predicted),
        "baseline_mae": shares @ np.abs(truth - baseline),
    }


def plain(value: Any) -> float | None:
    """A number for JSON, which has no NaN."""
    return float(value) if np.isfinite(value) else None


def score(predictions: Predictions, classes: Sequence[str]) -> Scores:
    confusion, auroc = _tables(predictions)
    each = {name: defined_mean(values, 0) for name, values in by_class(confusion, auroc).items()}
    truth, repeats = np.eye(len(classes))[predictions.label], predictions.by("repeat")
    found: dict[str, Any] = {
        **{name: plain(defined_mean(values, 0)) for name, values in overall(confusion, auroc).items()},
        **{name: plain(defined_mean(values, 0)) for name, values in _agreement(confusion.sum(axis=1)).items()},
        "average_precision": plain(defined_mean(np.array([_average_precision(rows) for rows in repeats]), 0)),
        "calibration_slope": plain(_calibration_slope(predictions)),
        "brier": float(((predictions.probabilities - truth) ** 2).sum(axis=1).mean() / 2),
        "per_class": {name: {metric: plain(each[metric][k]) for metric in each} for k, name in enumerate(classes)},
        "confusion_matrix": confusion.sum(axis=1).mean(axis=0).tolist(),
    }
    return Scores(**found)


def measure(predictions: Predictions) -> dict[str, float]:
    """The overall metrics alone, with NaN for what isn't defined."""
    if predictions.is_score:
        repeats = [errors(rows, np.ones(len(rows.label))) for rows in predictions.by("repeat")]
        return {name: float(defined_mean(np.array([one[name] for one in repeats]), 0)) for name in repeats[0]}
    return {name: float(defined_mean(values, 0)) for name, values in overall(*_tables(predictions)).items()}
