"""What gets examples of its own, and the people behind those items."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lesnet.cohort.entries import Entry
from lesnet.common.cache import Cached
from lesnet.common.errors import InputError, listing
from lesnet.study.splits import People
from lesnet.tasks import Classification, Task


@dataclass(frozen=True)
class Item:
    """A recording, or recordings that are read side by side, with its class and features."""

    entries: tuple[Entry, ...]
    label: str
    features: tuple[Cached, ...]
    covariates: tuple[float, ...] = ()

    @property
    def subject(self) -> str:
        return self.entries[0].subject

    @property
    def count(self) -> int:
        return min(cached.shape[0] for cached in self.features)


def people_of(items: Sequence[Item], task: Task) -> People:
    values: Mapping[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for item in items:
        values[item.subject]["label"].add(item.label)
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
    people = People(names, joined("label"), np.array(numbers), joined("site"))
    if isinstance(task, Classification):
        return people
    return replace(
        people, band=task.strata(np.array([task.encode(list(values[name]["label"])).mean() for name in names]))
    )
