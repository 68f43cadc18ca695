"""A cohort's labels, people and cached features, put in one fixed order."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lesnet.cache import Cached
from lesnet.cohort.entries import Entry
from lesnet.data.examples import Examples
from lesnet.data.splits import People
from lesnet.errors import InputError, listing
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


def examples_of(items: Sequence[Item], people: People, task: Task) -> Examples:
    counts = [item.count for item in items]
    number = {name: index for index, name in enumerate(people.names)}
    subject = np.repeat([number[item.subject] for item in items], counts)
    return Examples(
        sources=[tuple(cached.path for cached in item.features) for item in items],
        source=np.repeat(np.arange(len(items)), counts),
        row=np.concatenate([np.arange(count) for count in counts]),
        subject=subject,
        family=people.family[subject],
        label=np.repeat(task.encode([item.label for item in items]), counts),
        seconds=np.repeat([sum(c.details["seconds"] / c.shape[0] for c in item.features) for item in items], counts),
        task=task,
        covariates=np.repeat([item.covariates for item in items], counts, axis=0),
    )
