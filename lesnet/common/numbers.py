"""Statistics of the many small arrays that checking a recording makes."""

from typing import Any

import numpy as np


def median(values: Any, axis: int | None = None) -> Any:
    """Of finite values. Sorting is several times quicker than `np.median`, whose overhead was a third of the checks."""
    ordered = np.sort(values, axis=axis)
    if not (count := ordered.shape[axis or 0]):
        return np.nan
    return (ordered.take((count - 1) // 2, axis or 0) + ordered.take(count // 2, axis or 0)) / 2
