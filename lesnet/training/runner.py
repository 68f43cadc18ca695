"""The one fold loop: serial, side by side, or one fold a job, with the same results."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from joblib import Parallel, delayed, parallel_config

from lesnet.data.ranks import gather, rank_and_size
from lesnet.data.splits import Split
from lesnet.errors import InputError, require_positive
from lesnet.evaluation.predictions import Predictions
from lesnet.progress import log, stage
from lesnet.training.experiment import Experiment
from lesnet.training.folds import train_fold
from lesnet.training.results import voted, window_predictions, write_results
from lesnet.training.run_folder import RunFolder
from lesnet.training.saving import save_model
from lesnet.training.trainer import end_with, placement, quiet_libraries

# Adds a finished fold to its TensorBoard folder: (folder, config, classes, predictions, explanation).
Board = Callable[[Any, dict[str, Any], list[str], Predictions | None, dict[str, Any]], None] | None


@dataclass(frozen=True)
class Execution:
    """How the folds are worked through. None of it changes a result."""

    resume: bool = False
    jobs: int = 1
    fold: int | None = None

    def __post_init__(self) -> None:
        require_positive(jobs=self.jobs)

    @property
    def joins(self) -> bool:
        """Whether the run's folder may exist already."""
        return self.resume or self.fold is not None


def run_folds(experiment: Experiment, folder: RunFolder, execution: Execution, board: Board) -> bool:
    """Train what is unfinished. True if this process has now written the run's results."""
    tasks = experiment.tasks
    if execution.fold is not None and not 0 <= execution.fold < len(tasks):
        raise InputError(f"--fold must be from 0 to {len(tasks) - 1} for this run, not {execution.fold}.")
    if execution.jobs > 1 and rank_and_size()[1] > 1:
        raise InputError("--jobs runs folds side by side, each on one device. Leave out --trainer.devices.")
    chosen = tasks if execution.fold is None else [tasks[execution.fold]]

    def claim() -> list[bool]:
        folder.claim(experiment.manifest(), execution.joins)
        return [folder.result(split) is not None for split in chosen]

    finished = on_first_rank(claim)
    open_tasks = [split for split, done in zip(chosen, finished, strict=True) if not done]
    if any(finished):
        log.info(f"Keeping {sum(finished)} finished of {len(chosen)} fits.")
    with stage("Training", len(open_tasks)) as progress:
        if execution.jobs == 1:
            for split in open_tasks:
                _run_task(experiment, folder, split, board)
                progress.advance()
        else:
            _side_by_side(experiment, folder, open_tasks, board, execution.jobs, progress.advance)
    if rank_and_size()[0] > 0:
        return False
    with folder.lock():
        results = [result for split in tasks if (result := folder.result(split))]
        if len(results) < len(tasks):
            log.info(f"{len(results)} of {len(tasks)} fits are finished. The job that ends last writes the results.")
            return False
        write_results(folder, experiment, results[: len(experiment.splits)])
    return True


def on_first_rank(function: Callable[[], Any]) -> Any:
    """Run it once, and give every rank its result or its error."""
    try:
        outcome = function() if rank_and_size()[0] == 0 else None
    except InputError as error:
        outcome = error
    if isinstance(outcome := gather(outcome)[0], InputError):
        raise outcome
    return outcome


def _run_task(experiment: Experiment, folder: RunFolder, split: Split, board: Board) -> None:
    data = experiment.data
    model, result = train_fold(experiment.config, data, split, folder.checkpoint(split), folder.logs(split))
    if result is None:
        return
    if split.name == "final":
        save_model(folder.path / "model", experiment.config, model, data)
    if board and experiment.config["trainer"].get("logger", True) is True:
        tested = voted(window_predictions(data.examples, [split], [result])) if len(split.test) else None
        board(folder.logs(split), experiment.config, data.spec.classes, tested, result.details["explanation"])
    result.save(folder.result_file(split))
    folder.checkpoint(split).unlink(missing_ok=True)


def _side_by_side(
    experiment: Experiment,
    folder: RunFolder,
    tasks: Sequence[Split],
    board: Board,
    jobs: int,
    done: Callable[[], None],
) -> None:
    """On GPUs each worker keeps to one device and takes every `jobs`-th fold. On the CPU folds queue."""
    on_gpu = placement(experiment.config["trainer"])["accelerator"] in ("cuda", "gpu")
    gpus = torch.cuda.device_count() if on_gpu else 0
    shares = [tasks[worker::jobs] for worker in range(min(jobs, len(tasks)))] if gpus else [[task] for task in tasks]
    # Workers may hold more threads than there are cores, and must not spin while they wait.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    with parallel_config("loky", inner_max_num_threads=torch.get_num_threads()):
        calls = [
            delayed(_work)(experiment, folder, share, board, worker % gpus if gpus else None, os.getpid())
            for worker, share in enumerate(shares)
        ]
        for count in Parallel(jobs, return_as="generator_unordered", max_nbytes=None)(calls):
            for _ in range(count):
                done()


def _work(
    experiment: Experiment,
    folder: RunFolder,
    tasks: Sequence[Split],
    board: Board,
    gpu: int | None,
    parent: int,
) -> int:
    end_with(parent)
    log.setLevel(logging.ERROR)
    if gpu is not None:
        experiment.config["trainer"]["devices"] = [gpu]
    with quiet_libraries():
        for split in tasks:
            _run_task(experiment, folder, split, board)
    return len(tasks)
