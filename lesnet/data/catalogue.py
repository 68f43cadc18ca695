"""A cohort's labels, people and cached features, put in one fixed order."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lesnet.cohort.entries import Entry, name_key
from lesnet.data.cache import Cached
from lesnet.data.examples import Examples
from lesnet.data.splits import People
from lesnet.errors import InputError, listing

CONTROL = re.compile(r"(hcs?|h|c|cn|nc|td|ctl|ctrl|con|norm|normal|healthy|(healthy[ _-]?)?controls?|no|false|0)$")
NO_FAMILY = ("", "n/a", "na", "none", "-")


@dataclass(frozen=True)
class Item:
    """A recording, or recordings that are read side by side, with its class and features."""

    entries: tuple[Entry, ...]
    label: str
    features: tuple[Cached, ...]

    @property
    def subject(self) -> str:
        return self.entries[0].subject

    @property
    def count(self) -> int:
        return min(cached.shape[0] for cached in self.features)


def order_classes(labels: Sequence[str], positive: str | None, source: object) -> list[str]:
    """Controls first and the positive class last; otherwise by name."""
    names = sorted(set(labels), key=name_key)
    if len(names) < 2:
        raise InputError(f"{source}: only one group ({listing(names) or 'none'}), and classifying needs two or more.")
    if positive and name_key(positive) not in map(name_key, names):
        raise InputError(f"--data.positive {positive} is not one of {listing(names)}.")
    return sorted(names, key=lambda n: (name_key(n) == name_key(positive or ""), not CONTROL.match(name_key(n))))


def family_of(entry: Entry) -> str:
    return "" if name_key(entry.value("family")) in NO_FAMILY else entry.value("family")


def people_of(items: Sequence[Item]) -> People:
    values: Mapping[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for item in items:
        values[item.subject]["label"].add(item.label)
        for entry in item.entries:
            values[item.subject]["site"] |= {entry.value("site")} - {""}
            values[item.subject]["family"] |= {family_of(entry)} - {""}
    names = sorted(values)
    if torn := [name for name in names if len(values[name]["family"]) > 1]:
        raise InputError(f"Subject {listing(torn)} is in two families. Correct the table.")

    def joined(column: str) -> np.ndarray:
        return np.array(["\n".join(sorted(values[name][column])) for name in names])

    first: dict[str, int] = {}
    numbers = [first.setdefault(name, index) if name else index for index, name in enumerate(joined("family"))]
    return People(names, joined("label"), np.array(numbers), joined("site"))


def examples_of(items: Sequence[Item], people: People, classes: Sequence[str]) -> Examples:
    counts = [item.count for item in items]
    number = {name: index for index, name in enumerate(people.names)}
    subject = np.repeat([number[item.subject] for item in items], counts)
    return Examples(
        sources=[tuple(cached.path for cached in item.features) for item in items],
        source=np.repeat(np.arange(len(items)), counts),
        row=np.concatenate([np.arange(count) for count in counts]),
        subject=subject,
        family=people.family[subject],
        label=np.repeat([classes.index(item.label) for item in items], counts),
        seconds=np.repeat([sum(c.details["seconds"] / c.shape[0] for c in item.features) for item in items], counts),
    )
