"""What `--adjust` names, as each item's numbers for training and its terms of comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lesnet.checking.checked import CheckedCohort
from lesnet.common.errors import InputError, listing
from lesnet.study.columns import are_shared, is_known
from lesnet.study.items import Item
from lesnet.study.measures import Measure
from lesnet.study.targets import NO_ADJUSTMENT, Statement


def with_covariates(
    items: Sequence[Item], statement: Statement, cohort: CheckedCohort, measures: Mapping[str, Measure]
) -> tuple[Item, ...]:
    """`measures` are those of the items' recordings."""
    entries, nothing = [item.entries[0] for item in items], np.empty((len(items), 0))
    covariates, quantities, categories = [nothing], [nothing], []
    for name in statement.adjusted:
        if name in statement.measured:
            values, kind = _complete(measures[name], items), measures[name].type
            levels, stays_number = np.unique(values), False
        else:
            column = statement.columns[name]
            values, kind = column.of(entries), column.type
            levels, stays_number = np.unique(column.of(cohort.entries)), column.as_released
        # Where a few days hold everyone, each is a batch, and no smooth curve describes them.
        days = [value for _, value in dict.fromkeys(zip((item.subject for item in items), values, strict=True))]
        is_category = kind == "category" or len(levels) <= 2 or (kind == "date" and are_shared(days))
        is_one_number = values.dtype.kind == "f" and (not is_category or stays_number or len(levels) <= 2)
        covariates.append(values[:, None] if is_one_number else 1.0 * (values[:, None] == levels))
        if is_category:
            categories.append(values.tolist())
        else:
            quantities.append(values[:, None])
    numbers, amounts = np.hstack(covariates).tolist(), np.hstack(quantities).tolist()
    return tuple(
        replace(
            item,
            covariates=tuple(numbers[at]),
            category="\t".join(str(own[at]) for own in categories),
            quantities=tuple(amounts[at]),
        )
        for at, item in enumerate(items)
    )


def _complete(measure: Measure, items: Sequence[Item]) -> np.ndarray:
    """(items,). What has a value for each channel counts by their mean."""
    if isinstance(measure.values, str):
        raise InputError(f"--adjust {measure.name}: {measure.values}, {NO_ADJUSTMENT}.")
    values = measure.values.mean(axis=1) if measure.values.ndim > 1 else measure.values
    if lacking := [item.subject for item, has in zip(items, is_known(values), strict=True) if not has]:
        raise InputError(f"--adjust {measure.name}: {listing(dict.fromkeys(lacking))} have none, {NO_ADJUSTMENT}.")
    return values


def trained_beside(items: Sequence[Item], sets: np.ndarray) -> tuple[Item, ...]:
    """With one more category for training alone. `sets` is (items,)."""
    columns = (1.0 * (sets[:, None] == np.unique(sets))).tolist()
    return tuple(replace(item, covariates=(*item.covariates, *own)) for item, own in zip(items, columns, strict=True))
