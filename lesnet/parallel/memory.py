"""Large arrays whose memory is used again. The system zeroes fresh memory, which costs as much as decoding a file."""

import math
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

# The allocator itself reuses smaller ones.
FEWEST_VALUES = 1 << 22
# A short array must not hold on to a long one's memory.
MOST_EXCESS = 1.25
_free_lists: list[list[np.ndarray]] = []


@contextmanager
def recycling() -> Iterator[None]:
    """Within this, `empty` reuses what earlier arrays have left. It is all freed at the end."""
    _free_lists.append(free := _free_lists[-1] if _free_lists else [])
    try:
        yield
    finally:
        _free_lists.pop()
        if not _free_lists:
            free.clear()


def empty(shape: tuple[int, ...]) -> np.ndarray:
    """In float64, as `np.empty`."""
    size = math.prod(shape)
    if size < FEWEST_VALUES or not _free_lists:
        return np.empty(shape)
    free, memory = _free_lists[-1], np.empty(0)
    with suppress(IndexError):
        memory = free.pop()
    if not size <= len(memory) <= MOST_EXCESS * size:
        memory = np.empty(size)
    # Every view refers to `whole` and not to what it lies in, so it lives until the last of them has gone.
    whole = np.frombuffer(memory.data, count=size)
    weakref.finalize(whole, free.append, memory)
    return whole.reshape(shape)
