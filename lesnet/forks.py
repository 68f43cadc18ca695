"""Pure Python work on several cores, which threads can't give it."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from lesnet.ranks import rank_and_size
from lesnet.threads import thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_WORKERS = 4
_inherited: dict[str, Any] = {}


def map_forked(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """In copies of this process where that is safe, and else in this one. The function must not use torch."""
    workers = min(thread_count(), len(items), MOST_WORKERS)
    may_fork = sys.platform == "linux" and rank_and_size()[1] == 1 and not multiprocessing.current_process().daemon
    if workers > 1 and may_fork:
        others = set(multiprocessing.active_children())
        try:
            return _in_forks(function, items, workers)
        except (OSError, RuntimeError):  # a worker was lost, or the machine allows no further process or thread
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
                worker.join()
    return [function(item) for item in items]


def _in_forks(function: Callable[[Item], Result], items: Sequence[Item], workers: int) -> list[Result]:
    context, inherited = multiprocessing.get_context("fork"), (function, items, os.getpid())
    with (
        warnings.catch_warnings(action="ignore", category=DeprecationWarning),  # of threads, all of which idle
        ProcessPoolExecutor(workers, context, _inherit, inherited) as pool,
    ):
        return list(pool.map(_work, range(len(items))))


def _inherit(function: Callable[[Any], Any], items: Sequence[Any], parent: int) -> None:
    """A fork gets its arguments without pickling. Ctrl-C is the parent's to handle."""
    _inherited.update(function=function, items=items)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    end_with(parent)


def _work(index: int) -> Any:
    return _inherited["function"](_inherited["items"][index])


def end_with(parent: int) -> None:
    """End this process when its parent dies, so that a killed run leaves nobody writing to its folder."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
