"""Predictions as the rows of predictions.csv."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lesnet.common.spreadsheet import to_csv
from lesnet.evaluation.predictions import Predictions
from lesnet.tasks import Task


def prediction_rows(rows: Predictions, names: Sequence[str], task: Task) -> list[list[Any]]:
    """The header first."""
    cells, order = task.cells(rows), np.lexsort((rows.fold, rows.repeat))
    lines = ([int(rows.repeat[i]), int(rows.fold[i]), names[rows.subject[i]], *cells[i]] for i in order)
    return [["repeat", "fold", "subject", *task.columns], *lines]


def predictions_csv(rows: Predictions, names: Sequence[str], task: Task, leaky: bool = False) -> str:
    header, *lines = prediction_rows(rows, names, task)
    return marked_csv(header, iter(lines), leaky)


def marked_csv(header: list[str], lines: Iterator[list[Any]], leaky: bool) -> str:
    return to_csv([*header, *["leaky"] * leaky], ([*line, *["true"] * leaky] for line in lines))
