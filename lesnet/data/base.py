"""The DataModule that every method shares: a Lightning face on a feature set and one of its folds."""

import copy
import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader

from lesnet.checking.checked import check_cohort
from lesnet.checking.memory import Memory
from lesnet.checking.selection import Selection
from lesnet.checking.shelf import shelf
from lesnet.cohort.entries import Entry
from lesnet.cohort.objects import cohort_paths
from lesnet.cohort.roles import stated_in
from lesnet.common.errors import InputError, listing, require_positive
from lesnet.common.progress import log
from lesnet.common.prose import Citations
from lesnet.common.text import as_names, name_key
from lesnet.data.examples import Batch, DataSpec, Examples
from lesnet.data.extraction import Extractor
from lesnet.data.feature_set import FeatureSet, compute_features
from lesnet.data.fold import Fold
from lesnet.data.loaders import make_loader
from lesnet.preprocessing.caps import CapFit
from lesnet.preprocessing.cleaning import Cleaning
from lesnet.preprocessing.pipeline import Pipeline, make_pipeline
from lesnet.preprocessing.sources import Sources
from lesnet.study.splits import HOLDOUT_PARTS, make_splits
from lesnet.study.targets import Question, TaskName

# An axis is its positions' names, or the word to number them with.
Axis = Sequence[str] | str
SPHERE_NOTICE = "The sources are 78 geometric sectors of a sphere head, not AAL regions."


