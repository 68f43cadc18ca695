"""Figures of how well a model did."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from lesnet.evaluation.scores import Scores
from lesnet.report.figures.canvas import GREY, canvas, colour, legend, literal, name_ticks, wrapped
from lesnet.report.words.tables import METRIC_NAMES
from lesnet.results.metrics import Shuffles
from lesnet.results.runs import Compared, CurvePoint

CHANCE = {"auroc": 0.5, "r2": 0.0}
JITTER = 0.2


def predicted_against_true(true: np.ndarray, predicted: np.ndarray, groups: Sequence[str], target: str) -> Figure:
    figure, axes = canvas(xlabel=f"True {literal(target)}", ylabel="Predicted")
    axes.plot([true.min(), true.max()], [true.min(), true.max()], ":", color=GREY)
    for k, name in enumerate(names := sorted(set(groups))):
        own = np.array(groups) == name
        axes.scatter(true[own], predicted[own], s=16, color=colour(k), alpha=0.7, label=literal(name))
    if len(names) > 1:
        legend(axes, "best")
    return figure


def learning_curve(points: Sequence[CurvePoint], metric: str) -> Figure:
    figure, axes = canvas(xlabel="Training subjects", ylabel=METRIC_NAMES[metric])
    sizes = [point.training_subjects for point in points]
    values, low, high = np.array([[point[metric], *point.intervals[metric]] for point in points], float).T
    axes.axhline(CHANCE[metric], linestyle=":", color=GREY)
    axes.vlines(sizes, low, high, color=colour(0), alpha=0.4, linewidth=4)
    axes.plot(sizes, values, "o-", color=colour(0))
    axes.set_xlim(left=0)
    return figure


def confusion(matrix: Sequence[Sequence[float]], classes: Sequence[str]) -> Figure:
    figure, axes = canvas(xlabel="Predicted", ylabel="True")
    counts = np.array(matrix)
    shares = counts / counts.sum(axis=1, keepdims=True).clip(min=1e-9)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    for (row, column), count in np.ndenumerate(counts):
        ink = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column, row, f"{round(count, 1):g}", ha="center", va="center", color=ink)
    name_ticks(axes, classes, room=30)
    axes.set_yticks(range(len(classes)), [wrapped(name, 14 if len(classes) <= 4 else 30) for name in classes])
    return figure


def _strip(axes: Any, groups: Mapping[str, Sequence[float]], width: float = JITTER) -> None:
    jitter = np.random.default_rng(0)
    for k, values in enumerate(groups.values()):
        axes.scatter(k + jitter.uniform(-width, width, len(values)), values, s=16, color=colour(k), alpha=0.7)
    axes.set_xlim(-0.6, len(groups) - 0.4)
    name_ticks(axes, list(groups))


def fold_spread(folds: Sequence[Scores]) -> Figure:
    keys = ["r2"] if "r2" in folds[0] else ["auroc", "balanced_accuracy"]
    figure, axes = canvas(ylabel="Value in one fold")
    if "auroc" in keys:
        axes.set_ylim(-0.03, 1.03)
    _strip(axes, {METRIC_NAMES[key]: [fold[key] for fold in folds if fold[key] is not None] for key in keys})
    return figure


def subject_probabilities(
    labels: np.ndarray,
    probabilities: np.ndarray,
    classes: Sequence[str],
    names: Sequence[str] = (),
    threshold: float = 0.5,
) -> Figure:
    """`probabilities` is (subjects, classes). Two classes have a `threshold`, and a line joins a person in both."""
    binary = len(classes) == 2
    title = wrapped(f"Probability of {classes[1] if binary else 'the true class'}", 28)
    figure, axes = canvas(xlabel="True class", ylabel=title, ylim=(-0.03, 1.03))
    axes.axhline(threshold if binary else 1 / len(classes), linestyle=":", color=GREY)
    twice = [name for name, count in Counter(names).items() if count == 2 and binary]
    for own in (np.array(names) == name for name in twice):
        axes.plot(labels[own], probabilities[own, 1], color=GREY, alpha=0.5, linewidth=0.7, zorder=0)
    groups = {name: probabilities[labels == k, 1 if binary else k].tolist() for k, name in enumerate(classes)}
    _strip(axes, groups, 0 if twice else JITTER)
    return figure


def losses(histories: Sequence[Sequence[Mapping[str, float]]]) -> Figure:
    figure, axes = canvas(xlabel="Epoch", ylabel="Loss")
    for k, (key, name) in enumerate({"train/loss": "training", "val/loss": "validation"}.items()):
        curves = [
            [epoch.get(key, np.nan) for epoch in history] for history in histories if history and key in history[-1]
        ]
        for number, curve in enumerate(curves):
            axes.plot(
                range(1, len(curve) + 1),
                curve,
                ".-",
                markersize=3,
                color=colour(k),
                alpha=0.5,
                label=None if number else name,
            )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def accuracy_by_seconds(curve: Sequence[Mapping[str, float]]) -> Figure:
    figure, axes = canvas(xlabel="Seconds of EEG heard", ylabel="Voted accuracy", xscale="log", ylim=(0, 1.03))
    axes.plot([point["seconds"] for point in curve], [point["accuracy"] for point in curve], "o-", color=colour(0))
    axes.xaxis.set_major_formatter(ScalarFormatter())
    return figure


def null_distribution(shuffles: Shuffles, metric: str) -> Figure:
    figure, axes = canvas(xlabel=METRIC_NAMES[metric], ylabel="Shuffles")
    axes.hist(shuffles.null, np.linspace(0, 1, 31) if metric == "auroc" else 20, color=GREY, label="shuffled labels")
    axes.axvline(shuffles.observed, color=colour(1), linewidth=2, label="true labels")
    axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, loc="upper left")
    return figure


def comparison(models: Sequence[Compared]) -> Figure:
    metrics = models[0].task.headline
    models = sorted(models, key=lambda model: model.subject[metrics[0]])
    figure, panels = canvas(2, 1, (4.2, 1.4 + 0.5 * len(models)), ylim=(-0.6, len(models) - 0.4))
    for axes, metric in zip(panels, metrics, strict=True):
        for row, model in enumerate(models):
            axes.plot(model.subject.intervals[metric], [row, row], color=colour(0))
            axes.plot(model.subject[metric], row, "o", color=colour(0))
        first = models[0].subject
        chance = CHANCE.get(metric, first["baseline_mae"] if "mae" in first else 1 / len(first.per_class))
        axes.axvline(chance, linestyle=":", color=GREY)
        axes.set(
            xlabel=METRIC_NAMES[metric],
        )
        axes.set_yticks(range(len(models)), [wrapped(model.name, 24) for model in models], fontsize="small")
    return figure
