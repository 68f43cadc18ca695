"""From the folds' results to predictions.csv, splits.csv and metrics.json."""

from dataclasses import replace
from typing import Any

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.common.storage import write_text
from lesnet.confounds.assessment import assess
from lesnet.data.examples import DataSpec
from lesnet.evaluation.peers import within_folds, within_sites
from lesnet.evaluation.predictions import Predictions, first_of, voted
from lesnet.experiments.adapting import adapting_of
from lesnet.experiments.adjustment import with_gain
from lesnet.experiments.decisions import decision_of, predictive_values
from lesnet.experiments.experiment import Experiment, window_predictions
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.permutation import cheap_test
from lesnet.results.claims import result_of
from lesnet.results.metrics import LEAKY_WARNING, FoldScores, RunMetrics, Training
from lesnet.results.runs import Audit, Manifest
from lesnet.results.table import marked_csv, predictions_csv
from lesnet.saved.folder import save_held_out
from lesnet.saved.held_out import HeldOut
from lesnet.settings.config import plan_of
from lesnet.study.splits import Split
from lesnet.tasks import Task
from lesnet.training.result import FoldResult

# Not the covariates, among which may be dates.
STORED = ("repeat", "fold", "subject", "family", "label", "probabilities", "seconds", "site", "threshold")


def follows_split(experiment: Experiment, split: Split, result: FoldResult) -> bool:
    """Whether the result has one prediction for each example that the split tests, and no other."""
    expected = experiment.fold(split).indices("test")
    return np.array_equal(result.index, expected) and len(result.probabilities) == len(expected)


def finished_results(folder: RunFolder, experiment: Experiment) -> list[FoldResult]:
    """Each fold's result, once it is certain that every subject was tested exactly as the splits say."""
    results = [folder.result(split) for split in experiment.splits]
    checked = zip(experiment.splits, results, strict=True)
    if wrong := [split.name for split, result in checked if not (result and follows_split(experiment, split, result))]:
        raise InputError(
            f"{folder.path}: {listing(wrong)} did not test the subjects that the split names, so no result is given. "
            "`lesnet cv` with --resume trains them again."
        )
    return [result for result in results if result]


def accuracy_by_seconds(windows: Predictions, task: Task) -> list[dict[str, float]]:
    """The vote's accuracy when it may use only a subject's first seconds, and always one example."""
    case = windows.cases()
    heard = np.empty(len(case))
    for number in range(case.max() + 1):
        heard[case == number] = windows.seconds[case == number].cumsum()
    first, curve = first_of(case), []
    for seconds in np.unique(np.geomspace(heard[first].max(), heard.max(), 10).round(6)):
        metrics = task.score(voted(windows.take(heard <= seconds + 1e-5)))
        curve.append({"seconds": float(seconds)} | {key: metrics[key] for key in ("accuracy", "balanced_accuracy")})
    return curve


def splits_csv(experiment: Experiment) -> str:
    data = experiment.features
    lines = (
        [split.repeat, split.fold, data.people.names[subject], role]
        for split in experiment.splits
        for role in ("train", "val", "test")
        for subject in np.unique(data.examples.subject[getattr(split, role)] if split.leaky else getattr(split, role))
    )
    return marked_csv(["repeat", "fold", "subject", "role"], lines, experiment.splits[0].leaky)


def held_out_subjects(folder: RunFolder, experiment: Experiment) -> Predictions:
    return voted(window_predictions(experiment.features, experiment.splits, finished_results(folder, experiment)))


def write_results(folder: RunFolder, experiment: Experiment) -> None:
    data, leaky, results = experiment.features, experiment.splits[0].leaky, finished_results(folder, experiment)
    task, names = data.spec.task, data.people.names
    windows = window_predictions(data, experiment.splits, results)
    subjects = voted(windows)
    write_text(folder.path / "predictions.csv", predictions_csv(subjects, names, task, leaky))
    write_text(folder.path / "splits.csv", splits_csv(experiment))
    stored = {name: values.tolist() for name, values in subjects.arrays.items() if name in STORED}
    spread = {"spread": subjects.spread.tolist()} if np.isfinite(subjects.spread).all() else {}
    folder.write_json("subjects", {"names": names} | stored | spread)

    folder.write(folder.judged(metrics_of(experiment, windows, results, folder.world_size())))


