"""Classify clinical groups from resting-state EEG, validated on people the model has never seen."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lesnet.common.errors import InputError

if TYPE_CHECKING:
    from lesnet.api import audit, compare, cross_validate, extract_features, load_model, load_run

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "__version__",
    "audit",
    "compare",
    "cross_validate",
    "extract_features",
    "load_model",
    "load_run",
]


def __getattr__(name: str) -> Any:
    # Lightning and MNE take seconds to import, which `lesnet --help` must not pay.
    if name in __all__:
        return getattr(import_module("lesnet.api"), name)
    if name in ("data", "features", "models", "networks"):
        return import_module(f"lesnet.{name}")
    raise AttributeError(f"module 'lesnet' has no attribute {name!r}")
