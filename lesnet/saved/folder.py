"""Writing and reading a model folder: JSON and safetensors, and no pickle."""

import json
import re
import shutil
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
from lesnet.checking.memory import Acquaintances, Memory, Pretraining, acquaintances_of
from lesnet.checking.signatures import stored
from lesnet.common.errors import InputError, listing
from lesnet.common.imports import allow_local_modules, class_path_of, is_lesnet_class
from lesnet.common.storage import read_json, versions, write_bytes, write_json
from lesnet.data import DataSpec
from lesnet.data.fold import FITTED_ROLES, Fold
from lesnet.models import Classifier
from lesnet.preprocessing.pipeline import Pipeline
from lesnet.saved.familiarity import POSITION_EXAMPLES, Territory, cap_fit_of, describe_training
from lesnet.saved.held_out import HeldOut
from lesnet.saved.norms import Norms, norms_of
from lesnet.saved.stored import Adaptation, Stored
from lesnet.settings.building import make_data, make_model
from lesnet.settings.config import Config
from lesnet.settings.description import FORMAT_VERSION, read_description

PRETRAINED = "pretrained"
RESEARCH_ONLY = "For research, not for diagnosis."
# They chose the training recordings, and say nothing about a new one.
COHORT_SETTINGS = (
    "adjust",
    "cohort",
    "columns",
    "groups",
    "tasks",
    "sessions",
    "runs",
    "label_column",
    "encoding",
    "table",
    "exclude",
)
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
    if pretrained := config["model"].get("init_args", {}).get("from_pretrained"):  # the network is built from it again
        shutil.copytree(pretrained, folder / PRETRAINED, dirs_exist_ok=True, copy_function=shutil.copyfile)
        config["model"]["init_args"]["from_pretrained"] = PRETRAINED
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
    inherited, subjects = features.inherited, [entry.subject for entry in entries]
    memory = Memory(
        [*inherited.signatures, *(stored(summary.signature, layout.channels) for summary in summaries)],
        [*inherited.people, acquaintances_of(summaries, subjects)],
    )
    norms = norms_of(features, [features.items[index] for index in sources])
    before = inherited.pretraining
    description = {
        "use": RESEARCH_ONLY,
        "versions": versions(),
        **config,
        "spec": asdict(features.spec),
        "layout": asdict(layout),
        **({} if threshold is None else {"threshold": threshold}),
        "regions": list(kernels),
        **describe_training(summaries),
        "training_recordings": len(summaries),
        **_write_memory(folder, memory),
        "norms": norms and norms.to_json(),
        "pretraining": before and Pretraining(cohorts=before.cohorts, foreign=before.foreign).to_json(),
    }
    write_json(folder / "model.json", description, FORMAT_VERSION)


def save_held_out(folder: Path, held_out: HeldOut) -> None:
    """Known only once every fold is finished, which may be after the model."""
    write_json(folder / f"{HeldOut.FILE}.json", held_out.to_json(), FORMAT_VERSION)


def save_adapted(model: Stored, folder: Path) -> None:
    """The weights are copied as they are, and keep their own version."""
    written = shutil.ignore_patterns("model.json", f"{HeldOut.FILE}.json", "people.*", "territory.*")
    source = model.folder.resolve()
    if folder.resolve().is_relative_to(source):
        raise InputError(f"{folder}: lies inside the model's own folder. Choose another --out.")
    shutil.copytree(source, folder, ignore=written, dirs_exist_ok=True, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    assert model.held_out and model.adaptation
    save_held_out(folder, model.held_out)
    if model.territory:
        _write_numbers(folder / "territory.safetensors", vars(model.territory))
    description = read_description(source)[1]
    description |= {
        "weights_version": description.get("weights_version", description.pop("format_version")),
        **_write_memory(folder, model.memory),
        "norms": model.norms and model.norms.to_json(),
        "adaptation": model.adaptation.to_json(),
    }
    write_json(folder / "model.json", description, FORMAT_VERSION)


def _write_memory(folder: Path, memory: Memory) -> dict[str, Any]:
    """The fingerprints go to a file of their own. It returns the memory's part of model.json."""
    numbers = {
        f"{at}.{which}.{name}": values
        for at, of_cohort in enumerate(memory.people)
        for which, own in enumerate(of_cohort)
        for name, values in own.numbers().items()
    }
    if numbers:
        _write_numbers(folder / "people.safetensors", numbers)
    bases = [[asdict(own.fingerprints.basis) for own in of_cohort] for of_cohort in memory.people]
    return {"training_signatures": sorted(memory.signatures, key=str), "fingerprint_bases": bases}


def _write_numbers(path: Path, numbers: Mapping[str, np.ndarray]) -> None:
    write_bytes(path, safetensors.numpy.save({name: values.copy("C") for name, values in numbers.items()}))


def read_memory(folder: Path, description: Mapping[str, Any]) -> Memory:
    """people.safetensors may be deleted before a model is shared. Version 1 has none, and version 2 one cohort's."""
    numbers = safetensors.numpy.load_file(file) if (file := folder / "people.safetensors").is_file() else {}
    if (bases := description.get("fingerprint_bases")) is None:
        bases, numbers = [[description.get("fingerprint_basis")]], {f"0.0.{name}": own for name, own in numbers.items()}

    def acquaintances(basis: Mapping[str, Any], prefix: str) -> Acquaintances:
        own = {name.removeprefix(prefix): values for name, values in numbers.items()}
        return Acquaintances.from_numbers(Basis(**basis), own)

    people = [
        [acquaintances(basis, f"{at}.{which}.") for which, basis in enumerate(of_cohort) if basis and numbers]
        for at, of_cohort in enumerate(bases)
    ]
    before = description.get("pretraining")
    return Memory(description["training_signatures"], people, before and Pretraining.from_json(before, folder))


@contextmanager
def complete(folder: Path) -> Iterator[None]:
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
    with complete(folder):
        if trust_code:
            allow_local_modules()
        else:
            _require_trust(folder, description)
        settings = description["data"]["init_args"]
        if settings["montage"] and (own := folder / Path(settings["montage"]).name).is_file():
            settings["montage"] = str(own)
        if (named := description["model"].get("init_args", {})).get("from_pretrained"):
            named["from_pretrained"] = str(folder / PRETRAINED)
        model, data, territory = make_model(description), make_data(description), None
        model.attach(DataSpec(**description["spec"]))
        model.stored_version = description.get("weights_version", description["format_version"])
        model.load_state_dict(safetensors.torch.load_file(folder / "weights.safetensors"))
        kernels = safetensors.numpy.load_file(folder / "sources.safetensors") if description["regions"] else {}
        ordered = {name: kernels[name] for name in description["regions"]}
        extractor = data.extractor(
            Pipeline(Layout(**description["layout"]), data.cleaning, ordered, cap_fit_of(description))
        )
        if model.stored_version > 1:
            territory = Territory(**safetensors.numpy.load_file(folder / "territory.safetensors"))
        memory = read_memory(folder, description)
        norms, adaptation = (description.get(key) for key in ("norms", "adaptation"))
        file = folder / f"{HeldOut.FILE}.json"
        return Stored(
            folder=folder,
            description=description,
            model=model.eval().to(device),
            data=data,
            extractor=extractor,
            territory=territory,
            memory=memory,
            held_out=HeldOut.from_json(read_json(file, FORMAT_VERSION), file) if file.is_file() else None,
            norms=norms and Norms.from_json(norms, folder),
            adaptation=adaptation and Adaptation.from_json(adaptation, folder),
        )
