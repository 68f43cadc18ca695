"""Each measure against the class, corrected for their number; and each flagged one against the model's score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression

from lesnet.cohort.loading import column_of
from lesnet.confounds.measures import Measure, measures_of
from lesnet.data.examples import Examples
from lesnet.data.feature_set import FeatureSet
from lesnet.evaluation.association import association_p, ranked
from lesnet.evaluation.group_tests import holm
from lesnet.evaluation.intervals import estimates
from lesnet.evaluation.predictions import Predictions, first_of, numbered, vote
from lesnet.results.cohort import Confound
from lesnet.study.splits import inner_folds
from lesnet.tasks import Classification

# Flagged when the corrected p is this low and the effect isn't slight.
LEVEL, FLAG_AUROC = 0.05, 0.6
FEWEST_IN_A_CATEGORY = 3
MOST_COMPONENTS, SUBJECTS_A_COMPONENT = 5, 15
SAME = "the same for everyone"


@dataclass(frozen=True)
class Design:
    """A measure as (known cases, columns) numbers. `tested` has fewer columns, where many would weaken the test."""

    known: np.ndarray
    columns: np.ndarray
    tested: np.ndarray
    note: str = ""


def check_confounds(features: FeatureSet, subjects: Predictions | None = None) -> list[Confound]:
    """One row a measure. `subjects` are the model's held-out predictions, if there is a model."""
    examples = features.examples
    cases, case_of_item = examples.take(first_of(examples.case)), examples.case[first_of(examples.source)]
    entries = [item.entries[0] for item in features.items]
    adjusted = {column_of(entries, name, features.cohort.source) for name in features.question.adjust}
    rows = judge(measures_of(features), cases, case_of_item, subjects)
    return [
        row.as_part_of(Confound, of_halves=bool(features.spec.score), adjusted=row.name in adjusted) for row in rows
    ]


def judge(
    measures: Sequence[Measure], cases: Examples, case_of_item: np.ndarray, subjects: Predictions | None
) -> list[Confound]:
    rows, tested, halves = [], [], _in_halves(cases)
    for measure in measures:
        row: dict[str, Any] = {"name": measure.name, "auroc": None, "interval": None, "flagged": False}
        rows.append(row)
        design = measure.values if isinstance(measure.values, str) else _design(measure, case_of_item, halves.label)
        if isinstance(design, str):
            row |= {"not_tested": design, "constant": design == SAME}
        else:
            row |= _against_the_class(design, cases.take(design.known), halves.take(design.known))
            tested.append((row, design))
    for (row, _), p in zip(tested, holm([row["p"] for row, _ in tested]), strict=True):
        row |= {"p_holm": float(p), "flagged": bool(p <= LEVEL and (row["auroc"] or 0) >= FLAG_AUROC)}

    flagged = [(row, _against_the_score(own, cases, subjects)) for row, own in tested if subjects and row["flagged"]]
    varying = [(row, p) for row, p in flagged if p is not None]
    for row, _ in flagged:
        row |= {"used": None, "used_p": None}
    for (row, _), p in zip(varying, holm([p for _, p in varying]), strict=True):
        row |= {"used": bool(p <= LEVEL), "used_p": float(p)}
    return [Confound(**row) for row in rows]


def _in_halves(cases: Examples) -> Examples:
    """A score as two classes, the lower and the upper half, so that a confound has an AUROC."""
    if cases.label.dtype.kind != "f":
        return cases
    middle = np.median(cases.label)
    is_upper = cases.label > middle if middle < cases.label.max() else cases.label >= middle
    return replace(cases, label=is_upper.astype(int), task=Classification(("lower", "upper")))


