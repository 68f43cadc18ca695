"""Metrics of each repeat's predictions, averaged over the repeats. All compare only the rows that may be compared.

The AUROC takes pairs within a cell. A metric of decisions weighs the people so that every class has the same mix of
blocks, and a model that only knows the site has a sensitivity and a specificity that sum to 1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, logit
from sklearn.metrics import average_precision_score

from lesnet.evaluation.errors import errors_of
from lesnet.evaluation.peers import decision_weights, overlap_weights
from lesnet.evaluation.predictions import Predictions, numbered
from lesnet.evaluation.ranking import Ranking
from lesnet.evaluation.scores import Scores

CLASS_METRICS = ("auroc", "sensitivity", "specificity", "precision", "fpr", "fnr")


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)


def defined_mean(values: np.ndarray, axis: int) -> np.ndarray:
    return ratio(np.nansum(values, axis=axis), np.isfinite(values).sum(axis=axis))


def by_class(confusion: np.ndarray) -> dict[str, np.ndarray]:
    """Each class against the rest, (..., classes), from (..., true, predicted) counts."""
    hits, actual, called = confusion.diagonal(0, -2, -1), confusion.sum(axis=-1), confusion.sum(axis=-2)
    recall, fpr = ratio(hits, actual), ratio(called - hits, actual.sum(axis=-1, keepdims=True) - actual)
    return dict(zip(CLASS_METRICS[1:], (recall, 1 - fpr, ratio(hits, called), fpr, 1 - recall), strict=True))


def _overall(confusion: np.ndarray, aurocs: np.ndarray) -> dict[str, float]:
    """Of two classes the second is the positive one. Of more, the classes' values are averaged."""
    each, shown = by_class(confusion), positive_classes(len(aurocs))
    found = {
        "accuracy": ratio(confusion.trace(0, 1, 2), confusion.sum(axis=(1, 2))),
        "balanced_accuracy": defined_mean(each["sensitivity"], 1),
        "auroc": aurocs[shown],
        **{name: defined_mean(values[:, shown], 1) for name, values in each.items()},
    }
    return {name: float(defined_mean(values, 0)) for name, values in found.items()}


def _confusion(rows: Predictions, weight: np.ndarray) -> np.ndarray:
    """The (repeats, true, predicted) sums of the weights."""
    repeat, n_classes = numbered(rows.repeat), rows.probabilities.shape[1]
    confusion = np.zeros((repeat.max() + 1, n_classes, n_classes))
    np.add.at(confusion, (repeat, rows.label, rows.called), weight)
    return confusion


def _aurocs(rows: Predictions, overlap: np.ndarray) -> np.ndarray:
    """(classes,). Two classes have the same."""
    n_classes = rows.probabilities.shape[1]
    return np.resize([Ranking.of(rows, k, overlap).auroc for k in positive_classes(n_classes)], n_classes)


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


def _average_precision(rows: Predictions, weight: np.ndarray) -> float:
    each = [
        average_precision_score(rows.label[own] == k, rows.probabilities[own, k], sample_weight=weight[own])
        for own in (rows.repeat == repeat for repeat in np.unique(rows.repeat))
        for k in positive_classes(rows.probabilities.shape[1])
        if weight[own & (rows.label == k)].any()
    ]
    return float(np.mean(each)) if each else np.nan


def _calibration_slope(rows: Predictions, weight: np.ndarray) -> float:
    """Of two classes: the logistic slope of the truth on the logit. Below 1, the model is too sure."""
    if rows.probabilities.shape[1] != 2 or len(set(rows.label)) < 2:
        return np.nan
    logits = logit(rows.probabilities[:, 1].clip(1e-9, 1 - 1e-9))
    negative, positive = (logits[(rows.label == k) & (weight > 0)] for k in (0, 1))
    if negative.max() <= positive.min() or positive.max() <= negative.min():  # the slope would be infinite
        return np.nan
    design, best = np.column_stack([logits / logits.std(), np.ones(len(logits))]), np.zeros(2)
    for _ in range(30):  # Newton's steps
        fitted = expit(design @ best)
        curvature = design.T * (weight * fitted * (1 - fitted)) @ design
        best += np.linalg.pinv(curvature) @ design.T @ (weight * (rows.label - fitted))
    return float(best[0] / logits.std())


def plain(value: Any) -> float | None:
    """A number for JSON, which has no NaN."""
    return float(value) if np.isfinite(value) else None


def score(rows: Predictions, classes: Sequence[str]) -> Scores:
    """The confusion matrix counts people as they are, without weights."""
    weight = decision_weights(rows, overlap := overlap_weights(rows))
    confusion, aurocs = _confusion(rows, weight), _aurocs(rows, overlap)
    each = {"auroc": aurocs} | {name: defined_mean(values, 0) for name, values in by_class(confusion).items()}
    squared_errors = ((rows.probabilities - np.eye(len(classes))[rows.label]) ** 2).sum(axis=1)
    found: dict[str, Any] = {
        **{name: plain(value) for name, value in _overall(confusion, aurocs).items()},
        **{name: plain(defined_mean(values, 0)) for name, values in _agreement(confusion).items()},
        "average_precision": plain(_average_precision(rows, weight)),
        "calibration_slope": plain(_calibration_slope(rows, weight)),
        "brier": float(np.average(squared_errors, weights=weight) / 2),
        "per_class": {name: {metric: plain(each[metric][k]) for metric in each} for k, name in enumerate(classes)},
        "confusion_matrix": _confusion(rows, np.ones(len(weight))).mean(axis=0).tolist(),
    }
    return Scores(**found)


def measure(rows: Predictions) -> dict[str, float]:
    """The overall metrics alone, with NaN for what isn't defined."""
    if rows.is_score:
        repeats = [errors_of(one).values for one in rows.by("repeat")]
        return {name: float(defined_mean(np.array([one[name] for one in repeats]), 0)) for name in repeats[0]}
    overlap = overlap_weights(rows)
    return _overall(_confusion(rows, decision_weights(rows, overlap)), _aurocs(rows, overlap))


def discrimination(rows: Predictions) -> dict[str, float]:
    """For the exact test: the AUROC, or a score's correlation and R². What isn't defined has its chance value."""
    if rows.is_score:
        return {name: float(np.nan_to_num(own)) for name, own in measure(rows).items() if name in ("correlation", "r2")}
    return {"auroc": float(np.nan_to_num(defined_mean(_aurocs(rows, overlap_weights(rows)), 0), nan=0.5))}
