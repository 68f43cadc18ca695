"""The sections of a run's report on how well it did."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lesnet.evaluation.predictions import Predictions, called, first_of, vote
from lesnet.report import findings, tables, verdicts
from lesnet.report import performance_plots as plots
from lesnet.report.page import Plot, Section
from lesnet.report.tables import Table
from lesnet.training.result import FoldResult

Metrics = Mapping[str, Any]


def performance(metrics: Metrics, rows: Predictions, names: list[str], results: Sequence[FoldResult]) -> Section:
    case = rows.people()
    people, means = rows.take(first_of(case)), vote(np.column_stack([rows.probabilities, rows.threshold]), case)
    own = [names[subject] for subject in people.subject]
    figures, folded = (_of_a_score if rows.is_score else _of_classes)(metrics, rows, own, people.label, means)
    figures.append(Plot("folds", "The spread over folds.", plots.fold_spread(metrics["folds"])))
    if any(histories := [result.details["history"] for result in results]):
        figures.append(Plot("learning_curves", "The loss in training, one line a fold.", plots.losses(histories)))
    if len(curve := metrics["accuracy_by_seconds"]) > 1:
        figures.append(Plot("seconds", "Accuracy from a recording's first seconds.", plots.accuracy_by_seconds(curve)))
    shown = [*tables.result_tables(metrics), *tables.subgroup_tables(metrics), *folded]
    text = [tables.positive_text(metrics), *verdicts.site_text(metrics), *findings.further_findings(metrics)]
    return Section("Performance", text, shown, plots=figures)


def _of_classes(
    metrics: Metrics, rows: Predictions, names: list[str], labels: np.ndarray, means: np.ndarray
) -> tuple[list[Plot], list[Table]]:
    """`means` has each person's probabilities and then their threshold, averaged over repeats."""
    classes, probabilities = metrics["classes"], means[:, :-1]
    listed = [
        [name, classes[label], classes[predicted], *(f"{p:.3f}" for p in own)]
        for name, label, predicted, own in zip(
            names, labels, called(probabilities, means[:, -1]), probabilities, strict=True
        )
    ]
    by_site = " and site" * metrics.get("within_sites", False)
    calibration = (
        f"Calibration (Brier score {metrics['subject']['brier']:.3f}). Training weighs all classes alike, "
        "so a rare class lies below the diagonal."
    )
    figures = [
        Plot("roc", f"ROC curve by subject, one line a repeat{by_site}.", plots.roc(rows, classes)),
        Plot(
            "precision_recall",
            "Precision and recall, at this cohort's share of each class.",
            plots.precision_recall(rows, classes),
        ),
        Plot(
            "confusion",
            "Subjects in an average repeat.",
            plots.confusion(metrics["subject"]["confusion_matrix"], classes),
        ),
        Plot("calibration", calibration, plots.calibration(rows, classes)),
        Plot(
            "subjects",
            "Each subject, averaged over repeats.",
            plots.subject_probabilities(labels, probabilities, classes),
        ),
    ]
    header = ["Subject", "Group", "Predicted", *(f"p({name})" for name in classes)]
    return figures, [tables.class_table(metrics), Table(header, listed, "Every subject", folded=True)]


def _of_a_score(
    metrics: Metrics, rows: Predictions, names: list[str], labels: np.ndarray, means: np.ndarray
) -> tuple[list[Plot], list[Table]]:
    listed = [[name, f"{label:g}", f"{own:.4g}"] for name, label, own in zip(names, labels, means[:, 0], strict=True)]
    groups = [metrics["group_of"].get(name, "") for name in names] if "group_of" in metrics else [""] * len(names)
    figure = plots.predicted_against_true(labels, means[:, 0], groups, metrics["target"])
    table = Table(["Subject", metrics["target"], "Predicted"], listed, "Every subject", folded=True)
    return [Plot("predicted", "Each subject's held-out prediction, averaged over repeats.", figure)], [table]


def learning_curve(curve: Metrics, metrics: Metrics) -> Section:
    caption = "The same test subjects, with fewer to train on; 95% intervals."
    figure = plots.learning_curve(curve["points"], tables.main_metric(metrics))
    table = tables.curve_table(curve, metrics)
    return Section(
        "How many people?", [findings.CURVE_READING], [table], plots=[Plot("learning_curve", caption, figure)]
    )
