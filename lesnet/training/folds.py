"""One fold: train on some subjects, and score the others."""

import json
import time
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer
from threadpoolctl import threadpool_limits

from lesnet.data import EEGDataModule
from lesnet.data.splits import Split
from lesnet.errors import InputError
from lesnet.models import Classifier
from lesnet.storage import atomic, check_version
from lesnet.threads import torch_threads
from lesnet.training.building import make_model
from lesnet.training.callbacks import LastCheckpoint, Schedule, derive_seed
from lesnet.training.config import Config
from lesnet.training.trainer import make_trainer

FORMAT_VERSION = 1
EMBEDDED_EXAMPLES = 400
_ALL_THREADS = torch.get_num_threads()


@dataclass(frozen=True)
class FoldResult:
    """`index` names the tested examples. `details` has the curves, the cost and the explanation."""

    index: np.ndarray
    probabilities: np.ndarray
    embeddings: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    embedded_labels: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    details: dict[str, Any] = field(default_factory=dict)

    def save(self, path: Path) -> None:
        with atomic(path) as scratch, scratch.open("wb") as stream:
            details = np.frombuffer(json.dumps(self.details).encode(), np.uint8)
            np.savez_compressed(stream, **(vars(self) | {"details": details, "format_version": FORMAT_VERSION}))

    @classmethod
    def load(cls, path: Path) -> "FoldResult | None":
        """None if the fold is unfinished, or its file damaged."""
        try:
            with np.load(path) as stored:
                arrays = dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        check_version(path, int(arrays.pop("format_version")), FORMAT_VERSION)
        return cls(**(arrays | {"details": json.loads(arrays["details"].tobytes())}))


def train_fold(
    config: Config,
    data: EEGDataModule,
    split: Split,
    checkpoint: Path | None = None,
    logs: Path | None = None,
) -> tuple[Classifier, FoldResult | None]:
    """The fitted model and, on the first rank, its scores on the split's test subjects."""
    data.split = split
    data.seed = derive_seed(config["seed_everything"], split.repeat, split.fold, len(split.test) > 0)
    threads = config["threads"] or _ALL_THREADS
    started, cpu_started = time.perf_counter(), time.process_time()
    with torch_threads(threads), threadpool_limits(1, "blas"):
        torch.manual_seed(data.seed)
        model, schedule = make_model(config), Schedule(data.seed)
        callbacks: list[Callback] = [schedule, LastCheckpoint(checkpoint)] if checkpoint else [schedule]
        trainer = make_trainer(config, callbacks, logs)
        _fit(trainer, model, data, checkpoint)
        if not trainer.is_global_zero:
            return model, None
        index = data._indices("test")
        test = data.examples.take(index)
        result = FoldResult(index, model.probabilities(test) if len(test) else np.empty((0, len(data.spec.classes))))
        if not np.isfinite(result.probabilities).all():
            raise InputError("The model's probabilities are not finite. Lower --model.lr, or check the recordings.")
        if logs is None:
            return model, result
        if split.name == "repeat0_fold0":
            shown = test.thinned(max(1, EMBEDDED_EXAMPLES // len(set(test.source))))
            result = replace(result, embeddings=model.embeddings(shown), embedded_labels=shown.label)
        details = {
            "history": schedule.state["history"],
            "steps": trainer.global_step,
            "seconds": time.perf_counter() - started,
            "cpu_seconds": time.process_time() - cpu_started,
            "explanation": model.explain(model.fitting_examples()),
        }
    return model, replace(result, details=details)


def _fit(trainer: Trainer, model: Classifier, data: EEGDataModule, checkpoint: Path | None) -> None:
    intact = trainer.strategy.broadcast(checkpoint is not None and zipfile.is_zipfile(checkpoint))
    try:
        trainer.fit(model, datamodule=data, ckpt_path=checkpoint if intact else None, weights_only=True)
    except SystemExit:
        # Lightning turns Ctrl-C and SIGTERM into a silent exit.
        raise KeyboardInterrupt from None
