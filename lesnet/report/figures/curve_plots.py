"""ROC, precision-recall and calibration curves."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import precision_recall_curve

from lesnet.evaluation.curves import FALSE_POSITIVE_RATES, calibration_points, class_roc, mean_roc, roc_band
from lesnet.evaluation.metrics import positive_classes
from lesnet.evaluation.peers import decision_weights
from lesnet.evaluation.predictions import Predictions
from lesnet.evaluation.scores import Scores
from lesnet.report.figures.canvas import GREY, canvas, colour, legend, literal
from lesnet.report.words.tables import estimate

LINES = ("-", "--", "-.")
MOST_BANDS = 3


def _roc_canvas() -> tuple[Figure, Any]:
    figure, axes = canvas(xlabel="1 - specificity", ylabel="Sensitivity", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    axes.plot([0, 1], [0, 1], ":", color=GREY)
    return figure, axes


def _draw_roc(axes: Any, curve: np.ndarray, line: str = "-", **style: Any) -> None:
    axes.plot([0, *FALSE_POSITIVE_RATES], [0, *curve], line, **style)


def roc(
    rows: Predictions, classes: Sequence[str], subject: Scores, sites: Mapping[str, Scores], reuse: float | None
) -> Figure:
    """A curve for each class and for each of a few sites, with its band if `reuse` is given."""
    figure, axes = _roc_canvas()
    is_binary, has_sites = len(classes) == 2, rows.is_centred and 1 < len(sites) <= MOST_BANDS
    parts = list((rows.by_site() if has_sites else {"": rows}).items())
    shown = list(product(positive_classes(len(classes)), range(len(parts))))
    for k, number in shown:
        site, own = parts[number]
        if (curve := class_roc(own, k)) is None:
            continue
        scores, ink = sites.get(site, subject), colour(number if is_binary else k)
        interval = scores.intervals.get("auroc") if is_binary else None
        value = f"AUROC {estimate(scores.per_class[classes[k]]['auroc'], interval, '.2f')}"
        name = ", ".join(filter(None, [classes[k] * (not is_binary), site]))
        label = f"{literal(name)}: {value}" if name else value
        _draw_roc(axes, curve, LINES[number % len(LINES)], color=ink, label=label)
        if reuse is not None and len(shown) <= MOST_BANDS:
            axes.fill_between(FALSE_POSITIVE_RATES, *roc_band(curve, own, k, reuse), color=ink, alpha=0.15, linewidth=0)
    legend(axes, "lower right")
    return figure


def overlaid_rocs(models: Mapping[str, tuple[Predictions, str]]) -> Figure:
    """Each model's predictions, and its AUROC as text."""
    figure, axes = _roc_canvas()
    for number, (name, (rows, value)) in enumerate(models.items()):
        _draw_roc(axes, mean_roc(rows), color=colour(number), label=f"{literal(name)}: {value}")
    legend(axes, "lower right")
    return figure


def precision_recall(rows: Predictions, classes: Sequence[str]) -> Figure:
    figure, axes = canvas(xlabel="Recall", ylabel="Precision", ylim=(-0.03, 1.03))
    repeats = rows.by("repeat")
    for k in positive_classes(len(classes)):
        ink = colour(k * (len(classes) > 2))
        axes.axhline((rows.label == k).mean(), linestyle=":", color=GREY)
        for one in (one for one in repeats if (one.label == k).any()):
            weight = decision_weights(one, np.ones(len(one.label)))
            precision, recall, _ = precision_recall_curve(one.label == k, one.probabilities[:, k], sample_weight=weight)
            label = literal(classes[k]) if one is repeats[0] else None
            axes.step(recall, precision, where="post", color=ink, alpha=1 if len(repeats) == 1 else 0.5, label=label)
    legend(axes, "lower left")
    return figure


def calibration(rows: Predictions, classes: Sequence[str]) -> Figure:
    """The counts stand in rows under the curves, one row a class."""
    shown = positive_classes(len(classes))
    figure, axes = canvas(xlabel="Predicted probability", ylabel="Observed fraction", yticks=np.linspace(0, 1, 6))
    axes.set(xlim=(-0.04, 1.04), ylim=(-0.04 - 0.09 * len(shown), 1.04))
    axes.plot([0, 1], [0, 1], ":", color=GREY)
    for row, k in enumerate(shown):
        points, ink = calibration_points(rows, k), colour(row)
        axes.vlines(points["predicted"], points["low"], points["high"], color=ink, alpha=0.4)
        axes.plot(points["predicted"], points["observed"], "o-", color=ink, markersize=4, label=literal(classes[k]))
        for x, count in zip(points["predicted"], points["count"], strict=True):
            axes.text(x, -0.1 - 0.09 * row, str(count), color=ink, ha="center", fontsize="small")
    legend(axes, "upper left")
    return figure
