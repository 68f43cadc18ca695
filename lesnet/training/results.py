"""From the folds' results to predictions.csv, splits.csv and metrics.json."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lesnet.data.examples import Examples
from lesnet.data.splits import Split
from lesnet.evaluation.bootstrap import interval, resampled
from lesnet.evaluation.metrics import score
from lesnet.evaluation.predictions import Predictions, to_csv
from lesnet.models.base import first_of, vote
from lesnet.storage import write_text
from lesnet.training.experiment import Experiment
from lesnet.training.folds import FoldResult
from lesnet.training.run_folder import RunFolder

LEAKY_WARNING = "LEAKY SPLIT: the same people are in training and test, so these figures say nothing about new people."


def window_predictions(examples: Examples, splits: Sequence[Split], results: Sequence[FoldResult]) -> Predictions:
    """One row a tested example, in time order within each repeat and subject."""
    sizes = [len(result.index) for result in results]
    index = np.concatenate([result.index for result in results])
    rows = Predictions(
        repeat=np.repeat([split.repeat for split in splits], sizes),
        fold=np.repeat([split.fold for split in splits], sizes),
        subject=examples.subject[index],
        family=examples.family[index],
        label=examples.label[index],
        probabilities=np.concatenate([result.probabilities for result in results]),
        seconds=examples.seconds[index],
    )
    return rows.take(np.lexsort((index, rows.repeat)))


def voted(windows: Predictions) -> Predictions:
    """One row a subject and repeat. Its fold is -1 if its windows were in several."""
    case = windows.cases()
    rows = windows.take(first_of(case))
    scattered = np.bincount(case, windows.fold != rows.fold[case]) > 0
    votes, seconds = vote(windows.probabilities, case), np.bincount(case, windows.seconds)
    return replace(rows, fold=np.where(scattered, -1, rows.fold), probabilities=votes, seconds=seconds)


def subject_metrics(subjects: Predictions, classes: Sequence[str]) -> dict[str, Any]:
    return score(subjects, classes) | {"intervals": {name: interval(v) for name, v in resampled(subjects).items()}}


def accuracy_by_seconds(windows: Predictions, classes: Sequence[str]) -> list[dict[str, float]]:
    """The vote's accuracy when it may use only a subject's first seconds, and always one example."""
    case = windows.cases()
    heard = np.empty(len(case))
    for number in range(case.max() + 1):
        heard[case == number] = windows.seconds[case == number].cumsum()
    first, curve = first_of(case), []
    for seconds in np.unique(np.geomspace(heard[first].max(), heard.max(), 10).round(6)):
        metrics = score(voted(windows.take(heard <= seconds + 1e-5)), classes)
        curve.append({"seconds": float(seconds)} | {key: metrics[key] for key in ("accuracy", "balanced_accuracy")})
    return curve


def predictions_csv(rows: Predictions, names: Sequence[str], classes: Sequence[str], leaky: bool = False) -> str:
    header = ["repeat", "fold", "subject", "group", "predicted", *(f"p_{name}" for name in classes)]
    lines = (
        [
            rows.repeat[i],
            rows.fold[i],
            names[rows.subject[i]],
            classes[rows.label[i]],
            classes[p.argmax()],
            *p.tolist(),
        ]
        for i in np.lexsort((rows.fold, rows.repeat))
        for p in [rows.probabilities[i]]
    )
    return _marked(header, lines, leaky)


def _marked(header: list[str], lines: Iterator[list[Any]], leaky: bool) -> str:
    return to_csv([*header, *["leaky"] * leaky], ([*line, *["true"] * leaky] for line in lines))


def splits_csv(experiment: Experiment) -> str:
    data = experiment.data
    lines = (
        [split.repeat, split.fold, data.people.names[subject], role]
        for split in experiment.splits
        for role in ("train", "val", "test")
        for subject in np.unique(data.examples.subject[getattr(split, role)] if split.leaky else getattr(split, role))
    )
    return _marked(["repeat", "fold", "subject", "role"], lines, experiment.splits[0].leaky)


def write_results(folder: RunFolder, experiment: Experiment, results: Sequence[FoldResult]) -> None:
    data, leaky = experiment.data, experiment.splits[0].leaky
    classes, names = data.spec.classes, data.people.names
    windows = window_predictions(data.examples, experiment.splits, results)
    subjects = voted(windows)
    folds = [
        {"repeat": int(rows.repeat[0]), "fold": int(rows.fold[0])}
        | {key: value for key, value in score(voted(rows), classes).items() if key in ("auroc", "balanced_accuracy")}
        for rows in windows.by("repeat", "fold")
    ]
    write_text(folder.path / "predictions.csv", predictions_csv(subjects, names, classes, leaky))
    write_text(folder.path / "splits.csv", splits_csv(experiment))
    folder.write("subjects", {"names": names} | {name: values.tolist() for name, values in vars(subjects).items()})
    metrics = {
        "leaky": leaky,
        **({"warning": LEAKY_WARNING} if leaky else {}),
        "split": experiment.plan.split,
        "classes": classes,
        "positive": classes[1] if len(classes) == 2 else None,
        "n_subjects": len(set(subjects.subject)),
        "subject": subject_metrics(subjects, classes),
        "window": score(windows, classes),
        "folds": folds,
        "accuracy_by_seconds": accuracy_by_seconds(windows, classes),
        "training": {
            "epochs": [len(result.details["history"]) for result in results],
            **{key: [result.details[key] for result in results] for key in ("steps", "seconds", "cpu_seconds")},
        },
    }
    folder.write("metrics", metrics)


def read_subjects(folder: RunFolder) -> tuple[Predictions, list[str]]:
    """The voted predictions, and the subjects' names exactly as they were given."""
    content = folder.read("subjects")
    names = content.pop("names")
    return Predictions(**{name: np.array(values) for name, values in content.items()}), names