class EEGDataModule(LightningDataModule):
    """Reads, checks and cleans a cohort, caches its features and serves them by subject.

    A subclass implements `featurise`, and keeps each argument of its own in an attribute of the same name:
    those are part of the cache key.

    Args:
        cohort: A folder with recordings and a sheet, group folders, a table or a BIDS root. Several are sites.
        target: The column to predict. Splits stay by subject whatever it is.
        groups: The groups to keep; `patients=FES+CHR` merges two.
        positive: The class that sensitivity refers to. By default the one that isn't named like controls.
        conditions: Keep only these conditions.
        tasks: Keep only these BIDS tasks.
        sessions: Keep only these sessions.
        runs: Keep only these BIDS runs.
        annotations: Conditions inside each file, as {condition: annotation text}.
        label_column: The table's column that holds the group, where it isn't found by its name.
        encoding: The code page of a table that isn't Unicode, such as cp1251.
        sfreq: The sampling rate of matrix files that don't state one.
        channels: The channel names of matrix files that don't state them, or a file with one name a line.
        montage: One of MNE's montages or a montage file, for a numbered cap.
        pick_channels: Use these channels alone. By default all that every recording has.
        skip_bad_files: Leave out recordings that can't be used, and list them.
        drop_duplicates: Keep one of the subjects who share a signal.
        cleaning: Filters, reference and artefact removal. In Python it may be a dictionary, as may `sources`.
        sources: Region signals in place of electrodes.
        batch_size: Examples in a batch, on each device.
        val_examples: The most examples of one recording that early stopping looks at.
        num_workers: Processes that put batches together; 0 for none. It changes no result.
        allow_look_alikes: Count subjects as different people though their EEG says that they are one.
        augment: Give stretches of signal a random sign and shift while training. Other features stay as they are.
        task: Whether the target is a class or a number. `--task` sets it.
        adjust: Columns such as age, or measures such as recording_length, that the result must not lean on.
        columns: Each column's type or role, where it is inferred wrongly: {batch: category, mmse: outcome}.
        table: The sheet with a row for each person, where the folder has several or it lies elsewhere.
        exclude: People or files to leave out.
        ten_twenty: Bring every cap to the 19 electrodes of the 10-20 system, in place of keeping those that all share.
        rest_only: Leave out calibration, photic stimulation, hyperventilation and pauses.
        legacy_reading: Take the people, seconds and channels that lesnet 0.2 took. Its runs resume with this.
    """

    _fewest_classes = 2
    # Whether an example is a stretch of signal, which `augment` may flip and shift.
    holds_signal = False

    def __init__(
        self,
        cohort: str | list[str] | None = None,
        target: str = "group",
        groups: list[str] | str | None = None,
        positive: str | None = None,
        conditions: list[str] | str | None = None,
        tasks: list[str] | str | None = None,
        sessions: list[str] | str | None = None,
        runs: list[str] | str | None = None,
        annotations: dict[str, str] | None = None,
        label_column: str | None = None,
        encoding: str | None = None,
        sfreq: float | None = None,
        channels: list[str] | str | None = None,
        montage: str | None = None,
        pick_channels: list[str] | str | None = None,
        skip_bad_files: bool = False,
        drop_duplicates: bool = False,
        cleaning: Cleaning = Cleaning(),
        sources: Sources = Sources(),
        batch_size: int = 32,
        val_examples: int = 64,
        num_workers: int = 0,
        allow_look_alikes: bool = False,
        augment: bool = False,
        task: TaskName = "classification",
        adjust: list[str] | str | None = None,
        columns: dict[str, str | list[str]] | None = None,
        table: str | None = None,
        exclude: list[str] | str | None = None,
        rest_only: bool = True,
        legacy_reading: bool = False,
        ten_twenty: bool = False,
    ) -> None:
        super().__init__()
        require_positive(batch_size=batch_size, val_examples=val_examples)
        if num_workers < 0:
            raise InputError(f"num_workers must be 0 or more, not {num_workers}.")
        self.cohort = cohort if isinstance(cohort, str | Path | None) else cohort_paths(cohort)
        self.target = next((name for name, own in stated_in(columns).items() if own.role == "target"), target)
        if name_key(target) not in ("group", name_key(self.target)):
            raise InputError(f"--data.target is {target}, and --data.columns makes {self.target} the target. Keep one.")
        self.positive, self.pick_channels, self.ten_twenty = positive, pick_channels, ten_twenty
        self.selection = Selection(
            groups,
            conditions,
            tasks,
            sessions,
            runs,
            annotations,
            label_column,
            encoding,
            sfreq,
            channels,
            montage,
            columns,
            table=table,
            exclude=exclude,
            rest_only=rest_only,
            legacy_reading=legacy_reading,
            needs_group=task == "classification",
            may_lack_groups=name_key(self.target) != "group",
        )
        self.task, self.adjust = task, as_names(adjust) or ()
        self.skip_bad_files, self.drop_duplicates = skip_bad_files, drop_duplicates
        self.allow_look_alikes, self.augment = allow_look_alikes, augment
        self.cleaning, self.sources = _settings(Cleaning, cleaning), _settings(Sources, sources)
        self.batch_size, self.val_examples, self.num_workers = batch_size, val_examples, num_workers
        self._features: FeatureSet | None = None
        self._fold: Fold | None = None
        self._fold_is_given = False
        self.holdout_seed = int(os.environ.get("PL_GLOBAL_SEED", 0))

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        """A recording's clean (channels, time) stretches, in volts, to (examples, *input_shape).

        Each stretch is at least `min_samples` long.
        """
        raise NotImplementedError

    def _featurise_many(self, recordings: Sequence[list[Tensor]], sfreq: float) -> Sequence[Tensor]:
        """`featurise` of each. A class that solves for eigenvalues does that for all at once."""
        return [self.featurise(signals, sfreq) for signals in recordings]

    def min_samples(self, sfreq: float) -> int:
        """The length of the shortest stretch that `featurise` can use."""
        return 2

    def describe(self, spec: DataSpec) -> DataSpec:
        """Add what the model must know about the features, such as their bands."""
        return spec

    def _check(self, pipeline: Pipeline) -> list[str]:
        """Refuse a cohort that these features don't suit, or return notices about it."""
        return []

    def _bundle(self, entries: Sequence[Entry], notices: list[str]) -> list[tuple[Entry, ...]]:
        """The recordings that make up an example together."""
        return [(entry,) for entry in entries]

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        """The features in a paper's words."""
        return ""

    def name_features(self, spec: DataSpec) -> list[str]:
        """A name for each number of a flattened example, such as `matrices:9-11Hz:F3:O1`."""
        axes = zip(self._axes(spec), spec.input_shape, strict=True)
        return joined(*([f"{a}{at + 1}" for at in range(size)] if isinstance(a, str) else a for a, size in axes))

    def _axes(self, spec: DataSpec) -> list[Axis]:
        return ["x"] * len(spec.input_shape)

    def extractor(self, pipeline: Pipeline) -> Extractor:
        """What turns a recording into this DataModule's examples."""
        classes = [cls for cls in type(self).__mro__ if issubclass(cls, EEGDataModule) and cls is not EEGDataModule]
        names = {name for cls in classes if "__init__" in vars(cls) for name in inspect.signature(cls).parameters}
        settings = {name: getattr(self, name) for name in sorted(names - {"kwargs"})}
        shortest = self.min_samples(pipeline.layout.sfreq)
        # A user's subclass may have changed what one recording gives.
        owner = type(self) if type(self).__module__.startswith("lesnet.") else EEGDataModule
        return Extractor(pipeline, classes, settings, shortest, partial(owner._featurise_many, self), self._bundle)

    def for_window_split(self) -> Self:
        """The same method, with several examples a recording."""
        return self

    def for_fold(self, fold: Fold) -> Self:
        """A copy that serves this fold, and no other."""
        twin = copy.copy(self)
        twin._features, twin._fold, twin._fold_is_given = fold.features, fold, True
        return twin

    def load(self, device: torch.device | str = "cpu") -> FeatureSet:
        """Check the cohort and compute its features, once."""
        if self._features is None:
            with shelf.in_use():
                self._features = self._computed(torch.device(device))
            for warning in self._features.warnings:
                log.warning(warning)
        return self._features

    def inherit(self, memory: Memory) -> FeatureSet:
        """Before any fold is served: note whom the starting weights have seen."""
        self._features = replace(self.load(), inherited=memory)
        return self._features

    def _computed(self, device: torch.device) -> FeatureSet:
        if not self.cohort:
            raise InputError("No cohort given. Add --data.cohort with a folder, a table or a BIDS root.")
        cohort = check_cohort(
            self.selection.inventory(self.cohort),
            skip_bad_files=self.skip_bad_files,
            drop_duplicates=self.drop_duplicates,
            allow_look_alikes=self.allow_look_alikes,
            picks=as_names(self.pick_channels),
            resample=self.cleaning.resample,
            max_sfreq=self.cleaning.max_sfreq,
            ten_twenty=self.ten_twenty,
        )
        pipeline = make_pipeline(cohort.layout, self.cleaning, self.sources, CapFit() if self.ten_twenty else None)
        notices = self._check(pipeline) + [SPHERE_NOTICE] * (self.sources.head == "sphere")
        cohort = replace(cohort, notices=(*cohort.notices, *notices))
        question = Question(self.task, self.target, self.positive, self.adjust, self._fewest_classes)
        features = compute_features(cohort, question, self.extractor(pipeline), device, self.skip_bad_files)
        return replace(features, spec=self.describe(features.spec)).adjusted()

    @property
    def spec(self) -> DataSpec:
        return self.load().spec

    @property
    def examples(self) -> Examples:
        return self.load().examples

    @property
    def served_fold(self) -> Fold:
        """Outside `cv`, a fifth of the subjects is kept for testing."""
        if self._fold is None:
            people = replace(self.load().people, block=None)  # a seed must name the same test subjects in every release
            (split,) = make_splits(people, "holdout", HOLDOUT_PARTS, 1, self.holdout_seed)
            self._fold = Fold(self.load(), split, self.holdout_seed)
        return self._fold

    def setup(self, stage: str) -> None:
        self.load(self.trainer.strategy.root_device if self.trainer else "cpu")

    def subset(self, *roles: str) -> Examples:
        """The examples of `train`, `val` or `test`."""
        return self.served_fold.subset(*roles)

    def _loader(self, examples: Examples, trains: bool = False) -> Any:
        return make_loader(examples, self.batch_size, self.num_workers, self.served_fold.seed, trains)

    def _stated(self, name: str, default: Any) -> Any:
        """What the model that is being fitted says of itself."""
        is_fitting = self.trainer is not None and self.trainer.state.fn == "fit"
        return getattr(self.trainer.lightning_module, name, default) if self.trainer and is_fitting else default

    def train_dataloader(self) -> DataLoader:
        examples, fitting = self.subset(*self._stated("fitted_roles", ["train"])), self._stated("fitting", "minibatch")
        if fitting != "minibatch":  # one example makes one step, and none makes none
            examples = examples.take(np.arange(int(fitting == "full_batch")))
        loader = self._loader(examples, trains=True)
        loader.augments, loader.checkpoint_state = self.augment and self.holds_signal, self._checkpoint_state
        return loader

    def _checkpoint_state(self) -> dict[str, Any]:
        return {type(self).__qualname__: self.state_dict()}

    def val_dataloader(self) -> DataLoader | list[DataLoader]:
        examples = self.subset("val").thinned(self.val_examples)
        return self._loader(examples) if len(examples) and self._stated("stops_early", True) else []

    def test_dataloader(self) -> DataLoader:
        return self._loader(self.subset("test"))

    predict_dataloader = test_dataloader

    def transfer_batch_to_device(self, batch: Batch, device: torch.device, dataloader_idx: int) -> Batch:
        return batch if device.type == "cpu" else super().transfer_batch_to_device(batch, device, dataloader_idx)

    def state_dict(self) -> dict[str, Any]:
        return self.served_fold.record() if self._features else {}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """A checkpoint is never tested on its own subjects, and never changes a fold that was given."""
        if self._fold_is_given:
            if state_dict.get("names") != self.served_fold.record().get("names"):
                path = self.trainer and self.trainer.ckpt_path
                raise InputError(f"{path}: this checkpoint is of another fold or run. Delete it, and resume.")
        elif state_dict and self._features:
            self._fold = self.served_fold.as_recorded(state_dict)
            if not len(self._fold.split.test) and self.trainer and self.trainer.state.fn in ("test", "predict"):
                raise InputError(
                    f"{self.cohort}: the checkpoint was fitted to all these subjects, so none is left to test."
                )


def _settings(kind: Any, given: Any) -> Any:
    """From an object of that kind, or from a dictionary of its fields."""
    if isinstance(given, kind):
        return given
    name, known = kind.__name__.lower(), [own.name for own in fields(kind)]
    if not isinstance(given, Mapping):
        raise InputError(f"{name} takes a dictionary or a lesnet.data.{kind.__name__}, not {type(given).__name__}.")
    if unknown := given.keys() - set(known):
        raise InputError(f"{name} has no setting {listing(sorted(unknown))}; there are {listing(known, 20)}.")
    return kind(**given)


def joined(*axes: Sequence[str]) -> list[str]:
    return [":".join(parts) for parts in product(*axes)]
