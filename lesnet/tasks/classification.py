"""All that follows from the target being one of a few classes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key
from lesnet.evaluation import metrics
from lesnet.evaluation.chance import is_above_chance
from lesnet.evaluation.intervals import estimates
from lesnet.evaluation.predictions import Predictions

CONTROL = re.compile(r"(hcs?|h|c|cn|nc|td|ctl|ctrl|con|norm|normal|healthy|(healthy[ _-]?)?controls?|no|false|0)$")


@dataclass(frozen=True)
class Classification:
    """Of two classes, the second is the positive one."""

    classes: tuple[str, ...]

    target = ""  # the name of a score
    # Followed during training, and given for each fold.
    headline = ("auroc", "balanced_accuracy")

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

    def describe(self) -> dict[str, Any]:
        """Its part of metrics.json."""
        return {"classes": list(self.classes), "positive": self.classes[1] if len(self.classes) == 2 else None}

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

    def score(self, rows: Predictions) -> dict[str, Any]:
        return metrics.score(rows, self.classes)

    def score_with_intervals(self, subjects: Predictions, reuse: float) -> dict[str, Any]:
        """`reuse` is the share of the training subjects that are tested too."""
        scores, found = self.score(subjects), estimates(subjects, reuse)
        names = "accuracy", "balanced_accuracy", *metrics.CLASS_METRICS
        return scores | {"intervals": {name: found[name].interval if name in found else [None, None] for name in names}}

    def summarise(self, subjects: Predictions, reuse: float, site_reuse: float) -> dict[str, Any]:
        """The part of metrics.json that subjects' predictions give: `subject`, and with sites each site's own."""
        summary: dict[str, Any] = {"subject": self.score_with_intervals(subjects, reuse)}
        if any(np.unique(subjects.site).tolist()):
            pooled = self.score(replace(subjects, site=np.array("")))
            summary["pooled"] = {name: pooled[name] for name in self.headline}
            summary["within_sites"] = metrics.compares_within_sites(subjects)
            summary["sites"] = {
                name: {"n_subjects": len(set(rows.subject))} | self.score_with_intervals(rows, site_reuse)
                for name, rows in subjects.by_site().items()
            }
        return summary

    def beats_chance(self, scores: Mapping[str, Any]) -> bool:
        """For what `score_with_intervals` gave."""
        return is_above_chance(scores)

    @property
    def columns(self) -> list[str]:
        """Its part of the header of predictions.csv."""
        return ["group", "predicted", *(f"p_{name}" for name in self.classes)]

    def cells(self, rows: Predictions) -> list[list[Any]]:
        each = zip(rows.label, rows.called, rows.probabilities.tolist(), strict=True)
        return [[self.classes[label], self.classes[called], *probabilities] for label, called, probabilities in each]
