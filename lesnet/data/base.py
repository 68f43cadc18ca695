"""The DataModule that every method shares. A subclass says only how signals become examples."""

import inspect
import os
import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader, DistributedSampler

from lesnet.cohort.entries import Entry
from lesnet.cohort.loading import labels_of
from lesnet.cohort.readers import read_recording
from lesnet.cohort.recording import Recording
from lesnet.cohort.text import as_names
from lesnet.data.cache import Cached, fetch
from lesnet.data.catalogue import Item, examples_of, order_classes, people_of
from lesnet.data.examples import Batch, DataSpec, Examples
from lesnet.data.inventory import Inventory, reconcile
from lesnet.data.pipeline import Pipeline
from lesnet.data.ranks import map_cached, rank_and_size
from lesnet.data.selection import Selection
from lesnet.data.signatures import among, stored
from lesnet.data.splits import Split, make_splits
from lesnet.errors import InputError, raise_all, require_positive
from lesnet.features.windows import full_precision, with_float64
from lesnet.preprocessing.cleaning import Cleaning
from lesnet.preprocessing.sources import Sources, region_kernels
from lesnet.progress import log

SKIP_REMEDY = "`lesnet inspect` shows all files. Mend these, or leave them out with --data.skip_bad_files true."
DUPLICATE_REMEDY = "A copy in both training and test inflates the score. Drop them with --data.drop_duplicates true."


