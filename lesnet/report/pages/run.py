"""The report of a run, drawn from its folder alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lesnet.data.examples import DataSpec
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.results import LEAKY_WARNING, read_metrics, read_subjects
from lesnet.report.figures import explanation_plots as learnt
from lesnet.report.figures import performance_plots as plots
from lesnet.report.figures.canvas import Plot
from lesnet.report.pages.page import Page, write_page
from lesnet.report.sections.checklist import checklist_section
from lesnet.report.sections.cohort import participants_section, quality_section
from lesnet.report.sections.methods import run_methods
from lesnet.report.sections.performance import learning_curve, performance
from lesnet.report.sections.section import Section
from lesnet.report.words import tables, verdicts
from lesnet.report.words.pipeline import model_name
from lesnet.study.splits import reuse_of
from lesnet.training.result import FoldResult

STAMP = "Leaky split"
MOST_FOLDS_SHOWN = 25
FEWEST_FOR_TSNE = 50


def write_run_page(folder: RunFolder) -> Path:
    run, metrics = folder.read("run"), read_metrics(folder)
    config, audit = run["config"], folder.read("audit") if folder.has("audit") else None
    results = [result for name in run["folds"][:MOST_FOLDS_SHOWN] if (result := folder.result(name))]
    histories = [result.details["history"] for result in results if _took_minibatches(result)]
    sections = [
        _belief(metrics, audit),
        *participants_section(metrics),
        performance(metrics, *read_subjects(folder), reuse_of(config["split"], config["repeats"]), histories),
        *([learning_curve(folder.read("learning_curve"), metrics)] if folder.has("learning_curve") else []),
        *_explanation(run, metrics, folder.result("final"), results),
        quality_section(run),
        run_methods(run, metrics, audit),
        checklist_section(run, metrics),
    ]
    warnings = [LEAKY_WARNING] * metrics["leaky"] + verdicts.warnings_of(metrics)
    page = Page(
        f"{model_name(config, DataSpec(**run['spec']))}: {tables.question(metrics)}",
        verdicts.verdict(metrics, config),
        sections,
        warnings,
    )
    return write_page(page, folder.path, STAMP * metrics["leaky"])


def _took_minibatches(result: FoldResult) -> bool:
    """Only then does a loss curve tell of over- or underfitting."""
    history = result.details["history"]
    return len(history) > 1 and (result.details["steps"] > len(history) or "val/loss" in history[-1])


def _belief(metrics: Mapping[str, Any], audit: Mapping[str, Any] | None) -> Section:
    text = verdicts.audit_findings(audit, metrics) if audit else ["`lesnet audit` adds tests of leakage and of chance."]
    main = tables.main_metric(metrics)
    caption = f"The {tables.METRIC_NAMES[main]} with the true labels, and with labels shuffled between subjects."
    is_shuffled = audit and audit["chance"]["count"]
    null = (
        [Plot("permutations", caption, plots.null_distribution(audit["chance"], main))] if audit and is_shuffled else []
    )
    if not metrics["confounds"]:
        return Section("Can this number be believed?", [*text, "Confounds: not tested."], plots=null)
    text += verdicts.confound_findings(metrics["confounds"])
    return Section("Can this number be believed?", text, [tables.confound_table(metrics["confounds"])], plots=null)


def _explanation(
    run: Mapping[str, Any], metrics: Mapping[str, Any], final: FoldResult | None, results: list[FoldResult]
) -> list[Section]:
    if not results:
        return []
    first, folds = results[0], [result.details["explanation"] for result in results] * (len(results) > 1)
    explanation = (final or first).details["explanation"]
    figures = [*learnt.small_plots(explanation, folds), *learnt.wide_plots(explanation, folds, run["spec"])]
    text = [f"From the model {'fitted to all subjects' if final else 'of the first fold'}."] * bool(figures)
    if folds and "contributions" in explanation:
        text.append("Folds share most of their training subjects, so they agree more than new cohorts would.")
    if figures and not metrics["chance"]["above"]:
        text.append("The model is not shown to be above chance, so what it learnt may be noise.")
    if tables.has_windows(metrics) and len(first.embeddings) >= FEWEST_FOR_TSNE and np.ptp(first.embeddings, 0).any():
        figure = learnt.tsne(first.embeddings, first.embedded_labels, run["spec"]["classes"])
        figures.append(Plot("tsne", "t-SNE of the embeddings of the first fold's held-out examples.", figure))
    return [Section("What the model learnt", text, plots=figures)] if figures else []
