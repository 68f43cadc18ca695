"""Held-out probabilities, and how a subject's examples vote."""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Predictions:
    """One row a prediction: (rows, classes) probabilities, and (rows,) of all else. A site is a name, or empty.

    For a score, `label` is a float, and `probabilities` holds the predicted score and the training mean.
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

    def __post_init__(self) -> None:
        for name in ("site", "threshold"):
            object.__setattr__(self, name, np.broadcast_to(getattr(self, name), len(self.label)))

    @property
    def is_score(self) -> bool:
        return self.label.dtype.kind == "f"

    @property
    def called(self) -> np.ndarray:
        """(rows,): the predicted class."""
        return called(self.probabilities, self.threshold)

    def take(self, index: np.ndarray) -> "Predictions":
        return replace(self, **{name: values[index] for name, values in vars(self).items()})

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


def numbered(*columns: np.ndarray) -> np.ndarray:
    """Numbers the distinct rows of the columns, in their order."""
    number = np.zeros(len(columns[0]), int)
    for column in columns:
        values, inverse = np.unique(column, return_inverse=True)
        number = number * len(values) + inverse
    return np.unique(number, return_inverse=True)[1]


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
