"""Starting a job: its device, its other ranks, and what signals do to them."""

import logging
import os
import re
import signal
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from lightning import Trainer
from lightning.fabric.plugins.environments import SLURMEnvironment

from lesnet.common.errors import RankLost, Terminated
from lesnet.common.progress import log
from lesnet.parallel.processes import end_with
from lesnet.parallel.ranks import rank_and_size
from lesnet.settings.building import trainer_arguments
from lesnet.settings.config import Config
from lesnet.training import signals
from lesnet.training.devices import announce, device_name, gpus_for_jobs
from lesnet.training.trainer import as_input_error, as_list, make_trainer, quiet_libraries

PEER_GONE = re.compile(r"Connection (closed|reset) by peer|Broken pipe|remote process exited", re.I)


@contextmanager
def launched(config: Config, jobs: int | None = 1) -> Iterator[torch.device]:
    """Start the other ranks, or join them under torchrun or SLURM, and yield this process's device.

    Lightning starts a rank by running the command again. Doing that once, before any fold, lets every
    rank walk the same fold loop.
    """
    settings = config["trainer"]
    if jobs not in (None, 1) and (gpus := gpus_for_jobs(settings)):
        config = config | {"trainer": settings | {"devices": gpus[:1]}}
    with ExitStack() as stack:
        stack.enter_context(quiet_libraries())
        stack.enter_context(signals.handling(signal.SIGTERM, signals.terminate))
        trainer = make_trainer(config)
        stack.enter_context(signals.handling(_requeue_signal(config), signals.requeue))
        if trainer.world_size > 1:
            stack.enter_context(signals.ending_when_stuck())
            stack.enter_context(_with_ranks(trainer))
        elif (copies := int(os.environ.get("SLURM_STEP_NUM_TASKS", 1))) > 1:
            log.warning(f"srun started {copies} tasks, and each works alone. To share one fit, give --trainer.devices.")
        announce(device_name(trainer.strategy.root_device), trainer.world_size, settings)
        yield trainer.strategy.root_device


def one_device(settings: Mapping[str, Any] | None) -> torch.device:
    """The device that these Trainer settings mean, for work that needs no Trainer."""
    settings = dict(settings or {})
    with quiet_libraries():
        trainer = make_trainer({"trainer": settings})
    if trainer.world_size > 1:
        log.warning("This command uses one device: the first of --trainer.devices.")
    announce(device_name(trainer.strategy.root_device), 1, settings)
    return trainer.strategy.root_device


def _requeue_signal(config: Config) -> int | None:
    """SIGUSR1, unless the config has a `SLURMEnvironment` that says otherwise."""
    # Not Lightning's `detect`, which misses a job that was submitted without --ntasks.
    if os.name != "posix" or "SLURM_JOB_ID" not in os.environ:
        return None
    for plugin in as_list(trainer_arguments(config).get("plugins")):
        if isinstance(plugin, SLURMEnvironment):
            return plugin.requeue_signal if plugin.auto_requeue else None
    return signal.SIGUSR1


@contextmanager
def _with_ranks(trainer: Trainer) -> Iterator[None]:
    """The strategy itself opens the process group, so its backend and timeout hold."""
    launcher: Any = trainer.strategy.launcher
    try:
        if rank_and_size()[1] == 1:
            with as_input_error(ValueError):
                launcher.launch(trainer.strategy.setup_environment)
            if trainer.local_rank > 0:
                end_with(os.getppid())
        if not trainer.is_global_zero:
            log.setLevel(logging.ERROR)
        yield
    except (Terminated, KeyboardInterrupt):
        _end_children(launcher)
        raise
    except RuntimeError as error:
        if not PEER_GONE.search(str(error)):
            raise
        _end_children(launcher)
        raise RankLost("Another process of this run has ended, so this one ends too.") from error


def _end_children(launcher: Any) -> None:
    # Lightning watches this list, and would answer a child's death by killing this process before it can say why.
    while launcher.procs:
        launcher.procs.pop().kill()
