"""A checked cohort's cached features, labels and people. Nothing in the features depends on a label or a fold."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import mne
import numpy as np
import torch

from lesnet.checking.checked import SKIP_REMEDY, CheckedCohort, notes_of
from lesnet.checking.memory import Memory
from lesnet.checking.shelf import shelf
from lesnet.cohort.entries import Entry, losses_between
from lesnet.common.cache import Cached, find, place_of, store
from lesnet.common.errors import InputError, raise_all
from lesnet.common.storage import settings_key
from lesnet.data.examples import DataSpec, Examples, side_by_side
from lesnet.data.extraction import Extractor
from lesnet.parallel.recordings import map_cached, workers_for
from lesnet.parallel.threads import in_groups
from lesnet.recordings.readers import read_recording
from lesnet.study.adjusting import with_covariates
from lesnet.study.design import Study
from lesnet.study.flaws import Flaws
from lesnet.study.items import Item
from lesnet.study.measures import Measure, of_recordings
from lesnet.study.people import People, read_only, subjects_of
from lesnet.study.targets import Question, Statement, Targets, targets_of

# Recordings are worked on together while they have no more samples than this in all.
CPU_BATCH_VALUES, GPU_BATCH_VALUES = 1 << 20, 1 << 24


@dataclass(frozen=True)
class FeatureSet:
    cohort: CheckedCohort
    statement: Statement
    extractor: Extractor
    items: tuple[Item, ...]
    spec: DataSpec
    # Whom the starting weights have seen, none of whom is among the items.
    inherited: Memory = field(default_factory=Memory)

    @cached_property
    def study(self) -> Study:
        return Study(self.statement, self.spec.task, self.items)

    @property
    def people(self) -> People:
        return self.study.people

    def measures(self) -> dict[str, Measure]:
        """Of the recordings themselves."""
        edges = [self.extractor.pipeline.cleaning.h_freq or np.inf, self.cohort.layout.sfreq / 2]
        top = min([*edges, *(band[1] for band in self.spec.bands[-1:])])
        return of_recordings(self.items, self.cohort, self.statement.columns, top)

    def adjusted(self) -> "FeatureSet":
        """With the covariates that the statement names. Some are known only once the recordings are cleaned."""
        if not self.statement.adjusted:
            return self
        measures = self.measures() if self.statement.measured else {}
        features = replace(self, items=with_covariates(self.items, self.statement, self.cohort, measures))
        features.study.require_overlap(self.cohort.source)
        return features

    @cached_property
    def examples(self) -> Examples:
        signatures = [[self.cohort.summary(entry).signature for entry in item.entries] for item in self.items]
        return read_only(replace(examples_of(self.items, self.people, self.spec), signatures=signatures))

    @property
    def warnings(self) -> list[str]:
        notes = notes_of(self.cohort.notices, self.cohort.skipped)
        return [*self.cohort.caveats, *notes, *filter(None, [Flaws.of(self.items, self.cohort).finding])]

    def relabelled(self, labels: Sequence[str]) -> "FeatureSet":
        """The same features, with one new label an item."""
        items = tuple(replace(item, label=str(label)) for item, label in zip(self.items, labels, strict=True))
        return replace(self, items=items)

    def of_subjects(self, subjects: np.ndarray) -> "FeatureSet":
        """Without everyone else. Subjects are numbered anew."""
        names = {self.people.names[subject] for subject in subjects}
        return replace(self, items=tuple(item for item in self.items if item.subject in names))


def compute_features(
    cohort: CheckedCohort, question: Question, extractor: Extractor, device: torch.device, skip_bad_files: bool
) -> FeatureSet:
    targets, pipeline = targets_of(cohort, question), extractor.pipeline
    question.task_for(targets.labels, cohort.source)  # refused now, before the slow part
    cohort, items = items_of(cohort, targets, extractor, device, skip_bad_files)

    task = question.task_for([item.label for item in items], cohort.source)
    known = pipeline.layout.positions
    positions = {name: list(known[name]) for name in pipeline.channels if name in known}
    shape = side_by_side([np.empty((0, *cached.shape[1:])) for cached in items[0].features]).shape[1:]
    spec = DataSpec(pipeline.channels, pipeline.layout.sfreq, list(task.classes), list(shape), positions)
    return FeatureSet(cohort, targets.statement, extractor, items, replace(spec, score=task.target))


def items_of(
    cohort: CheckedCohort, targets: Targets, extractor: Extractor, device: torch.device, skip_bad_files: bool
) -> tuple[CheckedCohort, tuple[Item, ...]]:
    """The features of the targets' entries, and the cohort with what was noticed and lost on the way."""
    entries, notices = targets.entries, [*cohort.notices, *targets.notices]
    cohort = replace(cohort, entries=entries)
    labels = dict(zip(map(id, entries), targets.labels, strict=True))
    results = dict(zip(labels, _cached_features(cohort, extractor, device), strict=True))
    failures = [*cohort.skipped, *(str(result) for result in results.values() if isinstance(result, InputError))]
    features = {key: result for key, result in results.items() if isinstance(result, Cached)}
    raise_all([] if skip_bad_files and features else failures, SKIP_REMEDY if features else "")
    usable = [entry for entry in entries if id(entry) in features]
    bundles = extractor.bundles(usable, notices)
    losses = [*cohort.losses, *targets.losses, *losses_between(entries, usable, "too little usable signal")]
    losses += losses_between(usable, (entry for own in bundles for entry in own), "its other condition is missing")
    items = tuple(Item(b, labels[id(b[0])], tuple(features[id(entry)] for entry in b)) for b in bundles)
    caveats = (*cohort.caveats, *Flaws.of(items, cohort).caveats)
    return replace(
        cohort, notices=tuple(notices), skipped=tuple(failures), losses=tuple(losses), caveats=caveats
    ), items


