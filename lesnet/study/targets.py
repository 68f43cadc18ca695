"""From a cohort's columns to what is predicted, and what is adjusted for."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lesnet.cohort.columns import column_in
from lesnet.cohort.entries import Entry, Loss, losses_between
from lesnet.cohort.loading import column_of, labels_of
from lesnet.common.errors import InputError, listing
from lesnet.evaluation.alike import classes_overlap
from lesnet.evaluation.covariates import columns_of, without
from lesnet.tasks import Classification, Regression, Task

TaskName = Literal["classification", "regression"]
MOST_NUMBERED_CLASSES = 4
NO_ADJUSTMENT = "so no adjustment is possible"


@dataclass(frozen=True)
class Question:
    """What is asked of a cohort. `EEGDataModule` documents the fields; only a description does with one class."""

    task: TaskName = "classification"
    target: str = "group"
    positive: str | None = None
    adjust: Sequence[str] = ()
    fewest_classes: int = 2

    def task_for(self, labels: Sequence[str], source: object) -> Task:
        if self.task == "regression":
            if len(set(labels)) < 2:
                raise InputError(f"{source}: everyone has the same {self.target}, so there is nothing to predict.")
            return Regression(self.target)
        if len(names := sorted(set(labels))) < self.fewest_classes:
            raise InputError(
                f"{source}: only one group ({listing(names) or 'none'}), and classifying needs two or more."
            )
        return Classification.of(labels, self.positive)


@dataclass(frozen=True)
class Targets:
    """`labels` are classes, or scores as text. `covariates` is (entries, numbers), with a category as 0 and 1."""

    entries: tuple[Entry, ...]
    labels: list[str]
    covariates: np.ndarray
    notices: list[str]
    losses: list[Loss]


def scores_of(entries: Sequence[Entry], target: str, source: object) -> np.ndarray:
    """(entries,), with NaN for a missing one."""
    if target == "group" and not any(character.isdigit() for entry in entries for character in entry.group):
        raise InputError("--task regression needs a column of numbers. Name it with --data.target.")
    column = column_of(entries, target, source)
    values = column_in(entries, column).values
    if values.dtype.kind != "f":
        raise InputError(f"{source}: the column {target} holds no numbers, and --task regression needs them.")
    return values


def targets_of(entries: Sequence[Entry], question: Question, source: object) -> Targets:
    """Whoever lacks the score or a covariate is left out by name."""
    task, target, adjust = question.task, question.target, question.adjust
    notices: list[str] = []
    losses: list[Loss] = []

    def having(known: np.ndarray, what: str) -> list[Entry]:
        if lacking := dict.fromkeys(entry.subject for entry, has in zip(entries, known, strict=True) if not has):
            notices.append(f"Left out, since they have no {what}: {listing(lacking, len(lacking))}.")
        kept = [entry for entry, has in zip(entries, known, strict=True) if has]
        losses.extend(losses_between(entries, kept, f"no {what} is given"))
        return kept

    if task == "regression":
        entries = having(np.isfinite(scores_of(entries, target, source)), target)
    else:
        _refuse_a_score(entries, target, source)
    own = column_of(entries, target, source)
    before = {entry.value(own) for entry in entries}
    columns = list(dict.fromkeys(column_of(entries, name, source, "adjust for") for name in adjust))
    for column in columns:
        if column == own:
            raise InputError(f"--adjust {column}: that is the target.")
        values = column_in(entries, column).values
        entries = having(np.isfinite(values) if values.dtype.kind == "f" else values != "", column)
        if not entries or (task == "classification" and before - {entry.value(own) for entry in entries} - {""}):
            raise InputError(f"{source}: a whole group has no {column}, {NO_ADJUSTMENT}.")
    if task == "regression":
        labels = list(map(repr, scores_of(entries, target, source).tolist()))
    else:
        labels = labels_of(entries, target, source)
    numbers = [_as_numbers(column_in(entries, column).values) for column in columns]
    return Targets(tuple(entries), labels, np.hstack([np.empty((len(entries), 0)), *numbers]), notices, losses)


def _as_numbers(values: np.ndarray) -> np.ndarray:
    return values[:, None] if values.dtype.kind == "f" else 1.0 * (values[:, None] == np.unique(values))


def _refuse_a_score(entries: Sequence[Entry], target: str, source: object) -> None:
    """Numbers that one person alone has can't be classes."""
    values = column_in(entries, column_of(entries, target, source)).values
    if values.dtype.kind != "f":
        return
    people = Counter(value for _, value in {(e.subject, v) for e, v in zip(entries, values, strict=True) if v == v})
    if len(people) > MOST_NUMBERED_CLASSES and min(people.values()) == 1:
        raise InputError(f"{source}: {target} holds {len(people)} different numbers. Add --task regression.")


def require_overlap(targets: Targets, task: Task, adjust: Sequence[str], source: object) -> None:
    first = list(
        {
            (e.subject, label): at for at, (e, label) in enumerate(zip(targets.entries, targets.labels, strict=True))
        }.values()
    )
    values, label = targets.covariates[first], task.encode([targets.labels[at] for at in first])
    if isinstance(task, Classification) and not classes_overlap(values, label):
        raise InputError(
            f"{source}: the groups don't overlap in {listing(adjust)}, {NO_ADJUSTMENT}: the EEG's share can't be told "
            "from theirs. Adjust for fewer columns, or add people who are alike in them."
        )
    if (
        isinstance(task, Regression)
        and without((label - label.mean())[:, None], columns_of(values)).std() < 0.05 * label.std()
    ):
        raise InputError(f"{source}: {listing(adjust)} leave next to nothing of {task.target}, {NO_ADJUSTMENT}.")
