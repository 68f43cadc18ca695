"""A saved model at work: on new recordings, or on a second cohort."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import torch

from lesnet.checking.checked import DUPLICATE_REMEDY, SKIP_REMEDY
from lesnet.checking.quality import Summary, summarise
from lesnet.checking.selection import Selection
from lesnet.checking.signatures import among
from lesnet.cohort.entries import Cohort, Entry, name_key
from lesnet.cohort.folders import entry_for
from lesnet.cohort.formats import Opened
from lesnet.cohort.loading import labels_of, select
from lesnet.cohort.readers import from_mne, read_recording
from lesnet.cohort.recording import Recording
from lesnet.cohort.text import as_names
from lesnet.data.catalogue import Item, people_of
from lesnet.data.examples import side_by_side
from lesnet.errors import InputError, listing, raise_all
from lesnet.evaluation.predictions import Predictions, voted
from lesnet.progress import stage
from lesnet.saved.folder import read_model
from lesnet.tasks.table import predictions_csv

SEEN = "this recording was part of the model's training data, so its result is no evidence"
# How far outside the training range a log measure may lie: this share of the range, and at least a factor of 1.5.
MARGIN, LEAST_MARGIN = 0.5, 0.4


@dataclass(frozen=True)
class Classification:
    """The result for one recording. `probabilities` assume that the groups are equally common."""

    path: str
    predicted: str
    probabilities: dict[str, float]
    warnings: list[str]


class SavedModel:
    """What `lesnet.load_model` returns. For research, not for diagnosis."""

    def __init__(self, folder: str | Path, trust_code: bool, device: torch.device) -> None:
        folder = Path(folder).expanduser()
        self._folder = folder / "model" if (folder / "model" / "model.json").is_file() else folder
        self._description, self._model, self._extractor = read_model(self._folder, trust_code)
        self._method, self._layout, self._device = self._extractor.method, self._extractor.pipeline.layout, device
        self._model.to(device)

    @property
    def classes(self) -> list[str]:
        return list(self._model.spec.classes)

    @property
    def channels(self) -> list[str]:
        """The electrodes that a recording must have."""
        return list(self._layout.channels)

    @property
    def sfreq(self) -> float:
        return self._model.spec.sfreq

    def classify(
        self,
        *recordings: str | Path | Opened,
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        montage: str | None = None,
    ) -> list[Classification]:
        """One result for each file, MNE Raw or MNE Epochs. The keywords describe files as `--data.*` does.

        A fusion model takes each person's recordings one after the other, in the order of its conditions,
        unless their names end in _eo and _ec.
        """
        options = self._selection(sfreq=sfreq, channels=channels and list(channels), montage=montage).read_options()
        paths = [
            Path(r) if isinstance(r, str | Path) else Path(f"<recording {n + 1}>") for n, r in enumerate(recordings)
        ]
        in_memory = {path: r for path, r in zip(paths, recordings, strict=True) if not isinstance(r, str | Path)}

        def read(path: Path) -> Recording:
            if path not in in_memory:
                return read_recording(path, options)
            with mne.use_log_level("error"):
                return from_mne(in_memory[path], str(path), options.montage)

        heard: dict[Path, list[np.ndarray]] = defaultdict(list)
        notes: dict[Path, list[str]] = {}
        for bundle in self._bundles(paths):
            probabilities, warnings = self._hear([(entry, read(entry.path)) for entry in bundle])
            for entry in bundle:
                heard[entry.path].append(probabilities)
                notes[entry.path] = warnings
        if unpaired := [path for path in paths if path not in heard]:
            raise InputError(f"{listing(unpaired)}: this model also needs the same person's other condition.")
        votes = [np.concatenate(heard[path]).mean(axis=0) for path in paths]
        return [
            Classification(
                str(path), self.classes[p.argmax()], dict(zip(self.classes, p.tolist(), strict=True)), notes[path]
            )
            for path, p in zip(paths, votes, strict=True)
        ]

    def _selection(self, **given: Any) -> Selection:
        return replace(self._method.selection, **{key: value for key, value in given.items() if value})

    def _bundles(self, paths: Sequence[Path]) -> Iterable[tuple[Entry, ...]]:
        """What is heard together: the annotated stretches that training used, and a fusion model's pairs."""
        selection, entries = self._method.selection, [entry_for(path) for path in paths]
        paired = getattr(self._method, "conditions", None)
        if selection.annotations and self._method.target != "condition":
            cohort = Cohort(Path(), [Entry(path, str(path), "") for path in paths])
            select(cohort, None, {"condition": as_names(selection.conditions)}, selection.annotations)
            entries = cohort.entries
        elif paired and not all(entry.value("condition") for entry in entries):
            n = len(paired)
            entries = [Entry(path, str(i // n), "", {"condition": paired[i % n]}) for i, path in enumerate(paths)]
        return self._extractor.bundles(entries, [])

    def _hear(self, bundle: Sequence[tuple[Entry, Recording]]) -> tuple[np.ndarray, list[str]]:
        """(examples, classes) probabilities, and warnings."""
        parts, warnings = [], []
        for entry, recording in bundle:
            summary = summarise(recording)
            parts.append(self._extractor.extract(entry, recording, self._layout.unit_factor(summary), self._device)[0])
            warnings += self._warnings(summary)
        return self._model.probabilities(torch.from_numpy(side_by_side(parts))), list(dict.fromkeys(warnings))

    def _trained_on(self, summaries: Sequence[Summary]) -> list[int]:
        return among([summary.signature for summary in summaries], self._description["training_signatures"])

    def _warnings(self, summary: Summary) -> list[str]:
        layout = self._layout
        warnings = [*summary.notes, *[SEEN] * len(self._trained_on([summary]))]
        if (factor := layout.unit_factor(summary)) != 1:
            warnings.append(f"in another unit than the training data, so multiplied by {factor:g}")
        if summary.sfreq < layout.sfreq:
            warnings.append(
                f"unlike the training data: recorded at {summary.sfreq:g} Hz, below its {layout.sfreq:g} Hz"
            )
        for name, value in layout.profile(summary).items():
            low, high = self._description["training_ranges"].get(name, (value, value))
            margin = max(MARGIN * (high - low), LEAST_MARGIN)
            if not low - margin <= value <= high + margin:
                warnings.append(f"unlike the training data: its {name} is far {'higher' if value > high else 'lower'}")
        return warnings

    def score(
        self,
        cohort: str | Path,
        skip_bad_files: bool = False,
        drop_duplicates: bool = False,
        **selection: Any,
    ) -> dict[str, Any]:
        """Metrics on a labelled cohort, leaving out the subjects whose recordings the model was trained on.

        `selection` takes the `--data.*` settings that pick recordings; `groups=["HC=control"]` renames a group
        to the model's class. `predictions` in the result is a table in the form of predictions.csv.
        """
        chosen = self._selection(**selection)
        inventory = chosen.inventory(cohort)
        if drop_duplicates:
            inventory.drop_duplicates()
        found = inventory.cohort
        raise_all(found.conflicts)
        raise_all(inventory.duplicate_problems(), DUPLICATE_REMEDY)
        if seen := sorted(self._seen_people(chosen, cohort) & {entry.subject for entry in found.entries}):
            found.notices.append(f"Left out, since the model was trained on them or a relative: {listing(seen)}.")
            found.entries = [entry for entry in found.entries if entry.subject not in seen]
        if not found.entries:
            raise InputError(
                " ".join([f"{cohort}: nobody is left to score.", *found.problems[:3], *found.notices[-1:]])
            )
        labels = dict(
            zip(
                map(id, found.entries),
                self._class_names(labels_of(found.entries, self._method.target, cohort), cohort),
                strict=True,
            )
        )

        items, heard = [], []
        bundles, options = self._extractor.bundles(found.entries, found.notices), chosen.read_options()
        with stage("Scoring", len(bundles)) as progress:
            for bundle in bundles:
                try:
                    probabilities, warnings = self._hear([(e, read_recording(e.path, options)) for e in bundle])
                except InputError as error:
                    found.problems.append(str(error))
                    continue
                items.append(Item(bundle, labels[id(bundle[0])], ()))
                heard.append(probabilities)
                found.notices += [f"{bundle[0].path.name}: {text}." for text in warnings if "training data" in text]
                progress.advance()
        raise_all([] if skip_bad_files and items else found.problems, SKIP_REMEDY)
        return self._metrics(items, heard) | {"warnings": [*found.notices, *(f"Skipped {p}" for p in found.problems)]}

    def _seen_people(self, chosen: Selection, cohort: str | Path) -> set[str]:
        """Looked for in the whole cohort: a filter may hide the very recordings that were trained on."""
        everything = replace(chosen, groups=None, conditions=None, tasks=None, sessions=None, runs=None).inventory(
            cohort
        )
        entries = everything.cohort.entries
        seen = [entries[index] for index in self._trained_on([everything.summaries[entry.path] for entry in entries])]
        families = {entry.family for entry in seen} - {""}
        return {entry.subject for entry in entries if entry.family in families} | {entry.subject for entry in seen}

    def _class_names(self, labels: Sequence[str], cohort: str | Path) -> list[str]:
        known = {name_key(name): name for name in self.classes}
        if foreign := sorted({label for label in labels if name_key(label) not in known}):
            raise InputError(
                f"{cohort}: the model knows {listing(self.classes)}, and not {listing(foreign)}. "
                f"Pick or rename groups, as in --data.groups {self.classes[0]}={foreign[0]} ..."
            )
        return [known[name_key(label)] for label in labels]

    def _metrics(self, items: Sequence[Item], heard: Sequence[np.ndarray]) -> dict[str, Any]:
        task = self._model.spec.task
        people, counts = people_of(items), [len(probabilities) for probabilities in heard]
        subject = np.repeat([people.names.index(item.subject) for item in items], counts)
        label = np.repeat(task.encode([item.label for item in items]), counts)
        zeros = np.zeros_like(subject)
        windows = Predictions(zeros, zeros, subject, people.family[subject], label, np.concatenate(heard), zeros)
        subjects = voted(windows)
        return {
            **task.describe(),
            "n_subjects": len(people.names),
            "subject": task.score_with_intervals(subjects),
            "window": task.score(windows),
            "predictions": predictions_csv(subjects, people.names, task),
        }
