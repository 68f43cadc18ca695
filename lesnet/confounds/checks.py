"""Each measure against the class, corrected for their number; and each flagged one against the model's score.

Both compare the people whom the result compares: what differs only between sites can't explain a result within them.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lesnet.confounds.forms import SAME, Form, forms_of, uneven_forms
from lesnet.data.feature_set import FeatureSet
from lesnet.evaluation.association import association_p, ranked
from lesnet.evaluation.covariates import logistic
from lesnet.evaluation.group_tests import holm
from lesnet.evaluation.intervals import estimates
from lesnet.evaluation.peers import centred, fit_of_labels
from lesnet.evaluation.predictions import Predictions, numbered, vote
from lesnet.results.cohort import Confound
from lesnet.study.measures import Measure, of_table
from lesnet.study.splits import inner_folds
from lesnet.tasks import Regression

# Flagged when the corrected p is this low and the effect isn't slight.
LEVEL, FLAG_AUROC = 0.05, 0.6
STILL_UNEQUAL = 0.01
ALIKE = "the same among the people who are compared"


def check_confounds(features: FeatureSet, subjects: Predictions | None = None) -> list[Confound]:
    """One row a measure. `subjects` are the model's held-out predictions, if there is a model."""
    study, statement, measured = features.study, features.statement, features.measures()
    if len(set(study.cases.label)) < 2:
        return []
    measures = [*of_table(features.items, statement.columns), *measured.values()]
    settled = {measured[name].name if name in statement.measured else name for name in statement.adjusted}
    settled |= {
        own.name for own in measures if own.role == "site" and study.compares_within_sites and not study.is_paired
    }
    outputs = np.full((len(study.cases.label), study.cases.probabilities.shape[1]), np.nan)
    if subjects:
        tested, case = np.unique(study.case_of(subjects), return_inverse=True)
        outputs[tested] = vote(subjects.probabilities, case)
    cases = replace(study.cases, probabilities=outputs)
    rows = judge(measures, study.decisive(cases), study.case_of_item, settled)
    if study.varies_within_people and not study.is_paired:
        changing = judge(measures, study.within_people(cases), study.case_of_item, settled)
        rows += [row.as_part_of(Confound, name=f"{row.name} (within people)") for row in changing if not row.not_tested]
    return rows


def judge(
    measures: Sequence[Measure], cases: Predictions, case_of_item: np.ndarray, settled: Collection[str] = ()
) -> list[Confound]:
    """`cases` hold the model's outputs, or NaN. The result already accounts for the measures that are `settled`."""
    rows, tested, labels = [], [], _as_classes(cases)
    plain = replace(cases, block=cases.subject * cases.is_paired, covariates=np.empty(0))
    for measure in measures:
        row: dict[str, Any] = {"name": measure.name, "auroc": None, "interval": None, "flagged": False}
        row |= {"adjusted": measure.name in settled, "of_halves": cases.is_score, "within_person": cases.is_paired}
        rows.append(row)
        forms = "an outcome" if measure.role == "outcome" else forms_of(measure, case_of_item, labels)
        own = plain if row["adjusted"] else cases
        if isinstance(forms, str) or not (best := _strongest(forms, own)):
            row |= {"not_tested": forms if isinstance(forms, str) else ALIKE, "constant": forms == SAME}
            continue
        p, form = best
        row |= {"p": p, "note": form.note, **_auroc_of(form, own.take(form.known))}
        if row["adjusted"] and _is_still_unequal(measure, cases, case_of_item):
            row |= {"adjusted": False, "note": "still unequal after the adjustment, which fits a smooth curve"}
        if measure.role == "likely outcome":
            row["may_be_outcome"] = True
        else:
            tested.append((row, form))
    for (row, _), p in zip(tested, holm([row["p"] for row, _ in tested]), strict=True):
        row |= {"p_holm": float(p), "flagged": bool(p <= LEVEL and (row["auroc"] or 0) >= FLAG_AUROC)}
    if np.isfinite(cases.probabilities).any():
        _add_whether_followed([(row, form) for row, form in tested if row["flagged"]], cases, plain)
    return [Confound(**row) for row in rows]


