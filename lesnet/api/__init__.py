"""Whole jobs, from a cohort to a folder with its report. The commands and `lesnet.*` both call these."""

from lesnet.api.auditing import audit
from lesnet.api.comparing import compare
from lesnet.api.models import load_model
from lesnet.api.runs import cross_validate

__all__ = ["audit", "compare", "cross_validate", "load_model"]
