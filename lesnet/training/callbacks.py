"""Checkpoints to resume from."""

import math
import time
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer

from lesnet.common.storage import atomic


class LastCheckpoint(Callback):
    """Keeps one checkpoint to resume from: after the first epoch, then at most every few seconds."""

    SECONDS = 3.0

    def __init__(self, path: Path) -> None:
        self.path, self.saved = path, -math.inf

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        if trainer.strategy.broadcast(time.monotonic() - self.saved > self.SECONDS):
            save_checkpoint(trainer, self.path)
            self.saved = time.monotonic()


def save_checkpoint(trainer: Trainer, path: Path) -> None:
    """Every rank calls this, and the first writes."""
    if not trainer.is_global_zero:
        trainer.save_checkpoint(path)
        return
    with atomic(path) as scratch:
        trainer.save_checkpoint(scratch)
