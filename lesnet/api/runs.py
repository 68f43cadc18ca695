"""One cross-validation, from its config to its report."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from lesnet.api.arguments import flags_of
from lesnet.cohort.objects import CohortLike
from lesnet.common.errors import InputError
from lesnet.common.progress import log
from lesnet.experiments.experiment import Experiment, prepare
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.learning_curve import run_learning_curve
from lesnet.experiments.results import read_metrics, read_subjects
from lesnet.experiments.runner import Execution, run_folds
from lesnet.parallel.ranks import on_first_rank
from lesnet.report.board import log_fold
from lesnet.report.notebook import summary_html
from lesnet.report.pages.run import run_page, write_run_page
from lesnet.results.metrics import RunMetrics
from lesnet.results.runs import Manifest
from lesnet.results.table import prediction_rows
from lesnet.settings.config import DEFAULT, Config, resolve
from lesnet.settings.given import NO_OBJECT, GivenModel
from lesnet.training.launch import launched
from lesnet.training.trainer import is_trial

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Run:
    """A finished run: its folder, and the content of its metrics.json. It may stand wherever its folder may."""

    folder: Path
    metrics: dict[str, Any] = field(repr=False)
    _model_object: GivenModel | None = field(default=None, repr=False, compare=False)

    def __fspath__(self) -> str:
        return str(self.folder)

    @property
    def figures(self) -> dict[str, Figure]:
        """The report's figures by name, drawn afresh."""
        return run_page(RunFolder(self.folder)).figures

    @property
    def predictions(self) -> "DataFrame":
        """The rows of predictions.csv, with every name as it was given."""
        from pandas import DataFrame

        (rows, names), task = read_subjects(RunFolder(self.folder)), self._metrics.task
        header, *lines = prediction_rows(rows, names, task)
        return DataFrame(lines, columns=header)

    @property
    def _metrics(self) -> RunMetrics:
        return RunMetrics.from_json(self.metrics, self.folder)

    def _repr_html_(self) -> str:
        return summary_html(self._metrics, RunFolder(self.folder).read(Manifest).config, self.folder)


def load_run(folder: str | Path | Run) -> Run:
    """A run that `cv` or `cross_validate` finished."""
    run = RunFolder(Path(folder).expanduser())
    run.require_finished()
    return Run(run.path, read_metrics(run).to_json())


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
        cohort: A path; {group: [recording, ...]} with one recording a person; or a DataFrame or rows with
            `recording` (or `path`), `subject`, `group` and any other column. A recording is a path, MNE Raw,
            MNE Epochs, or an array in microvolts, whose `sfreq` and `channels` are in its row or in `data`.
        out: The run's folder.
        config: A config's name, or a YAML file.
        resume: Continue the run in `out`.
        jobs: Folds to train side by side.
        settings: Config keys, such as `folds=10`, `data={"window": 500}` or `trainer={"max_epochs": 5}`.
            `model` may also be a `Classifier` object, of which each fold trains a copy with new random weights.
    """
    is_object = not isinstance(settings.get("model"), Mapping | str | type | None)
    given = GivenModel(settings.pop("model")) if is_object else None
    resolved = resolve([config], flags_of(cohort, settings))
    if given:
        resolved = _with_object(resolved, given, out if resume else None)
    with destination(Path(out), [resolved]) as folder:
        run_config(resolved, folder, Execution(resume, jobs))
        # Under DDP the other ranks leave the files to the first.
        return Run(Path(out), on_first_rank(lambda: folder.read_json(RunMetrics.FILE)), given)


def _with_object(config: Config, given: GivenModel, resumed: str | Path | None) -> Config:
    if resumed:
        raise InputError(f"{resumed}: {NO_OBJECT}")
    if given.can_be_saved():
        saved = "Its saved model needs the code of your own classes, if it has any."
    else:
        saved = "It saves no model, since no class and arguments would make this one again."
        config = config | {"refit": False}
    log.warning(f"Each fold trains a copy of the model with new random weights. Such a run can't be resumed. {saved}")
    return config | {"model": given}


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
    finished = run_folds(experiment, folder, execution, log_fold)
    if experiment.plan.learning_curve and execution.fold is None:
        run_learning_curve(experiment, folder, execution.jobs)
    elif experiment.plan.learning_curve and finished:
        log.warning("For the learning curve, run the command once more with --resume in place of --fold.")
    if finished:
        write_run_page(folder)
    return finished
