"""Sharing per-recording work between the processes of a distributed run."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from lesnet.common.errors import InputError
from lesnet.common.progress import stage

Item = TypeVar("Item")
Result = TypeVar("Result")


def rank_and_size() -> tuple[int, int]:
    dist = sys.modules.get("torch.distributed")  # without it there are no ranks, and importing it takes seconds
    return (
        (dist.get_rank(), dist.get_world_size()) if dist and dist.is_available() and dist.is_initialized() else (0, 1)
    )


def gather(value: Result) -> list[Result]:
    """Every rank's value, on every rank."""
    values: list[Any] = [value] * rank_and_size()[1]
    if len(values) > 1:
        sys.modules["torch.distributed"].all_gather_object(values, value)
    return values


def on_first_rank(function: Callable[[], Any]) -> Any:
    """Run it once, and give every rank its result or its error."""
    try:
        outcome = function() if rank_and_size()[0] == 0 else None
    except InputError as error:
        outcome = error
    if isinstance(outcome := gather(outcome)[0], InputError):
        raise outcome
    return outcome


def map_cached(title: str, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result | InputError]:
    """Map work that caches itself, with an item's error in place of its result.

    Each rank first does its own share. It then finds the rest in the cache, or computes it if the machines don't
    share one.
    """

    def attempt(item: Item) -> Result | InputError:
        try:
            return function(item)
        except InputError as error:
            return InputError(str(error))  # without the traceback, which holds the recording

    (rank, size), done = rank_and_size(), {}
    with stage(title, len(share := range(rank, len(items), size))) as progress:
        for index in share:
            done[index] = attempt(items[index])
            progress.advance()
    gather(None)
    return [done[index] if index in done else attempt(item) for index, item in enumerate(items)]
