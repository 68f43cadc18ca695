"""A config made ready to run: the cohort checked, the features cached and the folds drawn."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import torch

from lesnet.cohort.entries import files_by_person
from lesnet.common.errors import InputError
from lesnet.common.storage import settings_key, versions
from lesnet.data import EEGDataModule
from lesnet.data.feature_set import FeatureSet
from lesnet.data.fold import Fold
from lesnet.evaluation.peers import FEWEST_IN_A_FOLD
from lesnet.evaluation.predictions import Predictions
from lesnet.models.schedule import derive_seed
from lesnet.parallel.ranks import rank_and_size
from lesnet.results.runs import Manifest
from lesnet.saved.norms import controls_among
from lesnet.saved.pretraining import load_with_start
from lesnet.settings.building import make_data, make_model
from lesnet.settings.config import Config, Plan, plan_of
from lesnet.study.adjusting import trained_beside
from lesnet.study.flaws import Flaws
from lesnet.study.participants import by_group, group_quality
from lesnet.study.splits import Split, final_split, make_splits, most_folds
from lesnet.training.devices import device_name
from lesnet.training.result import FoldResult
from lesnet.training.trainer import require_trainable

INNER_FOLDS = 5
# For a run that only serves another.
PLAIN: Config = {
    "refit": False,
    "sensitivity": None,
    "specificity": None,
    "prevalence": None,
    "learning_curve": False,
    "adapt": None,
}


@dataclass(frozen=True)
class Experiment:
    """One that `is_inner` only serves another, and needs no test against chance."""

    config: Config
    data: EEGDataModule
    features: FeatureSet
    splits: tuple[Split, ...]
    device: torch.device
    is_inner: bool = False

    @property
    def plan(self) -> Plan:
        return plan_of(self.config)

    @property
    def fits(self) -> list[Split]:
        """The folds, then the fit of the model that is kept."""
        final = [final_split(self.features.people, self.plan.seed_everything)] if self.plan.refit else []
        return [*self.splits, *final]

    def fold(self, split: Split) -> Fold:
        """Seeded by its own number, so that no result depends on what ran before it."""
        seed = derive_seed(self.plan.seed_everything, split.repeat, split.fold, len(split.test) > 0)
        return Fold(self.features, split, seed)

    def serving(self, split: Split) -> EEGDataModule:
        return self.data.for_fold(self.fold(split))

    def inside(self, split: Split) -> "Experiment":
        """A cross-validation of the split's training subjects alone, to choose something by."""
        features = self.features.of_subjects(np.concatenate([split.train, split.val]))
        if (folds := min(INNER_FOLDS, most_folds(features.people))) < 2:
            raise InputError("A training fold has too few people of one group to choose anything on inner folds.")
        config = self.config | PLAIN | {"split": "kfold", "folds": folds, "repeats": 1}
        return replace(self, config=config, features=features, splits=draw_splits(features, plan_of(config)))

    def as_inner(self) -> "Experiment":
        return replace(
            self, config=self.config | {"trainer": self.config["trainer"] | {"logger": False}}, is_inner=True
        )

    def manifest(self) -> Manifest:
        features, cohort = self.features, self.features.cohort
        flaws = Flaws.of(features.items, cohort)
        return Manifest(
            config=self.config,
            cohort_key=_cohort_key(features),
            versions=versions(),
            device=device_name(self.device),
            world_size=rank_and_size()[1],
            spec=asdict(features.spec),
            groups=[group_quality(cohort, *own) for own in by_group(features.items, features.spec.classes).items()],
            pretraining=features.inherited.pretraining,
            notices=list(cohort.notices),
            inferred_people=files_by_person(cohort.entries) if cohort.people_are_inferred else {},
            skipped=list(cohort.skipped),
            folds=[split.name for split in self.splits],
            problems=flaws.finding,
            flawed=flaws.records(),
        )


