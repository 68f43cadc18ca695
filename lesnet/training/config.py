"""Named configs, YAML files and overrides in; one complete, checked config out."""

import difflib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jsonargparse import ArgumentError
from lightning import Trainer
from lightning.pytorch.cli import LightningArgumentParser

from lesnet.cohort.text import read_text
from lesnet.data import Cleaning, EEGDataModule, Sources
from lesnet.data.splits import Scheme
from lesnet.errors import InputError, listing, require_positive
from lesnet.imports import allow_local_modules, import_class
from lesnet.models import Classifier
from lesnet.storage import check_version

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
    """

    split: Scheme = "kfold"
    folds: int = 5
    repeats: int = 1
    seed_everything: int = 0
    refit: bool = True
    threads: int = 1

    def __post_init__(self) -> None:
        require_positive(repeats=self.repeats)
        if self.folds < 2:
            raise InputError(f"--folds must be 2 or more, not {self.folds}.")
        if self.threads < 0 or not 0 <= self.seed_everything < 2**32:
            raise InputError("--threads and --seed_everything must be 0 or more, and the seed below 2^32.")


def plan_of(config: Config) -> Plan:
    return Plan(**{field.name: config[field.name] for field in fields(Plan)})


def named_configs() -> dict[str, Path]:
    """In the wheel they are inside the package; in a checkout, beside it."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {file.stem: file for file in sorted(folder.glob("*.yaml"))}