def _is_still_unequal(measure: Measure, cases: Predictions, case_of_item: np.ndarray) -> bool:
    """As it is if the groups were recruited in several waves, or if codes were taken for a quantity."""
    if not (forms := uneven_forms(measure, case_of_item)) or (fit := fit_of_labels(cases)) is None:
        return False
    left = cases.label[:, None] if cases.is_score else (np.eye(fit.shape[1])[cases.label] - np.exp(fit))
    return any(p is not None and p <= STILL_UNEQUAL for p in (_p_among(own, left, cases, cases.block) for own in forms))


def _as_classes(cases: Predictions) -> np.ndarray:
    """The classes that are there, numbered anew. A score has two, its halves, so that a confound has an AUROC."""
    if not cases.is_score:
        return numbered(cases.label)
    values = centred(cases.label[:, None], numbered(cases.block))[:, 0].round(9)
    middle = np.median(values)
    return (values > middle if middle < values.max() else values >= middle).astype(int)


def _p_among(first: np.ndarray, second: np.ndarray, cases: Predictions, blocks: np.ndarray) -> float | None:
    family = np.arange(len(first)) if cases.is_paired else cases.family  # each visit is a new measure of a change
    return association_p(first, second, family, blocks, cases.covariates)


def _strongest(forms: Sequence[Form], cases: Predictions) -> tuple[float, Form] | None:
    """With its p, corrected for the number of forms. None if none varies among the cases that are compared."""
    found = []
    for form in forms:
        own = cases.take(form.known)
        targets = ranked(own.label[:, None]) if own.is_score else np.eye(own.label.max() + 1)[own.label]
        if (p := _p_among(form.tested, targets, own, own.block)) is not None:
            found.append((p, form))
    return min(((min(1.0, p * len(found)), form) for p, form in found), key=lambda pair: pair[0], default=None)


def _auroc_of(form: Form, cases: Predictions) -> dict[str, Any]:
    label = _as_classes(cases)
    classes = np.eye(max(2, label.max() + 1))[label]
    x = centred(form.columns / form.columns.std(axis=0), numbered(cases.block)).round(9)
    # One column has only a direction to fit, for each class. More need held-out subjects.
    is_fitted = x.shape[1] > 1
    scores = _held_out(x, label, cases.family) if is_fitted else x * np.where(x.T @ classes < 0, -1, 1)
    rows = replace(cases, label=label, probabilities=scores, covariates=np.empty(0))
    auroc = estimates(rows, is_fitted, ["auroc"]).get("auroc")
    return {"auroc": auroc.value, "interval": auroc.interval} if auroc else {}


def _held_out(x: np.ndarray, label: np.ndarray, family: np.ndarray) -> np.ndarray:
    n_classes = max(2, label.max() + 1)
    probabilities = np.full((len(x), n_classes), 1 / n_classes)
    for train, test in inner_folds(label, family) if np.ptp(label) else ():
        model = logistic(class_weight="balanced").fit(x[train], label[train])
        probabilities[np.ix_(test, model.classes_)] = model.predict_proba(x[test])
    return probabilities


def _add_whether_followed(
    flagged: Sequence[tuple[dict[str, Any], Form]], cases: Predictions, plain: Predictions
) -> None:
    found = [(row, _against_the_score(form, plain if row["adjusted"] else cases)) for row, form in flagged]
    varying = [(row, p) for row, p in found if p is not None]
    for row, _ in found:
        row |= {"used": None, "used_p": None}
    for (row, _), p in zip(varying, holm([p for _, p in varying]), strict=True):
        row |= {"used": bool(p <= LEVEL), "used_p": float(p)}


def _against_the_score(form: Form, cases: Predictions) -> float | None:
    """Spisak's partial confounder test (doi:10.1093/gigascience/giac082): among people of one class, does the score
    go with the measure? None if the measure doesn't vary within any class."""
    own = cases.take(form.known)
    if (is_scored := np.isfinite(own.probabilities[:, 0])).sum() <= own.probabilities.shape[1]:
        return None
    own = own.take(is_scored)
    scores = own.probabilities[:, :1] if own.is_score else own.probabilities[:, 1:]
    alike = Regression("").strata(own.label) if own.is_score else own.label
    return association_p(
        form.tested[is_scored],
        ranked(scores),
        own.family,
        numbered(alike, own.block * (not own.is_paired)),
        own.covariates,
    )
