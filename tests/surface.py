"""The public surface as plain values: names, arguments, flags and config keys.

Run on a release, it prints that release's `stored/vN/surface.json`.
"""

import argparse
import dataclasses
import inspect
import json
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import yaml

import lesnet
from lesnet.cli.main import main
from lesnet.cli.parser import build_parser

MODULES = {"lesnet": lesnet} | {f"lesnet.{n}": getattr(lesnet, n) for n in ("data", "features", "models", "networks")}
HOOKS = {
    "lesnet.data.EEGDataModule": ("featurise", "min_samples", "describe", "load", "subset"),
    "lesnet.models.Classifier": ("build", "prepare", "finish", "explain", "probabilities", "embeddings", "embed"),
}


def plain(value):
    if dataclasses.is_dataclass(value):
        return dataclasses.asdict(value)
    return json.loads(json.dumps(value, default=str))


def arguments(function):
    return [
        {"name": name, "kind": p.kind.name, **({} if p.default is p.empty else {"default": plain(p.default)})}
        for name, p in inspect.signature(function).parameters.items()
    ]


def names(saved_model):
    found = {f"{path}.{name}": getattr(module, name) for path, module in MODULES.items() for name in module.__all__}
    found |= {f"{path}.{hook}": getattr(found[path], hook) for path, hooks in HOOKS.items() for hook in hooks}
    found |= {f"load_model().{name}": getattr(saved_model, name) for name in dir(saved_model) if name[0] != "_"}
    has_arguments = {name for name, value in found.items() if callable(value) and value is not lesnet.InputError}
    return {name: arguments(value) if name in has_arguments else [] for name, value in found.items()}


def attributes(saved_model, stored):
    """Of what the functions return."""
    results = {
        "load_run": lesnet.load_run(stored / "run"),
        "extract_features": lesnet.extract_features(stored / "cohort", "log_spectrum"),
        "classify": saved_model.classify(stored / "cohort/edf/sim001.edf")[0],
    }
    return {name: [key for key in dir(result) if key[0] != "_"] for name, result in results.items()}


def commands():
    (choices,) = (a.choices for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            flag: {"required": action.required, "choices": list(action.choices or ())}
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, parser in choices.items()
    }


def keys(config, prefix=""):
    for key, value in config.items():
        yield from keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def printed_config(name):
    with redirect_stdout(StringIO()) as printed:
        assert main(["cv", "--config", name, "--print_config"]) == 0
    return yaml.safe_load(printed.getvalue())


if __name__ == "__main__":
    root = Path(lesnet.__file__).parents[1]
    configs = {f.stem: " ".join(keys(printed_config(f.stem))) for f in sorted((root / "configs").glob("*.yaml"))}
    model = lesnet.load_model((stored := root / "tests/stored/v1") / "les_nn")
    surface = {"names": names(model), "attributes": attributes(model, stored), "commands": commands()}
    lines = [
        f' "{part}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in values.items()) + "\n }"
        for part, values in (surface | {"configs": configs}).items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
