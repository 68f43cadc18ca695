"""The processes of a distributed run."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

from lesnet.common.errors import InputError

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
