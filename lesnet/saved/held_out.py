"""How a model scored people whom it had not seen, as summaries of each group. It holds nobody's own score."""

from typing import ClassVar

import numpy as np
from msgspec import field
from scipy.special import softmax

from lesnet.common.records import Record
from lesnet.evaluation.predictions import Predictions
from lesnet.evaluation.scores import Scores
from lesnet.evaluation.shifts import log_odds, logits_of
from lesnet.tasks import Task

SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
# A call needs odds of three to one among the held-out people, in groups of equal size, and a clear probability.
CLEAR_SHARE, CLEAR_PROBABILITY = 0.75, 0.6


class GroupScores(Record):
    """`centre` is the mean of its logits. The rest has, for each class, the log-odds of that class in this group."""

    people: int
    centre: list[float]
    mean: list[float]
    sd: list[float]
    quantiles: list[list[float]]


class Line(Record):
    """A score's prediction as a line in the true score, the `quantiles` of that, and of it less the prediction."""

    intercept: float
    slope: float
    quantiles: list[float]
    errors: list[float]


class HeldOut(Record, kw_only=True):
    """`doubts` are the flagged confounds. `split` is how the people were held out."""

    FILE: ClassVar = "held_out"

    people: int
    split: str
    scores: Scores
    is_above_chance: bool
    doubts: list[str] = field(default_factory=list)
    groups: dict[str, GroupScores] = field(default_factory=dict)
    line: Line | None = None

    @classmethod
    def of(
        cls, rows: Predictions, task: Task, split: str, scores: Scores, is_above: bool, doubts: list[str]
    ) -> "HeldOut":
        found = cls(people=len(set(rows.subject)), split=split, scores=scores, is_above_chance=is_above, doubts=doubts)
        if not task.classes:
            return found.as_part_of(HeldOut, line=_line(rows))
        logits = logits_of(rows.probabilities)
        logits = _without_site_offsets(logits, rows) if split == "site" else logits
        groups = {
            name: _group(logits[own], rows.subject[own])
            for k, name in enumerate(task.classes)
            if (own := rows.label == k).any()
        }
        return found.as_part_of(HeldOut, groups=groups)

    def is_too_close(self, probabilities: np.ndarray, called: int, has_threshold: bool) -> bool:
        """Whether people of another group often got such a (classes,) result too."""
        if not self.is_above_chance or len(self.groups) < len(probabilities):
            return True
        means, sds = (np.array([getattr(own, key)[called] for own in self.groups.values()]) for key in ("mean", "sd"))
        # A small group's SD is unsure, so it is drawn a little towards the others'.
        spreads = np.sqrt(0.75 * sds**2 + 0.25 * np.mean(sds**2)).clip(min=1e-6)
        own = min(log_odds(logits_of(probabilities))[called], means[called])
        shares = softmax(-(((own - means) / spreads) ** 2) / 2 - np.log(spreads))
        is_clear = shares[called] >= CLEAR_SHARE * (shares[called] + np.delete(shares, called).max())
        lead = probabilities[called] / (probabilities[called] + np.delete(probabilities, called).max())
        return not (is_clear and (has_threshold or lead >= CLEAR_PROBABILITY))


def _group(logits: np.ndarray, subjects: np.ndarray) -> GroupScores:
    odds = log_odds(logits)
    spread = odds.std(axis=0, ddof=min(1, len(odds) - 1))
    quantiles = np.quantile(odds, SHARES, axis=0).T.round(2)
    return GroupScores(
        len(set(subjects)),
        logits.mean(axis=0).tolist(),
        odds.mean(axis=0).tolist(),
        spread.tolist(),
        quantiles.tolist(),
    )


def _line(rows: Predictions) -> Line:
    predicted, true = rows.probabilities[:, 0], rows.label
    slope = float(np.cov(true, predicted, ddof=0)[0, 1] / max(true.var(), 1e-12))
    quantiles = (np.quantile(own, SHARES).tolist() for own in (true, true - predicted))
    return Line(float(predicted.mean() - slope * true.mean()), slope, *quantiles)


def _without_site_offsets(logits: np.ndarray, rows: Predictions) -> np.ndarray:
    """Each site was scored by a model that had never seen it. The saved one has, and centres its classes there."""
    centred = logits.copy()
    for site in (rows.site == name for name in set(rows.site)):
        if len(classes := set(rows.label[site])) == logits.shape[1]:
            centred[site] -= np.mean([logits[site & (rows.label == k)].mean(axis=0) for k in classes], axis=0)
    return centred
