"""All that follows from the target being a number, such as a symptom score."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from lesnet.evaluation import metrics
from lesnet.evaluation.predictions import Predictions
from lesnet.evaluation.scores import Scores
from lesnet.tasks.words import Words

PEOPLE_A_STRATUM, MOST_STRATA = 10, 10


@dataclass(frozen=True)
class Regression:
    """A prediction has two columns: the score, and the training mean, which is what it has to beat."""

    target: str

    headline = ("r2", "mae")
    n_outputs = 1
    classes = ()
    with_intervals = ("r2", "correlation", "mae", "baseline_mae")
    by_part = ("r2", "correlation", "mae")
    by_window = "mae"
    words = Words(
        target="score",
        claimed="The correlation",
        chance="chance",
        figures="R² {r2}, correlation {correlation} and MAE {mae} against {scores.baseline_mae:.3f} for the training "
        "mean",
        brief="R² {r2} and correlation {correlation}",
        alike="Beyond {columns}: R² {r2} and correlation {correlation}.",
        main_measure="R² against the training mean",
        adjusted="The adjusted result is the partial correlation.",
        compared="The correlation was taken among the participants {whom}, with each fold's predictions divided by "
        "their SD in its training set.",
        imbalance="Does not apply to a score",
        output="A score",
        predicted="the upper half of the scores",
        unequal="Related to the score",
        follows={
            True: "Among people of like scores, the model's prediction correlates with {}.",
            False: "Among people of like scores the prediction is not shown to correlate with {}, which "
            "doesn't rule it out.",
            None: "Whether the prediction follows {} can't be told: it doesn't vary among people of like scores.",
        },
    )

    @property
    def title(self) -> str:
        return self.target

    @property
    def note(self) -> str:
        return f"The target is {self.target}. R² is 0 for predicting the training subjects' mean."

    def describe(self) -> dict[str, Any]:
        return {"task_name": "regression", "target": self.target}

    def encode(self, labels: Sequence[str]) -> np.ndarray:
        return np.array(labels, float)

    def strata(self, targets: np.ndarray) -> np.ndarray:
        """Bands of neighbouring scores. Equal scores share one."""
        count = np.clip(len(targets) // PEOPLE_A_STRATUM, 2, MOST_STRATA)
        return (rankdata(targets, "min") - 1) * count // len(targets)

    def weights(self, targets: np.ndarray, case: np.ndarray) -> np.ndarray:
        """(examples,): every case weighs the same. The mean is 1."""
        weight = 1 / np.bincount(case)[case]
        return weight / weight.mean()

    def scale(self, targets: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """(..., cases) to their mean and SD, (2, ...)."""
        mean = np.average(targets, -1, weight, keepdims=True)
        spread = np.sqrt(np.average((targets - mean) ** 2, -1, weight))
        return np.array([mean[..., 0], np.where(spread > 0, spread, 1)])

    def score(self, rows: Predictions) -> Scores:
        found: dict[str, Any] = {name: metrics.plain(value) for name, value in metrics.measure(rows).items()}
        return Scores(**found)

    @property
    def columns(self) -> list[str]:
        return ["target", "predicted"]

    def cells(self, rows: Predictions) -> list[list[Any]]:
        return np.column_stack([rows.label, rows.probabilities[:, 0]]).tolist()