def _design(measure: Measure, case_of_item: np.ndarray, labels: np.ndarray) -> Design | str:
    """Or the reason why the measure can't be tested."""
    values = np.asarray(measure.values)
    is_text = values.dtype.kind == "U"
    given = values != "" if is_text else np.isfinite(values).reshape(len(values), -1).all(axis=1)
    known = np.bincount(case_of_item, given) > 0
    if not known.any():
        return "it has no values that can be read"
    counts = np.bincount(labels[known], minlength=labels.max() + 1)
    shares = counts / np.bincount(labels)
    # A dose that is left empty for controls tells the class by its absence.
    if ((counts < FEWEST_IN_A_CATEGORY) & (shares < 0.5)).any() and shares.max() > 0.5:
        filled = known[:, None].astype(float)
        return Design(np.ones_like(known), filled, filled, "by whether it is filled in")

    values, case = values[given], np.unique(case_of_item[given], return_inverse=True)[1]
    if (values == values[0]).all():
        return SAME if known.all() else "too few values are given"
    parts = [] if is_text else [ranked(vote(values.reshape(len(values), -1), case))]
    # A few distinct numbers may be codes, in no order.
    if is_text or measure.also_categories or (measure.is_column and 2 < len(np.unique(values)) <= 5):
        parts.append(_categories(values, case))
    columns = np.hstack(parts)
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    if not columns.size:
        return SAME if len(values) > case.max() + 1 > 3 * len(np.unique(values)) else "too few people share a value"
    if len(set(labels[known])) < 2:
        return "too few values are given"
    note = "" if known.all() else f"on the {known.sum()} of {len(known)} who have a value"
    return Design(known, columns, _components(columns) if values.ndim == 2 else columns, note)


def _categories(values: np.ndarray, case: np.ndarray) -> np.ndarray:
    """(cases, categories): the share of a case's recordings in each. Rare ones are left to be the rest."""
    level = np.unique(values, return_inverse=True)[1]
    cases_of = np.bincount(np.unique(np.column_stack([level, case]), axis=0)[:, 0])
    common = np.flatnonzero(cases_of >= FEWEST_IN_A_CATEGORY)
    common = common[1:] if len(common) == len(cases_of) else common  # the others imply the first
    return vote((level[:, None] == common).astype(float), case) if len(common) else np.empty((case.max() + 1, 0))


def _components(columns: np.ndarray) -> np.ndarray:
    count = np.clip(len(columns) // SUBJECTS_A_COMPONENT, 1, MOST_COMPONENTS)
    return np.linalg.svd(columns - columns.mean(axis=0), full_matrices=False)[0][:, :count]


def _against_the_class(design: Design, exact: Examples, cases: Examples) -> dict[str, Any]:
    """`cases` are `exact` in halves."""
    classes = np.eye(cases.task.n_outputs)[cases.label]
    targets = ranked(exact.label[:, None]) if exact.label.dtype.kind == "f" else classes
    p = association_p(design.tested, targets, cases.family, np.zeros(len(cases), int))
    x = (design.columns - design.columns.mean(axis=0)) / design.columns.std(axis=0)
    # One column has only a direction to fit, for each class. More need held-out subjects.
    is_fitted = x.shape[1] > 1
    scores = _held_out(x, cases) if is_fitted else x * np.where(x.T @ classes < 0, -1, 1)
    auroc = estimates(cases.with_predictions(scores), is_fitted, ["auroc"]).get("auroc")
    found = {"auroc": auroc.value, "interval": auroc.interval} if auroc else {}
    return found | {"p": 1.0 if p is None else p, "note": design.note}


def _held_out(x: np.ndarray, cases: Examples) -> np.ndarray:
    probabilities = np.full((len(x), cases.task.n_outputs), 1 / cases.task.n_outputs)
    for train, test in inner_folds(cases.label, cases.family):
        model = LogisticRegression(class_weight="balanced", max_iter=1000).fit(x[train], cases.label[train])
        probabilities[np.ix_(test, model.classes_)] = model.predict_proba(x[test])
    return probabilities


def _against_the_score(design: Design, cases: Examples, subjects: Predictions) -> float | None:
    """Spisak's partial confounder test (doi:10.1093/gigascience/giac082): among people of one class, does the score
    depend on the measure? None if the measure doesn't vary within any class."""
    own = cases.take(design.known)
    number = numbered(np.concatenate([subjects.subject, own.subject]), np.concatenate([subjects.label, own.label]))
    (scored, case), keys = np.unique(number[: -len(own)], return_inverse=True), number[-len(own) :]
    if (is_scored := np.isin(keys, scored)).sum() <= max(2, cases.task.n_outputs):
        return None
    predicted = subjects.probabilities[:, :1] if subjects.is_score else subjects.probabilities[:, 1:]
    scores, own = vote(predicted, case)[np.searchsorted(scored, keys[is_scored])], own.take(is_scored)
    blocks = own.task.strata(own.label) if subjects.is_score else own.label
    return association_p(design.tested[is_scored], ranked(scores), own.family, blocks)
