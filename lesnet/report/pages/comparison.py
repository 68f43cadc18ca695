"""The report of a comparison, drawn from its folder alone."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from lesnet.common.terminal import Table
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.results import read_subjects
from lesnet.report.figures import curve_plots, performance_plots
from lesnet.report.figures.canvas import COLOURS, Plot
from lesnet.report.pages.page import Page, write_page
from lesnet.report.sections.cohort import participants_section, quality_section
from lesnet.report.sections.methods import comparison_methods
from lesnet.report.sections.section import Section
from lesnet.report.words import tables, verdicts
from lesnet.report.words.findings import choice_finding
from lesnet.results.metrics import LEAKY_WARNING, RunMetrics
from lesnet.results.runs import Comparison, Manifest


def write_comparison_page(folder: RunFolder) -> Path:
    comparison = folder.read(Comparison)
    folders = {model.name: folder.inner(model.folder) for model in comparison.models}
    runs = {name: own.read(Manifest) for name, own in folders.items()}
    run, metrics = next(iter(runs.values())), next(iter(folders.values())).read(RunMetrics)
    links = {name: f"./{quote(own.path.name)}/report.html" for name, own in folders.items()}
    table = replace(tables.comparison_table(comparison), links=links)
    best = comparison.ranked[0]
    question = f" ({text.lower()})" if comparison.by_main_question and (text := tables.question_of(best)) else ""
    figure = tables.with_interval(comparison.judged_by(best), best.main)
    verdict = (
        f"{best.name} has the highest {table.header[1]}{question}, {figure} with its 95% interval, on "
        f"{comparison.n_subjects} subjects in {tables.scheme_text(run.config)}. The best of "
        f"{len(table.rows)} is an optimistic estimate, since it was picked on these subjects."
    )
    verdict = f"{choice_finding(comparison.chosen)} {verdict}" if comparison.chosen else verdict
    plots = [
        Plot("comparison", "Subject-level metrics with 95% intervals.", performance_plots.comparison(comparison.models))
    ]
    if metrics.classes:
        shown = {row[0]: (read_subjects(folders[row[0]])[0], row[1]) for row in table.rows[: len(COLOURS)]}
        which = (
            "Each model's ROC curve" if len(shown) == len(table.rows) else f"The best {len(shown)} models' ROC curves"
        )
        caption = f"{which}, averaged over any repeats, sites and classes, with the AUROC and its 95% interval."
        plots.append(Plot("roc", caption, curve_plots.overlaid_rocs(shown)))
    sections = [
        Section("Models", ["Each name leads to that model's own report."], [table, _pairs(comparison)], plots=plots),
        *participants_section(metrics.participants, metrics.flow, metrics.columns),
        quality_section(run),
        comparison_methods(runs, metrics, bool(comparison.chosen)),
    ]
    warnings = [LEAKY_WARNING] * comparison.leaky + verdicts.comparison_warnings(comparison)
    return write_page(
        Page(f"Comparison: {metrics.task.title}", verdict, sections, warnings, metrics.leaky), folder.path
    )


def _pairs(comparison: Comparison) -> Table:
    rows = [
        [f"{test.first} less {test.second}", tables.METRIC_NAMES[test.metric], *tables.gap_cells(test)]
        for test in comparison.tests
    ]
    return Table(["Pair", "Metric", "Difference", "p", "Holm p"], rows, "Every pair", folded=True)
