"""Who trains, who validates and who is tested. It depends on the people and the seed alone."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.common.text import to_number
from lesnet.evaluation.peers import FEWEST_IN_A_FOLD
from lesnet.evaluation.predictions import first_of, numbered
from lesnet.study.people import People, read_only

Scheme = Literal["kfold", "loso", "holdout", "site", "leaky_window"]
VALIDATION_PARTS = HOLDOUT_PARTS = 5
# Centring costs each piece of a site one person, so for a score the pieces should not be smaller.
FEWEST_FOR_A_SCORE = 4
HOLDOUT_REMEDY = "A holdout, and a single `fit`, keep a fifth for testing. For so few, use `lesnet cv --split loso`."


@dataclass(frozen=True)
class Split:
    """Indices of subjects or, when `leaky`, of examples."""

    repeat: int
    fold: int
    train: np.ndarray
    val: np.ndarray
    test: np.ndarray
    leaky: bool = False

    def __post_init__(self) -> None:
        read_only(self)

    @property
    def name(self) -> str:
        return f"repeat{self.repeat}_fold{self.fold}" if len(self.test) else "final"


def deal(strata: np.ndarray, units: np.ndarray, parts: int, rng: np.random.Generator) -> np.ndarray:
    """A part for each item, such that a unit stays whole and each stratum is spread evenly.

    Written here, since a stored run's folds must not move with scikit-learn's version.
    """
    stratum, unit = (np.unique(values, return_inverse=True)[1] for values in (strata, units))
    members = np.zeros((unit.max() + 1, stratum.max() + 1))
    np.add.at(members, (unit, stratum), 1)
    order = rng.permutation(len(members))
    order = order[np.lexsort((members[order].argmax(axis=1), -members[order].sum(axis=1)))]
    if len(members) == len(unit):
        return (np.argsort(order) % parts)[unit]
    filled, part = np.zeros((parts, members.shape[1])), np.empty(len(members), int)
    for index in order:
        part[index] = np.lexsort((filled.sum(axis=1), filled @ (members[index] / members.sum(axis=0))))[0]
        filled[part[index]] += members[index]
    return part[unit]


def deal_by_block(people: People, parts: int, rng: np.random.Generator) -> np.ndarray:
    """The same, such that people find others to be compared with in their own part.

    Each block is cut into no more pieces than leave all its classes in each, so a small site stays whole.
    """
    if people.block is None or not np.ptp(people.block):
        return deal(people.dealt_by, people.family, parts, rng)
    stratum, block = numbered(people.dealt_by), people.block[first_of(people.family)][numbered(people.family)]
    filled, part = np.zeros((parts, stratum.max() + 1)), np.empty(len(block), int)
    order = rng.permutation(np.unique(block))
    for number in order[np.argsort(-np.bincount(block)[order], kind="stable")]:
        own = np.flatnonzero(block == number)
        pieces = deal(stratum[own], people.family[own], _pieces(people, own, parts), rng)
        free = list(range(parts))
        for piece in np.argsort(-np.bincount(pieces), kind="stable")[: len(set(pieces))]:
            members = np.bincount(stratum[own[pieces == piece]], minlength=filled.shape[1])
            emptiest = min(free, key=lambda at: (filled[at].sum(), filled[at] @ members))
            free.remove(emptiest)
            part[own[pieces == piece]] = emptiest
            filled[emptiest] += members
    return part


def _pieces(people: People, own: np.ndarray, parts: int) -> int:
    """For the block of these subjects. No piece may be much larger than a part."""
    families = [len(set(people.family[own][people.kind[own] == kind])) for kind in set(people.kind[own])]
    if people.band is not None:
        most = families[0] // FEWEST_FOR_A_SCORE
    else:
        most = min(families) if len(families) > 1 else families[0] // FEWEST_IN_A_FOLD
    return min(parts, max(most, math.ceil(parts * len(own) / len(people.kind))))


def with_validation(people: People, test: np.ndarray, repeat: int, fold: int, seed: int) -> Split:
    """A fifth of those not tested validate. Nobody does if training would lose a class by it."""
    rest, rng = np.flatnonzero(~test), np.random.default_rng([seed, repeat, fold + 1] if test.any() else seed)
    if absent := _classes(people.kind) - _classes(people.kind[rest]):
        raise InputError(f"Fold {fold} would train on no subject of {listing(sorted(absent))}. Choose another --split.")
    if people.band is not None and len(_classes(people.stratum[rest].astype(str))) < 2:
        raise InputError(f"Fold {fold} would train on people who all have the same score. Too few have another.")
    smallest = min(Counter(name for stratum in people.kind[rest] for name in stratum.split("\n")).values())
    held = deal(people.dealt_by[rest], people.family[rest], max(2, min(VALIDATION_PARTS, smallest)), rng) == 0
    if _classes(people.kind[rest[~held]]) != _classes(people.kind[rest]):
        held[:] = False
    return Split(repeat, fold, rest[~held], rest[held], np.flatnonzero(test))


def _classes(strata: np.ndarray) -> set[str]:
    return {name for stratum in set(strata) for name in stratum.split("\n")}


def make_splits(people: People, scheme: Scheme, folds: int, repeats: int, seed: int) -> list[Split]:
    splits = []
    for repeat in range(repeats):
        rng = np.random.default_rng([seed, repeat])
        for fold, test in enumerate(_test_sets(people, scheme, folds, rng)):
            split = with_validation(people, test, repeat, fold, seed)
            splits.append(replace(split, leaky=scheme == "leaky_window"))
    return splits


def reuse_of(scheme: str, repeats: int) -> float:
    """The share of a fold's training subjects that other folds test."""
    return 1 - (1 - 1 / HOLDOUT_PARTS) ** (repeats - 1) if scheme == "holdout" else 1.0


