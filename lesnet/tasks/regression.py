"""All that follows from the target being a number, such as a symptom score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from lesnet.evaluation import metrics
from lesnet.evaluation.alike import within
from lesnet.evaluation.chance import is_above_chance
from lesnet.evaluation.intervals import estimates
from lesnet.evaluation.predictions import Predictions

PEOPLE_A_STRATUM, MOST_STRATA = 10, 10


@dataclass(frozen=True)
class Regression:
    """A prediction has two columns: the score, and the training mean, which is what it has to beat."""

    target: str

    headline = ("r2", "mae")
    n_outputs = 1
    classes = ()

    def describe(self) -> dict[str, Any]:
        return {"task": "regression", "target": self.target}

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

    def score(self, rows: Predictions) -> dict[str, Any]:
        return {name: metrics.plain(value) for name, value in metrics.measure(rows).items()}

    def score_with_intervals(self, subjects: Predictions, reuse: float) -> dict[str, Any]:
        scores, found = self.score(subjects), estimates(subjects, reuse)
        return scores | {"intervals": {name: found[name].interval if name in found else [None] * 2 for name in scores}}

    def summarise(self, subjects: Predictions, reuse: float, site_reuse: float) -> dict[str, Any]:
        summary: dict[str, Any] = {"subject": self.score_with_intervals(subjects, reuse)}
        if any(np.unique(subjects.site).tolist()):
            summary["sites"] = {
                name: {"n_subjects": len(set(rows.subject))} | self.score_with_intervals(rows, site_reuse)
                for name, rows in subjects.by_site().items()
            }
        if len(summary.get("sites", ())) > 1:
            summary["within_site"] = within(subjects, subjects.site, reuse)
        return summary

    def beats_chance(self, scores: Mapping[str, Any]) -> bool:
        """The predictions follow the score, and do no worse than the mean."""
        return is_above_chance(scores) and scores["r2"] > 0

    @property
    def columns(self) -> list[str]:
        return ["target", "predicted"]

    def cells(self, rows: Predictions) -> list[list[Any]]:
        return np.column_stack([rows.label, rows.probabilities[:, 0]]).tolist()
