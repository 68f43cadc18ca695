"""Lightning's Trainer, set up from a config."""

import logging
import signal
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer
from lightning.fabric.plugins.environments import ClusterEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.loggers.logger import DummyLogger
from lightning.pytorch.strategies import DDPStrategy, DeepSpeedStrategy
from sklearn.exceptions import ConvergenceWarning

from lesnet.common.errors import InputError, Terminated
from lesnet.data import EEGDataModule
from lesnet.models import Classifier
from lesnet.settings.building import trainer_arguments
from lesnet.settings.config import Config
from lesnet.training.devices import own_environment, placement

# lesnet shows its own progress and keeps its own checkpoints.
QUIET_DEFAULTS = {
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "num_sanity_val_steps": 0,
}
TRIAL_PASSED = "The trial ran through. With fast_dev_run nothing is kept, and no figure would mean anything."
# Advice that doesn't apply: features are in memory, and metrics are gathered by index.
LIGHTNING_ADVICE = (
    "does not have many workers|is smaller than the logging interval|DistributedSampler|"
    "callbacks used to create the checkpoint|Total length of|will run with no optimizer|"
    "GPU available but not used|LeafSpec|srun` command is available|Experiment logs directory|`max_epochs` was not set"
)


@contextmanager
def quiet_libraries() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("lightning", "lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", f"(?s).*({LIGHTNING_ADVICE})")
            warnings.filterwarnings("ignore", category=ConvergenceWarning)
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def as_input_error(*kinds: type[Exception]) -> Iterator[None]:
    kinds = (MisconfigurationException, *kinds)
    try:
        yield
    except InputError:
        raise
    except kinds as error:
        raise InputError(f"--trainer: {error}") from error


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value] * (value is not None)


def make_trainer(config: Config, callbacks: Sequence[Callback] = (), logs: Path | bool = False) -> Trainer:
    """`logs` is the folder for TensorBoard, True for Lightning's own choice, or False for no logs."""
    with as_input_error(ValueError, TypeError, RuntimeError):
        settings: dict[str, Any] = QUIET_DEFAULTS | trainer_arguments(config)
        settings |= placement(settings)
        settings["callbacks"] = [*as_list(settings.get("callbacks")), *callbacks]
        settings.setdefault("enable_checkpointing", any(isinstance(c, Checkpoint) for c in settings["callbacks"]))
        if environment := own_environment(settings):
            others = [
                plugin for plugin in as_list(settings.get("plugins")) if not isinstance(plugin, ClusterEnvironment)
            ]
            settings["plugins"] = [*others, environment]
        if settings["accelerator"] != "cpu":
            settings.setdefault("deterministic", "warn")
        if logs is False:  # unlike no logger, this one lets callbacks that log run
            settings["logger"] = not settings.get("barebones") and DummyLogger()
        elif isinstance(logs, Path) and settings.get("logger", True) is True:
            settings["logger"] = TensorBoardLogger(logs.parent, name="", version=logs.name, default_hp_metric=False)
        trainer = Trainer(**settings)
    _require_plain_ddp(trainer)
    # Lightning has no switch for its handlers; `signals.py` says why they go.
    trainer._signal_connector.register_signal_handlers = lambda: None  # type: ignore[method-assign]
    return trainer


def _require_plain_ddp(trainer: Trainer) -> None:
    strategy = trainer.strategy
    is_ddp = isinstance(strategy, DDPStrategy) and not isinstance(strategy, DeepSpeedStrategy)
    spawns = "MultiProcessing" in type(strategy.launcher).__name__
    if spawns or (trainer.world_size > 1 and not is_ddp):
        raise InputError(
            "Several devices need --trainer.strategy ddp, from a script or shell. "
            "ddp_spawn, ddp_notebook and strategies that shard the model are not supported."
        )


def require_trainable(model: Classifier, config: Config) -> None:
    precision = config["trainer"].get("precision")
    if model.fitting != "closed_form" and precision in ("bf16-true", "16-true"):
        raise InputError(
            f"--trainer.precision {precision} would round eigenvalues, scalers and weights to three digits. "
            f"Use {precision.replace('true', 'mixed')}."
        )


def is_trial(config: Config) -> bool:
    return bool(config["trainer"].get("fast_dev_run"))


def fit(trainer: Trainer, model: Classifier, data: EEGDataModule, checkpoint: Path | None) -> None:
    """Fit from this checkpoint or from none.

    Given none, Lightning looks for one: under SLURM any `hpc_ckpt_*.ckpt` in its folder, from whatever fold or run.
    No public switch stops that.
    """
    trainer._checkpoint_connector._user_managed = checkpoint is None
    with interruptible(), as_input_error():
        trainer.fit(model, datamodule=data, ckpt_path=checkpoint, weights_only=True)


@contextmanager
def interruptible() -> Iterator[None]:
    """Lightning turns Ctrl-C into a silent exit, and ignores it from then on."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SystemExit as stop:
        if not isinstance(stop.__context__, KeyboardInterrupt) or isinstance(stop, Terminated):
            raise
        signal.signal(signal.SIGINT, handler)
        raise KeyboardInterrupt from None
