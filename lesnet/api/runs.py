"""One cross-validation, from its config to its report."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lesnet.api.objects import CohortLike, cohort_path
from lesnet.experiments.experiment import Experiment, prepare
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.runner import Execution, run_folds
from lesnet.ranks import on_first_rank
from lesnet.report.board import log_fold
from lesnet.report.run_page import write_run_page
from lesnet.settings.config import DEFAULT, Config, resolve
from lesnet.settings.flags import as_flags
from lesnet.training.launch import launched
from lesnet.training.trainer import is_trial


@dataclass(frozen=True)
class Run:
    """A finished run: its folder, and the content of its metrics.json."""

    folder: Path
    metrics: dict[str, Any]


def cross_validate(
    cohort: CohortLike,
    out: str | Path,
    config: str | Path = DEFAULT,
    *,
    resume: bool = False,
    jobs: int = 1,
    **settings: Any,
) -> Run:
    """What `lesnet cv` does.

    Args:
        cohort: A path; {group: [recording, ...]} with one recording a person; or rows, each a mapping with
            `recording`, `subject`, `group` and any other column. A recording is a path, MNE Raw or MNE Epochs.
        out: The run's folder.
        config: A config's name, or a YAML file.
        resume: Continue the run in `out`.
        jobs: Folds to train side by side.
        settings: Config keys, such as `folds=10`, `data={"window": 500}` or `trainer={"max_epochs": 5}`.
    """
    resolved = resolve([config], list(as_flags(settings | {"data.cohort": cohort_path(cohort)})))
    with destination(Path(out), [resolved]) as folder:
        run_config(resolved, folder, Execution(resume, jobs))
        # Under DDP the other ranks leave the files to the first.
        return Run(Path(out), on_first_rank(lambda: folder.read("metrics")))


@contextmanager
def destination(out: Path, configs: Iterable[Config]) -> Iterator[RunFolder]:
    """The folder to write to: `out`, or for a trial with `fast_dev_run` one that is deleted afterwards."""
    with TemporaryDirectory() if any(map(is_trial, configs)) else nullcontext(out) as path:
        yield RunFolder(Path(path))


def run_config(config: Config, folder: RunFolder, execution: Execution) -> bool:
    """True if this process finished the run and wrote its report."""
    config = folder.as_begun(config)
    with launched(config, execution.jobs) as device, folder.taking_proposals():
        on_first_rank(lambda: folder.check(config, execution.joins))
        return run_experiment(prepare(config, device), folder, execution)


def run_experiment(experiment: Experiment, folder: RunFolder, execution: Execution) -> bool:
    if finished := run_folds(experiment, folder, execution, log_fold):
        write_run_page(folder)
    return finished
