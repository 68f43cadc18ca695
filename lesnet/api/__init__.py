"""Whole jobs, from a cohort to a folder with its report. The commands and `lesnet.*` both call these."""

from lesnet.api.auditing import audit
from lesnet.api.comparing import compare
from lesnet.api.models import load_model
from lesnet.api.runs import cross_validate, load_run
from lesnet.api.tables import extract_features

__all__ = ["audit", "compare", "cross_validate", "extract_features", "load_model", "load_run"]
