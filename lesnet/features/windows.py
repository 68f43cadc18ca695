"""Cutting signals into windows, and working through them in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import chain
from typing import Any

import torch
from torch import Tensor

from lesnet.common.progress import notice_once
from lesnet.features.batches import in_halves
from lesnet.parallel.threads import Item, Result, in_groups, map_threads

# On the CPU a chunk should stay in the cache; on a GPU it should fill the device.
CPU_CHUNK_VALUES = 1 << 18
GPU_CHUNK_VALUES = 1 << 25
BLOCK_WINDOWS = 512


def cut(signal: Tensor, length: int, step: int | None = None) -> Tensor:
    """A (windows, channels, length) view of a (channels, time) signal. What doesn't fill a window is left."""
    if signal.shape[-1] < length:
        return signal.new_empty(0, len(signal), length)
    return signal.unfold(-1, length, step or length).transpose(0, 1)


def cut_all(signals: Sequence[Tensor], length: int, step: int | None = None) -> Tensor:
    """The windows of several (channels, time) signals, none of which spans two."""
    windows = [cut(signal, length, step) for signal in signals]
    return windows[0] if len(windows) == 1 else torch.cat(windows)


def cut_in_blocks(signals: Sequence[Tensor], length: int, step: int | None = None) -> Iterator[Tensor]:
    """The same in blocks. Short signals share one, so that epochs cost no more calls than an unbroken signal does."""
    size = BLOCK_WINDOWS if signals[0].device.type == "cpu" else 4 * BLOCK_WINDOWS
    parts = [part for signal in signals for part in cut(signal, length, step).split(size) if len(part)]
    for group in in_groups(parts, list(map(len, parts)), size):
        yield group[0] if len(group) == 1 else torch.cat(group)


def map_chunks(function: Callable[[Tensor], Tensor], items: Tensor, values_each: int) -> list[Tensor]:
    """Apply a function to chunks along the first axis, in full precision. An item costs `values_each` numbers."""
    chunks = items.split(chunk_size(items.device, values_each))
    return list(chain(*map_on_device(partial(in_halves, function), chunks, items.device)))


def map_on_device(function: Callable[[Item], Result], items: Sequence[Item], device: torch.device) -> list[Result]:
    """On the CPU's threads. A GPU takes its work in turn."""
    return map_threads(function, items) if device.type == "cpu" else list(map(function, items))


def chunk_size(device: torch.device, values_each: int) -> int:
    return max(1, (CPU_CHUNK_VALUES if device.type == "cpu" else GPU_CHUNK_VALUES) // values_each)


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