class EEGDataModule(LightningDataModule):
    """Reads, checks and cleans a cohort, caches its features and serves them by subject.

    A subclass implements `featurise`, and keeps each argument of its own in an attribute of the same name:
    those are part of the cache key.

    Args:
        cohort: Group folders, a cohort table, a folder with a cohort.csv, or a BIDS root.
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
        cleaning: Filters, reference and artefact removal.
        sources: Region signals in place of electrodes.
        batch_size: Examples in a batch, on each device.
        val_examples: The most examples of one recording that early stopping looks at.
    """

    def __init__(
        self,
        cohort: str | None = None,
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
    ) -> None:
        super().__init__()
        require_positive(batch_size=batch_size, val_examples=val_examples)
        self.cohort, self.target, self.positive, self.pick_channels = cohort, target, positive, pick_channels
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
        )
        self.skip_bad_files, self.drop_duplicates = skip_bad_files, drop_duplicates
        self.cleaning, self.sources = cleaning, sources
        self.batch_size, self.val_examples = batch_size, val_examples
        self.items: list[Item] = []
        self.split: Split | None = None
        self.seed = int(os.environ.get("PL_GLOBAL_SEED", 0))

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        """A recording's clean (channels, time) stretches, in volts, to (examples, *input_shape).

        Each stretch is at least `min_samples` long.
        """
        raise NotImplementedError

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

    def _allow_window_split(self) -> None:
        """See to it that a recording gives several examples."""

    def _extract(self, recording: Recording, device: torch.device) -> np.ndarray:
        shortest = self.min_samples(recording.sfreq)
        pieces = [piece for piece in recording.pieces() if piece.shape[1] >= shortest]
        if not pieces:
            longest = max(stop - start for start, stop in recording.segments) / recording.sfreq
            raise InputError(
                f"{recording.name}: too short: its longest usable stretch is {longest:.3g} s, and one window needs "
                f"{shortest / recording.sfreq:.3g} s ({shortest} samples). Leave it out, or train with shorter windows."
            )
        signals = [torch.from_numpy(piece) for piece in pieces]
        device = with_float64(torch.empty(0, device=device)).device
        with full_precision(device):
            return self.featurise([signal.to(device) for signal in signals], recording.sfreq).float().cpu().numpy()

    def _clean(self, entry: Entry, recording: Recording, unit_factor: float) -> tuple[Recording, dict[str, Any]]:
        if entry.annotation:
            recording = recording.during(entry.annotation, (self.selection.annotations or {}).values())
            if not recording.segments:
                raise InputError(f"{entry.path}: nothing usable is annotated {entry.annotation!r}.")
        return self.pipeline.apply(recording, unit_factor)

    def _subclasses(self) -> list[type]:
        return [cls for cls in type(self).__mro__ if issubclass(cls, EEGDataModule) and cls is not EEGDataModule]

    def _feature_settings(self) -> dict[str, Any]:
        """The arguments that subclasses add."""
        names = {
            name for cls in self._subclasses() if "__init__" in vars(cls) for name in inspect.signature(cls).parameters
        }
        return {name: getattr(self, name) for name in sorted(names - {"kwargs"})}

    def _cached_features(self, entries: Sequence[Entry], device: torch.device) -> list[Cached | InputError]:
        # A user's own feature code can change without a release.
        code = [_source(cls) for cls in self._subclasses() if not cls.__module__.startswith("lesnet.")]
        shared = [self._feature_settings(), code, self.pipeline.key(), self.selection.annotations]
        options = self.selection.read_options()

        def features(entry: Entry) -> Cached:
            summary = self.inventory.summaries[entry.path]
            factor = self.pipeline.layout.unit_factor(summary)

            def compute() -> tuple[np.ndarray, dict[str, Any]]:
                recording, removed = self._clean(entry, read_recording(entry.path, options), factor)
                return self._extract(recording, device), {"seconds": recording.seconds, **removed}

            return fetch(type(self).__name__, [summary.key, entry.annotation, factor, shared], compute)

        return map_cached("Features", features, entries)

    def _survey(self) -> Inventory:
        """Read every file, and stop at what must be mended before any feature is computed."""
        if not self.cohort:
            raise InputError("No cohort given. Add --data.cohort with a folder, a table or a BIDS root.")
        inventory = self.selection.inventory(self.cohort)
        if self.drop_duplicates:
            inventory.drop_duplicates()
        layout = reconcile(inventory, as_names(self.pick_channels), self.cleaning.resample, self.cleaning.max_sfreq)
        problems = [] if self.skip_bad_files and layout else inventory.cohort.problems
        copies = inventory.duplicate_problems()
        remedies = [SKIP_REMEDY] * bool(problems and layout) + [DUPLICATE_REMEDY] * bool(copies)
        raise_all([*inventory.cohort.conflicts, *problems, *copies], "\n".join(remedies))
        if layout is None:
            raise InputError(f"{self.cohort}: no recording is left after the filters.")
        order_classes(labels_of(inventory.cohort, self.target), self.positive, self.cohort)
        kernels = region_kernels(self.sources, layout.channels, layout.positions) if self.sources.head else {}
        if self.sources.head == "sphere":
            inventory.cohort.notices.append("The sources are 78 geometric sectors of a sphere head, not AAL regions.")
        self.pipeline = Pipeline(layout, self.cleaning, kernels)
        inventory.cohort.notices += self._check(self.pipeline)
        return inventory

    def load(self, device: torch.device | str = "cpu") -> None:
        """Check the cohort and compute its features, once. Afterwards `spec` and `examples` are set."""
        if self.items:
            return
        self.inventory = self._survey()
        cohort = self.inventory.cohort
        labels = dict(zip(map(id, cohort.entries), labels_of(cohort, self.target), strict=True))
        results = dict(zip(labels, self._cached_features(cohort.entries, torch.device(device)), strict=True))
        failures = [str(result) for result in results.values() if isinstance(result, InputError)]
        features = {key: result for key, result in results.items() if isinstance(result, Cached)}
        raise_all([] if self.skip_bad_files and features else failures, SKIP_REMEDY if features else "")
        cohort.problems += failures

        bundles = self._bundle([entry for entry in cohort.entries if id(entry) in features], cohort.notices)
        items = [Item(b, labels[id(b[0])], tuple(features[id(entry)] for entry in b)) for b in bundles]
        for notice in [*cohort.notices, *(f"Skipped {problem}" for problem in cohort.problems)]:
            log.warning(notice)
        classes = order_classes([item.label for item in items], self.positive, self.cohort)
        self.people = people_of(items)
        self.examples = examples_of(items, self.people, classes)
        layout = self.pipeline.layout
        positions = {name: list(layout.positions[name]) for name in self.pipeline.channels if name in layout.positions}
        shape = list(self.examples.features(np.arange(1)).shape[1:])
        self.spec = self.describe(DataSpec(self.pipeline.channels, layout.sfreq, classes, shape, positions))
        self.items = items

    def setup(self, stage: str) -> None:
        """Outside `cv`, a fifth of the subjects is kept for testing."""
        self.load(self.trainer.strategy.root_device if self.trainer else "cpu")
        if self.split is None:
            self.split = make_splits(self.people, "holdout", 5, 1, self.seed)[0]

    def _indices(self, *roles: str) -> np.ndarray:
        """The examples that have these roles in the current split."""
        chosen = np.sort(np.concatenate([getattr(self.split, role) for role in roles]))
        return chosen if self.split and self.split.leaky else np.flatnonzero(np.isin(self.examples.subject, chosen))

    def subset(self, *roles: str) -> Examples:
        """The examples of `train`, `val` or `test` in the current split."""
        index = self._indices(*roles)
        examples = self.examples.take(index)
        # The papers' split knows no people: each example stands alone, in inner folds too.
        return replace(examples, subject=index, family=index) if self.split and self.split.leaky else examples

    def _loader(self, examples: Examples, training: bool = False) -> DataLoader:
        # The sampler pads ranks to one length; metrics count each example once by its index.
        rank, size = rank_and_size()
        sampler: DistributedSampler = DistributedSampler(examples, size, rank, shuffle=training, seed=self.seed)
        # Its own generator, or starting a loader would draw from the model's random numbers.
        return DataLoader(
            examples, batch_size=self.batch_size, sampler=sampler, collate_fn=_as_is, generator=torch.Generator()
        )

    def train_dataloader(self) -> DataLoader:
        return self._loader(self.subset("train"), training=True)

    def val_dataloader(self) -> DataLoader:
        return self._loader(self.subset("val").thinned(self.val_examples))

    def test_dataloader(self) -> DataLoader:
        return self._loader(self.subset("test"))

    predict_dataloader = test_dataloader

    def state_dict(self) -> dict[str, Any]:
        if self.split is None or self.split.leaky:
            return {}
        names = {role: [self.people.names[i] for i in getattr(self.split, role)] for role in ("train", "val")}
        entries, summaries = self.inventory.cohort.entries, self.inventory.summaries
        signatures = {
            role: [
                stored(summaries[entry.path].signature, self.pipeline.layout.channels)
                for entry in entries
                if entry.subject in own
            ]
            for role, own in names.items()
        }
        return {"names": names, "signatures": signatures}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Whatever the seed or the names are now, a checkpoint isn't tested on its own subjects or their relatives."""
        if not (state_dict and self.split):
            return
        entries, found = self.inventory.cohort.entries, {}
        signatures = [self.inventory.summaries[entry.path].signature for entry in entries]
        for role in ("train", "val"):
            known = among(signatures, state_dict["signatures"][role])
            names = [*state_dict["names"][role], *(entries[index].subject for index in known)]
            found[role] = np.isin(self.people.family, self.people.family[np.isin(self.people.names, names)])
        train, val, test = map(
            np.flatnonzero, (found["train"], found["val"] & ~found["train"], ~(found["train"] | found["val"]))
        )
        self.split = replace(self.split, train=train, val=val, test=test)
        if not len(test) and self.trainer and self.trainer.state.fn in ("test", "predict"):
            raise InputError(
                f"{self.cohort}: the checkpoint was fitted to all these subjects, so none is left to test."
            )


def _as_is(batch: Any) -> Batch:
    return batch


def _source(cls: type) -> str:
    try:
        return inspect.getsource(cls)
    except (OSError, TypeError):
        return uuid.uuid4().hex  # as in a notebook: the code can't be seen, so nothing cached is trusted
