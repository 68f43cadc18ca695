"""Work that is mostly Python on several cores, which threads can't give it."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from lesnet.common.progress import Stage, log, paused
from lesnet.parallel.ranks import rank_and_size
from lesnet.parallel.threads import set_torch_threads, thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_WORKERS = 4
_inherited: dict[str, Any] = {}


def may_fork() -> bool:
    return sys.platform == "linux" and rank_and_size()[1] == 1 and not multiprocessing.current_process().daemon


def map_forked(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    workers: int | None = None,
    advance: Callable[[], None] = lambda: None,
) -> list[Result]:
    """In copies of this process where that is safe, and else in this one. A copy has one thread and no GPU."""
    workers, done = min(workers or min(thread_count(), MOST_WORKERS), len(items)), {}
    if workers > 1 and may_fork():
        # A worker may be lost, or the machine allow no further one. An error of the function's own comes again below.
        try:
            with _forks(function, items, workers) as futures:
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
def _forks(function: Callable[[Any], Any], items: Sequence[Any], workers: int) -> Iterator[dict[Future, int]]:
    """Each item's index, by its future. After an error or a signal no worker goes on."""
    context, others = multiprocessing.get_context("fork"), set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _inherit, (function, items, os.getpid())) as pool:
        try:
            # Python warns of threads. All idle but the progress bar's, whose locks a copy could never take.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning), paused():
                futures = {pool.submit(_work, index): index for index in range(len(items))}
            yield futures
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
                worker.join()
            # The pool would wait for ever for the rest of a half-sent result, and has no switch for that.
            pool._result_queue._writer.close()  # type: ignore[attr-defined]
            raise


def _inherit(function: Callable[[Any], Any], items: Sequence[Any], parent: int) -> None:
    """A fork gets its arguments without pickling. Ctrl-C, SLURM's warning and the display are the parent's."""
    _inherited.update(function=function, items=items)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    Stage.active.clear()
    # OpenMP would wait for the parent's threads, which are not copied.
    set_torch_threads(1)
    threadpool_limits(1)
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
