"""What a single `fit` leaves behind, and what `predict` prints."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer
from lightning.pytorch.loggers import TensorBoardLogger

from lesnet.errors import InputError
from lesnet.evaluation.predictions import Predictions
from lesnet.progress import log
from lesnet.report.board import log_fold
from lesnet.storage import write_text
from lesnet.training.callbacks import LastCheckpoint, Schedule, save_checkpoint
from lesnet.training.config import Config, dump
from lesnet.training.results import predictions_csv, voted
from lesnet.training.saving import save_model
from lesnet.training.trainer import QUIET_DEFAULTS, make_trainer, placement


def check_checkpoint(path: str | None) -> None:
    remedy = "Give --ckpt_path, the best.ckpt that `lesnet fit` wrote."
    if not path or not Path(path).is_file():
        raise InputError(f"{path}: no such file. {remedy}" if path else remedy)
    try:
        torch.load(path, "cpu", weights_only=True)["data_spec"]
    except Exception:
        raise InputError(f"{path}: damaged, or not a checkpoint of lesnet. {remedy}") from None


def stock_settings(config: Config) -> dict[str, Any]:
    """The part of a config that LightningCLI knows."""
    if config["split"] not in ("kfold", "holdout"):
        raise InputError(
            f"--split {config['split']} is for `lesnet cv`. A single fit keeps a random fifth for testing."
        )
    checkpointing = make_trainer(config, [], None).checkpoint_callback is not None
    trainer = (
        QUIET_DEFAULTS | {"enable_checkpointing": checkpointing} | config["trainer"] | placement(config["trainer"])
    )
    return {key: config[key] for key in ("seed_everything", "model", "data")} | {"trainer": trainer}


class FitOutputs(LastCheckpoint):
    """In the Trainer's log folder: config.yaml, checkpoints/last.ckpt while training, then best.ckpt and model/."""

    def __init__(self, config: Config) -> None:
        super().__init__(Path())
        self.config, self.schedule = config, Schedule(config["seed_everything"])

    def setup(self, trainer: Trainer, pl_module: Any, stage: str) -> None:
        self.folder = Path(trainer.log_dir or trainer.default_root_dir)
        self.path, self.best = (self.folder / "checkpoints" / name for name in ("last.ckpt", "best.ckpt"))
        # Without a logger Lightning gives no fresh folder.
        if trainer.strategy.broadcast(self.best.exists() or (self.folder / "model").exists()):
            raise InputError(f"{self.folder}: already holds a model. Choose a new --trainer.default_root_dir.")
        if trainer.is_global_zero:
            write_text(self.folder / "config.yaml", dump(self.config))

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        before = self.saved
        super().on_train_epoch_end(trainer, pl_module)
        if self.saved != before and trainer.is_global_zero:
            losses = [
                f"{name} {value:.3f}" for name, value in self.schedule.state["history"][-1].items() if "loss" in name
            ]
            log.info(f"Epoch {trainer.current_epoch + 1}: {', '.join(losses)}")

    def save(self, trainer: Any) -> None:
        """After `fit` has returned, when the best weights are back and the head is fitted."""
        save_checkpoint(trainer, self.best)
        if trainer.is_global_zero:
            model = trainer.lightning_module
            save_model(self.folder / "model", self.config, model, trainer.datamodule)
            self.path.unlink(missing_ok=True)
            if isinstance(trainer.logger, TensorBoardLogger):
                log_fold(
                    self.folder,
                    self.config,
                    model.spec.classes,
                    None,
                    model.explain(model.fitting_examples()),
                )


class PrintPredictions(Callback):
    """Each subject's vote, in the form of predictions.csv."""

    def on_predict_epoch_end(self, trainer: Any, pl_module: Any) -> None:
        examples, probabilities = pl_module.collect(trainer.predict_dataloaders)
        zeros = np.zeros(len(examples), int)
        rows = Predictions(
            zeros, zeros, examples.subject, examples.family, examples.label, probabilities, examples.seconds
        )
        if trainer.is_global_zero:
            print(predictions_csv(voted(rows), trainer.datamodule.people.names, pl_module.spec.classes), end="")