def prepare(config: Config, device: torch.device | str = "cpu") -> Experiment:
    """Everything that can go wrong with the input does so here, before any training."""
    plan, data, model = plan_of(config), make_data(config), make_model(config | {"init_from": None})
    require_trainable(model, config)
    if plan.split == "leaky_window":
        data = data.for_window_split()
    _require_plan_suits(plan, data, None)
    features = load_with_start(config, data, device)
    _require_plan_suits(plan, data, len(features.spec.classes))
    if plan.adapt and not controls_among(features.spec.classes):
        raise InputError("--adapt needs a group that is named like controls. Rename one, as in --data.groups HC=A B.")
    features = for_plan(features, plan)
    model.attach(features.spec)
    model.configure_optimizers()
    model.require_room(features.examples)
    return Experiment(config, data, features, draw_splits(features, plan), torch.device(device))


def for_plan(features: FeatureSet, plan: Plan) -> FeatureSet:
    """Leave-one-out compares the scores of different folds' models. Each has learnt that its site has one fewer of its
    test subject's kind, which ranks that subject wrongly. So there the models must not learn from the site."""
    study = features.study
    is_nearly_loso = plan.split == "kfold" and len(set(study.people.family)) < FEWEST_IN_A_FOLD * plan.folds
    if not ((plan.split == "loso" or is_nearly_loso) and plan.match_folds and study.compares_within_sites):
        return features
    return replace(features, items=trained_beside(features.items, study.cases.site[study.case_of_item]))


def _require_plan_suits(plan: Plan, data: EEGDataModule, n_classes: int | None) -> None:
    decisions = [f"--{name}" for name in ("sensitivity", "specificity", "prevalence") if getattr(plan, name)]
    if decisions and (data.task == "regression" or n_classes not in (None, 2)):
        raise InputError(f"{decisions[0]} is for two classes. Pick or merge groups with --data.groups.")
    by_subject = [*decisions, *["--adjust"] * bool(data.adjust), *["--learning_curve"] * plan.learning_curve]
    if by_subject and plan.split == "leaky_window":
        raise InputError(f"{by_subject[0]} needs a split by subject, not leaky_window.")


def draw_splits(features: FeatureSet, plan: Plan) -> tuple[Split, ...]:
    people, examples = features.people, features.examples
    if plan.split == "leaky_window" or not plan.match_folds:
        people = replace(people, block=None)
    if plan.split == "leaky_window":
        if np.bincount(examples.case).max() < 2:
            raise InputError("The window-level split needs several windows a person, and these recordings give one.")
        strata = examples.task.strata(examples.label)
        band = None if people.band is None else strata
        people = replace(people, names=[""] * len(examples), stratum=strata, family=np.arange(len(examples)), band=band)
    return tuple(make_splits(people, plan.split, plan.folds, plan.repeats, plan.seed_everything))


def window_predictions(features: FeatureSet, splits: Sequence[Split], results: Sequence[FoldResult]) -> Predictions:
    """One row a tested example, in time order within each repeat and subject."""
    sizes = [len(result.index) for result in results]
    index = np.concatenate([result.index for result in results])
    repeat, fold = (np.repeat([getattr(split, key) for split in splits], sizes) for key in ("repeat", "fold"))
    rows = features.examples.take(index).with_predictions(
        np.concatenate([r.probabilities for r in results]), repeat, fold
    )
    threshold, spread = (
        np.repeat([result.details.get(key, default) for result in results], sizes)
        for key, default in (("threshold", 0.5), ("spread", np.nan))
    )
    rows = replace(
        rows, site=features.study.cases.site[features.examples.case[index]], threshold=threshold, spread=spread
    )
    return rows.take(np.lexsort((index, repeat)))


def _cohort_key(features: FeatureSet) -> str:
    """Stored runs hold this, so what goes into it can't change."""
    recordings = [
        [
            features.cohort.summary(e).key,
            e.subject,
            item.label,
            e.annotation,
            e.value("family"),
            e.value("site"),
            *item.covariates,
        ]
        for item in features.items
        for e in item.entries
    ]
    return settings_key(sorted(recordings, key=str))
