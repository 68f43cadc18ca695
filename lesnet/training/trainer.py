"""Trainer and device set-up, on Lightning's own launchers."""

import logging
import os
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, Fabric, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.loggers import TensorBoardLogger
from sklearn.exceptions import ConvergenceWarning

from lesnet.data.ranks import rank_and_size
from lesnet.errors import InputError
from lesnet.progress import log
from lesnet.training.building import trainer_arguments
from lesnet.training.config import Config

# lesnet shows its own progress and keeps its own checkpoints.
QUIET_DEFAULTS = {
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "num_sanity_val_steps": 0,
}
# Advice that doesn't apply: features are in memory, and metrics are gathered by index.
LIGHTNING_ADVICE = (
    "does not have many workers|is smaller than the logging interval|sync_dist=True|DistributedSampler|"
    "callbacks used to create the checkpoint|"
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


def placement(settings: dict[str, Any]) -> dict[str, Any]:
    """Where to train. Left to `auto`, one CUDA device or the CPU: several devices, and MPS, are asked for."""
    accelerator, devices = settings.get("accelerator", "auto"), settings.get("devices", "auto")
    num_nodes = settings.get("num_nodes", 1)
    if "TORCHELASTIC_RUN_ID" in os.environ:
        devices = int(os.environ["LOCAL_WORLD_SIZE"]) if devices == "auto" else devices
        num_nodes = int(os.environ["GROUP_WORLD_SIZE"])
    return {
        "accelerator": ("cuda" if torch.cuda.is_available() else "cpu") if accelerator == "auto" else accelerator,
        "devices": 1 if devices == "auto" else devices,
        "num_nodes": num_nodes,
    }


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise InputError(f"--trainer: {error}") from error


def make_trainer(config: Config, callbacks: list[Callback], logs: Path | None) -> Trainer:
    """`logs` is the folder for TensorBoard, or None for no logs."""
    settings = QUIET_DEFAULTS | trainer_arguments(config)
    own = settings.get("callbacks") or []
    settings["callbacks"] = [*(own if isinstance(own, list) else [own]), *callbacks]
    settings.setdefault("enable_checkpointing", any(isinstance(c, Checkpoint) for c in settings["callbacks"]))
    if logs is None:
        settings["logger"] = False
    elif settings.get("logger", True) is True:
        settings["logger"] = TensorBoardLogger(logs.parent, name="", version=logs.name, default_hp_metric=False)
    settings |= placement(settings)
    if settings["accelerator"] != "cpu":
        settings.setdefault("deterministic", "warn")
    with _as_input_error():
        return Trainer(**settings)


def start_ranks(config: Config) -> torch.device:
    """Start the other processes, or join them under torchrun or SLURM, and return this one's device.

    Lightning starts a rank by running the command again. Doing that once, before any fold, lets every
    rank walk the same fold loop.
    """
    trainer = make_trainer(config, [], None)
    if trainer.world_size > 1 and rank_and_size()[1] == 1:
        if (
            type(trainer.strategy).__name__ != "DDPStrategy"
            or "Multiprocessing" in type(trainer.strategy.launcher).__name__
        ):
            raise InputError(
                "Cross-validation on several devices needs --trainer.strategy ddp, from a script or shell."
            )
        with _as_input_error():
            fabric = Fabric(strategy="ddp", **placement(config["trainer"]))
        fabric.launch()
        if not fabric.is_global_zero:
            log.setLevel(logging.ERROR)
        if fabric.local_rank > 0:
            end_with(os.getppid())
        return fabric.device
    return trainer.strategy.root_device


def end_with(parent: int) -> None:
    """End this process when its parent dies, so that a killed run leaves nobody writing to its folder."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
