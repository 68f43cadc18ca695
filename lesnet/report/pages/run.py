"""The report of a run, drawn from its folder alone."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lesnet.common.prose import sentences
from lesnet.data.examples import DataSpec
from lesnet.evaluation.predictions import Predictions
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.results import read_metrics, read_subjects
from lesnet.report.figures import explanation_plots as learnt
from lesnet.report.figures import performance_plots as plots
from lesnet.report.figures.canvas import Plot
from lesnet.report.pages.page import Page, write_page
from lesnet.report.sections.checklist import checklist_section
from lesnet.report.sections.cohort import CONFOUNDS, confound_section, participants_section, quality_section
from lesnet.report.sections.methods import run_methods
from lesnet.report.sections.performance import fold_plots, learning_curve, performance
from lesnet.report.sections.section import Section
from lesnet.report.words import tables, verdicts
from lesnet.report.words.answers import Answers, next_steps_of_run, whom_of_run
from lesnet.report.words.confounds import unflagged_text
from lesnet.report.words.pipeline import model_name
from lesnet.results.metrics import RunMetrics
from lesnet.results.runs import Audit, LearningCurve, Manifest
from lesnet.settings.config import plan_of
from lesnet.training.result import FoldResult

MOST_FOLDS_SHOWN = 25
FEWEST_FOR_TSNE = 50


def write_run_page(folder: RunFolder) -> Path:
    return write_page(run_page(folder), folder.path)


def run_page(folder: RunFolder) -> Page:
    run, metrics, (rows, names) = folder.read(Manifest), read_metrics(folder), read_subjects(folder)
    if metrics.within_folds is None:  # lesnet 0.2 pooled the folds, and the curves must show its figures
        rows = replace(rows, model=np.array(0))
    results = [result for name in run.folds[:MOST_FOLDS_SHOWN] if (result := folder.result(name))]
    return page_of(
        run, metrics, rows, names, results, folder.result("final"), folder.find(Audit), folder.find(LearningCurve)
    )


def page_of(
    run: Manifest,
    metrics: RunMetrics,
    rows: Predictions,
    names: list[str],
    results: list[FoldResult],
    final: FoldResult | None = None,
    audit: Audit | None = None,
    curve: LearningCurve | None = None,
) -> Page:
    """`rows` are the held-out predictions of the people of these `names`, and `results` the folds'."""
    of_folds = fold_plots(metrics, [result.details["history"] for result in results if _took_minibatches(result)])
    lead, how_well = performance(metrics, rows, names, plan_of(run.config).reuse, list(of_folds))
    sections = [
        how_well,
        *([learning_curve(curve, metrics)] if curve else []),
        *participants_section(metrics.participants, metrics.flow, metrics.columns),
        confound_section(CONFOUNDS, metrics.confounds, metrics.task.words),
        *([_audit(audit, metrics)] if audit else []),
        *_explanation(run, metrics, final, results),
        quality_section(run),
        run_methods(run, metrics, audit, rows.has_families),
        checklist_section(run.config, metrics),
    ]
    belief = sentences(
        verdicts.belief(metrics), unflagged_text(metrics.confounds, metrics.task.words) * bool(metrics.confounds)
    )
    return Page(
        f"{model_name(run.config, DataSpec(**run.spec))}: {metrics.task.title}"
        + " (leaky split)" * bool(metrics.leaky),
        verdicts.how_well(metrics),
        sections,
        verdicts.warnings_of(metrics),
        metrics.leaky,
        answers=Answers(whom_of_run(run, metrics), belief, next_steps_of_run(run, metrics, bool(audit))),
        lead=lead,
    )


def _took_minibatches(result: FoldResult) -> bool:
    """Only then does a loss curve tell of over- or underfitting."""
    history = result.details["history"]
    return len(history) > 1 and (result.details["steps"] > len(history) or "val/loss" in history[-1])


def _audit(audit: Audit, metrics: RunMetrics) -> Section:
    null = []
    if audit.chance.count:
        name = tables.METRIC_NAMES[audit.chance.metric]
        caption = f"The {name} with the true labels, and with labels shuffled between subjects."
        null.append(Plot("permutations", caption, plots.null_distribution(audit.chance, audit.chance.metric)))
    return Section("Audit", verdicts.audit_findings(audit, metrics), plots=null)


def _explanation(
    run: Manifest, metrics: RunMetrics, final: FoldResult | None, results: list[FoldResult]
) -> list[Section]:
    if not results:
        return []
    first, folds = results[0], [result.details["explanation"] for result in results] * (len(results) > 1)
    explanation = (final or first).details["explanation"]
    figures = [*learnt.small_plots(explanation, folds), *learnt.wide_plots(explanation, folds, run.spec)]
    which = "fitted to all subjects" if final else "of the first fold" if folds else "that was tested"
    text = [f"From the model {which}."] * bool(figures)
    if folds and "contributions" in explanation:
        text.append("Folds share most of their training subjects, so they agree more than new cohorts would.")
    if figures and not metrics.chance.above:
        text.append("The model is not shown to be above chance, so what it learnt may be noise.")
    if metrics.has_windows and len(first.embeddings) >= FEWEST_FOR_TSNE and np.ptp(first.embeddings, 0).any():
        figure = learnt.tsne(first.embeddings, first.embedded_labels, metrics.classes)
        figures.append(
            Plot("tsne", "How the model sees the first fold's held-out windows: a t-SNE map of its last layer.", figure)
        )
    return [Section("What the model learnt", text, plots=figures[:4], more_plots=figures[4:])] if figures else []
