"""All that follows from the target being one of a few classes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lesnet.cohort.names import CONTROL
from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key
from lesnet.evaluation import metrics
from lesnet.evaluation.predictions import Predictions
from lesnet.evaluation.scores import Scores
from lesnet.tasks.words import Words


@dataclass(frozen=True)
class Classification:
    """Of two classes, the second is the positive one."""

    classes: tuple[str, ...]

    target = ""  # the name of a score
    # Followed during training, and given for each fold.
    headline = ("auroc", "balanced_accuracy")
    with_intervals = ("accuracy", "balanced_accuracy", *metrics.CLASS_METRICS)
    by_part = ("auroc", "balanced_accuracy", "sensitivity", "specificity")
    by_window = "accuracy"
    words = Words(
        target="class",
        claimed="This",
        chance="chance (0.5)",
        figures="AUROC {auroc} and balanced accuracy {balanced_accuracy}",
        brief="AUROC {auroc}",
        alike="Among people alike in {columns}: AUROC {auroc}, on {scores.n_subjects}.",
        main_measure="the area under the ROC curve (AUROC)",
        adjusted="The adjusted AUROC compared only people who shared every category. For a number, the groups were "
        "given the same mean by overlap weights, and the scores' remaining slope on it was removed.",
        compared="The AUROC is the fraction of rightly ranked pairs among the participants {whom}.",
        imbalance="Methods; not recalibrated to a prevalence",
        output="Probabilities, and a decision {decision}",
        predicted="the class",
        unequal="Unequal between the groups",
        follows={
            True: "Among people of one group, the model's score correlates with {}.",
            False: "Within groups the score is not shown to correlate with {}, which doesn't rule it out.",
            None: "Whether the score follows {} can't be told, since that doesn't vary within a group.",
        },
    )

    @classmethod
    def of(cls, labels: Iterable[str], positive: str | None) -> "Classification":
        """Controls first and the positive class last; otherwise by name."""
        names = sorted(set(labels), key=name_key)
        if positive and name_key(positive) not in map(name_key, names):
            raise InputError(f"--data.positive {positive} is not one of {listing(names)}.")
        names.sort(key=lambda name: (name_key(name) == name_key(positive or ""), not CONTROL.match(name_key(name))))
        return cls(tuple(names))

    @property
    def n_outputs(self) -> int:
        return len(self.classes)

    @property
    def positive(self) -> str | None:
        return self.classes[1] if len(self.classes) == 2 else None

    @property
    def title(self) -> str:
        return " against ".join(reversed(self.classes))

    @property
    def note(self) -> str:
        """What a table of its metrics needs beside it."""
        if self.positive is None:
            return "Each class is positive in turn, and the values are averaged."
        return f"The positive class is {self.positive}."

    def describe(self) -> dict[str, Any]:
        """Its fields of `Metrics`."""
        return {"classes": list(self.classes), "positive": self.positive}

    def encode(self, labels: Sequence[str]) -> np.ndarray:
        """The (labels,) targets of the table's texts."""
        return np.array([self.classes.index(label) for label in labels], int)

    def strata(self, targets: np.ndarray) -> np.ndarray:
        """The name of what splits spread evenly, for each of the (examples,) targets."""
        return np.array(self.classes)[targets]

    def weights(self, targets: np.ndarray, case: np.ndarray) -> np.ndarray:
        """(examples,): every class weighs the same, and within it every case. The mean is 1."""
        share = 1 / np.bincount(case)[case]
        weight = share / np.bincount(targets, share)[targets]
        return weight / weight.mean()

    def scale(self, targets: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """What a model remembers of its training targets: of classes, nothing."""
        return np.empty(0)

    def score(self, rows: Predictions) -> Scores:
        return metrics.score(rows, self.classes)

    @property
    def columns(self) -> list[str]:
        """Its part of the header of predictions.csv."""
        return ["group", "predicted", *(f"p_{name}" for name in self.classes)]

    def cells(self, rows: Predictions) -> list[list[Any]]:
        each = zip(rows.label, rows.called, rows.probabilities.tolist(), strict=True)
        return [[self.classes[label], self.classes[called], *probabilities] for label, called, probabilities in each]
