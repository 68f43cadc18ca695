"""The people of a cohort: their classes, families and sites."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.evaluation.predictions import numbered
from lesnet.study.items import Item
from lesnet.tasks import Task

Frozen = TypeVar("Frozen")


def read_only(value: Frozen) -> Frozen:
    """Lock the arrays of a frozen dataclass that all folds share."""
    for member in vars(value).values():
        if isinstance(member, np.ndarray):
            member.flags.writeable = False
    return value


@dataclass(frozen=True)
class People:
    """One value a subject, in order of name. `stratum` is the class, or all of a subject's classes joined.

    For a score it is the score, and `band` numbers the ranges of scores that splits spread evenly.
    Only people of one `block` will be compared: a site, and the categories that are adjusted for.
    """

    names: list[str]
    stratum: np.ndarray
    family: np.ndarray
    site: np.ndarray
    band: np.ndarray | None = None
    block: np.ndarray | None = None

    @property
    def dealt_by(self) -> np.ndarray:
        return self.stratum if self.band is None else self.band

    @property
    def kind(self) -> np.ndarray:
        """What every fold needs some of. With a score, everyone is of one kind."""
        return self.stratum if self.band is None else np.full(len(self.stratum), "The cohort")


def people_of(items: Sequence[Item], task: Task) -> People:
    values: Mapping[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for item in items:
        values[item.subject]["label"].add(item.label)
        values[item.subject]["category"].add(item.category)
        for entry in item.entries:
            values[item.subject]["site"] |= {entry.value("site")} - {""}
            values[item.subject]["family"] |= {entry.family} - {""}
    names = sorted(values)
    if torn := [name for name in names if len(values[name]["family"]) > 1]:
        raise InputError(f"Subject {listing(torn)} is in two families. Correct the table.")

    def joined(column: str) -> np.ndarray:
        return np.array(["\n".join(sorted(values[name][column])) for name in names])

    first: dict[str, int] = {}
    numbers = [first.setdefault(name, index) if name else index for index, name in enumerate(joined("family"))]
    block = numbered(joined("site"), joined("category"))
    people = People(names, joined("label"), np.array(numbers), joined("site"), block=block)
    if task.classes:
        return people
    return replace(
        people, band=task.strata(np.array([task.encode(list(values[name]["label"])).mean() for name in names]))
    )


def subjects_of(items: Sequence[Item], people: People) -> np.ndarray:
    """(items,): the number of each one's subject."""
    return np.searchsorted(people.names, [item.subject for item in items])
