"""Python's arguments as the flags that a config is resolved from."""

from collections.abc import Mapping
from typing import Any

from lesnet.cohort.objects import CohortLike, cohort_paths
from lesnet.settings.flags import as_flags


def flags_of(cohort: CohortLike, settings: Mapping[str, Any]) -> list[str]:
    return list(as_flags({**settings, "data.cohort": cohort_paths(cohort)}))
