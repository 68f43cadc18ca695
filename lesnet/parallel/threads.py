"""Spread independent pieces of work over the CPU's cores. Reading uses this too, so it never imports torch."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from lesnet.parallel.limits import core_limit

Item = TypeVar("Item")
Result = TypeVar("Result")
_worker = threading.local()


def thread_count() -> int:
    """As many as torch may use or, before it is loaded, would; and no more than the job has cores."""
    if torch := sys.modules.get("torch"):
        return min(torch.get_num_threads(), core_limit())
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(max(1, int(asked)), core_limit()) if asked.isdigit() else core_limit()


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads() if (torch := sys.modules.get("torch")) else count
    set_torch_threads(count)
    try:
        yield
    finally:
        set_torch_threads(before)


def set_torch_threads(count: int) -> None:
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(count)


def _start_worker() -> None:
    _worker.busy = True
    # torch sets a thread up on first use; after that the count below holds for it alone.
    thread_count()
    set_torch_threads(1)


@cache
def _pool(size: int, process: int, with_torch: bool) -> ThreadPoolExecutor:
    """Kept between calls, since a fresh thread pays for its memory again. A fork gets its own."""
    return ThreadPoolExecutor(size, "lesnet", _start_worker)


def map_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Map on `thread_count` threads, with one intra-op thread each.

    Batched LAPACK calls, MNE's filters and hashing each keep to one core but release the GIL.
    """
    if getattr(_worker, "busy", False):
        return [function(item) for item in items]
    count = thread_count()
    with torch_threads(1):
        if count == 1 or len(items) < 2:
            return [function(item) for item in items]
        pool = _pool(count, os.getpid(), "torch" in sys.modules)
        return list(pool.map(lambda context, item: context.run(function, item), [copy_context() for _ in items], items))


def in_groups(items: Sequence[Item], sizes: Sequence[float], most: float) -> list[list[Item]]:
    """Neighbours together, while their sizes add up to `most` or less. A larger item stands alone."""
    groups: list[list[Item]] = []
    room = 0.0
    for item, size in zip(items, sizes, strict=True):
        if size > room or not groups:
            groups.append([])
            room = most
        groups[-1].append(item)
        room -= size
    return groups
