"""Held-out probabilities, and how a subject's examples vote."""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Predictions:
    """One row a prediction: (rows, classes) probabilities, and (rows,) of all else. A site is a name, or empty."""

    repeat: np.ndarray
    fold: np.ndarray
    subject: np.ndarray
    family: np.ndarray
    label: np.ndarray
    probabilities: np.ndarray
    seconds: np.ndarray
    site: np.ndarray = field(default_factory=lambda: np.array(""))

    def __post_init__(self) -> None:
        object.__setattr__(self, "site", np.broadcast_to(self.site, len(self.label)))

    def take(self, index: np.ndarray) -> "Predictions":
        return replace(self, **{name: values[index] for name, values in vars(self).items()})

    def by(self, *columns: str) -> list["Predictions"]:
        """The rows of each repeat, say, or of each repeat and fold."""
        keys = np.column_stack([getattr(self, column) for column in columns])
        return [self.take((keys == key).all(axis=1)) for key in np.unique(keys, axis=0)]

    def cases(self) -> np.ndarray:
        """Numbers the rows that vote together: one subject and class in one repeat."""
        return np.unique(np.column_stack([self.repeat, self.subject, self.label]), axis=0, return_inverse=True)[
            1
        ].ravel()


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
