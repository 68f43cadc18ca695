"""The most that a recording may hold. Readers check it before they allocate."""

import errno
import math
import os
from pathlib import Path

from lesnet.common.errors import InputError

MAX_CHANNELS = 2048
MAX_VALUES = 2_000_000_000
LOWEST_HZ, HIGHEST_HZ = 1, 100_000
MAX_TEXT_BYTES = 4_000_000_000
# Deflate packs at most 1,032 to 1, so a file that declares more doesn't hold it.
MOST_PACKED, UNWRITTEN_BYTES = 1100, 100_000_000


def check_size(name: object, n_values: int, n_channels: int = 1) -> None:
    if n_channels > MAX_CHANNELS or n_values > MAX_VALUES:
        size = f"{n_channels:,} channels are" if n_channels > MAX_CHANNELS else f"{n_values:,} values are"
        raise InputError(
            f"{name}: {size} over the limit of {MAX_CHANNELS:,} channels and {MAX_VALUES:,} values. "
            "Check the header, or crop the recording."
        )


def check_rate(name: object, sfreq: float) -> None:
    """A filter's length grows with the rate, so an absurd one would stall."""
    if not LOWEST_HZ <= sfreq <= HIGHEST_HZ:
        raise InputError(
            f"{name}: its sampling rate is {sfreq:,.10g} Hz, outside the limits of {LOWEST_HZ} to {HIGHEST_HZ:,} Hz. "
            "Correct the file's header, or the rate that was given."
        )


def check_file_size(path: Path) -> None:
    """Before the file is hashed or read. A sparse file has a size that nothing was ever written to."""
    size = path.stat().st_size
    if size > 8 * MAX_VALUES + UNWRITTEN_BYTES:
        raise InputError(f"{path}: {size:,} bytes are over the limit of {MAX_VALUES:,} values of 8 bytes. Crop it.")
    if size > UNWRITTEN_BYTES and hasattr(os, "SEEK_HOLE"):
        _check_written(path, size, _written_bytes(path, size))


def _written_bytes(path: Path, size: int) -> int:
    written, at = 0, 0
    with path.open("rb", buffering=0) as stream:
        try:
            while at < size:
                start = stream.seek(at, os.SEEK_DATA)
                written += (at := stream.seek(start, os.SEEK_HOLE)) - start
        except OSError as error:
            return written if error.errno == errno.ENXIO else size  # nothing more, or the disk can't tell
    return written


def _check_written(path: Path, declared: int, written: int) -> None:
    if declared > MOST_PACKED * written + UNWRITTEN_BYTES:
        raise InputError(
            f"{path}: declares {declared:,} bytes of data and holds {written:,}, over the limit of {MOST_PACKED:,} "
            f"to 1. Its data were never written: save it again."
        )


def check_matlab_size(path: Path) -> None:
    """By what the file declares. Only version 7.3 declares the size of what is inside a structure."""
    import h5py
    from scipy.io import whosmat

    if not h5py.is_hdf5(path):
        return check_size(path, sum(math.prod(shape) for _, shape, _ in whosmat(path)))
    arrays: list[tuple[int, int]] = []

    def measure(_: str, item: object) -> None:
        if isinstance(item, h5py.Dataset):
            arrays.append((math.prod(item.shape or ()), item.dtype.itemsize))

    with h5py.File(path) as file:
        file.visititems(measure)
    check_size(path, sum(count for count, _ in arrays))
    _check_written(path, sum(count * width for count, width in arrays), path.stat().st_size)
