"""One function a command. Each imports what it needs, since the libraries are slow to load."""

import os
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from lesnet.cli.head_start import head_start
from lesnet.cli.output import show, show_json, show_table
from lesnet.cli.parser import COHORT_FLAGS, DEVICE_FLAGS, FILE_FLAGS, SCORE_SWITCHES
from lesnet.common.errors import InputError, listing
from lesnet.common.progress import log
from lesnet.common.prose import counted
from lesnet.common.storage import cache_root
from lesnet.common.terminal import Table

MARKS = (
    "POOR RECORDING",
    "UNLIKE THE TRAINING DATA",
    "TRAINED ON THIS PERSON",
    "TOO CLOSE TO CALL",
    "CHANNELS REBUILT",
)
MOST_PEOPLE, MOST_PROBLEMS = 20, 12


def demo(options: Namespace) -> None:
    from lesnet.api.demo import run_demo
    from lesnet.cli.summaries import show_comparison

    folder = run_demo(options.out)
    show("Simulated cohort: these figures say nothing about real EEG.")
    show_comparison(folder)


def simulate(options: Namespace) -> None:
    from lesnet.cohort import simulation

    keys: tuple[str, ...] = "out", "subjects", "groups", "effect", "channels", "sfreq", "seconds", "seed", "conditions"
    keys += "age_effect", "age_gap", "sites", "score"
    out = simulation.simulate(**{key: getattr(options, key) for key in keys})
    show(f"Simulated {options.subjects} subjects: {out / 'cohort.csv'}")


def download(options: Namespace) -> None:
    from lesnet.cohort import download as downloads

    print(downloads.download(downloads.MOSCOW, options.out or cache_root() / "datasets" / options.name))
    log.info(downloads.MOSCOW_CREDIT)


def _given(options: Namespace, flags: dict[str, Any]) -> dict[str, Any]:
    return {key: getattr(options, key) for key in flags}


def _selection(options: Namespace) -> dict[str, Any]:
    from lesnet.common.safe_yaml import text_mapping

    columns = options.columns and text_mapping(options.columns, "--data.columns", "{batch: category, mmse: outcome}")
    return _given(options, COHORT_FLAGS) | {"columns": columns}


def _device(options: Namespace) -> dict[str, Any]:
    return {key: value for key, value in _given(options, DEVICE_FLAGS).items() if value}


def inspect(options: Namespace) -> None:
    from lesnet.api.inspecting import as_json, inspected
    from lesnet.checking.selection import Selection
    from lesnet.common.safe_yaml import text_mapping
    from lesnet.report.words.inspection import columns_table, groups_table, problems_finding

    annotations = options.annotations and text_mapping(
        options.annotations, "--data.annotations", "{EO: eyes open, EC: eyes closed}"
    )
    selection = Selection().changed(annotations=annotations, **_selection(options))
    found, readings = inspected(options.source, selection, options.out)
    if options.json:
        return show_json(as_json(found, readings))
    show_table(groups_table(found))
    show("Channels: " + listing(dict.fromkeys(name for own in found.recordings for name in own.summary.channels), 130))
    if readings:
        show_table(columns_table(readings))
    _show_people(found.inferred_people)
    if problems := found.problem_lines():
        show(f"\n{problems_finding(found)}", *(f"- {line}" for line in problems[:MOST_PROBLEMS]))
        show(*[f"- ... and {len(problems) - MOST_PROBLEMS} more."] * (len(problems) > MOST_PROBLEMS))
    if found.warnings:
        show(f"\n{len(found.warnings)} to check:", *(f"- {warning}" for warning in found.warnings))
    show(*["\nNo problems found."] * (not (problems or found.warnings)))
    if options.out:
        show(f"Draft table: {options.out / 'cohort.csv'}", f"Report: {options.out / 'report.html'}")
    else:
        show("--out DIR also shows every recording on a page, and drafts a cohort table.")


def _show_people(people: dict[str, list[str]]) -> None:
    if not people:
        return
    show(f"\n{counted(len(people), 'person')}, inferred from the names of files and folders:")
    several = {person: files for person, files in people.items() if len(files) > 1}
    for person in list(several)[:MOST_PEOPLE]:
        show(f"  {person}: {listing(several[person], 5)}")
    if len(several) > MOST_PEOPLE:
        show(f"  ... and {len(several) - MOST_PEOPLE} more with several files; --json lists all.")
    if single := [person for person in people if person not in several]:
        show(f"  With one file each: {listing(single)}")


