"""Choosing among models inside each outer fold, so that the estimate is of the choosing too."""

from collections.abc import Mapping

import numpy as np

from lesnet.common.progress import log
from lesnet.common.storage import write_text
from lesnet.evaluation.predictions import joined_rows
from lesnet.experiments.adjustment import with_gain
from lesnet.experiments.experiment import Experiment
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.results import held_out_subjects
from lesnet.experiments.runner import Execution, run_folds
from lesnet.results.metrics import RunMetrics
from lesnet.results.runs import Choice
from lesnet.results.table import predictions_csv
from lesnet.study.answers import answers


def run_inner_folds(experiment: Experiment, folder: RunFolder, jobs: int | None) -> None:
    """A run of its own for each outer fold's training subjects."""
    for split in experiment.splits:
        log.info(f"Inner folds of {split.name}")
        run_folds(experiment.inside(split).as_inner(), folder.inner("choice", split.name), Execution(True, jobs), None)


def chosen_results(experiments: Mapping[str, Experiment], runs: Mapping[str, RunFolder], folder: RunFolder) -> Choice:
    """Each outer fold is predicted by the model that did best on its inner folds. Of equals, the first is taken."""
    first = next(iter(experiments.values()))
    task, picks, parts = first.features.spec.task, [], []

    def merit(name: str, fold: str) -> float:
        value = runs[name].inner("choice", fold).read(RunMetrics).decisive[task.headline[0]]
        return -np.inf if value is None else value

    subjects = {name: held_out_subjects(run, experiments[name]) for name, run in runs.items()}
    for split in first.splits:
        merits = {name: merit(name, split.name) for name in runs}
        picks.append(max(merits, key=merits.__getitem__))
        rows = subjects[picks[-1]]
        parts.append(rows.take((rows.repeat == split.repeat) & (rows.fold == split.fold)))
    rows, study = joined_rows(parts), first.features.study
    write_text(folder.path / "chosen_predictions.csv", predictions_csv(rows, study.people.names, task))
    result = answers(study, rows, first.plan.reuse, first.plan.split)
    picked = {name: picks.count(name) for name in runs}
    return result.as_part_of(Choice, leaky=False, adjusted=with_gain(first, rows, result.adjusted), picked=picked)
