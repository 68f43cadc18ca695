"""A saved model: on new recordings, on a second cohort, and at a new lab."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lesnet.checking.selection import Sources
from lesnet.cohort.objects import cohort_paths
from lesnet.common.progress import log
from lesnet.common.storage import write_text
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.results import held_out_summary
from lesnet.recordings.formats import TEXT_SUFFIXES, is_recording_name, suffix_of
from lesnet.results.metrics import RunMetrics
from lesnet.saved.adapting import adapted
from lesnet.saved.folder import read_model, save_adapted
from lesnet.saved.inference import Classification, Source, flattened, hear, named_recordings
from lesnet.saved.scoring import Scored, score_cohort
from lesnet.saved.stored import Stored
from lesnet.training.launch import one_device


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
        """The electrodes that it was trained on. A recording may lack a fifth of them."""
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
        out: str | Path | None = None,
        age: float | Sequence[float] | None = None,
        table: str | Path | None = None,
    ) -> list[Classification]:
        """One result for each file, MNE object or array, in a list or a folder or not, and each person in a long table.

        The first keywords describe files as `--data.*` does. `out` gets a page for each recording, which is adjusted
        for its `age`, or for the age in a `table` of people. A fusion model takes each person's recordings one after
        the other, in the order of its conditions, unless their names end in _eo and _ec.
        """
        given = {"sfreq": sfreq, "channels": channels and list(channels), "montage": montage, "rest_only": rest_only}
        options, listed = self._stored.selection(**given).read_options(), list(flattened(recordings))
        named = named_recordings(listed, options)
        if not out:
            if age is not None or table:
                log.warning("An age changes no prediction. It only adjusts a person's page, which --out writes.")
            return [own.result for own in hear(self._stored, named, options)]
        from lesnet.api.people import ages_of, write_person_pages  # the pages are slow to import

        RunFolder(out := Path(out).expanduser()).require_empty()
        heard = hear(self._stored, named, options, ages_of([path for path, _ in named], listed, age, table, options))
        write_person_pages(self._stored, heard, out)
        return [own.result for own in heard]

    def score(
        self,
        cohort: Sources,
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
        switches = skip_bad_files, drop_duplicates, allow_look_alikes
        scored = score_cohort(self._stored, cohort_paths(cohort), *switches, adjust, **selection)
        return scored.metrics.to_json() | {"predictions": scored.table}

    def adapt(
        self,
        controls: Any,
        out: str | Path | None = None,
        *,
        group: str | None = None,
        skip_bad_files: bool = False,
        **selection: Any,
    ) -> "SavedModel":
        """This model for the lab that recorded the `controls`: five or more healthy people, and better ten.

        They are a folder, a cohort, or a list of recordings with one a person. `out` gets the new model's folder.
        `group` is their class, if the model has none that is named like controls. For a score, they must be a cohort
        with that column. `selection` is as for `score`.
        """
        if out:
            RunFolder(out := Path(out).expanduser()).require_empty()
        stored = adapted(self._stored, _as_cohort(controls), group, skip_bad_files, **selection)
        if out:
            save_adapted(stored, Path(out))
        return SavedModel(stored)

    def __repr__(self) -> str:
        spec, lab = self._stored.model.spec, self._stored.adaptation
        adaptation = f", adapted to a lab with {lab.people} people" if lab else ""
        return f"<lesnet model: {spec.task.title}, on {len(self.channels)} channels{adaptation}>"


def _as_cohort(controls: Any) -> Sources:
    """Files and MNE objects are one person each, where folders and tables are cohorts."""

    def is_a_cohort(given: Any) -> bool:
        is_path = isinstance(given, str | os.PathLike)
        return isinstance(given, Mapping) or (
            is_path and (not is_recording_name(Path(given)) or suffix_of(Path(given)) in TEXT_SUFFIXES)
        )

    is_list = isinstance(controls, list | tuple) and not any(map(is_a_cohort, controls))
    return cohort_paths({"controls": controls} if is_list else controls)


def load_model(
    folder: str | os.PathLike[str], trust_code: bool = False, *, trainer: Mapping[str, Any] | None = None
) -> SavedModel:
    """Open a `model/` folder, or the run folder that holds one.

    Nothing in the folder is run. `trust_code` allows importing a class from outside lesnet that it names.
    `trainer` picks the device, as in {"accelerator": "cpu"}; by default it is a CUDA device if there is one.
    """
    return SavedModel(open_model(folder, trust_code, trainer))


def open_model(folder: str | os.PathLike[str], trust_code: bool, trainer: Mapping[str, Any] | None) -> Stored:
    """A model of an earlier release finds its held-out scores in its run, if it still lies there."""
    stored = read_model(Path(folder).expanduser(), trust_code, one_device(trainer))
    run = RunFolder(stored.folder.resolve().parent)
    if stored.held_out or stored.folder.resolve().name != "model" or not run.has(RunMetrics):
        return stored
    return replace(stored, held_out=held_out_summary(run))


def write_scores(scored: Scored, out: Path) -> None:
    from lesnet.report.pages.score import write_score_page

    write_text(out / "predictions.csv", scored.table)
    RunFolder(out).write(scored.metrics)
    write_score_page(scored, out)
