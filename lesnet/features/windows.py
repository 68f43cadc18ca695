"""Cutting signals into windows, and working through them in bounded memory."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import torch
from torch import Tensor

from lesnet.common.progress import log
from lesnet.parallel.threads import map_threads

# On the CPU a chunk should stay in the cache; on a GPU it should fill the device.
CPU_CHUNK_VALUES = 1 << 18
GPU_CHUNK_VALUES = 1 << 25


def cut(signal: Tensor, length: int, step: int | None = None) -> Tensor:
    """A (windows, channels, length) view of a (channels, time) signal. What doesn't fill a window is left."""
    if signal.shape[-1] < length:
        return signal.new_empty(0, len(signal), length)
    return signal.unfold(-1, length, step or length).transpose(0, 1)


def cut_all(signals: Sequence[Tensor], length: int, step: int | None = None) -> Tensor:
    """The windows of several (channels, time) signals, none of which spans two."""
    windows = [cut(signal, length, step) for signal in signals]
    return windows[0] if len(windows) == 1 else torch.cat(windows)


def map_chunks(function: Callable[[Tensor], Tensor], items: Tensor, values_each: int) -> list[Tensor]:
    """Apply a function to chunks along the first axis, in full precision. An item costs `values_each` numbers."""
    on_cpu = items.device.type == "cpu"
    chunks = items.split(max(1, (CPU_CHUNK_VALUES if on_cpu else GPU_CHUNK_VALUES) // values_each))
    return map_threads(function, chunks) if on_cpu else [function(chunk) for chunk in chunks]


def with_float64(tensor: Tensor) -> Tensor:
    """The tensor on a device that has float64."""
    if tensor.device.type != "mps":
        return tensor
    notice_once("Apple's MPS has no float64, so features are computed on the CPU.")
    return tensor.cpu()


def full_precision(device: torch.device) -> AbstractContextManager[Any]:
    """Turns mixed precision off."""
    return torch.autocast(device.type, enabled=False) if torch.amp.is_autocast_available(device.type) else nullcontext()


def zscore(windows: Tensor) -> Tensor:
    """Standardise along the last axis with the population SD. A flat window becomes zeros."""
    spread, mean = torch.std_mean(windows, dim=-1, correction=0, keepdim=True)
    flat = spread <= 16 * torch.finfo(windows.dtype).eps * mean.abs()
    return (windows - mean) * torch.where(flat, 0, 1 / spread)


@cache
def notice_once(message: str) -> None:
    log.warning(message)
