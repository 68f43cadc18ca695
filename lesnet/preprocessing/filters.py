"""MNE's zero-phase filters and resampling, spread over the cores."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Literal

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from lesnet.parallel.threads import map_threads

Method = Literal["fir", "iir", "firls"]
# A block is about this many kernels long, so that little of it is overlap.
BLOCK_KERNELS = 12


def of_pieces(function: Callable[..., np.ndarray], pieces: Sequence[np.ndarray], *settings: Any) -> list[np.ndarray]:
    """One of these filters on each (channels, time) piece. Those of one length, such as epochs, take one call."""
    by_length, found = defaultdict(list), dict[int, np.ndarray]()
    for at, piece in enumerate(pieces):
        by_length[piece.shape[1]].append(at)
    for own in by_length.values():
        rows = np.vstack([pieces[at] for at in own]) if len(own) > 1 else pieces[own[0]]
        found |= zip(own, np.split(function(rows, *settings), len(own)), strict=True)
    return [found[at] for at in range(len(pieces))]


def band_pass(
    data: np.ndarray, sfreq: float, low: float | None, high: float | None, method: Method = "fir"
) -> np.ndarray:
    """Filter (channels, time). An upper edge that the rate can't carry is left open.

    `fir` is MNE's default window design, `firls` a least-squares design of the same length and transitions,
    and `iir` a fourth-order Butterworth (24 dB an octave) run forwards and backwards.
    """
    high = high if high and high < sfreq / 2 else None
    if not low and not high:
        return data
    if method == "iir":
        return _by_channels(lambda rows: mne.filter.filter_data(rows, sfreq, low, high, method="iir"), data)
    return _convolve(data, _kernel(sfreq, low, high, method), remove_offset=bool(low))


@lru_cache(maxsize=16)
def _kernel(sfreq: float, low: float | None, high: float | None, method: Method) -> np.ndarray:
    kernel = mne.filter.create_filter(None, sfreq, low, high, verbose="error")
    return _least_squares(len(kernel), sfreq, low, high) if method == "firls" else kernel


def _least_squares(length: int, sfreq: float, low: float | None, high: float | None) -> np.ndarray:
    """With straight transitions and even weight, the least-squares kernel is the truncated ideal one."""
    time = (np.arange(length) - length // 2) / sfreq

    def low_pass(edge: float, width: float) -> np.ndarray:
        middle = edge + width / 2
        return 2 * middle / sfreq * np.sinc(2 * middle * time) * np.sinc(width * time)

    kernel = low_pass(high, min(max(high / 4, 2), sfreq / 2 - high)) if high else (time == 0).astype(float)
    return kernel - low_pass(low, -min(max(low / 4, 2), low)) if low else kernel


def _convolve(data: np.ndarray, kernel: np.ndarray, remove_offset: bool) -> np.ndarray:
    """What `mne.filter.filter_data` computes with this kernel, by overlap-save on all cores.

    The offset goes first: the stop band lets a little of it through, and a DC amplifier's is huge.
    """
    length, half = data.shape[1], len(kernel) // 2
    blocks = -(-length // max(BLOCK_KERNELS * len(kernel), 1 << 12))
    size = fft.next_fast_len(-(-length // blocks) + 2 * half, real=True)
    step, edge = size - 2 * half, min(half, length - 1)
    response = fft.rfft(kernel, size, norm="forward")
    result = np.empty(data.shape)

    def convolve(first: int) -> None:
        rows = data[first : first + group]
        padded = np.empty((len(rows), blocks * step + 2 * half))
        padded[:, :half] = padded[:, half + length :] = 0
        signal = padded[:, half : half + length]
        np.subtract(rows, rows.mean(axis=1, keepdims=True) if remove_offset else 0, out=signal)
        # MNE's padding: the signal turned about its end points, then zeros.
        padded[:, half - edge : half] = 2 * signal[:, :1] - signal[:, 1 : edge + 1][:, ::-1]
        padded[:, half + length : half + length + edge] = 2 * signal[:, -1:] - signal[:, -edge - 1 : -1][:, ::-1]
        spectra = fft.rfft(sliding_window_view(padded, size, axis=1)[:, ::step])
        spectra *= response
        filtered = fft.irfft(spectra, size, norm="forward", overwrite_x=True)[..., 2 * half :]
        for block in range(blocks):
            out = result[first : first + group, block * step : (block + 1) * step]
            out[:] = filtered[:, block, : out.shape[1]]

    group = max(1, (1 << 17) // (blocks * size))
    map_threads(convolve, range(0, len(data), group))
    return result


def notch(data: np.ndarray, sfreq: float, mains: float) -> np.ndarray:
    """Remove the mains frequency and its harmonics from (channels, time)."""
    lines = np.arange(mains, sfreq / 2 - 2, mains)
    return _by_channels(lambda rows: mne.filter.notch_filter(rows, sfreq, lines), data) if len(lines) else data


def resample(data: np.ndarray, sfreq: float, target: float) -> np.ndarray:
    if target == sfreq:
        return data
    return _by_channels(lambda rows: mne.filter.resample(rows, up=target, down=sfreq, npad="auto"), data)


def _by_channels(function: Callable[[np.ndarray], np.ndarray], data: np.ndarray) -> np.ndarray:
    with mne.use_log_level("error"):
        step = max(8, (1 << 17) // data.shape[1])
        return np.concatenate(map_threads(function, [data[row : row + step] for row in range(0, len(data), step)]))
