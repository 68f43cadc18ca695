"""The LightningModule that every method shares."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn
from torch.nn import functional
from torchmetrics.functional.classification import multiclass_accuracy, multiclass_auroc

from lesnet.data.examples import Batch, DataSpec, Examples
from lesnet.data.ranks import gather
from lesnet.errors import InputError, listing, require_positive
from lesnet.progress import log
from lesnet.storage import check_version

CHECKPOINT_VERSION = 1
INFERENCE_VALUES = 1 << 15


def vote(probabilities: np.ndarray, case: np.ndarray) -> np.ndarray:
    """The mean of (examples, classes) probabilities within each case 0, 1, ...: (cases, classes)."""
    return np.stack([np.bincount(case, column) for column in probabilities.T], axis=1) / np.bincount(case)[:, None]


def first_of(case: np.ndarray) -> np.ndarray:
    """The index of each case's first example."""
    return np.unique(case, return_index=True)[1]


class Classifier(LightningModule):
    """Weighted cross-entropy with Adam, and one vote a subject. A subclass implements `build`.

    Args:
        lr: Adam's learning rate.
        l2: The weight of half the sum of squared weights in the loss.
        patience: Stop after this many epochs without a better validation loss.
        lr_patience: Divide the learning rate by 10 after this many such epochs.
    """

    # A model that doesn't stop early is fitted to the validation subjects too.
    stops_early = True

    def __init__(self, lr: float = 1e-3, l2: float = 0.0, patience: int = 20, lr_patience: int | None = None) -> None:
        super().__init__()
        require_positive(lr=lr, patience=patience, lr_patience=lr_patience)
        self.lr, self.l2, self.patience, self.lr_patience = lr, l2, patience, lr_patience
        self.held_out: list[tuple[Tensor, Tensor]] = []
        self.save_hyperparameters(logger=False)

    def build(self, spec: DataSpec) -> nn.Module:
        """The network from (batch, *spec.input_shape) to logits."""
        raise NotImplementedError

    def prepare(self, examples: Examples) -> None:
        """Before the first epoch: fit scalers to the training examples."""

    def finish(self, examples: Examples) -> None:
        """After the best weights are restored: fit what follows no gradient, such as a forest."""

    def explain(self, examples: Examples) -> dict[str, Any]:
        """What the model has learnt, as JSON values, for the report and TensorBoard."""
        return {}

    def attach(self, spec: DataSpec) -> None:
        """Build the network for this data, or check that the existing one suits it."""
        if not hasattr(self, "spec"):
            self.network = self.build(spec)
            self.spec = spec
        elif differing := [key for key, value in asdict(spec).items() if value != getattr(self.spec, key)]:
            raise InputError(f"The model was trained on data with other {listing(differing)}. Use `lesnet score`.")

    def fitting_examples(self) -> Examples:
        return self._data.subset(*(("train",) if self.stops_early else ("train", "val")))

    @property
    def _data(self) -> Any:
        return self.trainer.datamodule  # type: ignore[attr-defined]

    def setup(self, stage: str) -> None:
        self.attach(self._data.spec)
        if stage == "validate" and not self.stops_early:
            log.warning("This model was fitted to its validation subjects too, so only `test` gives an honest score.")
        if stage == "fit":
            if not self.stops_early or not len(self._data.subset("val")):
                self.trainer.limit_val_batches = 0
            self.prepare(self.fitting_examples())

    def on_fit_end(self) -> None:
        self.to(self.trainer.strategy.root_device)
        self.finish(self.fitting_examples())

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint |= {"format_version": CHECKPOINT_VERSION, "data_spec": asdict(self.spec)}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        check_version("checkpoint", checkpoint["format_version"], CHECKPOINT_VERSION)
        self.attach(DataSpec(**checkpoint["data_spec"]))

    def forward(self, x: Tensor) -> Tensor:
        return self.network(x)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), self.lr)

    def loss(self, batch: Batch) -> Tensor:
        loss = (
            functional.cross_entropy(self.network(batch["x"]), batch["y"], reduction="none") * batch["weight"]
        ).mean()
        if self.l2:
            loss = loss + self.l2 / 2 * sum(weights.square().sum() for weights in self.parameters() if weights.ndim > 1)
        return loss

    def training_step(self, batch: Batch) -> Tensor:
        loss = self.loss(batch)
        self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=len(batch["y"]), sync_dist=True)
        return loss

    def validation_step(self, batch: Batch) -> None:
        self.held_out.append((batch["index"].cpu(), self(batch["x"]).cpu().double().softmax(-1)))

    test_step = validation_step

    def predict_step(self, batch: Batch) -> Tensor:
        """(batch, classes) probabilities."""
        self.validation_step(batch)
        return self.held_out[-1][1]

    def on_validation_epoch_end(self) -> None:
        self._log_metrics("val", *self.collect(self.trainer.val_dataloaders))

    def on_test_epoch_end(self) -> None:
        self._log_metrics("test", *self.collect(self.trainer.test_dataloaders))

    def collect(self, loader: Any) -> tuple[Examples, np.ndarray]:
        """The examples that any rank has scored, each once, and their probabilities."""
        batches, self.held_out = [batch for share in gather(self.held_out) for batch in share], []
        index, first = np.unique(torch.cat([index for index, _ in batches]).numpy(), return_index=True)
        return loader.dataset.take(index), torch.cat([values for _, values in batches]).numpy()[first]

    def _log_metrics(self, role: str, examples: Examples, probabilities: np.ndarray) -> None:
        true = probabilities[np.arange(len(examples)), examples.label]
        metrics = {"loss": -(np.log(true.clip(min=1e-12)) * examples.weight).mean()}
        levels = {
            "window": (probabilities, examples.label),
            "subject": (vote(probabilities, examples.case), examples.label[first_of(examples.case)]),
        }
        n_classes = len(self.spec.classes)
        for level, (values, labels) in levels.items():
            scores, target = torch.from_numpy(values), torch.from_numpy(labels)
            metrics[f"{level}_balanced_accuracy"] = multiclass_accuracy(scores, target, n_classes, validate_args=False)
            if len(set(labels)) == n_classes:
                metrics[f"{level}_auroc"] = multiclass_auroc(scores, target, n_classes, validate_args=False)
        self.log_dict({f"{role}/{name}": float(value) for name, value in metrics.items()})

    def _batches(self, x: Examples | Tensor) -> Iterator[Tensor]:
        size = max(2, INFERENCE_VALUES // int(np.prod(self.spec.input_shape)))
        self.eval()
        for start in range(0, len(x), size):
            index = np.arange(start, min(start + size, len(x)))
            yield (x.features(index) if isinstance(x, Examples) else x[index]).to(self.device)

    @torch.no_grad()
    def probabilities(self, x: Examples | Tensor) -> np.ndarray:
        """(examples, classes), on this one device and in full precision."""
        return torch.cat([self(batch).cpu().double().softmax(-1) for batch in self._batches(x)]).numpy()

    @torch.no_grad()
    def embeddings(self, x: Examples | Tensor) -> np.ndarray:
        """(examples, width)."""
        return torch.cat([self.embed(batch).float().cpu() for batch in self._batches(x)]).numpy()

    def embed(self, x: Tensor) -> Tensor:
        """(batch, width): what enters the network's last linear layer, or else its logits."""
        seen: list[Tensor] = []
        linear = [layer for layer in self.network.modules() if isinstance(layer, nn.Linear)]
        hooks = [layer.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0])) for layer in linear]
        try:
            logits = self.network(x)
        finally:
            for hook in hooks:
                hook.remove()
        return (seen[-1] if seen and len(seen[-1]) == len(x) else logits).flatten(1)


def require_axes(spec: DataSpec, axes: int, model: object, data: str) -> None:
    """Refuse a DataModule whose examples can't be meant for this model."""
    if len(spec.input_shape) != axes:
        raise InputError(f"{type(model).__name__} can't take examples of shape {spec.input_shape}. Use {data}.")
