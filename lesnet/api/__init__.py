"""Whole jobs, from a cohort to a folder with its report. The commands and `lesnet.*` both call these."""

from typing import Any

import lesnet

__all__ = ["audit", "compare", "cross_validate", "extract_features", "load_model", "load_run"]  # as in 0.2


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'lesnet.api' has no attribute {name!r}")
    return getattr(lesnet, name)
