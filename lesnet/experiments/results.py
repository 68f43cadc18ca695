"""From the folds' results to predictions.csv, splits.csv and metrics.json."""

from dataclasses import replace
from typing import Any

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.common.storage import write_text
from lesnet.confounds.checks import check_confounds
from lesnet.data.examples import DataSpec
from lesnet.evaluation.predictions import Predictions, first_of, voted
from lesnet.experiments.adjustment import adjusted_results
from lesnet.experiments.claims import chance_of, summarise
from lesnet.experiments.decisions import decision_results
from lesnet.experiments.experiment import Experiment, window_predictions
from lesnet.experiments.folder import RunFolder
from lesnet.study.participants import describe_cohort
from lesnet.study.splits import Split, reuse_of
from lesnet.study.subgroups import breakdowns
from lesnet.tasks import Task
from lesnet.tasks.table import marked_csv, predictions_csv
from lesnet.training.result import FoldResult

LEAKY_WARNING = "LEAKY SPLIT: the same people are in training and test, so these figures say nothing about new people."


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


def write_results(folder: RunFolder, experiment: Experiment) -> None:
    data, leaky, results = experiment.features, experiment.splits[0].leaky, finished_results(folder, experiment)
    task, names, plan = data.spec.task, data.people.names, experiment.plan
    windows = window_predictions(data, experiment.splits, results)
    subjects = voted(windows)
    folds = [
        {"repeat": int(rows.repeat[0]), "fold": int(rows.fold[0])}
        | {key: value for key, value in task.score(voted(rows)).items() if key in task.headline}
        for rows in windows.by("repeat", "fold")
    ]
    write_text(folder.path / "predictions.csv", predictions_csv(subjects, names, task, leaky))
    write_text(folder.path / "splits.csv", splits_csv(experiment))
    folder.write("subjects", {"names": names} | {name: values.tolist() for name, values in vars(subjects).items()})
    metrics = {
        "leaky": leaky,
        **({"warning": LEAKY_WARNING} if leaky else {}),
        "split": plan.split,
        **task.describe(),
        "n_subjects": len(set(subjects.subject)),
        **(summary := summarise(task, subjects, experiment.config)),
        **breakdowns(data.items, names, subjects, task, reuse_of(plan.split, plan.repeats)),
        **adjusted_results(experiment, subjects),
        **decision_results(plan, results, summary["subject"]),
        **describe_cohort(data.items, data.cohort.losses, data.spec.classes),
        "caveats": data.cohort.caveats,
        "confounds": check_confounds(data, subjects),
        "window": task.score(windows),
        "has_windows": len(windows.label) > len(subjects.label),
        "folds": folds,
        "accuracy_by_seconds": [] if subjects.is_score else accuracy_by_seconds(windows, task),
        "training": {
            "epochs": [len(result.details["history"]) for result in results],
            **{key: [result.details[key] for result in results] for key in ("steps", "seconds", "cpu_seconds")},
            "devices": sorted({result.details["device"] for result in results if "device" in result.details}),
            "world_size": folder.world_size(),
        },
    }
    folder.write("metrics", metrics | {"chance": chance_of(task, metrics, folder)})


def read_subjects(folder: RunFolder) -> tuple[Predictions, list[str]]:
    """The voted predictions, and the subjects' names exactly as they were given."""
    content = folder.read("subjects")
    names = content.pop("names")
    return Predictions(**{name: np.array(values) for name, values in content.items()}), names


def read_metrics(folder: RunFolder) -> dict[str, Any]:
    """metrics.json. Version 1's intervals were too narrow and pooled the sites, so they are computed again."""
    metrics = folder.read("metrics")
    if "chance" in metrics:
        return metrics
    run, subjects = folder.read("run"), read_subjects(folder)[0]
    task = DataSpec(**run["spec"]).task
    if run["config"]["split"] == "site":
        subjects = replace(subjects, site=np.array([f"the site of fold {fold}" for fold in subjects.fold]))
    metrics |= summarise(task, subjects, run["config"]) | {"caveats": []}
    metrics["confounds"] = folder.read("audit")["confounds"] if folder.has("audit") else []
    return metrics | {"chance": chance_of(task, metrics, folder)}
