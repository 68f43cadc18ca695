"""`lesnet.inspect`, which needs no torch."""

from typing import Any

from lesnet.checking.inspection import inspect_cohort
from lesnet.checking.selection import Selection
from lesnet.cohort.objects import CohortLike, cohort_path
from lesnet.common.spelling import for_the_caller


def inspect(cohort: CohortLike, **settings: Any) -> dict[str, Any]:
    """What `lesnet inspect --json` prints: `recordings`, `inferred_people` and `warnings`.

    `cohort` is as for `cross_validate`, or one file. `settings` pick and describe recordings, such as `sfreq=250` or
    `groups=["HC", "FES"]`, and may also stand in `data`.
    """
    found = inspect_cohort(cohort_path(cohort), Selection().changed(**settings.pop("data", {}), **settings))
    return found | {"warnings": list(map(for_the_caller, found["warnings"]))}
