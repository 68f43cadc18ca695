"""`lesnet.inspect`, which needs no torch."""

from typing import Any

from lesnet.checking.inspection import inspect_cohort, inventory_to_show
from lesnet.checking.selection import Selection, Sources
from lesnet.cohort.objects import CohortLike, cohort_paths
from lesnet.common.spelling import for_the_caller
from lesnet.study.columns import described, read_columns


def inspect(cohort: CohortLike, **settings: Any) -> dict[str, Any]:
    """What `lesnet inspect --json` prints: `recordings`, `columns`, `inferred_people` and `warnings`.

    `cohort` is as for `cross_validate`, or one file. `settings` pick and describe recordings, such as `sfreq=250` or
    `groups=["HC", "FES"]`, and may also stand in `data`.
    """
    found = inspected(cohort_paths(cohort), Selection().changed(**settings.pop("data", {}), **settings))
    return found | {"warnings": list(map(for_the_caller, found["warnings"]))}


def inspected(source: Sources, selection: Selection) -> dict[str, Any]:
    found = inspect_cohort(inventory := inventory_to_show(source, selection))
    stated = inventory.cohort.stated
    target = next((name for name, own in stated.items() if own.role == "target"), "group")
    columns = described(read_columns(inventory.cohort.entries, stated, target))
    warnings = [*found["warnings"], *(warning for column in columns for warning in column.warnings)]
    return found | {"columns": [column.reading().to_json() for column in columns], "warnings": warnings}
