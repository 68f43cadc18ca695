"""Simulated studies whose truth is known, for `verdicts.py`.

Each row of a design is one recording: its cells in the cohort's table, and what moves its EEG. The features are those
of recordings from `lesnet simulate`, shifted by these causes. `illness` moves them only in a study with an effect.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Row:
    """`causes` are amounts of named patterns, such as a site's. A `relative` shares half of a person's variance."""

    person: int
    cells: dict[str, object]
    illness: float
    causes: dict[str, float] = field(default_factory=dict)
    visit: int = 0
    relative: int | None = None


def _row(
    person: int,
    is_score: bool,
    level: float,
    rng: np.random.Generator,
    cells: dict | None = None,
    offset: float = 0,
    **more: Any,
) -> Row:
    """`level` is 0 or 1 for a class, and standard normal for a score. `offset` moves the score, and not the EEG."""
    if is_score:
        target = {"panss": round(70 + 10 * (level + offset + 0.3 * rng.normal()), 1)}
    else:
        target = {"group": ("HC", "SZ")[int(level)]}
    return Row(person, target | (cells or {}), level / 2 if is_score else level, **more)


def plain(n: int, is_score: bool, rng: np.random.Generator) -> Iterator[Row]:
    for person in range(n):
        yield _row(person, is_score, rng.normal() if is_score else person % 2, rng)


def unequal(n: int, is_score: bool, rng: np.random.Generator) -> Iterator[Row]:
    """One patient to three controls, or a skewed score."""
    for person in range(n):
        yield _row(person, is_score, rng.exponential() - 1 if is_score else person % 4 == 0, rng)


def families(n: int, is_score: bool, rng: np.random.Generator) -> Iterator[Row]:
    """Pairs of relatives, who look alike and mostly share their diagnosis or much of their score."""
    shared = rng.normal(size=n)
    for person in range(n):
        level = 0.8 * shared[person // 2] + 0.6 * rng.normal() if is_score else (person // 2 + (person % 10 == 0)) % 2
        yield _row(person, is_score, level, rng, {"family": f"f{person // 2}"}, relative=person // 2)


def _in_sets(column: str, count: int, one_in: int) -> Callable[..., Iterator[Row]]:
    """Each set has its own equipment, and mostly one group or a rater of its own."""

    def design(n: int, is_score: bool, rng: np.random.Generator) -> Iterator[Row]:
        for person in range(n):
            number, is_rare = person % count, person // count % one_in == 0
            level = rng.normal() if is_score else number % 2 ^ is_rare
            cells, causes = {column: number + 1}, {f"{column} {number}": 1.5}
            yield _row(person, is_score, level, rng, cells, 2.0 * (number % 2), causes=causes)

    return design


def age(n: int, is_score: bool, rng: np.random.Generator) -> Iterator[Row]:
    """Age moves the EEG, and not in a straight line. Patients are older, and scores rise with age."""
    for person in range(n):
        years = rng.normal()
        level = rng.normal() if is_score else 1.5 * years + rng.logistic() > 0
        causes = {"age": years, "old age": np.exp(years) / 3}
        yield _row(person, is_score, level, rng, {"age": round(40 + 10 * years)}, years, causes=causes)


def before_and_after(n: int, is_score: bool, rng: np.random.Generator) -> Iterator[Row]:
    """Two visits, and a tenth drop out. The target is the visit, or a score that falls between them."""
    for person in range(n // 2):
        for visit in range(1 + (person % 10 > 0)):
            cells = {"group": "SZ", "session": ("before", "after")[visit]}
            level = 0.4 * rng.normal() + 1 - 2 * visit
            yield (
                _row(person, True, level, rng, cells, visit=visit) if is_score else Row(person, cells, visit, {}, visit)
            )


def visits(n: int, is_score: bool, rng: np.random.Generator) -> Iterator[Row]:
    """Three visits each. A diagnosis stays, and a score moves a little about the person's own level."""
    for person in range(n // 2):
        own = rng.normal() if is_score else person % 2
        for visit in range(3):
            yield _row(person, is_score, own + 0.4 * rng.normal() * is_score, rng, {"session": visit}, visit=visit)


def three_groups(n: int, is_score: bool, rng: np.random.Generator) -> Iterator[Row]:
    """Two patient groups that are alike. With a score, the groups and two sites differ in it and in their EEG."""
    for person in range(n):
        cells = {"group": ("HC", "CHR", "FES")[group := person % 3]}
        if is_score:
            causes = {f"group {group}": 1.0, f"site {(site := person % 2)}": 1.5}
            yield _row(person, True, rng.normal(), rng, cells | {"site": site}, group + 2.0 * site, causes=causes)
        else:
            yield Row(person, cells, group > 0)


DESIGNS = {
    "plain": plain,
    "unequal": unequal,
    "families": families,
    "two sites": _in_sets("site", 2, 4),
    "small sites": _in_sets("site", 8, 6),
    "batches": _in_sets("batch", 4, 6),
    "age": age,
    "before and after": before_and_after,
    "visits": visits,
    "three groups": three_groups,
}
ADJUSTED = {"batches": ("batch",), "age": ("age",)}
