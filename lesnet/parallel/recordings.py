"""Work on each recording, shared between the cores and between the ranks of a distributed run."""

from collections.abc import Callable, Sequence
from functools import partial

from lesnet.common.errors import InputError
from lesnet.common.progress import stage
from lesnet.parallel.limits import memory_limit
from lesnet.parallel.processes import map_processes
from lesnet.parallel.ranks import gather, rank_and_size
from lesnet.parallel.threads import Item, Result, thread_count

# Less work than this doesn't repay forks, which also can't hand on the recordings that they read.
FEWEST_FORKED_VALUES = 1 << 24
MOST_WORKERS, BYTES_A_VALUE = 8, 80


def workers_for(sizes: Sequence[float]) -> int:
    """For recordings of so many samples. Much of the work on one is Python, which threads can't share out."""
    if sum(sizes) < FEWEST_FORKED_VALUES:
        return 1
    return max(1, int(min(thread_count(), MOST_WORKERS, memory_limit() / 2 / (BYTES_A_VALUE * max(sizes)))))


def map_cached(
    title: str,
    function: Callable[[Sequence[Item]], Sequence[Result]],
    groups: Sequence[Sequence[Item]],
    workers: int = 1,
) -> list[Result | InputError]:
    """Map work that caches itself over groups of items, with an item's error in place of its result.

    Each rank first does its own share. It then finds the rest in the cache, or computes it if the machines don't
    share one.
    """
    (rank, size), attempt = rank_and_size(), partial(_attempt, function)
    with stage(title, len(share := range(rank, len(groups), size))) as progress:
        done = dict(zip(share, map_processes(attempt, groups[rank::size], workers, progress.advance), strict=True))
    gather(None)
    return [result for index, group in enumerate(groups) for result in done.get(index) or attempt(group)]


def _attempt(
    function: Callable[[Sequence[Item]], Sequence[Result]], group: Sequence[Item]
) -> Sequence[Result | InputError]:
    try:
        return function(group)
    except InputError as error:
        if len(group) == 1:
            return [InputError(str(error))]  # without the traceback, which holds the recording
    return [result for item in group for result in _attempt(function, [item])]
