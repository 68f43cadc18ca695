"""One fold: fit a model in the way that it states, and score the test subjects."""

import time
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback
from threadpoolctl import threadpool_limits

from lesnet.data import EEGDataModule
from lesnet.data.fold import Fold
from lesnet.errors import InputError
from lesnet.models import Classifier
from lesnet.ranks import gather, rank_and_size
from lesnet.settings.building import make_model
from lesnet.settings.config import Config
from lesnet.threads import torch_threads
from lesnet.training.callbacks import LastCheckpoint, Schedule
from lesnet.training.devices import device_name
from lesnet.training.result import FoldResult
from lesnet.training.trainer import fit, make_trainer

EMBEDDED_EXAMPLES = 400
_ALL_THREADS = torch.get_num_threads()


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
        predicted = model.probabilities(test) if len(test) else np.empty((0, test.task.n_outputs))
        if not np.isfinite(predicted).all():
            raise InputError("The model's probabilities are not finite. Lower --model.lr, or check the recordings.")
        result = FoldResult(fold.indices("test"), predicted)
        if logs is None:
            return model, result
        if fold.split.name == "repeat0_fold0":
            shown = test.thinned(max(1, EMBEDDED_EXAMPLES // len(set(test.source))))
            result = replace(result, embeddings=model.embeddings(shown), embedded_labels=shown.label)
        details = training | {
            "device": device_name(model.device),
            "seconds": time.perf_counter() - started,
            "cpu_seconds": time.process_time() - cpu_started,
            "explanation": model.explain(fold.subset(*model.fitted_roles)),
        }
    return model, replace(result, details=details)


def _solve(model: Classifier, fold: Fold, device: torch.device) -> dict[str, Any]:
    """A closed form needs no Trainer."""
    examples = fold.subset(*model.fitted_roles)
    model.attach(fold.features.spec)
    model.prepare(examples)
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