def final_split(people: People, seed: int) -> Split:
    """For the model that is kept: nobody is tested."""
    return with_validation(people, np.zeros(len(people.names), bool), 0, 0, seed)


def _test_sets(people: People, scheme: Scheme, folds: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    if scheme == "loso":
        part = people.family
    elif scheme == "site":
        part = _sites(people)
    else:
        parts = HOLDOUT_PARTS if scheme == "holdout" else folds
        _require_enough(people, parts, HOLDOUT_REMEDY if scheme == "holdout" else "Lower --folds, or use --split loso.")
        part = deal_by_block(people, parts, rng)
        if not all(_classes(people.kind[part != own]) == _classes(people.kind) for own in range(parts)):
            part = deal(people.dealt_by, people.family, parts, rng)  # a rare class lies in one small block
    for value in np.unique(part)[: 1 if scheme == "holdout" else None]:
        yield part == value


def keeps_every_class(people: People, chosen: np.ndarray) -> bool:
    """Whether these subjects have two or more of each."""
    counts = Counter(name for kind in people.kind[chosen] for name in kind.split("\n"))
    return all(counts[name] >= 2 for name in _classes(people.kind))


def _members(people: People) -> dict[str, np.ndarray]:
    """The family of each subject in each class."""
    kinds = [kind.split("\n") for kind in people.kind]
    return {name: people.family[[name in own for own in kinds]] for name in sorted(_classes(people.kind))}


def most_folds(people: People) -> int:
    """The number of families in the rarest class."""
    return min(len(set(families)) for families in _members(people).values())


def _require_enough(people: People, folds: int, remedy: str) -> None:
    for name, families in _members(people).items():
        if (count := len(set(families))) < folds:
            what = "subjects" if count == len(families) else "families"
            hint = " If the target is a score, add --task regression." * (to_number(name) is not None)
            raise InputError(f"{name} has {count} {what}, fewer than the {folds} folds. {remedy}{hint}")


def _sites(people: People) -> np.ndarray:
    if unplaced := [name for name, site in zip(people.names, people.site, strict=True) if not site or "\n" in site]:
        raise InputError(f"--split site needs one site for each subject, and {listing(unplaced)} have none or several.")
    if len(set(people.site)) < 2:
        raise InputError("--split site needs two sites or more in the table's site column.")
    apart = [
        n for n, f in zip(people.names, people.family, strict=True) if len(set(people.site[people.family == f])) > 1
    ]
    if apart:
        raise InputError(f"--split site would part the relatives {listing(apart)}. Leave some out, or use kfold.")
    return people.site


def inner_folds(labels: np.ndarray, families: np.ndarray) -> Sequence[tuple[np.ndarray, np.ndarray]]:
    """(train, test) indices that keep families whole, for tuning and calibration inside a training fold."""
    is_score = labels.dtype.kind == "f"
    part = deal(labels, families, VALIDATION_PARTS, np.random.default_rng(0))
    folds = [(np.flatnonzero(part != value), np.flatnonzero(part == value)) for value in np.unique(part)]
    return [
        (train, test) for train, test in folds if (len(train) > 1 if is_score else set(labels[train]) == set(labels))
    ]
