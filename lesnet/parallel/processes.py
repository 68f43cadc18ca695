"""The one process pool: for work that is mostly Python, which threads can't put on several cores."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import contextmanager
from typing import Any, TypeVar

from loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from lesnet.common.progress import Stage, log, paused
from lesnet.common.spelling import on_command_line
from lesnet.parallel.ranks import rank_and_size
from lesnet.parallel.threads import set_torch_threads, thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_WORKERS = 4
_inherited: dict[str, Any] = {}


def may_fork() -> bool:
    return sys.platform == "linux" and rank_and_size()[1] == 1 and not multiprocessing.current_process().daemon


def map_processes(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    workers: int | None = None,
    advance: Callable[[], None] = lambda: None,
    fork: bool = True,
) -> list[Result]:
    """In forks where that is safe, or else in this process. A fork starts at once, but has one thread and no GPU.

    Without `fork` the workers are new processes, which take seconds to import torch.
    """
    workers, done = min(workers or min(thread_count(), MOST_WORKERS), len(items)), {}
    if workers > 1 and (may_fork() or not fork):
        # A worker may be lost, or the machine allow no further one. An error of the function's own comes again below.
        try:
            with _pool(function, items, workers, fork) as futures:
                for future in as_completed(futures):
                    done[futures[future]] = future.result()
                    advance()
        except (OSError, RuntimeError) as error:
            log.info(f"Going on in one process, since a worker failed: {error}")
    for index in sorted(set(range(len(items))) - done.keys()):
        done[index] = function(items[index])
        advance()
    return [done[index] for index in range(len(items))]


@contextmanager
def _pool(function: Callable[[Any], Any], items: Sequence[Any], workers: int, fork: bool) -> Iterator[dict[Any, int]]:
    """Each item's index, by its future. Afterwards, or after an error or a signal, no worker goes on."""
    others = set(multiprocessing.active_children())
    with _holding_back_requeues():
        pool = ProcessPoolExecutor(
            workers,
            context=multiprocessing.get_context("fork") if fork else None,
            initializer=_start,
            initargs=(function, items, os.getpid(), fork, on_command_line.get()),
            # New workers may hold more threads than there are cores, and must not spin while they wait.
            env={
                "OMP_NUM_THREADS": str(thread_count()),
                "OMP_WAIT_POLICY": os.environ.get("OMP_WAIT_POLICY", "PASSIVE"),
            },
        )
    try:
        # Python warns of threads. All idle but the progress bar's, whose locks a fork could never take.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning), paused(), _holding_back_requeues():
            futures = {pool.submit(_work, index): index for index in range(len(items))}
        yield futures
    finally:
        pool.shutdown(kill_workers=True)
        for worker in set(multiprocessing.active_children()) - others:  # of a pool that could not start them all
            worker.kill()
            worker.join()


@contextmanager
def _holding_back_requeues() -> Iterator[None]:
    """SLURM's SIGUSR1 would kill a worker that is still starting, and the pool's helpers. They inherit this mask."""
    if os.name != "posix":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR1})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(function: Callable[[Any], Any], items: Sequence[Any], parent: int, is_fork: bool, is_command: bool) -> None:
    """A fork gets these without pickling. Ctrl-C, SLURM's warning and the display are the parent's."""
    _inherited.update(function=function, items=items)
    for name, handler in {"SIGINT": signal.SIG_IGN, "SIGUSR1": signal.SIG_IGN, "SIGTERM": signal.SIG_DFL}.items():
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), handler)
    Stage.active.clear()
    on_command_line.set(is_command)
    if is_fork:  # OpenMP would wait for the parent's threads, which are not copied
        set_torch_threads(1)
        threadpool_limits(1)
    gc.freeze()  # the pool collects between items, and would sweep all that torch has made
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
    elif os.name == "posix":  # it may have died while this one was starting
        try:
            os.kill(parent, 0)
        except ProcessLookupError:
            os._exit(1)
