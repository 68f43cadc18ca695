"""Callbacks that a test names in a config, to strike a real run at a known moment."""

import os
import signal
from pathlib import Path

import numpy as np
import torch
from lightning import Callback


class Strike(Callback):
    """In the second fold's third epoch, if the environment says how: `kill`, `interrupt` or `rank`."""

    def on_train_batch_end(self, trainer, *_):
        if "fold1" in trainer.logger.log_dir and trainer.current_epoch == 2:
            how = os.environ.get("STRIKE")
            if how == "rank" and trainer.global_rank == 1:
                raise RuntimeError("this rank fails")
            if how in ("kill", "interrupt"):
                os.kill(os.getpid(), signal.SIGKILL if how == "kill" else signal.SIGINT)

    def on_train_epoch_start(self, trainer, _):
        with Path(trainer.logger.log_dir, "epochs.txt").open("a") as stream:
            stream.write(f"{trainer.current_epoch} ")


class CheckValidation(Callback):
    """Fails unless the ranks' validation loss is what one device computes over each example once."""

    def on_validation_end(self, trainer, model):
        examples = trainer.val_dataloaders.dataset
        assert trainer.world_size == 2 and len(examples) % 2 == 1
        true = model.probabilities(examples)[range(len(examples)), examples.label]
        loss = -(np.log(true) * examples.weight).mean()
        assert abs(loss - float(trainer.callback_metrics["val/loss"])) < 1e-5


class Signal(Callback):
    """In the third epoch of any fit but the first fold, rank `rank` sends itself the signals named in `SIGNALS`."""

    def on_train_batch_end(self, trainer, *_):
        is_due = trainer.current_epoch == 2 and "fold0" not in trainer.logger.log_dir
        if is_due and trainer.global_rank == int(os.environ.get("SIGNALLED_RANK", 0)):
            for name in os.environ.pop("SIGNALS", "").split():
                os.kill(os.getpid(), getattr(signal, name))

    def on_train_start(self, trainer, _):
        if folder := os.environ.get("PID_FOLDER"):
            Path(folder, f"{os.getpid()}.pid").touch()


class CheckProcessGroup(Callback):
    def on_train_start(self, trainer, _):
        backend = torch.distributed.group.WORLD._get_backend(torch.device("cpu"))
        assert backend.options._timeout.total_seconds() == 123
