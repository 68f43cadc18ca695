"""Named configs, YAML files and overrides in; one complete, checked config out."""

import json
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jsonargparse import ArgumentError, Namespace
from lightning import Trainer
from lightning.pytorch.cli import LightningArgumentParser, LRSchedulerTypeTuple
from torch.optim import Optimizer

from lesnet.common.errors import InputError, listing, require_positive
from lesnet.common.imports import allow_local_modules, import_class
from lesnet.common.safe_yaml import MAX_BYTES, check_text, load_yaml
from lesnet.common.storage import check_version
from lesnet.common.text import read_text
from lesnet.data import Cleaning, EEGDataModule, Sources
from lesnet.evaluation.shifts import FEWEST_CONTROLS
from lesnet.models import Classifier
from lesnet.settings.description import read_description
from lesnet.settings.flags import OBJECTS, SHORTHANDS, separate
from lesnet.settings.given import NO_OBJECT
from lesnet.settings.keys import STOCK_KEYS, closest, named_configs
from lesnet.settings.mistakes import gist, refuse_nulls
from lesnet.study.splits import Scheme, reuse_of

FORMAT_VERSION = 1
DEFAULT = "les_weighted"
Config = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    """How the cohort is cross-validated.

    Attributes:
        split: By subject: stratified k-fold, leave one out, 80/20 or leave one site out. `leaky_window` is the
            papers' split, which tests on people the model has seen.
        folds: Folds of `kfold` and `leaky_window`.
        repeats: Times that the split is drawn anew.
        seed_everything: The seed of the splits and of training.
        refit: Also train one model on everyone, and save it in model/.
        threads: CPU threads that a fold trains on; 0 for all. Rounding depends on it.
        sensitivity: Choose the threshold for this sensitivity, inside each training fold.
        specificity: Or for this specificity.
        prevalence: Give the predictive values where this share of the people is positive.
        learning_curve: Also train each fold on a quarter, a half and three quarters of its subjects.
        init_from: Start each fit from the network of this saved model, which must not have seen these people.
        match_folds: Deal the folds so that people share theirs with others of their site, and of their categories in
            `adjust`. Under `loso`, adjust training for the site instead. False does neither, as in lesnet 0.2.
        adapt: With `split` site, also show what `lesnet adapt` would give with this many of each site's controls.
    """

    split: Scheme = "kfold"
    folds: int = 5
    repeats: int = 1
    seed_everything: int = 0
    refit: bool = True
    threads: int = 1
    sensitivity: float | None = None
    specificity: float | None = None
    prevalence: float | None = None
    learning_curve: bool = False
    init_from: str | None = None
    match_folds: bool = True
    adapt: int | None = None

    def __post_init__(self) -> None:
        require_positive(repeats=self.repeats)
        if self.folds < 2:
            raise InputError(f"--folds must be 2 or more, not {self.folds}.")
        if self.threads < 0 or not 0 <= self.seed_everything < 2**32:
            raise InputError("--threads and --seed_everything must be 0 or more, and the seed below 2^32.")
        for name in ("sensitivity", "specificity", "prevalence"):
            if (share := getattr(self, name)) is not None and not 0 < share < 1:
                raise InputError(f"--{name} must be a fraction between 0 and 1, such as 0.9, not {share:g}.")
        if self.adapt is not None and (self.adapt < FEWEST_CONTROLS or self.split != "site"):
            raise InputError(f"--adapt needs --split site, and {FEWEST_CONTROLS} or more controls.")
        if self.sensitivity and self.specificity:
            raise InputError("One threshold can't set both. Give --sensitivity or --specificity.")

    @property
    def reuse(self) -> float:
        """The share of a fold's training subjects that other folds test."""
        return reuse_of(self.split, self.repeats)


def plan_of(config: Config) -> Plan:
    return Plan(**{field.name: config[field.name] for field in fields(Plan) if field.name in config})


