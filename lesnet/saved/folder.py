"""Writing and reading a model folder: JSON and safetensors, and no pickle."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import safetensors.numpy
import safetensors.torch
import torch
from safetensors import SafetensorError

from lesnet.checking.fingerprints import Basis
from lesnet.checking.layout import Layout
from lesnet.checking.look_alikes import fingerprints_of
from lesnet.checking.signatures import stored
from lesnet.common.errors import InputError, listing
from lesnet.common.imports import allow_local_modules, class_path_of, is_lesnet_class
from lesnet.common.storage import read_json, versions, write_bytes, write_json
from lesnet.data import DataSpec
from lesnet.data.fold import FITTED_ROLES, Fold
from lesnet.models import Classifier
from lesnet.preprocessing.pipeline import Pipeline
from lesnet.saved.familiarity import Territory, describe_training
from lesnet.saved.memory import Acquaintances, Memory
from lesnet.saved.stored import Stored
from lesnet.settings.building import make_data, make_model
from lesnet.settings.config import Config

FORMAT_VERSION = 2
POSITION_EXAMPLES = 32
RESEARCH_ONLY = "For research, not for diagnosis."
# They chose the training recordings, and say nothing about a new one.
COHORT_SETTINGS = ("adjust", "cohort", "groups", "tasks", "sessions", "runs", "label_column", "encoding")
SCIKIT_LEARN_CLASS = re.compile(r"sklearn\.[a-z][a-z_]*\.[A-Z]\w*")


def save_model(folder: Path, config: Config, model: Classifier, fold: Fold, threshold: float | None = None) -> None:
    """The folder names no subject and no file. `model.json` is written last and marks it as whole."""
    features, cohort = fold.features, fold.features.cohort
    config = json.loads(json.dumps({"model": config["model"], "data": config["data"]}))
    config["model"].pop("is_object", None)
    settings = config["data"]["init_args"]
    settings |= dict.fromkeys(COHORT_SETTINGS) | {"channels": cohort.options.channels}
    if not settings["annotations"]:
        settings["conditions"] = None
    settings |= features.extractor.settings
    settings["sources"] |= {key: Path(v).name for key in ("head", "atlas", "trans") if (v := settings["sources"][key])}
    if (montage := settings["montage"]) and Path(montage).is_file():
        settings["montage"] = f"montage{Path(montage).suffix}"
        write_bytes(folder / settings["montage"], Path(montage).read_bytes())
    weights = {name: value.detach().cpu().contiguous().clone() for name, value in model.state_dict().items()}
    write_bytes(folder / "weights.safetensors", safetensors.torch.save(weights))
    if kernels := features.extractor.pipeline.kernels:
        _write_numbers(folder / "sources.safetensors", kernels)

    layout, examples = cohort.layout, fold.subset(*FITTED_ROLES)
    sources, first = np.unique(examples.source, return_index=True)
    entries = [entry for index in sources for entry in features.items[index].entries]
    summaries = [cohort.summary(entry) for entry in entries]
    sample = examples.thinned(POSITION_EXAMPLES)
    points = np.array([model.position(sample.take(sample.source == source)) for source in sources])
    _write_numbers(folder / "territory.safetensors", vars(Territory.of(points, examples.subject[first])))
    if fingerprints := fingerprints_of(summaries):
        people = Acquaintances.unnamed(fingerprints, [entry.subject for entry in entries])
        _write_numbers(folder / "people.safetensors", people.numbers())
    description = {
        "use": RESEARCH_ONLY,
        "versions": versions(),
        **config,
        "spec": asdict(features.spec),
        "layout": asdict(layout),
        **({} if threshold is None else {"threshold": threshold}),
        "regions": list(kernels),
        **describe_training(summaries),
        "training_signatures": sorted((stored(summary.signature, layout.channels) for summary in summaries), key=str),
        "fingerprint_basis": fingerprints and asdict(fingerprints.basis),
    }
    write_json(folder / "model.json", description, FORMAT_VERSION)


def _write_numbers(path: Path, numbers: Mapping[str, np.ndarray]) -> None:
    write_bytes(path, safetensors.numpy.save({name: values.copy("C") for name, values in numbers.items()}))


def read_description(folder: Path) -> tuple[Path, dict[str, Any]]:
    """The model's own folder, which may lie in a run's, and the content of its model.json."""
    folder = folder / "model" if (folder / "model" / "model.json").is_file() else folder
    return folder, read_json(folder / "model.json", FORMAT_VERSION)


def read_memory(folder: Path, description: Mapping[str, Any]) -> Memory:
    """Version 1 has no people, and people.safetensors may be deleted before a model is shared."""
    people = []
    if (basis := description.get("fingerprint_basis")) and (file := folder / "people.safetensors").is_file():
        people.append(Acquaintances.from_numbers(Basis(**basis), safetensors.numpy.load_file(file)))
    return Memory(description["training_signatures"], people)


@contextmanager
def _complete(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, BadZipFile, SafetensorError, KeyError, TypeError, AttributeError, RuntimeError) as error:
        remedy = "Copy the whole folder again."
        raise InputError(f"{folder}: the model is incomplete or damaged ({error}). {remedy}") from error


def _require_trust(folder: Path, description: Mapping[str, Any]) -> None:
    paths = [description[part]["class_path"] for part in ("model", "data")]
    named = description["model"]["init_args"]
    paths += [class_path_of(named["network"], "network")] if named.get("network") else []
    estimator = class_path_of(named.get("estimator") or "", "estimator")
    paths += [estimator] * ("." in estimator and not SCIKIT_LEARN_CLASS.fullmatch(estimator))
    if foreign := [path for path in paths if not is_lesnet_class(path)]:
        raise InputError(
            f"{folder}: the model needs {listing(foreign)}, from outside lesnet, and importing it runs its "
            "code. If you trust it, add --trust_code."
        )


def read_model(folder: Path, trust_code: bool, device: torch.device) -> Stored:
    folder, description = read_description(folder)
    with _complete(folder):
        if trust_code:
            allow_local_modules()
        else:
            _require_trust(folder, description)
        settings = description["data"]["init_args"]
        if settings["montage"] and (own := folder / Path(settings["montage"]).name).is_file():
            settings["montage"] = str(own)
        model, data, territory = make_model(description), make_data(description), None
        model.attach(DataSpec(**description["spec"]))
        model.stored_version = description["format_version"]
        model.load_state_dict(safetensors.torch.load_file(folder / "weights.safetensors"))
        kernels = safetensors.numpy.load_file(folder / "sources.safetensors") if description["regions"] else {}
        ordered = {name: kernels[name] for name in description["regions"]}
        extractor = data.extractor(Pipeline(Layout(**description["layout"]), data.cleaning, ordered))
        if description["format_version"] > 1:
            territory = Territory(**safetensors.numpy.load_file(folder / "territory.safetensors"))
        memory = read_memory(folder, description)
    return Stored(description, model.eval().to(device), data, extractor, territory, memory)
