"""One function a command. Each imports what it needs, since the libraries are slow to load."""

from argparse import Namespace
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from lesnet.cli.output import show_json, show_table
from lesnet.cli.parser import COHORT_FLAGS, DEVICE_FLAGS, FILE_FLAGS
from lesnet.errors import InputError, listing
from lesnet.progress import log
from lesnet.report import tables
from lesnet.report.tables import Table
from lesnet.storage import cache_root, write_text


def demo(options: Namespace) -> None:
    from lesnet.api.demo import run_demo

    folder = run_demo(options.out)
    print("Simulated cohort: these figures say nothing about real EEG.")
    _show_comparison(folder)


def simulate(options: Namespace) -> None:
    from lesnet.cohort import simulation

    keys = "out", "subjects", "groups", "effect", "channels", "sfreq", "seconds", "seed", "conditions"
    out = simulation.simulate(**{key: getattr(options, key) for key in keys})
    print(f"Simulated {options.subjects} subjects: {out / 'cohort.csv'}")


def download(options: Namespace) -> None:
    from lesnet.cohort import download as downloads

    print(downloads.download(downloads.MOSCOW, options.out or cache_root() / "datasets" / options.name))
    log.info(downloads.MOSCOW_CREDIT)


def _given(options: Namespace, flags: dict[str, Any]) -> dict[str, Any]:
    return {key: getattr(options, key) for key in flags}


def _device(options: Namespace) -> dict[str, Any]:
    return {key: value for key, value in _given(options, DEVICE_FLAGS).items() if value}


def inspect(options: Namespace) -> None:
    from lesnet.checking.inspection import inspect_cohort
    from lesnet.checking.selection import Selection

    found = inspect_cohort(options.source, Selection(**_given(options, COHORT_FLAGS)))
    if options.json:
        return show_json(found)
    groups = defaultdict(list)
    for recording in found["recordings"]:
        groups[recording["group"] or "(none)"].append(recording | {"count": len(recording["channels"])})

    def span(rows: list[dict[str, Any]], key: str) -> str:
        return " to ".join(dict.fromkeys(f"{pick(row[key] for row in rows):.4g}" for pick in (min, max)))

    lines = [
        [name, str(len({row["subject"] for row in rows})), str(len(rows))]
        + [span(rows, key) for key in ("sfreq", "usable_seconds", "count", "microvolts")]
        for name, rows in sorted(groups.items())
    ]
    show_table(Table(["Group", "Subjects", "Recordings", "Hz", "Seconds", "Channels", "SD, uV"], lines))
    print(
        "Channels:",
        listing(dict.fromkeys(name for row in found["recordings"] for name in row["channels"]), 130),
    )
    print(f"\n{len(found['warnings'])} to check:" if found["warnings"] else "\nNo problems found.")
    for warning in found["warnings"]:
        print(f"- {warning}")


def cv(options: Namespace) -> None:
    from lesnet.api.runs import destination, run_config
    from lesnet.experiments.runner import Execution
    from lesnet.settings.config import dump, resolve
    from lesnet.training.trainer import TRIAL_PASSED

    config = resolve(options.config, options.settings)
    if options.print_config:
        return print(dump(config), end="")
    if not options.out:
        raise InputError("Give --out, a new folder for the results.")
    with destination(options.out, [config]) as folder:
        finished = run_config(config, folder, Execution(options.resume, options.jobs, options.fold))
    if finished and folder.path != options.out:
        print(TRIAL_PASSED)
    elif finished:
        metrics = folder.read("metrics")
        _show_metrics(metrics)
        print(f"{tables.verdict(metrics, config)}\nReport: {folder.path / 'report.html'}")


def _show_metrics(metrics: dict[str, Any]) -> None:
    if "warning" in metrics:
        print(metrics["warning"])
    show_table(tables.metrics_table(metrics))
    print(tables.positive_text(metrics))


def compare(options: Namespace) -> None:
    from lesnet.api.comparing import expand, run_comparison
    from lesnet.api.runs import destination
    from lesnet.experiments.runner import Execution
    from lesnet.settings.flags import parse_grid
    from lesnet.training.trainer import TRIAL_PASSED

    configs = expand(options.configs, parse_grid(options.grid), options.settings)
    with destination(options.out, configs.values()) as folder:
        finished = run_comparison(configs, folder, Execution(options.resume, options.jobs))
    if finished and folder.path != options.out:
        print(TRIAL_PASSED)
    elif finished:
        _show_comparison(folder)


def _show_comparison(folder: Any) -> None:
    comparison = folder.read("comparison")
    if "warning" in comparison:
        print(comparison["warning"])
    show_table(tables.comparison_table(comparison))
    print(f"{comparison['n_subjects']} subjects, on identical folds; 95% intervals.")
    print(f"Report: {folder.path / 'report.html'}")


def audit(options: Namespace) -> None:
    from lesnet import api

    result = api.audit(options.run, options.permutations, options.cohort, trainer=_device(options))
    print("\n".join(tables.audit_findings(result)))
    show_table(tables.confound_table(result))
    print(f"Report: {options.run / 'report.html'}")


def spectrum(options: Namespace) -> None:
    from lesnet.api.spectrum import study_spectrum
    from lesnet.report.spectrum_page import group_table, spectrum_verdict

    study = study_spectrum(options.cohort, options.out, options.settings, options.correction)
    show_table(group_table(study))
    print(f"{spectrum_verdict(study)}\nReport: {options.out / 'report.html'}")


def classify(options: Namespace) -> None:
    from lesnet.api.models import load_model
    from lesnet.saved.folder import RESEARCH_ONLY

    model = load_model(options.model, options.trust_code, trainer=_device(options))
    results = model.classify(*options.recordings, **_given(options, FILE_FLAGS))
    for result in results:
        for warning in result.warnings:
            log.warning(f"{result.path}: {warning}.")
    if options.json:
        log.info(RESEARCH_ONLY)
        return show_json([asdict(result) for result in results])
    rows = [[result.path, result.predicted, *(f"{p:.3f}" for p in result.probabilities.values())] for result in results]
    show_table(Table(["Recording", "Predicted", *(f"p({name})" for name in model.classes)], rows))
    print(RESEARCH_ONLY)


def score(options: Namespace) -> None:
    from lesnet.api.models import load_model
    from lesnet.experiments.folder import RunFolder
    from lesnet.saved.folder import RESEARCH_ONLY

    if options.out:
        RunFolder(options.out).require_empty()
    switches = {key: getattr(options, key) == "true" for key in ("skip_bad_files", "drop_duplicates")}
    metrics = load_model(options.model, options.trust_code, trainer=_device(options)).score(
        options.cohort, **switches, **_given(options, COHORT_FLAGS)
    )
    for warning in metrics["warnings"]:
        log.warning(warning)
    predictions = metrics.pop("predictions")
    if options.out:
        write_text(options.out / "predictions.csv", predictions)
        RunFolder(options.out).write("metrics", metrics)
    if options.json:
        return show_json(metrics)
    _show_metrics(metrics)
    print(f"{metrics['n_subjects']} subjects. {RESEARCH_ONLY}")


def cache(options: Namespace) -> None:
    from lesnet import cache as features

    usage = features.usage()
    if options.action == "clear":
        features.clear()
        return print(
            f"Cleared {sum(size for _, size in usage.values()) / 1e6:.1f} MB from {features.features_folder()}"
        )
    rows = [[kind, str(count), f"{size / 1e6:.1f}"] for kind, (count, size) in usage.items()]
    show_table(Table(["Kind", "Entries", "MB"], rows))
    print(f"In {features.features_folder()}; LESNET_CACHE moves it.")
