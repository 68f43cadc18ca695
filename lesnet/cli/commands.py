"""One function a command. Each imports what it needs, since the libraries are slow to load."""

from argparse import Namespace
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from lesnet.cli.output import show_json, show_table
from lesnet.cli.parser import COHORT_FLAGS, DEVICE_FLAGS, FILE_FLAGS, SCORE_SWITCHES
from lesnet.errors import InputError, listing
from lesnet.progress import log
from lesnet.report import findings, tables, verdicts
from lesnet.report.tables import Table
from lesnet.storage import cache_root, write_text

MOST_PEOPLE = 20


def demo(options: Namespace) -> None:
    from lesnet.api.demo import run_demo

    folder = run_demo(options.out)
    print("Simulated cohort: these figures say nothing about real EEG.")
    _show_comparison(folder)


def simulate(options: Namespace) -> None:
    from lesnet.cohort import simulation

    keys: tuple[str, ...] = "out", "subjects", "groups", "effect", "channels", "sfreq", "seconds", "seed", "conditions"
    keys += "age_effect", "age_gap", "sites", "score"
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
    from lesnet.safe_yaml import text_mapping

    annotations = options.annotations and text_mapping(options.annotations, "--data.annotations")
    found = inspect_cohort(options.source, Selection(annotations=annotations, **_given(options, COHORT_FLAGS)))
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
    _show_people(found["inferred_people"])
    print(f"\n{len(found['warnings'])} to check:" if found["warnings"] else "\nNo problems found.")
    for warning in found["warnings"]:
        print(f"- {warning}")


def _show_people(people: dict[str, list[str]]) -> None:
    if not people:
        return
    print(f"\n{len(people)} people, inferred from the names of files and folders:")
    several = {person: files for person, files in people.items() if len(files) > 1}
    for person in list(several)[:MOST_PEOPLE]:
        print(f"  {person}: {listing(several[person], 5)}")
    if len(several) > MOST_PEOPLE:
        print(f"  ... and {len(several) - MOST_PEOPLE} more with several files; --json lists all.")
    if single := [person for person in people if person not in several]:
        print(f"  With one file each: {listing(single)}")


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
        if folder.has("learning_curve"):
            show_table(tables.curve_table(folder.read("learning_curve"), metrics))
        print(*metrics["caveats"], *verdicts.confound_findings(metrics["confounds"]), sep="\n")
        print(f"\n{verdicts.verdict(metrics, config)}\nReport: {folder.path / 'report.html'}")


def _show_metrics(metrics: dict[str, Any]) -> None:
    if "warning" in metrics:
        print(metrics["warning"])
    for table in tables.result_tables(metrics):
        show_table(table)
    print(tables.positive_text(metrics), *verdicts.site_text(metrics), *findings.further_findings(metrics), sep="\n")


def compare(options: Namespace) -> None:
    from lesnet.api.comparing import expand, run_comparison
    from lesnet.api.runs import destination
    from lesnet.experiments.runner import Execution
    from lesnet.settings.flags import parse_grid
    from lesnet.training.trainer import TRIAL_PASSED

    configs = expand(options.configs, parse_grid(options.grid), options.settings)
    with destination(options.out, configs.values()) as folder:
        finished = run_comparison(configs, folder, Execution(options.resume, options.jobs), options.choose)
    if finished and folder.path != options.out:
        print(TRIAL_PASSED)
    elif finished:
        _show_comparison(folder)


def _show_comparison(folder: Any) -> None:
    comparison = folder.read("comparison")
    if "warning" in comparison:
        print(comparison["warning"])
    show_table(tables.comparison_table(comparison))
    within = ", comparing people within each site" * comparison.get("within_sites", False)
    print(f"{comparison['n_subjects']} subjects, on identical folds{within}; 95% intervals.")
    if "chosen" in comparison:
        print(findings.choice_finding(comparison["chosen"]))
    for warning in verdicts.comparison_warnings(comparison):
        print(warning)
    print(f"Report: {folder.path / 'report.html'}")


def audit(options: Namespace) -> None:
    from lesnet import api
    from lesnet.experiments.folder import RunFolder

    result = api.audit(options.run, options.permutations, options.cohort, trainer=_device(options))
    metrics = RunFolder(options.run).read("metrics")
    print(*metrics["caveats"], *verdicts.audit_findings(result, metrics), sep="\n")
    print(*verdicts.confound_findings(result["confounds"]), sep="\n")
    show_table(tables.confound_table(result["confounds"]))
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
    marks = [
        ", ".join(["UNLIKE THE TRAINING DATA"] * result.unfamiliar + ["TRAINED ON THIS PERSON"] * result.seen)
        for result in results
    ]
    rows = [
        [
            result.path,
            format(result.predicted, "" if model.classes else ".4g"),
            *(f"{p:.3f}" for p in result.probabilities.values()),
            *[mark] * any(marks),
        ]
        for result, mark in zip(results, marks, strict=True)
    ]
    show_table(
        Table(["Recording", "Predicted", *(f"p({name})" for name in model.classes), *["Warning"] * any(marks)], rows)
    )
    if model.threshold is not None:
        print(f"{model.classes[1]} is predicted above a probability of {model.threshold:.3f}, as chosen in training.")
    if any(marks):
        print("A marked row's prediction and probabilities are no evidence.")
    print(RESEARCH_ONLY)


def score(options: Namespace) -> None:
    from lesnet.api.models import load_model
    from lesnet.experiments.folder import RunFolder
    from lesnet.saved.folder import RESEARCH_ONLY

    if options.out:
        RunFolder(options.out).require_empty()
    switches = {key: getattr(options, key) == "true" for key in SCORE_SWITCHES}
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
    if finding := findings.group_finding(metrics):
        print(finding)
    if unfamiliar := metrics["unfamiliar"]:
        print(f"{len(unfamiliar)} of the subjects are unlike the training data, so the model may not suit them.")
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