def _cached_features(cohort: CheckedCohort, extractor: Extractor, device: torch.device) -> list[Cached | InputError]:
    kind, shared, needed = extractor.classes[0].__name__, settings_key(extractor.key()), cohort.layout.channels

    def place_for(entry: Entry) -> Path:
        summary = cohort.summary(entry)
        return place_of(kind, [summary.reading, entry.annotation, summary.unit_factor, shared])

    def cleaned(entry: Entry) -> tuple[list[np.ndarray], dict[str, Any]]:
        recording = shelf.take((entry.path, (summary := cohort.summary(entry)).reading))
        if not recording or not set(needed) <= set(recording.channels):
            recording = read_recording(entry.path, cohort.options, needed)
        recording, removed = extractor.clean(entry, recording, summary)
        return extractor.long_enough(recording), extractor.details(recording, removed)

    def features_of(entries: Sequence[Entry]) -> list[Cached]:
        found = [find(place_for(entry)) for entry in entries]
        if missing := [at for at, own in enumerate(found) if not own]:
            pieces, details = zip(*(cleaned(entries[at]) for at in missing), strict=True)
            for at, features, own in zip(missing, extractor.features_of(pieces, device), details, strict=True):
                found[at] = store(place_for(entries[at]), features, own)
        return list(filter(None, found))

    sizes = [cohort.summary(entry).n_samples * len(needed) for entry in cohort.entries]
    most = 0 if extractor.users_classes else CPU_BATCH_VALUES if device.type == "cpu" else GPU_BATCH_VALUES
    # A user's code, a GPU and ICA's network may not survive a fork.
    forks = device.type == "cpu" and not (extractor.users_classes or extractor.pipeline.cleaning.ica)
    with mne.use_log_level("error"):
        groups = in_groups(cohort.entries, sizes, most)
        return map_cached("Features", features_of, groups, workers_for(sizes) if forks else 1)


def examples_of(items: Sequence[Item], people: People, spec: DataSpec) -> Examples:
    task, counts = spec.task, [item.count for item in items]
    subject = np.repeat(subjects_of(items, people), counts)
    return Examples(
        sources=[tuple(cached.path for cached in item.features) for item in items],
        source=np.repeat(np.arange(len(items)), counts),
        row=np.concatenate([np.arange(count) for count in counts]),
        subject=subject,
        family=people.family[subject],
        label=np.repeat(task.encode([item.label for item in items]), counts),
        seconds=np.repeat([sum(c.details["seconds"] / c.shape[0] for c in item.features) for item in items], counts),
        task=task,
        covariates=np.repeat([item.covariates for item in items], counts, axis=0),
        spec=spec,
    )
