"""One fold: fit a model in the way that it states, and score the test subjects."""

import inspect
import time
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer
from threadpoolctl import threadpool_limits

from lesnet.checking.traits import evenly
from lesnet.common.errors import InputError
from lesnet.data import EEGDataModule
from lesnet.data.feature_set import FeatureSet
from lesnet.data.fold import Fold
from lesnet.evaluation.peers import needs_spread
from lesnet.models import Classifier
from lesnet.models.schedule import Schedule
from lesnet.parallel.ranks import gather, rank_and_size
from lesnet.parallel.threads import thread_count, torch_threads
from lesnet.settings.building import make_model, own_model_class
from lesnet.settings.config import Config
from lesnet.tasks import Task
from lesnet.training.callbacks import LastCheckpoint
from lesnet.training.devices import device_name
from lesnet.training.result import FoldResult
from lesnet.training.trainer import fit, make_trainer

EMBEDDED_EXAMPLES, REFERENCE_EXAMPLES = 400, 100
# The inner products that `refit_many` keeps grow with the square of this.
MOST_BATCHED_SUBJECTS = 600
HARMLESS_SETTINGS = {"max_epochs", "accelerator", "devices", "logger", "default_root_dir", "deterministic"}
_TRAINER_DEFAULTS = inspect.signature(Trainer).parameters
_ALL_THREADS = thread_count()


def train_fold(
    config: Config,
    data: EEGDataModule,
    device: torch.device,
    checkpoint: Path | None = None,
    logs: Path | None = None,
) -> tuple[Classifier, FoldResult | None]:
    """The fitted model and, on the first rank, its scores on the test subjects of the fold that `data` serves."""
    fold, started, cpu_started = data.served_fold, time.perf_counter(), time.process_time()
    with torch_threads(config["threads"] or _ALL_THREADS), threadpool_limits(1, "blas"):
        torch.manual_seed(fold.seed)
        model = make_model(config)
        if model.fitting == "closed_form":
            training = _solve(model, fold, device)
        else:
            training = _train(model, data, config, checkpoint, logs)
        if rank_and_size()[0] > 0:
            return model, None
        test = fold.subset("test")
        predicted = model.probabilities(test) if len(test) else np.empty((0, max(2, test.task.n_outputs)))
        if not np.isfinite(predicted).all():
            raise InputError("The model's probabilities are not finite. Lower --model.lr, or check the recordings.")
        details: dict[str, Any] = {}
        if len(reference := _reference(fold, model)):
            details["spread"] = float(_spread(model.probabilities(fold.features.examples.take(reference)), test.task))
        result = FoldResult(fold.indices("test"), predicted, details=details)
        if logs is None:
            return model, result
        if fold.split.name == "repeat0_fold0":
            shown = test.thinned(max(1, EMBEDDED_EXAMPLES // len(set(test.source))))
            result = replace(result, embeddings=model.embeddings(shown), embedded_labels=shown.label)
        details |= training | {
            "device": device_name(model.device),
            "seconds": time.perf_counter() - started,
            "cpu_seconds": time.process_time() - cpu_started,
            "explanation": model.explain(fold.subset(*model.fitted_roles)),
        }
    return model, replace(result, details=details)


def _reference(fold: Fold, model: Classifier) -> np.ndarray:
    """Some training examples, whose outputs give the model's scale. None if that scale won't matter."""
    tested = set(fold.features.examples.family[fold.indices("test")])
    if fold.split.leaky or not (tested and needs_spread(bool(fold.features.spec.score), len(tested))):
        return np.empty(0, int)
    return np.array(evenly(fold.indices(*model.fitted_roles).tolist(), REFERENCE_EXAMPLES))


def _spread(predicted: np.ndarray, task: Task) -> np.ndarray:
    """(..., examples, outputs) to (...): the SD of a score, or of the log odds."""
    if task.target:
        return predicted[..., 0].std(axis=-1)
    logs = np.log(predicted.clip(min=1e-12))
    return np.sqrt((logs - logs.mean(axis=-1, keepdims=True)).var(axis=-2).mean(axis=-1))


def _is_plain(config: Config, *also_harmless: str) -> bool:
    """Without a callback, an optimiser or another Trainer setting of the user's own."""
    changed = {key for key, value in config["trainer"].items() if value != _TRAINER_DEFAULTS[key].default}
    return changed <= {*HARMLESS_SETTINGS, *also_harmless} and not {"optimizer", "lr_scheduler"} & config.keys()


def is_light(config: Config, features: FeatureSet) -> bool:
    """Whether a fit takes one core and little memory, and runs none of the user's code."""
    is_own = not features.extractor.users_classes and isinstance(config["trainer"].get("logger", True), bool)
    is_small = (
        own_model_class(config).is_light(len(features.study.cases.label), features.spec) and config["threads"] == 1
    )
    return is_small and is_own and _is_plain(config, "limit_train_batches")


def can_refit_many(config: Config, features: FeatureSet) -> bool:
    """Whether the model has a shortcut for many labellings, and the config asks for nothing that it leaves out."""
    suits = len(features.study.cases.label) <= MOST_BATCHED_SUBJECTS
    return bool(
        own_model_class(config).refits_many
        and config["trainer"].get("max_epochs", 0) > 0
        and _is_plain(config)
        and suits
    )


def refit_many(config: Config, fold: Fold, labels: np.ndarray, device: torch.device) -> list[FoldResult]:
    """What `train_fold` gives under each row of (labellings, examples) labels, where `can_refit_many`."""
    model, examples, test = make_model(config), fold.features.examples, fold.indices("test")
    model.attach(fold.features.spec)
    train, scored = fold.indices(*model.fitted_roles), np.concatenate([test, _reference(fold, model)])
    steps = config["trainer"]["max_epochs"]
    predicted = model.to(device).refit_many(examples.take(train), examples.take(scored), labels[:, train], steps)
    spreads = _spread(predicted[:, len(test) :], examples.task) if len(scored) > len(test) else [np.nan] * len(labels)
    return [
        FoldResult(test, own[: len(test)], details={"spread": spread})
        for own, spread in zip(predicted, spreads, strict=True)
    ]


def _solve(model: Classifier, fold: Fold, device: torch.device) -> dict[str, Any]:
    """A closed form needs no Trainer."""
    examples = fold.subset(*model.fitted_roles)
    model.attach(fold.features.spec)
    model.begin(examples)
    torch.manual_seed(fold.seed)
    model.to(device).finish(examples)
    return {"history": [], "steps": 0}


def _train(
    model: Classifier, data: EEGDataModule, config: Config, checkpoint: Path | None, logs: Path | None
) -> dict[str, Any]:
    schedule = Schedule(data.served_fold.seed)
    callbacks: list[Callback] = [schedule, LastCheckpoint(checkpoint)] if checkpoint else [schedule]
    trainer = make_trainer(config, callbacks, logs or False)
    is_intact = gather(checkpoint is not None and zipfile.is_zipfile(checkpoint))[0]
    fit(trainer, model, data, checkpoint if is_intact else None)
    return {"history": schedule.state["history"], "steps": trainer.global_step}
