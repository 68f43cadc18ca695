"""Held-out probabilities, and their form as a table."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Predictions:
    """One row a prediction: (rows, classes) probabilities, and (rows,) of all else."""

    repeat: np.ndarray
    fold: np.ndarray
    subject: np.ndarray
    family: np.ndarray
    label: np.ndarray
    probabilities: np.ndarray
    seconds: np.ndarray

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


def as_text(cell: Any) -> Any:
    """An apostrophe in front of what a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def to_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows([as_text(cell) for cell in row] for row in (header, *rows))
    return stream.getvalue()
