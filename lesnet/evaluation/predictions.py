"""Held-out probabilities, and how a subject's examples vote."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

ONE_FOR_ALL = ("site", "threshold", "spread", "model", "block")


@dataclass(frozen=True)
class Predictions:
    """One row a prediction: (rows, classes) probabilities, and (rows,) of all else. A site is a name, or empty.

    For a score, `label` is a float, and `probabilities` holds the predicted score and the training mean.
    `spread` is how widely the row's model scored its own training people, or NaN if that wasn't measured.

    The rest says who may be compared with whom. A `Study` sets it, and every metric obeys it: two rows must share their
    `block` and `model`, and are made alike in the (rows, k) `covariates`. They are of two people, unless `is_paired`.
    If `is_centred`, a score's errors count only within those sets too.
    """

    repeat: np.ndarray
    fold: np.ndarray
    subject: np.ndarray
    family: np.ndarray
    label: np.ndarray
    probabilities: np.ndarray
    seconds: np.ndarray
    site: np.ndarray = field(default_factory=lambda: np.array(""))
    threshold: np.ndarray = field(default_factory=lambda: np.array(0.5))
    spread: np.ndarray = field(default_factory=lambda: np.array(np.nan))
    model: np.ndarray = field(default_factory=lambda: np.array(0))
    block: np.ndarray = field(default_factory=lambda: np.array(0))
    covariates: np.ndarray = field(default_factory=lambda: np.empty(0))
    is_paired: bool = False
    is_centred: bool = False

    def __post_init__(self) -> None:
        for name in ONE_FOR_ALL:
            if not np.ndim(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self.label), getattr(self, name)))
        if self.covariates.ndim < 2:
            object.__setattr__(self, "covariates", np.empty((len(self.label), 0)))

    @property
    def arrays(self) -> dict[str, Any]:
        return {name: own for name in self.__dataclass_fields__ if isinstance(own := getattr(self, name), np.ndarray)}

    @cached_property
    def cell(self) -> np.ndarray:
        """Numbers the sets of rows that may be compared."""
        return numbered(self.repeat, self.model, self.block)

    @property
    def is_compared(self) -> np.ndarray:
        """(rows,): whether the row's cell holds another class, or another score."""
        return shares_its_block(self.cell, self.label)

    def among(self, sets: np.ndarray) -> "Predictions":
        """The same rows, compared only where they also share their value in the (rows,) `sets`."""
        return replace(self, block=numbered(self.block, sets), is_centred=True)

    @property
    def has_families(self) -> bool:
        return len(set(self.family)) < len(set(self.subject))

    @property
    def is_score(self) -> bool:
        return self.label.dtype.kind == "f"

    @property
    def called(self) -> np.ndarray:
        """(rows,): the predicted class."""
        return called(self.probabilities, self.threshold)

    def take(self, index: np.ndarray) -> "Predictions":
        return replace(self, **{name: values[index] for name, values in self.arrays.items()})

    def by(self, *columns: str) -> list["Predictions"]:
        """The rows of each repeat, say, or of each repeat and fold."""
        keys = np.column_stack([getattr(self, column) for column in columns])
        return [self.take((keys == key).all(axis=1)) for key in np.unique(keys, axis=0)]

    def by_site(self) -> dict[str, "Predictions"]:
        """A subject who was recorded at several sites has their names on several lines."""
        sites = np.unique(self.site).tolist()
        return {site.replace("\n", " + ") or "(no site)": self.take(self.site == site) for site in sites}

    def cases(self) -> np.ndarray:
        """Numbers the rows that vote together: one subject and class in one repeat."""
        return numbered(self.repeat, self.subject, self.label)

    def people(self) -> np.ndarray:
        """The same over all repeats."""
        return numbered(self.subject, self.label)


def joined_rows(parts: Sequence[Predictions]) -> Predictions:
    return replace(parts[0], **{key: np.concatenate([own.arrays[key] for own in parts]) for key in parts[0].arrays})


def numbered(*columns: np.ndarray) -> np.ndarray:
    """Numbers the distinct rows of the columns, in their order."""
    number = np.zeros(len(columns[0]), int)
    for column in columns:
        values, inverse = np.unique(column, return_inverse=True)
        number = number * len(values) + inverse
    return np.unique(number, return_inverse=True)[1]


def shares_its_block(block: np.ndarray, label: np.ndarray) -> np.ndarray:
    """(rows,): whether a row's block holds another label too."""
    block = numbered(block)
    return np.bincount(block[first_of(numbered(block, label))])[block] > 1


def called(probabilities: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
    """The likeliest class or, given a threshold of two classes, whether the second is above it."""
    return np.where(np.equal(threshold, 0.5), probabilities.argmax(axis=-1), probabilities[..., 1] > threshold)


def vote(probabilities: np.ndarray, case: np.ndarray) -> np.ndarray:
    """The mean of (examples, classes) probabilities within each case 0, 1, ...: (cases, classes)."""
    return np.stack([np.bincount(case, column) for column in probabilities.T], axis=1) / np.bincount(case)[:, None]


def first_of(case: np.ndarray) -> np.ndarray:
    """The index of each case's first example."""
    return np.unique(case, return_index=True)[1]


def voted(windows: Predictions) -> Predictions:
    """One row a subject and repeat. Its fold is -1 if its windows were in several."""
    case = windows.cases()
    rows = windows.take(first_of(case))
    scattered = np.bincount(case, windows.fold != rows.fold[case]) > 0
    votes, seconds = vote(windows.probabilities, case), np.bincount(case, windows.seconds)
    return replace(rows, fold=np.where(scattered, -1, rows.fold), probabilities=votes, seconds=seconds)
