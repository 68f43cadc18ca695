"""How a result grows with the number of training subjects."""

from dataclasses import replace

import numpy as np

from lesnet.common.progress import log
from lesnet.experiments.experiment import PLAIN, Experiment
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.runner import Execution, run_folds
from lesnet.parallel.ranks import rank_and_size
from lesnet.results.metrics import RunMetrics
from lesnet.results.runs import CurvePoint, LearningCurve
from lesnet.study.splits import Split, deal, keeps_every_class

PARTS = 4


def smaller(experiment: Experiment, parts: int) -> Experiment | None:
    """The same test sets, with `parts` quarters of the others. Each size holds the one before. None if too few."""
    people = experiment.features.people

    def shrunk(split: Split) -> Split:
        rng = np.random.default_rng([experiment.plan.seed_everything, split.repeat, split.fold, 2])
        train, val = (
            own[deal(people.dealt_by[own], people.family[own], PARTS, rng) < parts] if len(own) else own
            for own in (split.train, split.val)
        )
        return replace(split, train=train, val=val)

    splits = tuple(map(shrunk, experiment.splits))
    if not all(keeps_every_class(people, split.train) for split in splits):
        return None
    return replace(experiment, config=experiment.config | PLAIN, splits=splits).as_inner()


def run_learning_curve(experiment: Experiment, folder: RunFolder, jobs: int | None) -> None:
    """After the run itself, which is the curve's last point."""
    runs = [(experiment, folder)]
    for parts in range(PARTS - 1, 0, -1):
        if own := smaller(experiment, parts):
            log.info(f"Learning curve: {parts} of {PARTS} parts of the training subjects")
            runs.append((own, folder.inner("learning_curve", f"{parts}_of_{PARTS}")))
            run_folds(*runs[-1], Execution(True, jobs), None)
    if rank_and_size()[0] == 0:
        folder.write(LearningCurve([_point(*run) for run in reversed(runs)]))


def _point(experiment: Experiment, folder: RunFolder) -> CurvePoint:
    metrics, size = folder.read(RunMetrics), np.mean([len(own.train) + len(own.val) for own in experiment.splits])
    return metrics.decisive.only([metrics.main]).as_part_of(CurvePoint, training_subjects=float(size))
