"""Bare arrays: `.eea`, `.npy`, and what is found in a MATLAB or text file. Values count as microvolts."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.common.text import read_text
from lesnet.recordings.limits import check_size
from lesnet.recordings.recording import ReadOptions
from lesnet.recordings.signals import Signals, from_arrays

EEA_CHANNELS = "F7 F3 F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split()  # noqa: SIM905
EEA_SFREQ, EEA_SAMPLES = 128.0, 7680
# By the channels' axis, that of time: as in EEGLAB, in MNE, and in Keras.
USUAL_TIME_AXIS = (1, 2, 1)
SHORTEST_EPOCH_SECONDS = 0.25


def read_eea(path: Path) -> Signals:
    words = read_text(path)[0].replace(",", ".").split()
    expected = len(EEA_CHANNELS) * EEA_SAMPLES
    # Channels follow one another, so any other count would shift samples between them.
    if len(words) != expected:
        raise InputError(f"{path}: {len(words)} values, but an .eea file has {expected}. Is it truncated?")
    return from_arrays([np.array(words, dtype=float).reshape(len(EEA_CHANNELS), -1)], EEA_CHANNELS, EEA_SFREQ)


def read_npy(path: Path, options: ReadOptions) -> Signals:
    with path.open("rb") as stream:
        formats = np.lib.format
        is_old = formats.read_magic(stream) == (1, 0)
        shape, _, dtype = (formats.read_array_header_1_0 if is_old else formats.read_array_header_2_0)(stream)
        claimed = stream.tell() + math.prod(shape) * dtype.itemsize
    if dtype.hasobject:
        raise InputError(f"{path}: holds Python objects, which could run code when read. Save a plain array.")
    if claimed > (size := path.stat().st_size):
        raise InputError(f"{path}: truncated: the header claims {claimed} bytes, the file has {size}. Copy it again.")
    check_size(path, math.prod(shape))
    return from_matrix(path, np.load(path, mmap_mode="r"), options.channels, options.sfreq)


def require_details(path: Path, channels: Sequence[str] | None, sfreq: float | None) -> tuple[Sequence[str], float]:
    lacking = {"its sampling rate (--data.sfreq)": sfreq, "its channel names (--data.channels)": channels}
    if not sfreq or not channels:
        missing = " and ".join(what for what, value in lacking.items() if not value)
        raise InputError(f"{path}: the file doesn't say all that is needed. Give {missing}.")
    if repeated := [name for name, count in Counter(channels).items() if count > 1]:
        raise InputError(f"{path}: duplicate channel {listing(repeated)}. Give each channel its own name.")
    return channels, sfreq


def from_matrix(path: Path, values: np.ndarray, channels: Sequence[str] | None, sfreq: float | None) -> Signals:
    """From a matrix in either orientation, or from epochs with their three axes in any order."""
    if values.ndim not in (2, 3) or values.dtype.kind not in "fiu":
        raise InputError(f"{path}: holds {values.dtype} of shape {values.shape}, not a matrix or epochs of numbers.")
    channels, sfreq = require_details(path, channels, sfreq)
    if values.ndim == 3 and 1 in values.shape and len(channels) > 1:
        values = values.squeeze(values.shape.index(1))
    if len(channels) not in values.shape:
        raise InputError(f"{path}: {len(channels)} channel names don't fit a matrix of shape {values.shape}.")
    if values.shape.count(len(channels)) > 1:
        raise InputError(f"{path}: two axes of its shape {values.shape} could be the channels. Save it as FIF.")
    channel_axis = values.shape.index(len(channels))
    if values.ndim == 2:
        return from_arrays([values.T if channel_axis else values], channels, sfreq)
    epochs = np.moveaxis(values, (channel_axis, _time_axis(path, values, channel_axis, sfreq)), (1, 2))
    return from_arrays(list(epochs), channels, sfreq)


def _time_axis(path: Path, values: np.ndarray, channel_axis: int, sfreq: float) -> int:
    """EEG is smooth in time and not across epochs. Where that doesn't tell, the lengths and the habits must agree."""
    shorter, longer = sorted({0, 1, 2} - {channel_axis}, key=values.shape.__getitem__)
    if values.shape[shorter] < SHORTEST_EPOCH_SECONDS * sfreq <= values.shape[longer]:
        return longer
    corner = np.array(values[:64, :64, :64], float)
    rough = {axis: np.nanmedian(np.abs(np.diff(corner, axis=axis))) for axis in (shorter, longer)}
    if 1.5 * min(rough.values()) < max(rough.values()):
        return min(rough, key=rough.__getitem__)
    if values.shape[USUAL_TIME_AXIS[channel_axis]] == values.shape[longer]:
        return USUAL_TIME_AXIS[channel_axis]
    raise InputError(f"{path}: in its shape {values.shape}, epochs and time can't be told apart. Save it as FIF.")
