"""The objects that a resolved config names."""

import copy
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from lightning import Trainer
from lightning.pytorch.cli import LightningArgumentParser

from lesnet.common.imports import import_class, is_lesnet_class, own_class
from lesnet.data import EEGDataModule
from lesnet.models import Classifier
from lesnet.models.transfer import Start
from lesnet.settings.config import Config
from lesnet.settings.description import read_description
from lesnet.settings.given import GivenModel
from lesnet.settings.optimisers import use_optimiser


def make_model(config: Config) -> Classifier:
    if isinstance(section := config["model"], GivenModel):
        model = section.fresh_copy()
    else:
        model = import_class(section["class_path"], Classifier)(**section.get("init_args", {}))
    model.saved_start = start_of(config)
    use_optimiser(model, config)
    if "val/" in str([config.get("trainer"), config.get("lr_scheduler")]):  # something monitors the validation
        keep_validating(model)
    return model


def start_of(config: Config) -> Start | None:
    if not config.get("init_from"):
        return None
    folder, description = read_description(Path(config["init_from"]))
    return Start.read(folder, description)


def own_model_class(config: Mapping[str, Any]) -> type[Classifier]:
    """To ask what a model costs and is called. For a user's own, the base class answers."""
    return own_class(config["model"]["class_path"], Classifier)


def own_data(config: Mapping[str, Any]) -> EEGDataModule:
    """The same for a DataModule."""
    return make_data(dict(config)) if is_lesnet_class(config["data"]["class_path"]) else EEGDataModule()


def keep_validating(model: Classifier) -> None:
    """Hold the validation subjects out of a network's training, even if it doesn't stop early."""
    model.stops_early = type(model).stops_early


def make_data(config: Config) -> EEGDataModule:
    return import_class(config["data"]["class_path"], EEGDataModule)(**config["data"]["init_args"])


@cache
def _trainer_parser() -> LightningArgumentParser:
    parser = LightningArgumentParser(exit_on_error=False, default_env=False, allow_abbrev=False)
    parser.add_class_arguments(Trainer, "trainer", instantiate=False, fail_untyped=False)
    return parser


def trainer_arguments(config: Config) -> dict[str, Any]:
    """The Trainer's arguments, with fresh objects for those that a config names by `class_path`."""
    nested = {key: value for key, value in config["trainer"].items() if isinstance(value, dict | list)}
    if not nested:
        return dict(config["trainer"])
    built = _trainer_parser().instantiate(_trainer_parser().parse_object({"trainer": copy.deepcopy(nested)}))["trainer"]
    return config["trainer"] | {key: built[key] for key in nested}
