"""The one exception for a user's mistake, helpers that word its message, and the ways a run is stopped."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from lesnet.common.spelling import for_the_caller

MOST_ALIKE = 3
BY_NAME = "Give a DataModule its cohort by name, as cohort=..."


class InputError(ValueError):
    """A problem with a file, table or setting. The message names it, the cause and the remedy."""

    __module__ = "lesnet"  # its public name, for tracebacks

    def __init__(self, *message: Any) -> None:
        super().__init__(*(for_the_caller(part) if isinstance(part, str) else part for part in message))

    def __reduce__(self) -> tuple[Any, ...]:
        """From another process it comes as it was worded there, without `__init__`."""
        return ValueError.__new__, (type(self), *self.args), vars(self)


class Terminated(SystemExit):
    """The process got SIGTERM."""

    STATUS = 143

    def __init__(self) -> None:
        super().__init__(self.STATUS)


class RankLost(RuntimeError):
    """Another process of a distributed run has ended."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def said_once(problems: Iterable[str]) -> list[str]:
    """Of lines such as `file: cause`, the many with one cause become one line."""
    places: dict[str, list[str]] = defaultdict(list)
    for problem in dict.fromkeys(problems):
        place, _, cause = problem.partition(": ")
        places[cause and f": {cause}"].append(place)
    lines = []
    for cause, own in places.items():
        is_many = cause and len(own) > MOST_ALIKE
        others = listing((PurePath(place).name for place in own[1:]), MOST_ALIKE)
        lines += [f"{own[0]}, and likewise {others}{cause}"] if is_many else [place + cause for place in own]
    return lines


def raise_all(problems: Sequence[str], remedy: str = "", most: int = 20) -> None:
    """Raise one error that lists every problem, if there is any."""
    if not problems:
        return
    lines = said_once(problems)
    rest = [f"... and {len(lines) - most} more."] * (len(lines) > most)
    raise InputError("\n".join([*lines[:most], *rest, remedy]).strip())


def require_positive(**values: float | None) -> None:
    """Refuse a setting that is given and not above zero."""
    for name, value in values.items():
        if value is not None and not hasattr(value, "__float__"):
            raise InputError(f"{name} takes numbers, not {str(value)[:40]!r}. {BY_NAME}")
        if value is not None and not 0 < value < float("inf"):
            raise InputError(f"{name} must be above 0, not {value}.")


def as_numbers(name: str, values: Any) -> list[float]:
    if not isinstance(values, Iterable) or isinstance(values, str | Mapping) or hasattr(values, "columns"):
        raise InputError(f"{name} takes a list of numbers, not {str(values)[:40]!r}. {BY_NAME}")
    return list(values)
