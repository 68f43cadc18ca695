"""Overrides as people type them, put in the form that jsonargparse reads without surprises."""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from functools import partial
from typing import Any

import yaml

from lesnet.common.errors import InputError
from lesnet.common.imports import path_of

SECTIONS = ("model", "data", "trainer", "cleaning", "sources")
LISTS = (
    "groups",
    "conditions",
    "tasks",
    "sessions",
    "runs",
    "channels",
    "pick_channels",
    "regions",
    "adjust",
    "exclude",
)
# Settings of the data that may be given without their section.
SHORTHANDS = ("task", "adjust")
OBJECTS = "The one object that can be given is a whole model, as in cross_validate(..., model=Network(network))."
PLAIN = (str, int, float, list, tuple, Mapping, type(None))
PATHS = ("cohort", "table", "montage", "head", "atlas", "trans", "from_pretrained")


def as_flags(overrides: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """{"data.window": 500} or {"data": {"window": 500}} as command-line flags."""
    for key, given in overrides.items():
        value = given if isinstance(given, PLAIN) else _plain(given, prefix + key)
        if isinstance(value, Mapping) and key.rpartition(".")[2] in (*SECTIONS, "init_args"):
            yield from as_flags(value, f"{prefix}{key}.")
        else:
            text = (
                value
                if isinstance(value, str)
                else json.dumps(value, ensure_ascii=False, default=partial(_plain, key=prefix + key))
            )
            yield f"--{prefix}{key}={text}"


def _plain(value: Any, key: str) -> Any:
    """A class as its path, a dataclass as its fields, and NumPy's and pandas' numbers and arrays as Python's own."""
    if isinstance(value, type):
        return path_of(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "state_dict") or hasattr(value, "fit"):
        form = 'a class in them as {"class_path": Class, "init_args": {...}}'
        raise InputError(f"{key} takes settings, with {form}, and not this {type(value).__name__} object. {OBJECTS}")
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, range) else str(value)


def parse_grid(axes: Sequence[str]) -> dict[str, list[str]]:
    """["data.window=100,200"] as {"data.window": ["100", "200"]}. A comma inside brackets parts nothing."""
    if malformed := [axis for axis in axes if not re.fullmatch(r"[\w.]+=.+", axis)]:
        raise InputError(f"--grid {malformed[0]}: write it as KEY=VALUE,VALUE, such as data.window=100,200.")
    return {key: re.split(r",(?![^\[]*\])", values) for key, values in (axis.split("=", 1) for axis in axes)}


def separate(arguments: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """The `--model.*` and `--data.*` flags as one config, and the other flags.

    jsonargparse would turn a nested null into the text "None", `01` into 1 and a path with a colon into a
    mapping. Here a list may also be several words, and a switch needs no `true`.
    """
    groups: list[list[str]] = []
    for word in arguments:
        if word.startswith("--") or not groups:
            groups.append(word.split("=", 1) if word.startswith("--") else [word])
        else:
            groups[-1].append(word)
    rest: list[str] = []
    settings: dict[str, Any] = {}
    for flag, *words in groups:
        section, *keys = flag.removeprefix("--").split(".")
        if section in SHORTHANDS and not keys:
            section, keys = "data", [section]
        if section in ("model", "data") and not keys and words and re.fullmatch(r"\w+(\.\w+)*(?<!yaml)", words[0]):
            keys = ["class_path"]
        if section not in ("model", "data") or keys in ([], ["init_args"]):
            words = words or ["true"] * (flag == "--learning_curve")
            rest += [f"{flag}={words[0]}", *words[1:]] if words and flag.startswith("--") else [flag, *words]
            continue
        *parents, key = section, *(keys if keys[0] in ("class_path", "init_args") else ["init_args", *keys])
        node = settings
        for parent in parents:
            if not isinstance(node.get(parent), dict):
                node[parent] = {}
            node = node[parent]
        node[key] = _value(
            key, words or ["true"], typed=not {"network", "estimator"}.isdisjoint(keys[:-1]) or key == "network"
        )
    return settings, rest


def _cohorts(words: list[str]) -> list[str] | str | None:
    """Several words are several cohorts, unless they are one path whose spaces weren't quoted."""
    if os.path.exists(whole := " ".join(words)):  # noqa: PTH110  (a Path raises if the name is too long)
        return whole
    if len(words) == 1 and whole.startswith("["):
        with suppress(yaml.YAMLError):
            return yaml.load(whole, yaml.BaseLoader)
    return words if len(words) > 1 else None if whole == "null" else whole


def _value(key: str, words: list[str], typed: bool) -> Any:
    """Scalars stay text, for the setting's own type to convert. A network's arguments have no known type."""
    text = words[0]
    if key == "cohort":
        return _cohorts(words)
    if len(words) > 1:
        return words if key not in PATHS else " ".join(words)
    if text == "null":
        return None
    if key not in PATHS and (typed or text.startswith(("[", "{"))):
        try:
            return yaml.load(text, yaml.BaseLoader if key in (*LISTS, "annotations", "columns") else yaml.SafeLoader)
        except yaml.YAMLError:
            return text
    return text.split(",") if key == "views" else text
