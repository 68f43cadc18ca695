"""`fit`, `validate`, `test` and `predict`: LightningCLI with lesnet's named configs and callbacks."""

import json
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any, cast

from lightning import Callback, Trainer
from lightning.pytorch.cli import LightningCLI

from lesnet.api.fitting import FitOutputs, PrintPredictions, as_begun, find_checkpoint, require_single_split
from lesnet.data import EEGDataModule
from lesnet.models import Classifier
from lesnet.saved.pretraining import load_with_start
from lesnet.settings.building import keep_validating, start_of
from lesnet.settings.config import Config, dump, resolve
from lesnet.settings.optimisers import use_optimiser
from lesnet.training import trainer as trainers
from lesnet.training.launch import launched

OPTIONS: dict[str, Any] = {
    "model_class": Classifier,
    "datamodule_class": EEGDataModule,
    "subclass_mode_model": True,
    "subclass_mode_data": True,
    "save_config_callback": None,
    "seed_everything_default": 0,
}


class _Command(LightningCLI):
    """LightningCLI makes the model, from the checkpoint's own settings if there is one. The Trainer is lesnet's."""

    def __init__(self, command: str, config: Config, checkpoint: Path | None, callbacks: list[Callback]) -> None:
        self.resolved, self.callbacks = config, callbacks
        given = _stock_part(config) | {"ckpt_path": checkpoint and str(checkpoint), "weights_only": True}
        super().__init__(args=[command, f"--config={json.dumps(given)}"], auto_configure_optimizers=False, **OPTIONS)

    def instantiate_trainer(self, **_: Any) -> Trainer:
        model: Any = self.model
        trainers.require_trainable(model, self.resolved)
        use_optimiser(model, self.resolved)
        keep_validating(model)
        ignored = {"precision": None} if model.fitting == "closed_form" else {}
        trainer = trainers.make_trainer({"trainer": self.resolved["trainer"] | ignored}, self.callbacks, logs=True)
        if self.subcommand == "fit":
            load_with_start(self.resolved, cast(EEGDataModule, self.datamodule), trainer.strategy.root_device)
            model.saved_start = start_of(self.resolved)
        return trainer

    def fit(self, model: Classifier, datamodule: EEGDataModule, ckpt_path: str | None, **_: Any) -> None:
        trainers.fit(self.trainer, model, datamodule, Path(ckpt_path) if ckpt_path else None)


def _stock_part(config: Config) -> Config:
    return {key: config[key] for key in ("seed_everything", "model", "data")}


def run_lightning(options: Namespace) -> None:
    command = options.command
    prints = [word for word in options.settings if word.partition("=")[0] == "--print_config"]
    flags = [word for word in options.settings if word not in prints]
    with trainers.quiet_libraries():
        warnings.filterwarnings("ignore", "LightningCLI's args parameter")
        if any(word in ("-h", "--help") or ".help" in word for word in flags):
            given = json.dumps(_stock_part(resolve(options.config)))
            LightningCLI(args=[command, f"--config={given}", *flags], **OPTIONS)
        checkpoint = None
        if options.ckpt_path or not prints:
            checkpoint = find_checkpoint(options.ckpt_path, command, lambda: resolve(options.config, flags))
        beside = [checkpoint.parent.parent / "config.yaml"] if checkpoint else []
        config = resolve(options.config or [file for file in beside if file.is_file()], flags)
        config = as_begun(config, checkpoint) if checkpoint else config
        if prints:
            return print(dump(config), end="")
        require_single_split(config)
        with launched(config), trainers.interruptible():
            if command == "fit":
                _fit(config, checkpoint)
            else:
                _Command(command, config, checkpoint, [PrintPredictions()] if command == "predict" else [])


def _fit(config: Config, checkpoint: Path | None) -> None:
    outputs = FitOutputs(config)
    is_trial = trainers.is_trial(config)
    trainer = _Command(
        "fit", config, checkpoint, [outputs.schedule] if is_trial else [outputs.schedule, outputs]
    ).trainer
    if not is_trial:
        outputs.save(trainer)
    if trainer.is_global_zero:
        print(trainers.TRIAL_PASSED if is_trial else f"Checkpoint: {outputs.best}\nModel: {outputs.folder / 'model'}")
        if not is_trial and (report := outputs.folder / "report.html").is_file():
            print(f"Report: {report}")
