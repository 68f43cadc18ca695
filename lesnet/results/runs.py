"""The other JSON files of a run's folder, and of a comparison's."""

from typing import Any, ClassVar

from msgspec import field

from lesnet.checking.memory import Pretraining
from lesnet.common.records import Record
from lesnet.evaluation.scores import PairTest, Scores
from lesnet.results.cohort import Confound, Flawed, GroupQuality
from lesnet.results.metrics import Result, Shuffles


class Manifest(Record, kw_only=True):
    """What the run was given. With the folds' results it is all that a report needs. Version 1 has no `device`."""

    FILE: ClassVar = "run"

    config: dict[str, Any]
    cohort_key: str
    versions: dict[str, str]
    device: str = ""
    world_size: int | None = None
    spec: dict[str, Any]
    groups: list[GroupQuality]
    pretraining: Pretraining | None = None
    notices: list[str]
    inferred_people: dict[str, list[str]] | None = None
    skipped: list[str]
    folds: list[str]
    problems: str = ""  # in one sentence
    flawed: list[Flawed] = field(default_factory=list)


class Leakage(Record):
    """The same model under both splits, with keys such as `subject_auroc` and `window_accuracy`."""

    honest: dict[str, float | None] | None = None
    leaky: dict[str, float | None] | None = None
    not_tested: str = ""


class Audit(Record):
    FILE: ClassVar = "audit"

    leakage: Leakage
    chance: Shuffles
    confounds: list[Confound]


class CurvePoint(Scores, kw_only=True):
    training_subjects: float


class LearningCurve(Record):
    FILE: ClassVar = "learning_curve"

    points: list[CurvePoint]


class Choice(Result, kw_only=True):
    """Of choosing a model inside each fold. `picked` counts each model's folds."""

    picked: dict[str, int]


class Compared(Result, kw_only=True):
    name: str
    folder: str
    confounds: list[Confound]
    seconds: float


class Comparison(Record, kw_only=True):
    FILE: ClassVar = "comparison"

    leaky: bool
    warning: str = ""
    n_subjects: int
    caveats: list[str]
    within_sites: bool | None = None
    models: list[Compared]
    tests: list[PairTest]
    chosen: Choice | None = None
    by_main_question: bool = False  # not in 0.2, nor where the models adjust for different things

    def judged_by(self, model: Compared) -> Scores:
        return model.decisive if self.by_main_question else model.subject

    @property
    def ranked(self) -> list[Compared]:
        """The best first."""
        return sorted(self.models, key=lambda model: -(self.judged_by(model)[model.main] or 0))
