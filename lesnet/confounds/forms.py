"""A measure as columns of numbers to test. Codes, counts and dates can matter in more than one way."""

from dataclasses import dataclass

import numpy as np

from lesnet.evaluation.association import ranked
from lesnet.evaluation.predictions import vote
from lesnet.study.columns import is_known
from lesnet.study.measures import Measure

FEWEST_IN_A_CATEGORY = 3
MOST_COMPONENTS, SUBJECTS_A_COMPONENT = 5, 15
PERIODS = 8
SAME = "the same for everyone"


@dataclass(frozen=True)
class Form:
    """(known cases, columns) numbers. `tested` has fewer columns, where many would weaken the test."""

    known: np.ndarray
    columns: np.ndarray
    tested: np.ndarray
    note: str = ""


def forms_of(measure: Measure, case_of_item: np.ndarray, labels: np.ndarray) -> list[Form] | str:
    """Or the reason why the measure can't be tested."""
    if isinstance(values := measure.values, str):
        return values
    given = np.asarray(is_known(values).reshape(len(values), -1).all(axis=1))
    known = np.bincount(case_of_item, given) > 0
    if not known.any():
        return "it has no values that can be read"
    counts = np.bincount(labels[known], minlength=labels.max() + 1)
    shares = counts / np.bincount(labels)
    # A dose that is left empty for controls tells the class by its absence.
    if ((counts < FEWEST_IN_A_CATEGORY) & (shares < 0.5)).any() and shares.max() > 0.5:
        filled = known[:, None].astype(float)
        return [Form(np.ones_like(known), filled, filled, "by whether it is filled in")]
    values, case = values[given], np.unique(case_of_item[given], return_inverse=True)[1]
    if (values == values[0]).all():
        return SAME if known.all() else "too few values are given"
    ways = [own[:, np.ptp(own, axis=0) > 0] for own in _ways(measure, given, case)]
    if not (ways := [own for own in ways if own.size]):
        return SAME if len(values) > case.max() + 1 > 3 * len(np.unique(values)) else "too few people share a value"
    if len(set(labels[known])) < 2:
        return "too few values are given"
    note = "" if known.all() else f"on the {known.sum()} of {len(known)} who have a value"
    return [Form(known, own, _components(own) if values.ndim == 2 else own, note) for own in ways]


def _ways(measure: Measure, given: np.ndarray, case: np.ndarray) -> list[np.ndarray]:
    """Numbers by their order, and categories by their members. Dates also by the day and by the period."""
    values = np.asarray(measure.values)[given]
    if values.dtype.kind == "U":
        return [_categories(values, case)]
    readings = [values] if measure.other is None else [values, measure.other[given]]
    ways = [ranked(vote(own.reshape(len(own), -1), case)) for own in readings]
    if measure.type != "number" and len(np.unique(values)) > 2:
        ways.append(_categories(values, case))
    if measure.type == "date" and len(np.unique(values)) > PERIODS:
        ways.append(_categories(_ranges(values), case))
    return ways


def _ranges(values: np.ndarray) -> np.ndarray:
    return (ranked(values) - 1) * PERIODS // len(values)


def uneven_forms(measure: Measure, case_of_item: np.ndarray) -> list[np.ndarray]:
    """(cases, columns) in which a number can follow the class in ways that no smooth curve does."""
    if isinstance(values := measure.values, str) or values.ndim > 1 or measure.type == "category":
        return []
    return [own for way in (values, _ranges(values)) if (own := _categories(way, case_of_item)).size]


def _categories(values: np.ndarray, case: np.ndarray) -> np.ndarray:
    """(cases, categories): the share of a case's recordings in each. Rare ones are left to be the rest."""
    level = np.unique(values, return_inverse=True)[1]
    cases_of = np.bincount(np.unique(np.column_stack([level, case]), axis=0)[:, 0])
    # Where most come in twos, as two people recorded on one day do, those are what a model could learn.
    fewest = 2 if 4 * (cases_of == 2).sum() > case.max() else FEWEST_IN_A_CATEGORY
    common = np.flatnonzero(cases_of >= fewest)
    common = common[1:] if len(common) == len(cases_of) else common  # the others imply the first
    return vote((level[:, None] == common).astype(float), case) if len(common) else np.empty((case.max() + 1, 0))


def _components(columns: np.ndarray) -> np.ndarray:
    count = np.clip(len(columns) // SUBJECTS_A_COMPONENT, 1, MOST_COMPONENTS)
    return np.linalg.svd(columns - columns.mean(axis=0), full_matrices=False)[0][:, :count]
