"""Spread independent pieces of work over the CPU's cores."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from os import getpid
from typing import TypeVar

import torch

Item = TypeVar("Item")
Result = TypeVar("Result")
_worker = threading.local()


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _start_worker() -> None:
    _worker.busy = True
    # torch sets a thread up on first use; after that the count below holds for it alone.
    torch.get_num_threads()
    torch.set_num_threads(1)


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Kept between calls, since a fresh thread pays for its memory again. A fork gets its own."""
    return ThreadPoolExecutor(size, "lesnet", _start_worker)


def map_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Map on as many threads as torch may use, with one intra-op thread each.

    Batched LAPACK calls, MNE's filters and hashing each keep to one core but release the GIL.
    """
    count = torch.get_num_threads()
    if getattr(_worker, "busy", False):
        return [function(item) for item in items]
    with torch_threads(1):
        if count == 1 or len(items) < 2:
            return [function(item) for item in items]
        return list(_pool(count, getpid()).map(function, items))
