"""The cache: one entry a recording and set of settings, found by content and never by path."""

import io
import json
import mmap
import shutil
import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import mne
import numpy as np

from lesnet import __version__
from lesnet.common.errors import InputError
from lesnet.common.storage import atomic, cache_root, read_json, settings_key, write_json

FORMAT_VERSION = 5


@dataclass(frozen=True)
class Cached:
    path: Path
    shape: tuple[int, ...]
    details: dict[str, Any]


def features_folder() -> Path:
    return cache_root() / "features"


def place_of(kind: str, key: Any) -> Path:
    """Where the entry for a JSON-like key is, or would be."""
    return features_folder() / kind / f"{settings_key(FORMAT_VERSION, __version__, mne.__version__, key)}.npy"


def find(path: Path) -> Cached | None:
    """None if it is missing or damaged."""
    try:
        record = read_json(path.with_suffix(".json"), FORMAT_VERSION)
        if record["checksum"] == _checksum(path, record["shape"], record["details"]):
            return Cached(path, tuple(record["shape"]), record["details"])
    except (InputError, OSError, KeyError):
        pass
    return None


def store(path: Path, array: np.ndarray, details: dict[str, Any]) -> Cached:
    """Both files are renamed into place, the record last, so processes can share the cache without locks."""
    array = np.ascontiguousarray(array)
    details = json.loads(json.dumps(details))
    with atomic(path) as scratch:
        with scratch.open("wb") as stream:
            np.lib.format.write_array_header_1_0(stream, np.lib.format.header_data_from_array_1_0(array))
            stream.write(array.tobytes())  # unlike np.save, this names a full disk as the cause
        checksum = _checksum(scratch, list(array.shape), details)
    write_json(
        path.with_suffix(".json"),
        {"checksum": checksum, "shape": array.shape, "details": details},
        FORMAT_VERSION,
    )
    mapped.cache_clear()
    return Cached(path, array.shape, details)


def _checksum(path: Path, *record: Any) -> int:
    checksum = zlib.crc32(settings_key(*record).encode())
    with path.open("rb") as stream:
        while block := stream.read(1 << 22):
            checksum = zlib.crc32(block, checksum)
    return checksum


@lru_cache(maxsize=128)  # each map holds a file open
def mapped(path: Path) -> np.ndarray:
    try:
        with path.open("rb") as stream:
            content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    except FileNotFoundError:
        raise InputError(f"{path}: the cache was cleared during the run. Run it again with --resume.") from None
    start = 10 + int.from_bytes(content[8:10], "little")  # after the header of an .npy file of version 1
    shape, _, dtype = _header(content[8:start])
    return np.frombuffer(content, dtype, offset=start).reshape(shape)


@lru_cache(maxsize=128)  # NumPy takes longer to parse one than to read a small file
def _header(text: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    return np.lib.format.read_array_header_1_0(io.BytesIO(text))


def usage() -> dict[str, tuple[int, int]]:
    """The entries and bytes of each kind."""
    kinds = sorted(folder for folder in features_folder().glob("*") if folder.is_dir())
    return {k.name: (len(list(k.glob("*.json"))), sum(file.stat().st_size for file in k.iterdir())) for k in kinds}


def clear() -> None:
    """Delete what can be computed again. Downloads and imported recordings stay."""
    if features_folder().exists():
        shutil.rmtree(features_folder())
    mapped.cache_clear()
