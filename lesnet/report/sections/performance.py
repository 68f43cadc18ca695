"""The sections of a run's report on how well it did."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lesnet.common.terminal import Table
from lesnet.evaluation.predictions import Predictions, called, first_of, vote
from lesnet.report.figures import curve_plots
from lesnet.report.figures import performance_plots as plots
from lesnet.report.figures.canvas import Plot
from lesnet.report.sections.section import Section
from lesnet.report.words import findings, tables
from lesnet.results.metrics import Metrics, RunMetrics
from lesnet.results.runs import LearningCurve


def performance(
    metrics: Metrics, rows: Predictions, names: list[str], reuse: float, more: Sequence[Plot] = ()
) -> tuple[list[Plot], Section]:
    """The figures for the first screen, and the rest. `reuse` is the share of the training subjects tested too."""
    case = rows.people()
    people, means = rows.take(first_of(case)), vote(np.column_stack([rows.probabilities, rows.threshold]), case)
    own = [names[subject] for subject in people.subject]
    if metrics.classes:
        figures, folded = _of_classes(metrics, rows, own, people.label, means, reuse)
    else:
        figures, folded = _of_a_score(metrics, own, people.label, means)
    every = replace(tables.metrics_table(metrics, in_full=True), title="Every metric", folded=True)
    shown = [*tables.result_tables(metrics), every, *tables.subgroup_tables(metrics), *folded]
    text = list(findings.further_findings(metrics))
    return figures[:2], Section("Performance", text, shown, plots=figures[2:4], more_plots=[*figures[4:], *more])


def fold_plots(metrics: RunMetrics, histories: Sequence[Any]) -> Iterator[Plot]:
    if sum(fold[metrics.main] is not None for fold in metrics.folds) > 1:
        yield Plot("folds", "The spread over folds.", plots.fold_spread(metrics.folds))
    if histories:
        yield Plot("learning_curves", "The loss in training, one line a fold.", plots.losses(histories))
    if len(curve := metrics.accuracy_by_seconds) > 1:
        yield Plot("seconds", "Accuracy from a recording's first seconds.", plots.accuracy_by_seconds(curve))


def _of_classes(
    metrics: Metrics, rows: Predictions, names: list[str], labels: np.ndarray, means: np.ndarray, reuse: float
) -> tuple[list[Plot], list[Table]]:
    """`means` has each person's probabilities and then their threshold, averaged over repeats."""
    classes, probabilities, thresholds = metrics.classes, means[:, :-1], means[:, -1]
    listed = [
        [name, classes[label], classes[predicted], *(f"{p:.3f}" for p in own)]
        for name, label, predicted, own in zip(
            names, labels, called(probabilities, thresholds), probabilities, strict=True
        )
    ]
    averaged = ", averaged over repeats" * bool(rows.repeat.any())
    whom = "between people" if metrics.within_person else "by subject"
    mean_of = ", averaged over the folds" if rows.model.any() else averaged
    calibration = (
        f"Calibration (Brier score {metrics.subject['brier']:.3f}), with each bin's number of subjects and Wilson's "
        "95% interval. Training weighs all classes alike, so a rare class lies below the diagonal."
    )
    roc = curve_plots.roc(rows, classes, metrics.subject, metrics.sites, reuse)
    precision = curve_plots.precision_recall(rows, classes)
    confusion = plots.confusion(metrics.subject.confusion_matrix, classes)
    scores = plots.subject_probabilities(labels, probabilities, classes, names, float(np.median(thresholds)))
    threshold_name = "the median threshold" if np.ptp(thresholds) > 1e-9 else "the threshold"
    line = "chance" if len(classes) > 2 else threshold_name
    figures = [
        Plot("roc", f"ROC curve {whom}{mean_of}. Any shading is a 95% band.", roc),
        Plot("subjects", f"Each person's score{averaged}. The dotted line is {line}.", scores),
        Plot("confusion", f"Subjects by true and predicted class{averaged}.", confusion),
        Plot("calibration", calibration, curve_plots.calibration(rows, classes)),
        Plot("precision_recall", "Precision and recall, with the groups as common as in this cohort.", precision),
    ]
    header = ["Subject", "Group", "Predicted", *(f"p({name})" for name in classes)]
    return figures, [tables.class_table(metrics), Table(header, listed, "Every subject", folded=True)]


def _of_a_score(
    metrics: Metrics, names: list[str], labels: np.ndarray, means: np.ndarray
) -> tuple[list[Plot], list[Table]]:
    listed = [[name, f"{label:g}", f"{own:.4g}"] for name, label, own in zip(names, labels, means[:, 0], strict=True)]
    groups = [metrics.group_of.get(name, "") for name in names]
    figure = plots.predicted_against_true(labels, means[:, 0], groups, metrics.target)
    table = Table(["Subject", metrics.target, "Predicted"], listed, "Every subject", folded=True)
    return [Plot("predicted", "Each subject's held-out prediction, averaged over any repeats.", figure)], [table]


def learning_curve(curve: LearningCurve, metrics: Metrics) -> Section:
    caption = "The same test subjects, with fewer to train on; 95% intervals."
    figure = plots.learning_curve(curve.points, metrics.main)
    table = tables.curve_table(curve, metrics)
    return Section(
        "How many people?", [findings.CURVE_READING], [table], plots=[Plot("learning_curve", caption, figure)]
    )
