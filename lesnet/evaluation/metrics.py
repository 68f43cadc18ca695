"""Metrics of each repeat's pooled predictions, averaged over the repeats."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata

from lesnet.evaluation.predictions import Predictions

CLASS_METRICS = ("auroc", "sensitivity", "specificity", "precision", "fpr", "fnr")


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)


def defined_mean(values: np.ndarray, axis: int) -> np.ndarray:
    return ratio(np.nansum(values, axis=axis), np.isfinite(values).sum(axis=axis))


def by_class(confusion: np.ndarray, auroc: np.ndarray) -> dict[str, np.ndarray]:
    """Each class against the rest, (..., classes), from (..., true, predicted) counts."""
    hits, actual, called = confusion.diagonal(0, -2, -1), confusion.sum(axis=-1), confusion.sum(axis=-2)
    recall, fpr = ratio(hits, actual), ratio(called - hits, actual.sum(axis=-1, keepdims=True) - actual)
    return dict(zip(CLASS_METRICS, (auroc, recall, 1 - fpr, ratio(hits, called), fpr, 1 - recall), strict=True))


def overall(confusion: np.ndarray, auroc: np.ndarray) -> dict[str, np.ndarray]:
    """Of two classes the second is the positive one. Of more, the classes' values are averaged."""
    each = by_class(confusion, auroc)
    return {
        "accuracy": ratio(confusion.trace(0, -2, -1), confusion.sum(axis=(-2, -1))),
        "balanced_accuracy": defined_mean(each["sensitivity"], -1),
        **{name: values[..., 1] if auroc.shape[-1] == 2 else defined_mean(values, -1) for name, values in each.items()},
    }


def auroc_of(scores: np.ndarray, own: np.ndarray) -> np.ndarray:
    """How often one of the `own` rows outscores another row, ties counting half: (..., rows) to (...).

    From ranks in float64, so equal results are exactly equal. torchmetrics rounds to float32.
    """
    count = own.sum(axis=-1)
    wins = (rankdata(scores, axis=-1) * own).sum(axis=-1) - count * (count + 1) / 2
    return ratio(wins, count * (own.shape[-1] - count))


def _tables(rows: Predictions) -> tuple[np.ndarray, np.ndarray]:
    n_classes = rows.probabilities.shape[1]
    cells = np.bincount(rows.label * n_classes + rows.probabilities.argmax(axis=1), minlength=n_classes**2)
    return cells.reshape(n_classes, -1), auroc_of(rows.probabilities.T, rows.label == np.arange(n_classes)[:, None])


def plain(value: Any) -> float | None:
    """A number for JSON, which has no NaN."""
    return float(value) if np.isfinite(value) else None


def score(predictions: Predictions, classes: Sequence[str]) -> dict[str, Any]:
    """The confusion matrix (true by predicted) is that of an average repeat."""
    confusion, auroc = map(np.array, zip(*map(_tables, predictions.by("repeat")), strict=True))
    each = {name: defined_mean(values, 0) for name, values in by_class(confusion, auroc).items()}
    truth = np.eye(len(classes))[predictions.label]
    return {
        **{name: plain(defined_mean(values, 0)) for name, values in overall(confusion, auroc).items()},
        "brier": float(((predictions.probabilities - truth) ** 2).sum(axis=1).mean() / 2),
        "per_class": {name: {metric: plain(each[metric][k]) for metric in each} for k, name in enumerate(classes)},
        "confusion_matrix": confusion.mean(axis=0).tolist(),
    }
