"""`fit`, `validate`, `test` and `predict`: LightningCLI with lesnet's named configs and callbacks."""

import json
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from lightning.pytorch.cli import LightningCLI

from lesnet.api.fitting import FitOutputs, PrintPredictions, check_checkpoint, stock_settings
from lesnet.data import EEGDataModule
from lesnet.models import Classifier
from lesnet.training.config import resolve
from lesnet.training.trainer import quiet_libraries

OPTIONS: dict[str, Any] = {
    "subclass_mode_model": True,
    "subclass_mode_data": True,
    "save_config_callback": None,
    "auto_configure_optimizers": False,
    "seed_everything_default": 0,
}


def run_lightning(options: Namespace) -> None:
    command, checkpoint = options.command, options.ckpt_path
    beside = [Path(checkpoint).parent.parent / "config.yaml"] if checkpoint else []
    names = options.config or [file for file in beside if file.is_file()]
    with quiet_libraries():
        warnings.filterwarnings("ignore", "LightningCLI's args parameter")
        if any(word in ("-h", "--help") or ".help" in word or "--print_config" in word for word in options.settings):
            given = [f"--config={json.dumps(stock_settings(resolve(names)))}"]
            LightningCLI(Classifier, EEGDataModule, args=[command, *given, *options.settings], **OPTIONS)
        if checkpoint or command != "fit":
            check_checkpoint(checkpoint)
        config = resolve(names, options.settings)
        settings = stock_settings(config) | {"ckpt_path": checkpoint, "weights_only": True}
        outputs = FitOutputs(config)
        callbacks = {"fit": [outputs.schedule, outputs], "predict": [PrintPredictions()]}.get(command, [])
        arguments = [command, f"--config={json.dumps(settings)}"]
        cli = LightningCLI(
            Classifier, EEGDataModule, args=arguments, trainer_defaults={"callbacks": callbacks}, **OPTIONS
        )
        if command == "fit":
            outputs.save(cli.trainer)
    if command == "fit" and cli.trainer.is_global_zero:
        print(f"Checkpoint: {outputs.best}\nModel: {outputs.folder / 'model'}")