def metrics_of(experiment: Experiment, windows: Predictions, results: list[FoldResult], world_size: int) -> RunMetrics:
    data, leaky, plan, subjects = experiment.features, experiment.splits[0].leaky, experiment.plan, voted(windows)
    study, task = data.study, data.spec.task
    found = assess(data, windows, plan.reuse, plan.split, cheap_test(experiment))
    folds = [
        task.score(study.between_people(voted(rows)))
        .only(task.headline)
        .as_part_of(FoldScores, repeat=rows.repeat[0], fold=rows.fold[0])
        for rows in windows.by("repeat", "fold")
    ]
    training = Training(
        [len(result.details["history"]) for result in results],
        **{key: [result.details[key] for result in results] for key in ("steps", "seconds", "cpu_seconds")},
        devices=sorted({result.details["device"] for result in results if "device" in result.details}),
        world_size=world_size,
    )
    return found.as_part_of(
        RunMetrics,
        leaky=leaky,
        warning=LEAKY_WARNING * leaky,
        split=plan.split,
        adjusted=with_gain(experiment, subjects, found.adjusted),
        decision=decision_of(plan, results),
        predictive_values=predictive_values(found.decisive, plan.prevalence) if plan.prevalence else None,
        adapting=adapting_of(experiment, windows, [own.details["controls_centre"] for own in results])
        if plan.adapt
        else None,
        folds=folds,
        accuracy_by_seconds=accuracy_by_seconds(study.between_people(windows), task) if task.classes else [],
        training=training,
    )


def held_out_summary(folder: RunFolder) -> HeldOut | None:
    """Of a finished run. A leaky one held nobody out."""
    if (metrics := read_metrics(folder)).leaky:
        return None
    return held_out_of(metrics, read_subjects(folder)[0])


def held_out_of(metrics: RunMetrics, rows: Predictions) -> HeldOut:
    doubts = [row.name for row in metrics.confounds if row.flagged and not row.adjusted]
    doubts += ["people who were counted twice"] * metrics.has_look_alikes
    return HeldOut.of(rows, metrics.task, metrics.split, metrics.subject, metrics.chance.above, doubts)


def keep_held_out(folder: RunFolder) -> None:
    """With the run's model, which may travel without it."""
    if (folder.path / "model/model.json").is_file() and (summary := held_out_summary(folder)):
        save_held_out(folder.path / "model", summary)


def read_subjects(folder: RunFolder) -> tuple[Predictions, list[str]]:
    """The voted predictions as they are compared between people, and the subjects' names exactly as they were given."""
    content = folder.read_json("subjects")
    names = content.pop("names")
    arrays: dict[str, Any] = {name: np.array(values) for name, values in content.items()}
    return within_sites(within_folds(Predictions(**arrays))), names


def read_metrics(folder: RunFolder) -> RunMetrics:
    """Version 1's intervals were too narrow and pooled the sites, so they are computed again."""
    if "chance" in (stored := folder.read_json(RunMetrics.FILE)):
        return RunMetrics.from_json(stored, folder.path)
    run, subjects = folder.read(Manifest), read_subjects(folder)[0]
    if (plan := plan_of(run.config)).split == "site":
        subjects = within_sites(
            replace(subjects, site=np.array([f"the site of fold {fold}" for fold in subjects.fold]))
        )
    stored |= {"caveats": [], "has_windows": abs(stored["window"]["brier"] - stored["subject"]["brier"]) > 1e-9}
    stored |= result_of(DataSpec(**run.spec).task, subjects, plan.reuse, plan.split).to_json()
    stored["confounds"] = folder.read_json(Audit.FILE)["confounds"] if folder.has(Audit) else []
    return folder.judged(RunMetrics.from_json(stored, folder.path))
