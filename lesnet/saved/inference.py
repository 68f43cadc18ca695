"""A saved model at work on new recordings."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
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
from lesnet.saved.familiarity import UNLIKE
from lesnet.saved.scoring import score_cohort
from lesnet.saved.stored import SAME_PERSON, SEEN, Stored

Source: TypeAlias = str | Path | Opened | np.ndarray


@dataclass(frozen=True)
class Classification:
    """The result for one recording. `probabilities` assume that the groups are equally common.

    An `unfamiliar` recording is unlike those that the model was trained on, so its probabilities mean little.
    One that is `seen` is of a person that the model was trained on. `problems` are faults of its signal, as `inspect`
    names them, and stand among the `warnings` too. A regression model's `predicted` is a number.
    """

    path: str
    predicted: Any
    probabilities: dict[str, float]
    warnings: list[str]
    unfamiliar: bool = field(init=False)
    seen: bool = field(init=False)
    problems: list[str] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "unfamiliar", any(warning.startswith(UNLIKE) for warning in self.warnings))
        object.__setattr__(self, "seen", not {SEEN, SAME_PERSON}.isdisjoint(self.warnings))
        problems = [sentence_of(warning) for warning in self.warnings if warning.partition(":")[0] in KINDS]
        object.__setattr__(self, "problems", problems)


def _as_list(given: Any) -> list[Source]:
    if isinstance(given, str | Path | Opened) or (isinstance(given, np.ndarray) and given.dtype.kind in "fiu"):
        return [given]
    if not isinstance(given, Iterable):
        raise InputError(f"A recording must be a path, MNE Raw, MNE Epochs or an array, not {type(given).__name__}.")
    return [one for inner in given for one in _as_list(inner)]


class SavedModel:
    """What `lesnet.load_model` returns. For research, not for diagnosis."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    @property
    def classes(self) -> list[str]:
        return list(self._stored.model.spec.classes)

    @property
    def threshold(self) -> float | None:
        """The positive class is predicted above this probability, if training chose one."""
        return self._stored.description.get("threshold")

    @property
    def channels(self) -> list[str]:
        """The electrodes that a recording must have."""
        return list(self._stored.layout.channels)

    @property
    def sfreq(self) -> float:
        return self._stored.model.spec.sfreq

    def classify(
        self,
        *recordings: Source | Iterable[Source],
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        montage: str | None = None,
        rest_only: bool | None = None,
    ) -> list[Classification]:
        """One result for each file, MNE object or array, in a list or a folder or not, and each person in a long table.

        The keywords describe files as `--data.*` does.
        A fusion model takes each person's recordings one after the other, in the order of its conditions,
        unless their names end in _eo and _ec.
        """
        options = self._stored.selection(
            sfreq=sfreq, channels=channels and list(channels), montage=montage, rest_only=rest_only
        ).read_options()
        listed = [one for given in recordings for one in _as_list(given)]
        sources = self._named(listed, options)
        paths, by_path = [path for path, _ in sources], dict(sources)

        @lru_cache(maxsize=1)
        def read(path: Path) -> Recording:
            if isinstance(source := by_path[path], Path):
                return read_recording(source, options, self.channels)
            if isinstance(source, np.ndarray):
                signals = from_matrix(path, source, options.channels, options.sfreq)
                return assemble(signals, str(path), options, self.channels)
            return from_mne(source, str(path), options, self.channels)

        as_read = {path: summarise(read(path)) for path in by_path}
        summaries = settle_units(as_read, [], self._stored.layout.amplitude)[0]
        heard: dict[Path, list[np.ndarray]] = defaultdict(list)
        notes: dict[Path, list[str]] = {}
        for bundle in self._bundles(paths):
            probabilities, warnings = self._hear([(entry, read(entry.path), summaries[entry.path]) for entry in bundle])
            for entry in bundle:
                heard[entry.path].append(probabilities)
                notes[entry.path] = list(dict.fromkeys([*notes.get(entry.path, ()), *warnings]))
        if unpaired := [path for path in paths if path not in heard]:
            raise InputError(f"{listing(unpaired)}: this model also needs the same person's other condition.")
        votes = [np.concatenate(heard[path]).mean(axis=0) for path in paths]
        return [self._result(path, vote, notes[path]) for path, vote in zip(paths, votes, strict=True)]

    def _result(self, path: Path, vote: np.ndarray, warnings: list[str]) -> Classification:
        if not self.classes:
            return Classification(str(path), float(vote[0]), {}, warnings)
        predicted = self.classes[int(called(vote, self._stored.threshold))]
        return Classification(str(path), predicted, dict(zip(self.classes, vote.tolist(), strict=True)), warnings)

    @staticmethod
    def _named(recordings: Sequence[Source], options: ReadOptions) -> list[tuple[Path, Any]]:
        """Each recording with its name. A folder gives its files, and a long table one for each of its people."""
        named: list[tuple[Path, Any]] = []
        for number, recording in enumerate(recordings, start=1):
            if isinstance(recording, str | Path):
                files = recordings_in(Path(recording), options)
                paths = [path for file in files for path in paths_of_people(file, options) or [file]]
                named += zip(paths, paths, strict=True)
            else:
                named.append((Path(f"<recording {number}>"), recording))
        return named

    def _bundles(self, paths: Sequence[Path]) -> Iterable[tuple[Entry, ...]]:
        """What is heard together: the annotated stretches that training used, and a fusion model's pairs."""
        selection, entries = self._stored.data.selection, [entry_for(path) for path in paths]
        paired = getattr(self._stored.data, "conditions", None)
        if selection.annotations and self._stored.data.target != "condition":
            cohort = Cohort(Path(), [Entry(path, str(path), "") for path in paths])
            select(cohort, None, {"condition": as_names(selection.conditions)}, selection.annotations)
            entries = cohort.entries
        elif paired and not all(entry.value("condition") for entry in entries):
            n = len(paired)
            entries = [Entry(path, str(i // n), "", {"condition": paired[i % n]}) for i, path in enumerate(paths)]
        return self._stored.extractor.bundles(entries, [])

    def _hear(self, bundle: Sequence[tuple[Entry, Recording, Summary]]) -> tuple[np.ndarray, list[str]]:
        cleaned = (self._stored.extractor.clean(entry, own, summary.unit_factor) for entry, own, summary in bundle)
        parts, details = zip(
            *(self._stored.extractor.featurise(*own, self._stored.model.device) for own in cleaned), strict=True
        )
        heard, warnings = self._stored.judge(
            torch.from_numpy(side_by_side(parts)), [summary for _, _, summary in bundle]
        )
        for (entry, _, summary), rebuilt in zip(bundle, (own["interpolated"] for own in details), strict=True):
            warnings += [f"rebuilt from their neighbours: {listing(rebuilt)}"] * bool(rebuilt)
            warnings += map(str, self._stored.problems(summary, entry.annotation, rebuilt))
        return heard, list(dict.fromkeys(warnings))

    def score(
        self,
        cohort: str | Path,
        skip_bad_files: bool = False,
        drop_duplicates: bool = False,
        allow_look_alikes: bool = False,
        *,
        adjust: list[str] | str | None = None,
        **selection: Any,
    ) -> dict[str, Any]:
        """Metrics on a labelled cohort, without the subjects whom the model recognises from its training.

        `selection` takes the `--data.*` settings that pick recordings; `groups=["HC=control"]` renames a group
        to the model's class. `predictions` in the result is a table in the form of predictions.csv.
        `adjust` compares only people who are alike in these columns or measures.
        """
        scored = score_cohort(
            self._stored, cohort, skip_bad_files, drop_duplicates, allow_look_alikes, adjust, **selection
        )
        return scored.metrics.to_json() | {"predictions": scored.table}