def read_config(name: str | Path) -> Config:
    """A YAML file's content, without its format version."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"--config takes a name or a YAML file, not {type(name).__name__}. {OBJECTS}")
    path = Path(name) if Path(name).is_file() else named_configs().get(str(name))
    if path is None:
        guess = f" Did you mean {close}?" if (close := closest(str(name), named_configs())) else ""
        raise InputError(f"--config {name}: neither a file nor one of {listing(named_configs(), 50)}.{guess}")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES:,} bytes for a config.")
    try:
        content = load_yaml(read_text(path)[0], path)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{where}: not valid YAML ({getattr(error, 'problem', error)}).") from None
    if not isinstance(content, dict) or not isinstance(version := content.pop("format_version", 1), int):
        raise InputError(f"{path}: not a lesnet config, which maps keys such as model, data and trainer to settings.")
    check_version(path, version, FORMAT_VERSION)
    return {key: value for key, value in content.items() if value is not None or key not in STOCK_KEYS}


def _layers(names: Sequence[str | Path | Config], overrides: Config) -> list[tuple[str, Config]]:
    """Each config in turn, on top of the default if none names a model, and then the overrides."""
    found = [("stored config", deepcopy(n)) if isinstance(n, dict) else (str(n), read_config(n)) for n in names]
    if not any(isinstance(content.get("model"), dict) and "class_path" in content["model"] for _, content in found):
        found.insert(0, (DEFAULT, read_config(named_configs()[DEFAULT])))
    found.append(("command line", overrides))
    # A section without a class goes on with the one before it.
    current: dict[str, str] = {}
    for name, content in found:
        if isinstance(content.get("model"), dict) and content["model"].get("is_object"):
            raise InputError(f"{name}: {NO_OBJECT}")
        if short := {key: content.pop(key) for key in SHORTHANDS if key in content}:
            data = content["data"] = content.get("data") or {}
            (data.setdefault("init_args", {}) if "class_path" in data or "init_args" in data else data).update(short)
        for key in ("model", "data"):
            if isinstance(section := content.get(key), dict):
                if "class_path" in section:
                    current[key] = section["class_path"]
                elif key in current:
                    content[key] = {"class_path": current[key]} | (
                        section if "init_args" in section else {"init_args": section}
                    )
    return found


@cache
def _parser() -> LightningArgumentParser:
    parser = LightningArgumentParser(exit_on_error=False, default_env=False, allow_abbrev=False)
    parser.add_argument("--config", action="config")
    parser.add_class_arguments(Plan)
    parser.add_lightning_class_args(Trainer, "trainer")
    parser.add_lightning_class_args(Classifier, "model", subclass_mode=True)
    parser.add_lightning_class_args(EEGDataModule, "data", subclass_mode=True)
    parser.add_optimizer_args((Optimizer,))
    parser.add_lr_scheduler_args(LRSchedulerTypeTuple)
    return parser


def resolve(names: Sequence[str | Path | Config], arguments: Sequence[str] = ()) -> Config:
    """Every setting of the run as plain values, with paths made absolute."""
    allow_local_modules()
    for word in arguments:
        check_text(word.split("=", 1)[-1] if word.startswith("--") else word, "command line")
    overrides, rest = separate(arguments)
    found = _layers(names, overrides)
    flags = [f"--config={json.dumps(content, default=str)}" for _, content in found]
    try:
        parsed = _parse([*flags, *rest])
    except (ArgumentError, TypeError) as error:
        source = _blame(found, flags)
        raise InputError(f"{source}: {gist(str(error), is_flag=source == 'command line')}") from None
    with _changing_classes():
        config = json.loads(_parser().dump(parsed, "json", skip_unset=False, skip_validation=True))
    if not config["model"] or not config["data"]:
        raise InputError(f"{found[0][0]}: needs a model and a data section, each with a class_path.")
    config["trainer"] = {key: value for key, value in config["trainer"].items() if value is not None}
    config = {key: value for key, value in config.items() if value or key not in ("optimizer", "lr_scheduler")}
    given = config["data"]["init_args"]
    for section, keys in (
        (given, ("cohort", "montage", "channels")),
        (given["sources"], ("head", "atlas", "trans")),
        (config["model"].get("init_args", {}), ("from_pretrained",)),
    ):
        for key in keys:
            value = section.get(key)
            if isinstance(value, str) and value != "sphere" and (key == "cohort" or _exists(value)):
                section[key] = str(Path(value).expanduser().absolute())
    if isinstance(cohorts := given["cohort"], list):
        given["cohort"] = [str(Path(own).expanduser().absolute()) for own in cohorts]
    elif (table := given["table"]) and cohorts and (Path(cohorts) / table).is_file():
        given["table"] = str(Path(cohorts) / table)
    if (table := given["table"]) and _exists(table):
        given["table"] = str(Path(table).expanduser().absolute())
    if config["init_from"]:
        _follow_the_saved_model(config)
    refuse_nulls(Plan, config)
    for section in (config["model"], config["data"]):
        refuse_nulls(import_class(section["class_path"], object), section.get("init_args", {}))
    refuse_nulls(Cleaning, given["cleaning"])
    refuse_nulls(Sources, given["sources"])
    plan_of(config)
    return config


def _follow_the_saved_model(config: Config) -> None:
    """Unless they are given, the channels and the rate are those that the starting weights were trained on."""
    given, config["init_from"] = config["data"]["init_args"], str(Path(config["init_from"]).expanduser().absolute())
    if not (given["pick_channels"] and given["cleaning"]["resample"]):
        layout = read_description(Path(config["init_from"]))[1]["layout"]
        given["pick_channels"] = given["pick_channels"] or layout["channels"]
        given["cleaning"]["resample"] = given["cleaning"]["resample"] or layout["sfreq"]


@contextmanager
def _changing_classes() -> Iterator[None]:
    """jsonargparse warns of empty groups that the base class's defaults hand on, which makes no difference."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*(Changing class_path|only one JsonargparseDeprecationWarning)")
        yield


def _parse(arguments: Sequence[str]) -> Namespace:
    with _changing_classes():
        return _parser().parse_args(list(arguments))


def _exists(text: str) -> bool:
    return len(text) < 250 and Path(text).expanduser().exists()


def _blame(found: Sequence[tuple[str, Config]], flags: Sequence[str]) -> str:
    """The first config that fails by itself, or else the command line."""
    for count, (name, _) in enumerate(found, start=1):
        try:
            _parse(flags[:count])
        except (ArgumentError, TypeError):
            return name
    return "command line"


def dump(config: Config) -> str:
    return yaml.safe_dump(
        {"format_version": FORMAT_VERSION, **json.loads(json.dumps(config))}, sort_keys=False, allow_unicode=True
    )