def cv(options: Namespace) -> None:
    with head_start(options.settings):
        from lesnet.api.runs import destination, run_config
    from lesnet.cli.summaries import show_run
    from lesnet.experiments.runner import Execution
    from lesnet.settings.config import dump, resolve
    from lesnet.training.trainer import TRIAL_PASSED

    stored = options.out / "config.yaml" if options.resume and options.out else None
    # Without a config of its own, --resume takes the run's. A setting that differs from it is still refused.
    config = resolve(options.config or ([stored] if stored and stored.is_file() else []), options.settings)
    if options.print_config:
        return print(dump(config), end="")
    if not options.out:
        raise InputError("Give --out, a new folder for the results.")
    with destination(options.out, [config]) as folder:
        finished = run_config(config, folder, Execution(options.resume, options.jobs, options.fold))
    if not finished:
        _warn_of_one_fold(options)
    elif folder.path != options.out:
        show(TRIAL_PASSED)
    else:
        show_run(folder)


def _warn_of_one_fold(options: Namespace) -> None:
    is_meant = "SLURM_ARRAY_TASK_ID" in os.environ or any(word.startswith("--folds") for word in options.settings)
    if options.fold is not None and options.fold > 1 and not is_meant:
        log.warning(
            f"--fold {options.fold} trained only that one fit, as a job of an array, so there is no result yet. For "
            f"{options.fold} folds, give --folds {options.fold} and a new --out. --resume finishes this run."
        )


def compare(options: Namespace) -> None:
    with head_start(options.settings):
        from lesnet.api.comparing import expand, run_comparison
    from lesnet.api.runs import destination
    from lesnet.cli.summaries import show_comparison
    from lesnet.experiments.runner import Execution
    from lesnet.settings.flags import parse_grid
    from lesnet.training.trainer import TRIAL_PASSED

    configs = expand(options.configs, parse_grid(options.grid), options.settings)
    with destination(options.out, configs.values()) as folder:
        finished = run_comparison(configs, folder, Execution(options.resume, options.jobs), options.choose)
    if finished and folder.path != options.out:
        show(TRIAL_PASSED)
    elif finished:
        show_comparison(folder)


def audit(options: Namespace) -> None:
    from lesnet.api.auditing import audit
    from lesnet.cli.summaries import show_audit
    from lesnet.experiments.folder import RunFolder

    audit(options.run, options.permutations, options.cohort, trainer=_device(options))
    show_audit(RunFolder(options.run))


def spectrum(options: Namespace) -> None:
    from lesnet.api.spectrum import study_spectrum
    from lesnet.report.pages.spectrum import group_table, spectrum_verdict

    study = study_spectrum(options.cohort, options.out, options.settings, options.correction)
    show_table(group_table(study))
    show(f"{spectrum_verdict(study)}\nReport: {options.out / 'report.html'}")


def biomarkers(options: Namespace) -> None:
    from lesnet.api.biomarkers import study_biomarkers
    from lesnet.report.words.biomarkers import biomarker_verdict, biomarker_warnings, effects_table
    from lesnet.report.words.findings import columns_text

    study = study_biomarkers(options.cohort, options.out, options.settings)
    for result in study["comparisons"]:
        if (table := effects_table(study, result, only_found=True)).rows:
            show_table(table)
    show(*filter(None, [columns_text(study["columns"]), *biomarker_warnings(study), biomarker_verdict(study)]))
    show(f"Table: {options.out / 'biomarkers.csv'}", f"Report: {options.out / 'report.html'}")


def _marks(result: Any) -> str:
    applying = result.problems, result.unfamiliar, result.seen, result.too_close, result.rebuilt
    return ", ".join(mark for mark, applies in zip(MARKS, applying, strict=True) if applies)


