"""Whether a run may start from the weights that it names, and what must then be said of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from lesnet.checking.look_alikes import FLAG, SamePeople
from lesnet.checking.memory import Memory, Pretraining, Seen
from lesnet.common.errors import InputError, listing
from lesnet.common.imports import class_path_of, own_class
from lesnet.common.progress import log
from lesnet.common.prose import counted, series
from lesnet.common.storage import content_key
from lesnet.data.base import EEGDataModule
from lesnet.data.examples import DataSpec
from lesnet.data.feature_set import FeatureSet
from lesnet.models.base import Classifier
from lesnet.models.transfer import Start, has_undrawn_weights
from lesnet.saved.folder import complete, read_memory
from lesnet.settings.building import make_model
from lesnet.settings.config import Config, read_config
from lesnet.settings.description import read_description
from lesnet.settings.keys import named_configs


def load_with_start(config: Config, data: EEGDataModule, device: torch.device | str) -> FeatureSet:
    """The DataModule's features, with whom the starting weights have seen. Refuses a cohort that they have."""
    if not config["init_from"]:
        features, model = data.load(device), make_model(config)
        is_foreign = model.fitting == "minibatch" and _has_foreign_weights(config, features.spec)
        if model.freezes and not is_foreign:
            raise InputError("--model.freeze needs trained weights. Give --init_from or --model.from_pretrained.")
        memory = Memory(pretraining=Pretraining(cohorts=[], foreign=True, frozen=model.freezes) if is_foreign else None)
    else:
        folder, description = read_description(Path(config["init_from"]))
        try:
            with complete(folder):
                _require_same_method(config, description)
                memory = read_memory(folder, description)
                Start.read(folder, description)  # damaged weights are reported before any feature is computed
            memory = _checked(memory, folder, description, config, data, device)
        except SamePeople:
            raise
        except InputError as error:
            raise InputError(f"--init_from {config['init_from']}: {error}") from None
    for doubt in memory.pretraining.doubts if memory.pretraining else ():
        log.warning(doubt)
    return data.inherit(memory)


def _has_foreign_weights(config: Config, spec: DataSpec) -> bool:
    """Weights that don't depend on the seed were loaded from somewhere: by `from_pretrained`, or by the user's code."""
    if config["model"].get("init_args", {}).get("from_pretrained"):
        return True
    built = []
    for seed in (0, 1):
        with torch.random.fork_rng([]):
            torch.default_generator.manual_seed(seed)
            (model := make_model(config)).attach(spec)
        built.append(model)
    return has_undrawn_weights(*built)


def _method_of(config: Mapping[str, Any]) -> tuple[str, str]:
    """The network's class, or else the model's, and the DataModule's."""
    named = config["model"].get("init_args", {}).get("network") or config["model"]["class_path"]
    return class_path_of(named, "network"), config["data"]["class_path"]


def _require_same_method(config: Config, description: Mapping[str, Any]) -> None:
    if own_class(description["model"]["class_path"], Classifier).fitting != "minibatch":
        raise InputError(
            "this model is solved from its cohort alone. Only a network, such as eegnet, can be pretrained."
        )
    if (theirs := _method_of(description)) != (ours := _method_of(config)):
        like = [name for name, file in named_configs().items() if _method_of(read_config(file)) == theirs]
        remedy = f"Add --config {like[0]}." if like else "Give the --config that it was made with."
        raise InputError(f"it holds {' on '.join(theirs)}, and this run has {' on '.join(ours)}. {remedy}")


def _checked(
    memory: Memory,
    folder: Path,
    description: Mapping[str, Any],
    config: Config,
    data: EEGDataModule,
    device: torch.device | str,
) -> Memory:
    try:
        features = data.load(device)
    except InputError as error:
        if isinstance(error, SamePeople) or "channel" not in str(error):
            raise
        raise InputError(
            f"{error}\nThe cohort needs the saved model's channels. Pretrain on those that both cohorts have, with "
            "--data.pick_channels."
        ) from None
    seen, subjects = Seen.in_cohort(memory, data.selection, data.cohort or ""), set(features.people.names)
    _require_unseen(sorted(seen.recorded & subjects), [] if data.allow_look_alikes else sorted(seen.alike & subjects))
    spec, model = features.spec, make_model(config)
    start = _require_same_examples(features, model, description)
    model.attach(spec)
    start.load_into(model.network, spec)

    before = memory.pretraining or Pretraining(cohorts=[], foreign=False)
    count = description.get("training_recordings", len(memory.signatures))
    target = start.spec.score or series(start.spec.classes)
    pretraining = Pretraining(
        cohorts=[*before.cohorts, f"{counted(count, 'EEG recording')} ({target})"],
        foreign=before.foreign,
        name="/".join(folder.parts[-2:]),
        key=content_key([folder / "weights.safetensors"]),
        new_head=spec.task != start.spec.task,
        frozen=model.freezes,
        unchecked=len(seen.unchecked & subjects),
        look_alikes=len(seen.alike & subjects),
    )
    return replace(memory, pretraining=pretraining)


def _require_unseen(recorded: Sequence[str], alike: Sequence[str]) -> None:
    remedy = "Testing on them would inflate every figure. Leave them out of the cohort, or pretrain without them."
    if recorded:
        raise InputError(
            f"these weights have seen {counted(len(recorded), 'subject')} of this cohort, or their relatives: "
            f"{listing(recorded, 20)}. {remedy}"
        )
    if alike:
        raise InputError(
            f"by their EEG, these weights have seen {counted(len(alike), 'subject')} of this cohort, or their "
            f"relatives: {listing(alike, 20)}. {remedy} If they really are other people, add {FLAG}."
        )


def _require_same_examples(features: FeatureSet, model: Classifier, description: Mapping[str, Any]) -> Start:
    assert model.saved_start
    then, now, stored = model.saved_start.spec, features.spec, description["data"]["init_args"]
    pairs = {f"--data.{name}": (stored.get(name, own), own) for name, own in features.extractor.settings.items()}
    pairs |= {"the channels": (then.channels, now.channels), "the sampling rate": (then.sfreq, now.sfreq)}
    if changed := [f"{name} {first} and not {second}" for name, (first, second) in pairs.items() if first != second]:
        raise InputError(f"it was trained on other inputs, with {'; '.join(changed)}. Give its settings.")
    return model.saved_start
