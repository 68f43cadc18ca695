"""A saved model at work on new recordings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import torch

from lesnet.checking.problems import KINDS, sentence_of
from lesnet.checking.quality import Summary, summarise
from lesnet.checking.units import settle_units
from lesnet.cohort.entries import Cohort, Entry
from lesnet.cohort.folders import entry_for, recordings_in
from lesnet.cohort.loading import select
from lesnet.cohort.long_tables import paths_of_people
from lesnet.common.errors import InputError, listing
from lesnet.common.text import as_names
from lesnet.data.examples import side_by_side
from lesnet.evaluation.predictions import called
from lesnet.recordings.assembly import assemble
from lesnet.recordings.readers import from_mne, read_recording
from lesnet.recordings.recording import ReadOptions, Recording
from lesnet.recordings.signals import Opened
from lesnet.recordings.vendors.matrices import from_matrix
from lesnet.saved.drivers import Drivers, drivers_of
from lesnet.saved.familiarity import UNLIKE
from lesnet.saved.stored import REBUILT, SAME_PERSON, SEEN, Stored

Source: TypeAlias = str | Path | Opened | np.ndarray
Named: TypeAlias = Sequence[tuple[Path, Any]]


@dataclass(frozen=True)
class Classification:
    """The result for one recording. `probabilities` assume that the groups are equally common.

    An `unfamiliar` recording is unlike those that the model was trained on, so its probabilities mean little.
    One that is `seen` is of a person that the model was trained on. `problems` are faults of its signal, as `inspect`
    names them, and some of its channels may be `rebuilt`. The `warnings` say all of that. A regression model's
    `predicted` is a number. It is `too_close` to call if held-out people of several groups got such a score; that is
    None for a score, and for a model that keeps no held-out scores.
    """

    path: str
    predicted: Any
    probabilities: dict[str, float]
    warnings: list[str]
    unfamiliar: bool = field(init=False)
    seen: bool = field(init=False)
    problems: list[str] = field(init=False)
    rebuilt: bool = field(init=False)
    too_close: bool | None = None

    def __post_init__(self) -> None:
        found = {
            "unfamiliar": any(warning.startswith(UNLIKE) for warning in self.warnings),
            "seen": not {SEEN, SAME_PERSON}.isdisjoint(self.warnings),
            "problems": [sentence_of(warning) for warning in self.warnings if warning.partition(":")[0] in KINDS],
            "rebuilt": any(warning.startswith(REBUILT) for warning in self.warnings),
        }
        for name, value in found.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Heard:
    """A recording's result, with what its page needs. `details` are those of its features."""

    result: Classification
    summary: Summary
    details: Mapping[str, Any]
    age: float | None
    drivers: Drivers | None


def named_recordings(recordings: Iterable[Any], options: ReadOptions) -> Named:
    """Each recording with its name. A folder gives its files, and a long table one for each of its people."""
    named: list[tuple[Path, Any]] = []
    for number, recording in enumerate(flattened(recordings), start=1):
        if isinstance(recording, str | Path):
            files = recordings_in(Path(recording), options)
            paths = [path for file in files for path in paths_of_people(file, options) or [file]]
            named += zip(paths, paths, strict=True)
        else:
            named.append((Path(f"<recording {number}>"), recording))
    return named


def flattened(given: Any) -> Iterator[Source]:
    if isinstance(given, str | Path | Opened) or (isinstance(given, np.ndarray) and given.dtype.kind in "fiu"):
        yield given
    elif isinstance(given, Iterable):
        yield from (one for inner in given for one in flattened(inner))
    else:
        raise InputError(f"A recording must be a path, MNE Raw, MNE Epochs or an array, not {type(given).__name__}.")


