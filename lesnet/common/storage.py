"""Atomic writes, versioned JSON, content keys and the cache's location."""

import hashlib
import json
import os
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from importlib.metadata import version as version_of
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from lesnet import __version__
from lesnet.common.errors import InputError

LIBRARIES = ("torch", "lightning", "torchmetrics", "mne", "scikit-learn", "numpy", "scipy")
SETTLED_SECONDS = 2
# Those that --figures asks for, beside SVG.
figure_formats: ContextVar[Sequence[str]] = ContextVar("figure_formats", default=())


def cache_root() -> Path:
    """The folder for features and downloads; `LESNET_CACHE` moves it."""
    return Path(os.environ.get("LESNET_CACHE") or user_cache_path("lesnet")).expanduser().absolute()


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only when the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_json(path: Path, content: dict[str, Any], version: int) -> None:
    write_text(path, json.dumps({"format_version": version, **content}, indent=1, ensure_ascii=False) + "\n")


def read_json(path: Path, version: int) -> dict[str, Any]:
    """Read what `write_json` wrote with this version or an earlier one."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        found = content["format_version"] = int(content["format_version"])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the folder's name.") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: damaged, or not written by lesnet. Restore it from a copy.") from error
    check_version(path, found, version)
    return content


def check_version(path: Path | str, found: int, known: int) -> None:
    if found > known:
        raise InputError(f"{path}: format version {found}, but this lesnet reads up to {known}. Upgrade lesnet.")


def versions() -> dict[str, str]:
    """Of the software that a result depends on."""
    return {"lesnet": __version__} | {name: version_of(name) for name in LIBRARIES}


def settings_key(*parts: Any) -> str:
    """A digest of JSON values that doesn't depend on the order of keys."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def content_key(files: Iterable[Path]) -> str:
    """A digest of the files' bytes, whatever their names and dates."""
    return settings_key([_digest(file, file_state(file)) for file in files])


@lru_cache(maxsize=1 << 15)  # a long table is hashed once for all its people, and a cohort once for all its checks
def _digest(file: Path, state: object) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_state(path: Path) -> object:
    """A value that changes when the file does. Time stamps are coarse, so a file changed just now is always new."""
    found = path.stat()
    is_settled = time.time() - max(found.st_mtime, found.st_ctime) > SETTLED_SECONDS
    return (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns) if is_settled else object()
