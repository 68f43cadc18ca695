"""From a cohort's columns to what is predicted, and what is adjusted for."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from lesnet.checking.checked import CheckedCohort
from lesnet.cohort.entries import Entry, Loss, losses_between
from lesnet.cohort.loading import column_of, find_column, labels_of
from lesnet.cohort.roles import Stated
from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key
from lesnet.study.cells import quantities_of
from lesnet.study.columns import Column, Columns, is_known, read_columns
from lesnet.study.measures import MEASURES, POWER_ABOVE, measure_named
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
class Statement:
    """A question, with how it reads the table. `adjusted` has the columns' own names, and keys of the measures."""

    question: Question
    columns: Columns
    adjusted: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()  # those of them that are measures


@dataclass(frozen=True)
class Targets:
    """The entries that have all that the `statement` needs. `labels` are their classes, or their scores as text."""

    statement: Statement
    entries: tuple[Entry, ...]
    labels: list[str]
    notices: list[str]
    losses: list[Loss]


def state(cohort: CheckedCohort, question: Question) -> Statement:
    """Read the table for this question, and refuse what it can't answer."""
    entries, source, is_score = cohort.entries, cohort.source, question.task == "regression"
    if is_score and question.target == "group" and not any(c.isdigit() for entry in entries for c in entry.group):
        raise InputError("--task regression needs a column of numbers. Name it with --data.target.")
    target = column_of(entries, question.target, source)
    if cohort.stated.get(target, Stated()).role == "ignore":
        raise InputError(f"--data.columns: {target} is what is predicted, so it can't be ignored.")
    columns = read_columns(entries, cohort.stated, target, is_score)
    if is_score and columns[target].type != "number":
        raise InputError(f"{source}: the column {question.target} holds no numbers, and --task regression needs them.")
    if not is_score:
        _refuse_a_score(entries, columns[target], source)
    adjusted, measured = [], []
    for name in question.adjust:
        if not find_column(entries, name) and (measure := measure_named(name)):
            measured.append(measure)
            adjusted.append(measure)
        else:
            column = _adjustable(cohort, columns, name)
            columns[column.name] = column
            adjusted.append(column.name)
    return Statement(question, columns, tuple(dict.fromkeys(adjusted)), tuple(measured))


def _adjustable(cohort: CheckedCohort, columns: Columns, name: str) -> Column:
    try:
        column = columns[column_of(cohort.entries, name, cohort.source, "adjust for")]
    except InputError as error:
        measures = listing((own.replace(" ", "_") for own in [*MEASURES, POWER_ABOVE]), 30)
        raise InputError(f"{error} Of the recordings themselves, there are {measures}.") from None
    if column.role == "target":
        raise InputError(f"--adjust {column.name}: that is the target.")
    if len(column.meanings) > 1:
        raise InputError(
            f"{cohort.source}: the dates in {column.name} may have the day or the month first. Say which, as in "
            f'--data.columns "{{{column.name}: day_first}}", or month_first.'
        )
    if column.type == "category" and column.is_guessed and not column.as_released:
        warning = (
            f"The numbers in {column.name} may be codes, so only people with the same one are compared. If they are a "
            f'quantity, add --data.columns "{{{column.name}: number}}".'
        )
        column = replace(column, warnings=(*column.warnings, warning))
    return replace(column, role="adjusted") if column.role in ("covariate", "outcome", "likely outcome") else column


def targets_of(cohort: CheckedCohort, question: Question) -> Targets:
    """Whoever lacks the score or a covariate is left out by name."""
    statement, entries, source = state(cohort, question), list(cohort.entries), cohort.source
    columns, is_score = statement.columns, question.task == "regression"
    target = next(own for own in columns.values() if own.role == "target")
    notices = [warning for own in columns.values() for warning in own.warnings]
    losses: list[Loss] = []
    # An empty class is an error, and one that is written as unknown leaves its recording out.
    if not is_score:
        labels_of(entries, target.name, source)
    needed = [columns[name] for name in statement.adjusted if name not in statement.measured]
    for column in [target] * (is_score or not target.as_released) + needed:
        kept = [entry for entry, has in zip(entries, is_known(column.of(entries)), strict=True) if has]
        lost = losses_between(entries, kept, f"no {column.name} is given")
        if lacking := dict.fromkeys(loss.subject for loss in lost):
            notices.append(f"Left out, since they have no {column.name}: {listing(lacking, len(lacking))}.")
        is_a_class_lost = column is not target and not is_score and set(target.of(kept)) != set(target.of(entries))
        if not kept or is_a_class_lost:
            raise InputError(
                f"{source}: a whole group has no {column.name}{f', {NO_ADJUSTMENT}' * (column is not target)}."
            )
        entries, losses = kept, losses + lost
    labels = list(map(repr, target.of(entries).tolist())) if is_score else _classes(entries, target, source)
    return Targets(statement, tuple(entries), labels, notices, losses)


def _classes(entries: Sequence[Entry], target: Column, source: object) -> list[str]:
    """Words that mean the same, as Y and yes do, go by the commonest."""
    labels = labels_of(entries, target.name, source)
    if target.as_released:
        return labels
    pairs = list(zip(target.of(entries).tolist(), labels, strict=True))
    commonest = {meaning: label for (meaning, label), _ in sorted(Counter(pairs).items(), key=lambda own: own[::-1])}
    return [commonest[meaning] for meaning, _ in pairs]


def _refuse_a_score(entries: Sequence[Entry], target: Column, source: object) -> None:
    """Numbers that one person alone has can't be classes."""
    numbers = quantities_of([name_key(entry.value(target.name)) for entry in entries], target.name)
    held = {(entry.subject, numbers.get(name_key(entry.value(target.name)))) for entry in entries}
    people = Counter(number for _, number in held if number is not None)
    if len(people) > MOST_NUMBERED_CLASSES and min(people.values()) == 1 and 2 * people.total() >= len(held):
        raise InputError(f"{source}: {target.name} holds {len(people)} different numbers. Add --task regression.")