def hear(stored: Stored, named: Named, options: ReadOptions, ages: Mapping[Path, float] | None = None) -> list[Heard]:
    """With `ages`, which may be empty, each result is explained too."""
    paths, by_path, channels = [path for path, _ in named], dict(named), stored.layout.channels

    @lru_cache(maxsize=1)
    def read(path: Path) -> Recording:
        if isinstance(source := by_path[path], Path):
            return read_recording(source, options, channels)
        if isinstance(source, np.ndarray):
            return assemble(from_matrix(path, source, options.channels, options.sfreq), str(path), options, channels)
        return from_mne(source, str(path), options, channels)

    summaries = settle_units({path: summarise(read(path)) for path in by_path}, [], stored.layout.amplitude)[0]
    parts: dict[Path, list[_Part]] = defaultdict(list)
    for bundle in _bundles(stored, paths):
        part = _hear(stored, [(entry, read(entry.path), summaries[entry.path]) for entry in bundle], ages)
        for entry in bundle:
            parts[entry.path].append(part)
    if unpaired := [path for path in paths if path not in parts]:
        raise InputError(f"{listing(unpaired)}: this model also needs the same person's other condition.")
    return [_joined(stored, path, parts[path], summaries[path], (ages or {}).get(path)) for path in paths]


@dataclass(frozen=True)
class _Part:
    """What was heard together. `predicted` is (examples, outputs)."""

    predicted: np.ndarray
    warnings: list[str]
    details: Mapping[str, Any]
    drivers: Drivers | None


def _hear(
    stored: Stored, bundle: Sequence[tuple[Entry, Recording, Summary]], ages: Mapping[Path, float] | None
) -> _Part:
    extractor, device = stored.extractor, stored.model.device
    cleaned, removed = zip(*(extractor.clean(*own) for own in bundle), strict=True)
    features, details = zip(
        *(extractor.featurise(*own, device) for own in zip(cleaned, removed, strict=True)), strict=True
    )
    examples = torch.from_numpy(side_by_side(features))
    predicted, warnings = stored.judge(examples, [summary for _, _, summary in bundle], details)
    for (entry, _, summary), own in zip(bundle, details, strict=True):
        warnings += map(str, stored.problems(summary, entry.annotation, own["interpolated"]))
    if ages is None:
        return _Part(predicted, warnings, details[0], None)

    def examples_of(recordings: Sequence[Recording]) -> torch.Tensor:
        return torch.from_numpy(side_by_side([extractor.featurise(own, {}, device)[0] for own in recordings]))

    drivers = drivers_of(stored, examples, cleaned, details[0]["profile"], ages.get(bundle[0][0].path), examples_of)
    return _Part(predicted, warnings, details[0], drivers)


def _joined(stored: Stored, path: Path, parts: Sequence[_Part], summary: Summary, age: float | None) -> Heard:
    """Where several conditions vote, no one set of parts makes up the result."""
    vote, classes = np.concatenate([part.predicted for part in parts]).mean(axis=0), stored.model.spec.classes
    warnings = list(dict.fromkeys(warning for part in parts for warning in part.warnings))
    predicted: Any = float(vote[0])
    too_close = None
    if classes:
        predicted = classes[chosen := int(called(vote, stored.threshold))]
        too_close = stored.held_out.is_too_close(vote, chosen, stored.threshold != 0.5) if stored.held_out else None
    result = Classification(str(path), predicted, dict(zip(classes, vote.tolist(), strict=False)), warnings, too_close)
    return Heard(result, summary, parts[0].details, age, parts[0].drivers if len(parts) == 1 else None)


def _bundles(stored: Stored, paths: Sequence[Path]) -> Iterable[tuple[Entry, ...]]:
    """What is heard together: the annotated stretches that training used, and a fusion model's pairs."""
    selection, entries = stored.data.selection, [entry_for(path) for path in paths]
    paired = getattr(stored.data, "conditions", None)
    if selection.annotations and stored.data.target != "condition":
        cohort = Cohort(Path(), [Entry(path, str(path), "") for path in paths])
        select(cohort, None, {"condition": as_names(selection.conditions)}, selection.annotations)
        entries = cohort.entries
    elif paired and not all(entry.value("condition") for entry in entries):
        n = len(paired)
        entries = [Entry(path, str(i // n), "", {"condition": paired[i % n]}) for i, path in enumerate(paths)]
    return stored.extractor.bundles(entries, [])
