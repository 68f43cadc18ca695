"""The one fold loop: serial, side by side, or one fold a job, with the same results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import torch

from lesnet.common.errors import InputError, require_positive
from lesnet.common.locks import locked
from lesnet.common.progress import log, stage
from lesnet.evaluation.predictions import Predictions, voted
from lesnet.experiments.decisions import chosen_inside
from lesnet.experiments.experiment import Experiment, window_predictions
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.results import follows_split, keep_held_out, write_results
from lesnet.parallel.processes import map_processes, may_fork
from lesnet.parallel.ranks import on_first_rank, rank_and_size
from lesnet.saved.folder import save_model
from lesnet.study.splits import Split
from lesnet.training.devices import gpus_for_jobs
from lesnet.training.fitting import is_light, train_fold
from lesnet.training.signals import is_requeued
from lesnet.training.trainer import quiet_libraries

# Adds a finished fold to its TensorBoard folder: (folder, config, classes, predictions, explanation).
Board = Callable[[Any, dict[str, Any], list[str], Predictions | None, dict[str, Any]], None] | None


@dataclass(frozen=True)
class Execution:
    """How the folds are worked through. None of it changes a result.

    Without `jobs`, light fits share out the cores and others take turns.
    """

    resume: bool = False
    jobs: int | None = 1
    fold: int | None = None

    def __post_init__(self) -> None:
        require_positive(jobs=self.jobs)

    @property
    def joins(self) -> bool:
        """Whether the run's folder may exist already. SLURM runs a requeued job with the same command."""
        return self.resume or self.fold is not None or is_requeued()


def run_folds(experiment: Experiment, folder: RunFolder, execution: Execution, board: Board) -> bool:
    """Train what is unfinished. True if this process has now written the run's results."""
    fits = experiment.fits
    if execution.fold is not None and not 0 <= execution.fold < len(fits):
        raise InputError(f"--fold must be from 0 to {len(fits) - 1} for this run, not {execution.fold}.")
    chosen = fits if execution.fold is None else [fits[execution.fold]]

    def claim() -> list[bool]:
        folder.claim(experiment.manifest(), execution.joins)
        return [_is_finished(experiment, folder, split) for split in chosen]

    finished = on_first_rank(claim)
    unfinished = [split for split, done in zip(chosen, finished, strict=True) if not done]
    if any(finished):
        log.info(f"Keeping {sum(finished)} finished of {len(chosen)} fits.")
    forks = _suits_forks(experiment)
    jobs = execution.jobs or (None if forks else 1)
    shares = shares_of(experiment, unfinished, jobs or 1)
    with stage("Training", len(shares)) as progress:
        map_processes(partial(_run_share, folder, board), shares, jobs, progress.advance, forks)
    if rank_and_size()[0] > 0:
        return False
    with locked(folder.path):
        if (count := sum(folder.result(split) is not None for split in fits)) < len(fits):
            log.info(f"{count} of {len(fits)} fits are finished. The job that ends last writes the results.")
            return False
        write_results(folder, experiment)
        keep_held_out(folder)
    return True


def _suits_forks(experiment: Experiment) -> bool:
    """A fork starts at once, where a new process would take longer to import torch than to do a light fit."""
    # Even on the CPU, Lightning may ask CUDA for its random state, and a fork can't.
    is_cpu_only = experiment.device.type == "cpu" and not torch.cuda.is_available()
    return may_fork() and is_cpu_only and is_light(experiment.config, experiment.features)


def _is_finished(experiment: Experiment, folder: RunFolder, split: Split) -> bool:
    if (result := folder.result(split)) is None:
        return False
    if not (is_right := follows_split(experiment, split, result)):
        log.warning(f"{folder.result_file(split)} tested other subjects than its split names, so it is trained again.")
    return is_right


def _run_fit(experiment: Experiment, folder: RunFolder, split: Split, board: Board) -> None:
    config, data, features = experiment.config, experiment.serving(split), experiment.features
    chosen = chosen_inside(experiment, split)
    model, result = train_fold(config, data, experiment.device, folder.checkpoint(split), folder.logs(split))
    if result is None:
        return
    result = replace(result, details=result.details | chosen)
    if split.name == "final":
        save_model(folder.path / "model", config, model, data.served_fold, chosen.get("threshold"))
    if board and config["trainer"].get("logger", True) is True:
        tested = voted(window_predictions(features, [split], [result])) if len(split.test) else None
        board(folder.logs(split), config, features.spec.classes, tested, result.details["explanation"])
    result.save(folder.result_file(split))
    folder.checkpoint(split).unlink(missing_ok=True)


def shares_of(experiment: Experiment, fits: Sequence[Split], jobs: int) -> list[tuple[Experiment, Sequence[Split]]]:
    """On GPUs each worker keeps to one device and takes every `jobs`-th fold. On the CPU folds queue."""
    settings = experiment.config["trainer"]
    if jobs == 1 or not (gpus := gpus_for_jobs(settings)):
        return [(experiment, [split]) for split in fits]

    def on(gpu: int) -> Experiment:
        config = experiment.config | {"trainer": settings | {"devices": [gpu]}}
        return replace(experiment, config=config, device=torch.device("cuda", gpu))

    return [(on(gpus[worker % len(gpus)]), fits[worker::jobs]) for worker in range(min(jobs, len(fits)))]


def _run_share(folder: RunFolder, board: Board, share: tuple[Experiment, Sequence[Split]]) -> None:
    with quiet_libraries():
        for split in share[1]:
            _run_fit(share[0], folder, split, board)
