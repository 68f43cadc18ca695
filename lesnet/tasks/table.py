"""Predictions as the rows of predictions.csv."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lesnet.evaluation.predictions import Predictions
from lesnet.spreadsheet import to_csv
from lesnet.tasks import Task


def predictions_csv(rows: Predictions, names: Sequence[str], task: Task, leaky: bool = False) -> str:
    lines = (
        [rows.repeat[i], rows.fold[i], names[rows.subject[i]], *task.cells(rows.label[i], rows.probabilities[i])]
        for i in np.lexsort((rows.fold, rows.repeat))
    )
    return marked_csv(["repeat", "fold", "subject", *task.columns], lines, leaky)


def marked_csv(header: list[str], lines: Iterator[list[Any]], leaky: bool) -> str:
    return to_csv([*header, *["leaky"] * leaky], ([*line, *["true"] * leaky] for line in lines))
