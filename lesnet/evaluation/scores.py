"""Metrics with their intervals, and differences between them."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from msgspec import UNSET, UnsetType, field

from lesnet.common.records import Record

Metric: TypeAlias = float | UnsetType | None
Interval: TypeAlias = list[float | None]


class Scores(Record, kw_only=True):
    """A metric is unset if it was not asked for, and None if it isn't defined. `scores[name]` gives one by its name."""

    n_subjects: int | UnsetType = UNSET
    accuracy: Metric = UNSET
    balanced_accuracy: Metric = UNSET
    auroc: Metric = UNSET
    sensitivity: Metric = UNSET
    specificity: Metric = UNSET
    precision: Metric = UNSET
    fpr: Metric = UNSET
    fnr: Metric = UNSET
    f1: Metric = UNSET
    mcc: Metric = UNSET
    average_precision: Metric = UNSET
    calibration_slope: Metric = UNSET
    brier: Metric = UNSET
    r2: Metric = UNSET
    correlation: Metric = UNSET
    mae: Metric = UNSET
    baseline_mae: Metric = UNSET
    per_class: dict[str, dict[str, float | None]] = field(default_factory=dict)
    confusion_matrix: list[list[float]] = field(default_factory=list)  # true by predicted, in an average repeat
    intervals: dict[str, Interval] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return getattr(self, name)

    def __contains__(self, name: str) -> bool:
        return getattr(self, name) is not UNSET

    def only(self, names: Sequence[str]) -> "Scores":
        intervals = {name: interval for name, interval in self.intervals.items() if name in names}
        return Scores(**{name: self[name] for name in names}, intervals=intervals)

    @property
    def is_above_chance(self) -> bool:
        """By the interval of the AUROC, or else of a score's correlation."""
        name, chance = self._chance
        return (self.intervals[name][0] or 0) > chance

    @property
    def is_estimated_above_chance(self) -> bool:
        name, chance = self._chance
        return (self[name] or 0) > chance

    @property
    def _chance(self) -> tuple[str, float]:
        return ("auroc", 0.5) if "auroc" in self else ("correlation", 0)


class Difference(Record, kw_only=True):
    difference: float
    interval: list[float]
    p: float


class PairTest(Difference, kw_only=True):
    """The first model's metric less the second's."""

    metric: str
    first: str
    second: str
    p_holm: float
