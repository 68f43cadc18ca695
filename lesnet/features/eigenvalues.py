"""Eigenvalues of windowed correlation and covariance matrices."""

from functools import partial
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from lesnet.common.errors import InputError
from lesnet.features.batches import solve
from lesnet.features.windows import cut, map_chunks, with_float64
from lesnet.parallel.threads import map_threads

Standardise = Literal["channel", "block"]
# A channel whose variation is this small beside its offset is rounding noise.
FLAT = 1e-13
# The compiled kernel halves the time, but takes half a second to load. Only a cohort of long recordings repays that.
FEWEST_COMPILED_VALUES = 1 << 22


def window_eigenvalues(signal: Tensor, window: int, standardise: Standardise = "channel") -> Tensor:
    """The ascending eigenvalues of each window's correlation matrix, S = XX'/W.

    Args:
        signal: (channels, time), of any real type and on any device.
        window: W, the samples in a window. Windows don't overlap, and a remainder is left out.
        standardise: `channel` gives each channel zero mean and unit variance within the window.
            `block` centres each channel and scales the window as a whole, which keeps relative amplitudes.

    Returns:
        (windows, channels) in float64, never negative. A flat channel gives a zero eigenvalue.
    """
    signal = with_float64(torch.as_tensor(signal)).detach()
    if signal.ndim != 2 or not len(signal):
        raise InputError(f"signal must be (channels, time), not {tuple(signal.shape)}.")
    if not 2 <= window <= signal.shape[1]:
        raise InputError(f"window must be from 2 to the signal's {signal.shape[1]} samples, not {window}.")
    if standardise not in ("channel", "block"):
        raise InputError(f"standardise must be channel or block, not {standardise}.")

    windows = cut(signal, window)
    if signal.device.type == "cpu" and signal.numel() >= FEWEST_COMPILED_VALUES:
        chunks = _compiled(windows, standardise)
    else:
        values_each = len(signal) * max(window, len(signal))
        chunks = map_chunks(partial(_in_torch, standardise=standardise), windows, values_each)
    return torch.cat(chunks).clamp_(min=0)


def _compiled(windows: Tensor, standardise: Standardise) -> list[Tensor]:
    """In chunks, as `_in_torch`, which takes over where the kernel gives up."""
    from lesnet.features.eigenvalue_kernel import WINDOWS, unsorted_eigenvalues

    def solved(chunk: Tensor) -> Tensor:
        signal = chunk.transpose(0, 1).flatten(1).double().numpy()
        found = unsorted_eigenvalues(signal, chunk.shape[-1], standardise == "block", FLAT)
        return _in_torch(chunk, standardise) if found is None else torch.from_numpy(np.sort(found.T))

    return map_threads(solved, windows.split(WINDOWS))


def _in_torch(windows: Tensor, standardise: Standardise) -> Tensor:
    """(windows, channels, W) to (windows, channels), on any device."""
    return solve(torch.linalg.eigvalsh, _standardised_covariance(windows, standardise))


def _standardised_covariance(windows: Tensor, standardise: Standardise) -> Tensor:
    """(windows, channels, W) to (windows, channels, channels). Scaling S is cheaper than scaling X."""
    centred = torch.empty(windows.shape, dtype=torch.float64, device=windows.device).copy_(windows)
    mean = centred.mean(-1, keepdim=True)
    centred -= mean
    products = torch.bmm(centred, centred.mT)
    power = products.diagonal(dim1=1, dim2=2).unsqueeze(-1)
    if windows.device.type != "meta" and not power.sum().isfinite():
        raise InputError("signal holds NaN or infinite samples.")
    alive = power > windows.shape[-1] * (FLAT * mean).square()
    scale = torch.where(alive, (power if standardise == "channel" else power.mean(1, keepdim=True)).rsqrt(), 0)
    return products.mul_(scale).mul_(scale.mT)