class _Loader(yaml.SafeLoader):
    """Refuses a key that stands twice, where YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        if twice := [key for key, _ in node.value if keys.count(key.value) > 1]:
            raise yaml.MarkedYAMLError(problem=f"{twice[-1].value} stands twice", problem_mark=twice[-1].start_mark)
        return super().construct_mapping(node, deep)


def read_config(name: str | Path) -> Config:
    """A YAML file's content, without its format version."""
    path = Path(name) if Path(name).is_file() else named_configs().get(str(name))
    if path is None:
        raise InputError(f"--config {name}: neither a file nor one of {listing(named_configs(), 50)}.")
    try:
        content = yaml.load(read_text(path)[0], _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{where}: not valid YAML ({getattr(error, 'problem', error)}).") from None
    if not isinstance(content, dict) or not isinstance(version := content.pop("format_version", 1), int):
        raise InputError(f"{path}: not a lesnet config, which maps keys such as model, data and trainer to settings.")
    check_version(path, version, FORMAT_VERSION)
    return content


def layers(names: Sequence[str | Path]) -> list[tuple[str, Config]]:
    """Each config in turn, on top of the default if none names a model."""
    allow_local_modules()
    found = [(str(name), read_config(name)) for name in names]
    if not any(isinstance(content.get("model"), dict) and "class_path" in content["model"] for _, content in found):
        found.insert(0, (DEFAULT, read_config(named_configs()[DEFAULT])))
    return found


@cache
def _parser() -> LightningArgumentParser:
    parser = LightningArgumentParser(exit_on_error=False, default_env=False)
    parser.add_argument("--config", action="config")
    parser.add_class_arguments(Plan)
    parser.add_lightning_class_args(Trainer, "trainer")
    parser.add_lightning_class_args(Classifier, "model", subclass_mode=True)
    parser.add_lightning_class_args(EEGDataModule, "data", subclass_mode=True)
    return parser


def as_arguments(overrides: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """{"data.window": 500} or {"data": {"window": 500}} as command-line flags."""
    for key, value in overrides.items():
        if isinstance(value, Mapping) and key.rpartition(".")[2] in ("model", "data", "trainer", "cleaning", "sources"):
            yield from as_arguments(value, f"{prefix}{key}.")
        else:
            yield f"--{prefix}{key}={value if isinstance(value, str | Path) else json.dumps(value, default=str)}"


def resolve(names: Sequence[str | Path], arguments: Sequence[str] = ()) -> Config:
    """Every setting of the run as plain values, with paths made absolute."""
    found = layers(names)
    flags = [f"--config={json.dumps(content, default=str)}" for _, content in found]
    config = _parse([*flags, *arguments], lambda: _blame(found, flags))
    config["trainer"] = {key: value for key, value in config["trainer"].items() if value is not None}
    data = config["data"]["init_args"]
    for section, keys in ((data, ("cohort", "montage", "channels")), (data["sources"], ("head", "atlas", "trans"))):
        for key in keys:
            value = section.get(key)
            if isinstance(value, str) and value != "sphere" and (key == "cohort" or _exists(value)):
                section[key] = str(Path(value).expanduser().absolute())
    plan_of(config)
    return config


def _exists(text: str) -> bool:
    return len(text) < 250 and Path(text).expanduser().exists()


def _parse(arguments: Sequence[str], blame: Any) -> Config:
    try:
        return json.loads(_parser().dump(_parser().parse_args(list(arguments)), "json", skip_unset=False))
    except (ArgumentError, TypeError) as error:
        raise InputError(f"{blame()}: {explain(str(error))}") from None


def _blame(found: Sequence[tuple[str, Config]], flags: Sequence[str]) -> str:
    """The first config that fails by itself, or else the command line."""
    for count, (name, _) in enumerate(found, start=1):
        try:
            _parser().parse_args(list(flags[:count]))
        except (ArgumentError, TypeError):
            return name
    return "command line"


def explain(message: str) -> str:
    """The gist of jsonargparse's message, with a guess at a misspelt key."""
    lines = [line.strip(" -") for line in message.strip().splitlines()]
    unknown = re.search(r"(?:[Uu]nrecognized arguments: --|(?:option|key|Option|Key) ')([\w.-]+)(?:' is not (?:acc|exp)|[ =]|'?$)", message, re.M)
    if not unknown:
        return " ".join(dict.fromkeys(lines))[:500]
    close = difflib.get_close_matches(unknown[1].rpartition(".")[2], _known_keys(), 1)
    guess = f"Did you mean {close[0]}? " if close and close[0] != unknown[1].rpartition(".")[2] else ""
    return f"unknown setting {unknown[1]}. {guess}`lesnet cv --config NAME --print_config` lists a config's settings."


def _known_keys() -> set[str]:
    import inspect

    from lesnet import data, models

    classes = [Plan, Trainer, *(getattr(module, name) for module in (data, models) for name in module.__all__)]
    return {"model", "data", "trainer", *(name for cls in classes for name in inspect.signature(cls).parameters)}


def dump(config: Config) -> str:
    return yaml.safe_dump({"format_version": FORMAT_VERSION, **config}, sort_keys=False, allow_unicode=True)


def make_model(config: Config) -> Classifier:
    return import_class(config["model"]["class_path"], Classifier)(**config["model"].get("init_args", {}))


def make_data(config: Config) -> EEGDataModule:
    arguments = dict(config["data"]["init_args"])
    arguments |= {"cleaning": Cleaning(**arguments["cleaning"]), "sources": Sources(**arguments["sources"])}
    return import_class(config["data"]["class_path"], EEGDataModule)(**arguments)


@cache
def _trainer_parser() -> LightningArgumentParser:
    parser = LightningArgumentParser(exit_on_error=False, default_env=False)
    parser.add_class_arguments(Trainer, "trainer", instantiate=False, fail_untyped=False)
    return parser


def trainer_arguments(config: Config) -> dict[str, Any]:
    """The Trainer's arguments, with fresh objects for those that a config names by `class_path`."""
    nested = {key: value for key, value in config["trainer"].items() if isinstance(value, dict | list)}
    if not nested:
        return dict(config["trainer"])
    built = _trainer_parser().instantiate_classes(_trainer_parser().parse_object({"trainer": nested}))["trainer"]
    return config["trainer"] | {key: built[key] for key in nested}
