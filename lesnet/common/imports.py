"""Classes named by their import path, and optional packages."""

import inspect
import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from lesnet.common.errors import InputError, listing

PUBLIC_MODULES = ("lesnet.data", "lesnet.models", "lesnet.networks")
DISTRIBUTIONS = {"mne_icalabel": "mne-icalabel", "picard": "python-picard"}


def allow_local_modules() -> None:
    """Let a config name a module in the working folder, as `python train.py` does. Installed ones win."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def class_path_of(named: str | Mapping[str, Any], setting: str) -> str:
    """Of a class that is given by its path alone, or with its arguments."""
    if not isinstance(named, str | Mapping):
        form = '{"class_path": "module.Class", "init_args": {...}}'
        raise InputError(f"model.{setting} takes a name or {form}, which can be saved, and not {type(named).__name__}.")
    if not isinstance(named, str) and not {"class_path"} <= named.keys() <= {"class_path", "init_args"}:
        raise InputError(f"model.{setting} takes a class_path and its init_args, not {listing(named)}.")
    return named if isinstance(named, str) else str(named["class_path"])


def path_of(cls: type) -> str:
    """Its import path: the public one, for a class of lesnet's."""
    public = ".".join([*cls.__module__.split(".")[:2], cls.__name__])
    return public if is_lesnet_class(public) else f"{cls.__module__}.{cls.__qualname__}"


def is_lesnet_class(path: str) -> bool:
    module, _, name = path.rpartition(".")
    return module in PUBLIC_MODULES and name in import_module(module).__all__


def import_class(path: str, base: type) -> Any:
    module, _, name = path.rpartition(".")
    try:
        found = getattr(import_module(module), name)
    except (ImportError, OSError, AttributeError, ValueError, TypeError) as error:
        raise InputError(f"Can't import {path} ({error}). Give it as module.Class, on the Python path.") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{path} is not a subclass of {base.__name__}.")
    return found


def own_class(path: str, base: type) -> Any:
    """lesnet's class of this path, or else `base`: a user's class may run any code, and do anything."""
    return import_class(path, base) if is_lesnet_class(path) else base


def require_packages(purpose: str, packages: Sequence[str], extra: str) -> None:
    """Refuse, and name the extra that installs them, if one of these optional packages is missing."""
    names = [DISTRIBUTIONS.get(package, package) for package in packages]
    for package in packages:
        try:
            import_module(package)
        except ImportError:
            raise InputError(
                f"{purpose} needs {package}, which comes with the extra lesnet[{extra}]. "
                f'Run pip install ".[{extra}]" in the folder of lesnet, or pip install {" ".join(names)}.'
            ) from None


def parameters_of(cls: type) -> dict[str, inspect.Parameter]:
    """The named arguments that a class takes: its constructor's, and those that its **kwargs hand on."""
    found: dict[str, inspect.Parameter] = {}
    for constructor in (vars(base)["__init__"] for base in cls.__mro__[:-1] if "__init__" in vars(base)):
        own = list(inspect.signature(constructor).parameters.values())[1:]
        found = {p.name: p for p in own if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)} | found
        if all(p.kind != p.VAR_KEYWORD for p in own):
            break
    return found
