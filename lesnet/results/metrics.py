"""metrics.json, of a run and of a saved model on a second cohort."""

import math
from typing import ClassVar

from msgspec import UNSET, UnsetType, field

from lesnet.checking.memory import Pretraining
from lesnet.common.records import Record
from lesnet.evaluation.scores import Difference, Interval, Scores
from lesnet.results.cohort import Confound, Flow, Participants, Reading
from lesnet.tasks import Classification, Task
from lesnet.tasks.regression import Regression

LEAKY_WARNING = "LEAKY SPLIT: the same people are in training and test, so these figures say nothing about new people."


class Shuffles(Record, kw_only=True):
    """The AUROC or the correlation with the true labels, and with `count` shuffled ones. p is of that, and not of R².

    If it `decides`, the claim goes by p. Those of lesnet 0.2 ignored covariates, and their p for a score is of R².
    """

    count: int
    estimated_seconds_each: float
    not_tested: str = ""
    observed_auroc: float | None = None
    observed_correlation: float | None = None
    observed_r2: float | None = None
    null_auroc: list[float] | None = None
    null_correlation: list[float] | None = None
    null_r2: list[float] | None = None
    p: float = math.nan
    seconds: float = math.nan
    decides: bool = False

    @property
    def metric(self) -> str:
        return next((name for name in ("auroc", "correlation") if getattr(self, f"null_{name}")), "r2")

    @property
    def observed(self) -> float:
        return getattr(self, f"observed_{self.metric}")

    @property
    def null(self) -> list[float]:
        return getattr(self, f"null_{self.metric}")


class Claim(Record):
    """Above chance, or why not: leaky, sites, interval, adjusted or shuffles; in 0.2 also within_site."""

    above: bool
    reason: str | None


class Adjusted(Scores, kw_only=True):
    """Among people alike in the `columns`. The `gain` is that of the EEG with them over them alone."""

    columns: list[str]
    covariates_alone: Scores | None = None
    with_eeg: Scores | None = None
    gain: Difference | None = None


class WithinPerson(Scores, kw_only=True):
    """Among each person's own visits. Where that `is_main`, the result's claim and shuffles are its own."""

    is_main: bool
    chance: Claim
    shuffles: Shuffles | None = None


class Pair(Record):
    """How well two of several classes are told apart."""

    first: str
    second: str
    auroc: float | None
    interval: Interval


class Result(Record, kw_only=True):
    """What subjects' predictions show. `subject` compares people of one site and, if `within_folds`, of one fold.

    `pooled` ignores both. `within_site` is a score's, and None if it varies within no site.
    """

    leaky: bool | None = None
    subject: Scores
    chance: Claim
    sites: dict[str, Scores] = field(default_factory=dict)
    pooled: Scores | None = None
    within_sites: bool | None = None
    within_site: Scores | UnsetType | None = UNSET
    within_folds: bool | None = None
    decisions_pool_sites: bool = False
    adjusted: Adjusted | None = None
    within_person: WithinPerson | None = None
    pairs: list[Pair] = field(default_factory=list)
    shuffles: Shuffles | None = None

    @property
    def task(self) -> Task:
        """Its kind, without the names."""
        return Regression("") if "r2" in self.subject else Classification(())

    @property
    def main(self) -> str:
        return self.task.headline[0]

    @property
    def decisive(self) -> Scores:
        """The answer to the study's main question. The claim is about it, and models and sizes are judged by it."""
        return (
            self.within_person if self.within_person and self.within_person.is_main else self.adjusted or self.subject
        )


class GroupScores(Scores, kw_only=True):
    mean: float
    is_constant: bool = False


class Metrics(Result, kw_only=True):
    """`groups` and the next three are a score's. A run of version 1 has no `participants`, `flow` or `subgroups`."""

    FILE: ClassVar = "metrics"

    classes: list[str] = field(default_factory=list)
    positive: str | UnsetType | None = UNSET
    task_name: str = field(default="", name="task")
    target: str = ""
    n_subjects: int
    window: Scores
    has_windows: bool
    subgroups: dict[str, dict[str, Scores]] | None = None
    groups: dict[str, GroupScores] = field(default_factory=dict)
    group_of: dict[str, str] = field(default_factory=dict)
    groups_differ: bool | None = None
    within_groups: Scores | UnsetType | None = UNSET
    columns: list[Reading] = field(default_factory=list)
    participants: Participants | None = None
    flow: Flow | None = None
    pretraining: Pretraining | None = None
    caveats: list[str]
    confounds: list[Confound]

    @property
    def doubts_of_weights(self) -> list[str]:
        return self.pretraining.doubts if self.pretraining else []

    @property
    def has_look_alikes(self) -> bool:
        return any(caveat.startswith("Look-alikes") for caveat in self.caveats)

    @property
    def task(self) -> Task:
        return Regression(self.target) if self.target else Classification(tuple(self.classes))


class SecondCohort(Metrics, kw_only=True):
    unfamiliar: list[str]
    unchecked: list[str] = field(default_factory=list)
    warnings: list[str]


class FoldScores(Scores, kw_only=True):
    repeat: int
    fold: int


class Decision(Record):
    wanted: dict[str, float]
    thresholds: list[float]


class PredictiveValues(Scores, kw_only=True):
    prevalence: float
    ppv: float | None
    npv: float | None


class Adapting(Record, kw_only=True):
    """Each held-out site `before` and `after` adapting with so many `controls`, but for those `skipped` for too few."""

    controls: int
    draws: int
    skipped: list[str]
    before: Scores | None = None
    after: Scores | None = None


class Training(Record):
    """One value a fold, but for the last two."""

    epochs: list[int]
    steps: list[int]
    seconds: list[float]
    cpu_seconds: list[float]
    devices: list[str] | None = None
    world_size: int | None = None


class RunMetrics(Metrics, kw_only=True):
    warning: str = ""
    split: str
    folds: list[FoldScores]
    accuracy_by_seconds: list[dict[str, float]]
    decision: Decision | None = None
    predictive_values: PredictiveValues | None = None
    adapting: Adapting | None = None
    training: Training
