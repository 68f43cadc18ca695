"""The report of a comparison, drawn from its folder alone."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from lesnet.common.prose import sentences
from lesnet.common.terminal import Table
from lesnet.data.examples import DataSpec
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.results import read_subjects
from lesnet.report.figures import curve_plots, performance_plots
from lesnet.report.figures.canvas import COLOURS, Plot
from lesnet.report.pages.page import Page, write_page
from lesnet.report.sections.cohort import participants_section, quality_section
from lesnet.report.sections.methods import comparison_methods
from lesnet.report.sections.section import Section
from lesnet.report.words import tables, verdicts
from lesnet.report.words.answers import Answers, whom_of_run
from lesnet.report.words.findings import choice_finding
from lesnet.report.words.pipeline import model_name
from lesnet.results.metrics import LEAKY_WARNING, RunMetrics
from lesnet.results.runs import Comparison, Manifest

CHOSEN = "Report the result of choosing inside each fold, and not the highest in the table."
NOT_CHOSEN = "Report every model. For one honest figure of picking the best, run it again with `--choose`."


def write_comparison_page(folder: RunFolder) -> Path:
    comparison = folder.read(Comparison)
    folders = {model.name: folder.inner(model.folder) for model in comparison.models}
    runs = {name: own.read(Manifest) for name, own in folders.items()}
    run, metrics = next(iter(runs.values())), next(iter(folders.values())).read(RunMetrics)
    links = {name: f"./{quote(own.path.name)}/report.html" for name, own in folders.items()}
    table = replace(tables.comparison_table(comparison), links=links)
    verdict = sentences(
        choice_finding(comparison.chosen) if comparison.chosen else "", verdicts.comparison_verdict(comparison)
    )
    lead = [Plot("comparison", "Each model, with 95% intervals.", performance_plots.comparison(comparison.models))]
    rows = {name: read_subjects(own)[0] for name, own in folders.items()}
    if metrics.classes:
        shown = {row[0]: (rows[row[0]], row[1]) for row in table.rows[: len(COLOURS)]}
        which = (
            "Each model's ROC curve" if len(shown) == len(table.rows) else f"The best {len(shown)} models' ROC curves"
        )
        lead.append(Plot("roc", f"{which}, with the AUROC and its 95% interval.", curve_plots.overlaid_rocs(shown)))
    named = [f"{name}: {model_name(own.config, DataSpec(**own.spec))}." for name, own in runs.items()]
    sections = [
        Section("Models", ["Each name leads to that model's own report."], [table, _pairs(comparison)], named),
        *participants_section(metrics.participants, metrics.flow, metrics.columns),
        quality_section(run),
        comparison_methods(runs, metrics, bool(comparison.chosen), next(iter(rows.values())).has_families),
    ]
    warnings = [LEAKY_WARNING] * comparison.leaky + verdicts.comparison_warnings(comparison)
    step = CHOSEN if comparison.chosen else NOT_CHOSEN
    answers = Answers(whom_of_run(run, metrics), verdicts.comparison_belief(comparison), [step])
    title = f"Comparison: {metrics.task.title}"
    return write_page(Page(title, verdict, sections, warnings, metrics.leaky, answers=answers, lead=lead), folder.path)


def _pairs(comparison: Comparison) -> Table:
    rows = [
        [f"{test.first} minus {test.second}", tables.METRIC_NAMES[test.metric], *tables.gap_cells(test)]
        for test in comparison.tests
    ]
    return Table(["Pair", "Metric", "Difference", "p", "Holm p"], rows, "Every pair", folded=True)
