"""Classify clinical groups from resting-state EEG, validated on people the model has never seen."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lesnet.common.errors import InputError

if TYPE_CHECKING:
    from lesnet import data as data
    from lesnet import features as features
    from lesnet import models as models
    from lesnet import networks as networks
    from lesnet.api.auditing import audit
    from lesnet.api.biomarkers import biomarkers
    from lesnet.api.building import build
    from lesnet.api.comparing import compare
    from lesnet.api.inspecting import inspect
    from lesnet.api.models import load_model
    from lesnet.api.runs import cross_validate, load_run
    from lesnet.api.tables import extract_features

__version__ = "0.3.0"
__all__ = [
    "InputError",
    "__version__",
    "audit",
    "biomarkers",
    "build",
    "compare",
    "cross_validate",
    "extract_features",
    "inspect",
    "load_model",
    "load_run",
]
_PACKAGES = ("data", "features", "models", "networks")
_MODULE_OF = {
    "audit": "auditing",
    "biomarkers": "biomarkers",
    "build": "building",
    "compare": "comparing",
    "cross_validate": "runs",
    "extract_features": "tables",
    "inspect": "inspecting",
    "load_model": "models",
    "load_run": "runs",
}


def __getattr__(name: str) -> Any:
    # Lightning and MNE take seconds to import, which `lesnet --help` must not pay.
    if name in _MODULE_OF:
        return getattr(import_module(f"lesnet.api.{_MODULE_OF[name]}"), name)
    if name in _PACKAGES:
        return import_module(f"lesnet.{name}")
    raise AttributeError(f"module 'lesnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]