def classify(options: Namespace) -> None:
    from lesnet.api.models import load_model
    from lesnet.report.words import verdicts
    from lesnet.saved.folder import RESEARCH_ONLY

    model = load_model(options.model, options.trust_code, trainer=_device(options))
    results = model.classify(
        *options.recordings, **_given(options, FILE_FLAGS), out=options.out, age=options.age, table=options.table
    )
    for warning in verdicts.summed_up([f"{result.path}: {text}." for result in results for text in result.warnings]):
        log.warning(warning)
    if options.json:
        log.info(RESEARCH_ONLY)
        return show_json([asdict(result) for result in results])
    marks = [_marks(result) for result in results]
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
        show(f"{model.classes[1]} is predicted above a probability of {model.threshold:.3f}, as chosen in training.")
    if any(result.problems or result.unfamiliar or result.seen for result in results):
        show("A marked row's prediction and probabilities are no evidence, unless it only had channels rebuilt.")
    if 2 * sum(result.unfamiliar for result in results) > len(results):
        show("If they are from another lab, `lesnet adapt` fits the model to it.")
    show(RESEARCH_ONLY, *[f"Pages: {options.out}"] * bool(options.out))


def adapt(options: Namespace) -> None:
    from lesnet.api.models import load_model
    from lesnet.settings.description import read_description

    model = load_model(options.model, options.trust_code, trainer=_device(options))
    skips = options.skip_bad_files == "true"
    model.adapt(options.controls, options.out, group=options.group, skip_bad_files=skips, **_selection(options))
    adaptation = read_description(options.out)[1]["adaptation"]
    if options.json:
        return show_json({key: adaptation[key] for key in ("people", "group", "offset")})
    show(
        f"Adapted with {adaptation['people']} people, who now count as seen. Its scores are shifted to the training "
        "lab's scale, so its threshold holds here. Nothing was retrained.",
        "Its error rates here are unknown until `lesnet score` has tested it on other people of this lab.",
        f"Model: {options.out}",
    )


def score(options: Namespace) -> None:
    from lesnet.api.models import open_model, write_scores
    from lesnet.cli.summaries import show_metrics
    from lesnet.experiments.folder import RunFolder
    from lesnet.report.words import verdicts
    from lesnet.report.words.confounds import confound_findings
    from lesnet.saved.folder import RESEARCH_ONLY
    from lesnet.saved.scoring import score_cohort

    if options.out:
        RunFolder(options.out).require_empty()
    model = open_model(options.model, options.trust_code, _device(options))
    switches = {key: getattr(options, key) == "true" for key in SCORE_SWITCHES}
    scored = score_cohort(model, options.cohort, **switches, adjust=options.adjust, **_selection(options))
    metrics = scored.metrics
    for warning in verdicts.summed_up(metrics.warnings):
        log.warning(warning)
    if options.out:
        write_scores(scored, options.out)
    if options.json:
        return show_json(metrics.to_json())
    show_metrics(metrics)
    show(*confound_findings(metrics.confounds, metrics.task.words))
    show(*(own for own in verdicts.warnings_of(metrics) if not own.startswith("Confounds:")))
    show(f"\n{verdicts.verdict(metrics)} {RESEARCH_ONLY}")
    show(f"Report: {options.out / 'report.html'}" if options.out else "--out DIR also writes a report.")


def gpu(options: Namespace) -> None:
    from lesnet.api.gpu import check_device
    from lesnet.training.launch import one_device

    if options.seconds < 4:
        raise InputError(f"--seconds must be 4 or more, not {options.seconds}.")
    if (device := one_device(_device(options))).type == "cpu":
        raise InputError("There is no GPU that torch can use, so there is nothing to check. See docs/scaling.md.")
    checks = check_device(device, options.seconds)
    rows = [
        [own.name, f"{own.difference:.1g}", "yes" if own.agrees else "NO", f"{own.cpu_seconds / own.gpu_seconds:.2f}x"]
        for own in checks
    ]
    show_table(Table(["Work", "Largest relative difference", "Agrees with the CPU", "Speed-up"], rows))
    if not all(own.agrees for own in checks):
        raise InputError("The GPU's results differ from the CPU's. Use --trainer.accelerator cpu, or another torch.")
    show("The GPU gives the CPU's results.")


def cache(options: Namespace) -> None:
    from lesnet.common import cache as features

    usage = features.usage()
    if options.action == "clear":
        features.clear()
        return show(f"Cleared {sum(size for _, size in usage.values()) / 1e6:.1f} MB from {features.features_folder()}")
    rows = [[kind, str(count), f"{size / 1e6:.1f}"] for kind, (count, size) in usage.items()]
    show_table(Table(["Kind", "Entries", "MB"], rows))
    show(f"In {features.features_folder()}; LESNET_CACHE moves it.")
