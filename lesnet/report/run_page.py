"""The report of a run, or of a comparison, drawn from its folder alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lesnet.errors import listing
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.results import LEAKY_WARNING, read_metrics, read_subjects
from lesnet.imports import class_path_of
from lesnet.report import explanation_plots as learnt
from lesnet.report import performance_plots as plots
from lesnet.report import tables, verdicts
from lesnet.report.findings import choice_finding
from lesnet.report.page import Page, Plot, Section, write_page
from lesnet.report.performance import learning_curve, performance
from lesnet.report.tables import Table
from lesnet.training.result import FoldResult

STAMP = "Leaky split"
MOST_CURVES = 25


def model_name(config: Mapping[str, Any]) -> str:
    settings = config["model"].get("init_args", {})
    name = class_path_of(settings.get("network", config["model"]["class_path"]), "network").rpartition(".")[2]
    estimator = class_path_of(settings.get("estimator", ""), "estimator").rpartition(".")[2]
    estimator = (
        "ridge" if estimator == "logistic" and config["data"]["init_args"].get("task") == "regression" else estimator
    )
    return f"{name} ({estimator})" if estimator else name


def write_run_page(folder: RunFolder) -> Path:
    run, metrics = folder.read("run"), read_metrics(folder)
    results = [result for name in run["folds"][:MOST_CURVES] if (result := folder.result(name))]
    sections = [
        _belief(metrics, folder.read("audit") if folder.has("audit") else None),
        _cohort(run),
        performance(metrics, *read_subjects(folder), results),
        *([learning_curve(folder.read("learning_curve"), metrics)] if folder.has("learning_curve") else []),
        *_explanation(run, folder.result("final"), results),
        Section("Methods", [_methods(run, metrics)]),
    ]
    warnings = [LEAKY_WARNING] * metrics["leaky"] + verdicts.warnings_of(metrics)
    title = f"{model_name(run['config'])}: {metrics.get('target') or ' against '.join(reversed(metrics['classes']))}"
    page = Page(title, verdicts.verdict(metrics, run["config"]), sections, warnings)
    return write_page(page, folder.path, STAMP * metrics["leaky"])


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


def _cohort(run: Mapping[str, Any]) -> Section:
    spec = run["spec"]
    header = [
        "Group",
        "Subjects",
        "Recordings",
        "Median seconds",
        "Median SD, µV",
        "Rejected",
        "Channels interpolated",
        "Components removed",
    ]
    rows = [
        [
            group["name"],
            *(f"{group[key]:.0f}" for key in ("subjects", "recordings", "median_seconds")),
            f"{group['median_microvolts']:.3g}",
            f"{group['rejected_share']:.1%}",
            f"{group['interpolated_channels']:.1f}",
            ", ".join(f"{count:.1f} {kind}" for kind, count in group["removed_components"].items()) or "0",
        ]
        for group in run["groups"]
    ]
    text = [
        f"{len(spec['channels'])} channels at {spec['sfreq']:g} Hz: {', '.join(spec['channels'])}.",
        "What cleaning removed is given as the mean of a recording. If it differs between groups, it is a confound.",
    ]
    points = [*run["notices"], *(f"Skipped {problem}" for problem in run["skipped"])]
    shown = [Table(header, rows)]
    if people := run.get("inferred_people"):
        listed = [[person, str(len(files)), listing(files, 6)] for person, files in people.items()]
        title = f"Who is who: {len(people)} people, inferred from the names of files and folders"
        shown.append(Table(["Person", "Recordings", "Files"], listed, title, folded=True))
    return Section("Cohort and data quality", text, shown, points)


def _explanation(run: Mapping[str, Any], final: FoldResult | None, results: list[FoldResult]) -> list[Section]:
    if not results:
        return []
    first = results[0]
    explanation = (final or first).details["explanation"]
    figures = [*learnt.small_plots(explanation), *learnt.wide_plots(explanation, run["spec"])]
    text = [f"From the model {'fitted to all subjects' if final else 'of the first fold'}."] * bool(figures)
    if len(first.embeddings) >= 5 and np.ptp(first.embeddings, axis=0).any():
        figure = learnt.tsne(first.embeddings, first.embedded_labels, run["spec"]["classes"])
        figures.append(Plot("tsne", "t-SNE of the embeddings of the first fold's held-out examples.", figure))
    return [Section("What the model learnt", text, plots=figures)] if figures else []


def _cleaning(settings: Mapping[str, Any]) -> str:
    low, high = (f"{settings[key]:g} Hz" if settings[key] else "open" for key in ("l_freq", "h_freq"))
    steps = {
        f"a {settings['notch'] or 0:g} Hz notch": settings["notch"],
        f"a zero-phase {settings['filter'].upper()} filter ({low} to {high})": settings["l_freq"] or settings["h_freq"],
        "interpolation of detected bad channels": settings["find_bad_channels"],
        "ICA with ICLabel": settings["ica"],
        f"the {str(settings['reference']).replace('_', '-')} reference": settings["reference"],
        f"rejection of seconds over {settings['reject'] or 0:g} robust SDs": settings["reject"],
    }
    return ", ".join(step for step, used in steps.items() if used) or "no filter"


def _methods(run: Mapping[str, Any], metrics: Mapping[str, Any]) -> str:
    config = run["config"]
    versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
    isolation = "Scaling, tuning, calibration and early stopping used no test subject. " * (not metrics["leaky"])
    weighted, adjusted = "Subjects" if "target" in metrics else "Classes and subjects", ""
    if "adjusted" in metrics:
        adjusted = (
            f"In each training fold the model learnt only what {listing(metrics['adjusted']['columns'], 20)} left "
            "unexplained. People are alike if they share every category and each number is within half an SD. "
        )
    return (
        f"Each recording was processed with {_cleaning(config['data']['init_args']['cleaning'])}, at "
        f"{run['spec']['sfreq']:g} Hz. {model_name(config)} was evaluated on the features of "
        f"{config['data']['class_path'].rpartition('.')[2]} in {tables.scheme_text(config)}, with seed "
        f"{config['seed_everything']}. {isolation}{weighted} were weighted equally, and a subject's "
        f"prediction is the mean of their examples. {adjusted}"
        "Metrics pool a repeat's folds, then average the repeats. "
        "The variance behind the 95% intervals covers the choice of test and of training subjects, with a "
        "family counted once. "
        f"Software: {versions}. config.yaml holds every setting."
    )


def write_comparison_page(folder: RunFolder, first: RunFolder) -> Path:
    comparison, run = folder.read("comparison"), first.read("run")
    table, leaky = tables.comparison_table(comparison), first.read("metrics")["leaky"]
    verdict = (
        f"{table.rows[0][0]} has the highest {table.header[1]}, {table.rows[0][1]} with its 95% interval, on "
        f"{comparison['n_subjects']} subjects in {tables.scheme_text(run['config'])}. The best of "
        f"{len(table.rows)} is an optimistic estimate, since it was picked on these subjects."
    )
    verdict = f"{choice_finding(comparison['chosen'])} {verdict}" if "chosen" in comparison else verdict
    pairs = [
        [
            f"{test['first']} less {test['second']}",
            tables.METRIC_NAMES[test["metric"]],
            tables.estimate(test["difference"], test["interval"], "+.3f"),
            *(tables.number(test[key], ".2g") for key in ("p", "p_holm")),
        ]
        for test in comparison["tests"]
    ]
    methods = (
        "All models ran on identical folds. A difference's interval and its p come from the two models' intervals and "
        "their correlation, and cover the choice of test and of training subjects. Holm's p corrects for all pairs. "
        f"Seed {run['config']['seed_everything']}; {', '.join(map(' '.join, run['versions'].items()))}."
    )
    models = Section(
        "Models",
        ["Each model has its own run and report in a subfolder."],
        [table, Table(["Pair", "Metric", "Difference", "p", "Holm p"], pairs, "Every pair", folded=True)],
        plots=[
            Plot(
                "comparison",
                "Subject-level metrics with 95% intervals.",
                plots.comparison(comparison["models"]),
            )
        ],
    )
    warnings = [LEAKY_WARNING] * leaky + verdicts.comparison_warnings(comparison)
    page = Page("Comparison", verdict, [models, _cohort(run), Section("Methods", [methods])], warnings)
    return write_page(page, folder.path, STAMP * leaky)
