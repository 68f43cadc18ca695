"""What a single `fit` leaves behind, and what `predict` prints."""

from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from torch import Tensor

from lesnet.common.errors import InputError
from lesnet.common.progress import log
from lesnet.common.storage import check_version, write_text
from lesnet.data import EEGDataModule
from lesnet.evaluation.predictions import voted
from lesnet.experiments.experiment import Experiment, window_predictions
from lesnet.experiments.results import held_out_of, metrics_of
from lesnet.models.base import CHECKPOINT_VERSION, Classifier
from lesnet.models.schedule import Schedule
from lesnet.parallel.ranks import gather
from lesnet.report.board import log_fold
from lesnet.report.pages.page import write_page
from lesnet.report.pages.run import page_of
from lesnet.results.metrics import RunMetrics
from lesnet.results.table import predictions_csv
from lesnet.saved.folder import save_held_out, save_model
from lesnet.settings.config import Config, Plan, dump, read_config
from lesnet.settings.retuned import as_before_0_3
from lesnet.training.callbacks import LastCheckpoint, save_checkpoint
from lesnet.training.result import FoldResult
from lesnet.training.signals import is_requeued
from lesnet.training.trainer import make_trainer

GIVE_CHECKPOINT = "Give --ckpt_path: best, or the best.ckpt that `lesnet fit` wrote."


def find_checkpoint(given: str | None, command: str, config: Callable[[], Config]) -> Path | None:
    """The file that --ckpt_path means. `last` and `best` are those of the latest fit in the config's log folder."""
    if command == "fit" and is_requeued():  # Lightning names the log folder after the job
        own = Path(make_trainer(config(), logs=True).log_dir or "") / "checkpoints" / "last.ckpt"
        given = str(own) if own.is_file() else given
    if given in ("last", "best") and not Path(given).is_file():
        given = _latest(given, config(), is_needed=command != "fit" or given == "best")
    if not given and command == "fit":
        return None
    if not given or not Path(given).is_file():
        raise InputError(f"{given}: no such file. {GIVE_CHECKPOINT}" if given else GIVE_CHECKPOINT)
    check_version(given, _version_of(Path(given)), CHECKPOINT_VERSION)
    return Path(given)


def _version_of(checkpoint: Path) -> int:
    try:
        return torch.load(checkpoint, "cpu", weights_only=True)["format_version"]
    except Exception:
        raise InputError(f"{checkpoint}: damaged, or not a checkpoint of lesnet. {GIVE_CHECKPOINT}") from None


def as_begun(config: Config, checkpoint: Path) -> Config:
    """A fit that an earlier release began goes on with its seconds and its features, however often it is resumed."""
    beside = checkpoint.parent.parent / "config.yaml"
    begun = read_config(beside).get("data", {}).get("init_args", {}) if beside.is_file() else {}
    was_old = begun.get("legacy_reading") and begun.get("set_size") is None
    return as_before_0_3(config) if was_old or _version_of(checkpoint) < 3 else config


def _latest(which: str, config: Config, is_needed: bool) -> str | None:
    """A finished fit keeps only best.ckpt, which is then also its last."""
    trainer = make_trainer(config, logs=True)
    logs = Path(trainer.log_dir or trainer.default_root_dir)
    root, versions = (logs.parent, "*/") if trainer.logger else (logs, "")
    files = [file for name in {which, "best"} for file in root.glob(f"{versions}checkpoints/{name}.ckpt")]
    if files:
        log.info(f"Using {(latest := max(files, key=lambda file: file.stat().st_mtime_ns))}")
        return str(latest)
    if is_needed:
        raise InputError(f"--ckpt_path {which}: no fit has left one in {root}. Give its path, or run `lesnet fit`.")
    log.warning(f"--ckpt_path last: there is none in {root}, so this fit starts afresh.")
    return None


def require_single_split(config: Config) -> None:
    if config["split"] not in ("kfold", "holdout"):
        raise InputError(
            f"--split {config['split']} is for `lesnet cv`. A single fit keeps a random fifth for testing."
        )
    if given := [key for key in ("sensitivity", "specificity", "prevalence", "learning_curve", "adapt") if config[key]]:
        raise InputError(f"--{given[0]} is for `lesnet cv`.")
    if ignored := [f"--{key}" for key in ("folds", "repeats") if config[key] != getattr(Plan, key)]:
        log.warning(
            f"A single fit ignores {' and '.join(ignored)}: it keeps a fifth for testing. `lesnet cv` has folds."
        )


class FitOutputs(LastCheckpoint):
    """In the Trainer's log folder: config.yaml, checkpoints/last.ckpt while training, then best.ckpt, model/ and a
    report."""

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
        if not trainer.is_global_zero:
            return
        model, data = trainer.lightning_module, trainer.datamodule
        save_model(self.folder / "model", self.config, model, data.served_fold)
        self.path.unlink(missing_ok=True)
        explanation = model.explain(model.fitting_examples())
        if isinstance(trainer.logger, TensorBoardLogger):
            log_fold(self.folder, self.config, model.spec.classes, None, explanation)
        if len(data.subset("test")):
            training = {"history": self.schedule.state["history"], "steps": trainer.global_step}
            self._report(model, data, training | {"explanation": explanation, "seconds": 0, "cpu_seconds": 0})

    def _report(self, model: Classifier, data: EEGDataModule, details: dict[str, Any]) -> None:
        """As that of a run with one holdout."""
        fold, config = data.served_fold, self.config | {"split": "holdout", "repeats": 1, "refit": True}
        experiment = Experiment(config, data, fold.features, (fold.split,), model.device)
        results = [FoldResult(fold.indices("test"), model.probabilities(fold.subset("test")), details=details)]
        windows = window_predictions(fold.features, experiment.splits, results)
        metrics = metrics_of(experiment, windows, results, 1).as_part_of(RunMetrics, folds=[])
        rows = fold.features.study.between_people(voted(windows))
        save_held_out(self.folder / "model", held_out_of(metrics, rows))
        write_page(page_of(experiment.manifest(), metrics, rows, fold.features.people.names, results), self.folder)


class PrintPredictions(Callback):
    """Each subject's vote, in the form of predictions.csv."""

    def __init__(self) -> None:
        self.batches: list[tuple[Tensor, Tensor]] = []

    def on_predict_batch_end(self, trainer: Any, pl_module: Any, outputs: Tensor, batch: Any, *_: Any) -> None:
        self.batches.append((batch["index"].cpu(), outputs))

    def on_predict_epoch_end(self, trainer: Any, pl_module: Any) -> None:
        index, predicted = (torch.cat(own).numpy() for own in zip(*chain(*gather(self.batches)), strict=True))
        if trainer.is_global_zero:
            index, once = np.unique(index, return_index=True)
            examples, names = trainer.predict_dataloaders.dataset.take(index), trainer.datamodule.load().people.names
            print(predictions_csv(voted(examples.with_predictions(predicted[once])), names, examples.task), end="")
