"""metrics.json, of a run and of a saved model on a second cohort."""

from typing import ClassVar

from msgspec import UNSET, UnsetType, field

from lesnet.checking.memory import Pretraining
from lesnet.common.records import Record
from lesnet.evaluation.scores import Difference, Scores
from lesnet.results.cohort import Confound, Flow, Participants
from lesnet.tasks import Classification, Task
from lesnet.tasks.regression import Regression

LEAKY_WARNING = "LEAKY SPLIT: the same people are in training and test, so these figures say nothing about new people."


class Claim(Record):
    """Above chance, or else the reason why not: leaky, sites, interval, within_site, adjusted or shuffles."""

    above: bool
    reason: str | None


class Adjusted(Scores, kw_only=True):
    """Among people alike in the `columns`. The `gain` is that of the EEG with them over them alone."""

    columns: list[str]
    covariates_alone: Scores | None = None
    with_eeg: Scores | None = None
    gain: Difference | None = None


class Result(Record, kw_only=True):
    """What subjects' predictions show. `within_site` is a score's, and None if it varies within no site."""

    leaky: bool | None = None
    subject: Scores
    chance: Claim
    sites: dict[str, Scores] = field(default_factory=dict)
    pooled: Scores | None = None
    within_sites: bool | None = None
    within_site: Scores | UnsetType | None = UNSET
    adjusted: Adjusted | None = None

    @property
    def task(self) -> Task:
        """Its kind, without the names."""
        return Regression("") if "r2" in self.subject else Classification(())

    @property
    def main(self) -> str:
        return self.task.headline[0]

    @property
    def decisive(self) -> Scores:
        """What models and sizes are judged by."""
        return self.adjusted or self.subject


class GroupScores(Scores, kw_only=True):
    mean: float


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
    participants: Participants | None = None
    flow: Flow | None = None
    pretraining: Pretraining | None = None
    caveats: list[str]
    confounds: list[Confound]

    @property
    def doubts_of_weights(self) -> list[str]:
        """Those of the `caveats` that are not about look-alikes in the cohort."""
        return self.pretraining.doubts if self.pretraining else []

    @property
    def task(self) -> Task:
        return Regression(self.target) if self.target else Classification(tuple(self.classes))


class SecondCohort(Metrics, kw_only=True):
    unfamiliar: list[str]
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
    training: Training
