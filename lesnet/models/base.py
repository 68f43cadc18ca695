"""The LightningModule that every method shares."""

import inspect
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, cast

import numpy as np
import torch
from lightning import Callback, LightningModule
from lightning.pytorch.trainer.states import TrainerFn
from torch import Tensor, nn
from torchmetrics import MeanMetric

from lesnet.checking.signatures import among
from lesnet.common.errors import InputError, listing, require_positive
from lesnet.common.imports import parameters_of
from lesnet.common.progress import log
from lesnet.common.storage import check_version
from lesnet.data.examples import Batch, DataSpec, Examples
from lesnet.data.loaders import Fitting
from lesnet.evaluation.covariates import CovariateModel
from lesnet.features.batches import in_halves
from lesnet.models.given_data import datamodule_of, examples_in_loader, loader_state, signatures_in
from lesnet.models.metrics import Votes
from lesnet.models.objectives import objective_of
from lesnet.models.parts import Parts
from lesnet.models.schedule import Schedule
from lesnet.models.setup import Setup
from lesnet.models.transfer import Start, head_of

CHECKPOINT_VERSION = 3
INFERENCE_VALUES, GPU_INFERENCE_VALUES = 1 << 15, 1 << 21
UNFINISHED = (
    "The model isn't fitted yet: it is solved when its fit ends, after Lightning's own checkpoints are written. "
    "Use the best.ckpt of `lesnet fit`, or call Trainer.save_checkpoint after Trainer.fit."
)


class Classifier(LightningModule):
    """Weighted cross-entropy with Adam, and one vote a subject. A subclass implements `build`.

    Args:
        lr: Adam's learning rate.
        l2: The weight of half the sum of squared weights in the loss.
        patience: Stop after this many epochs without a better validation loss. With null for both patiences, the
            validation subjects train too, and the last weights are kept.
        lr_patience: Divide the learning rate by 10 after this many such epochs.
        anneal: Raise the learning rate over the first tenth of the steps, and lower it to zero along a cosine.
        freeze: Of a pretrained network, train only the last layer.
    """

    # In plain words, for the report.
    title = ""
    # How it is fitted. The runner and the DataModule obey.
    fitting: Fitting = "minibatch"
    # A model that doesn't stop early is fitted to the validation subjects too.
    stops_early = True
    # It has `refit_many`, a shortcut for many labellings. That doesn't hold for a user's subclass.
    refits_many = False
    # The format of the checkpoint or the model folder that the weights came from.
    stored_version = CHECKPOINT_VERSION
    target_scale: Tensor

    def __init__(
        self,
        lr: float = 1e-3,
        l2: float = 0.0,
        patience: int | None = 20,
        lr_patience: int | None = None,
        anneal: bool = False,
        freeze: bool = False,
    ) -> None:
        super().__init__()
        require_positive(lr=lr, patience=patience, lr_patience=lr_patience)
        self.lr, self.l2, self.patience, self.lr_patience = lr, l2, patience, lr_patience
        self.anneal, self.freezes = anneal, freeze
        self.saved_start: Start | None = None
        if patience is None and lr_patience is None:
            self.stops_early = False
        self._covariate_model: CovariateModel | None = None
        self._frozen: list[nn.Module] = []
        self._seen: list[dict[str, str]] = []  # the signatures of the recordings that the weights have seen
        self.save_hyperparameters(logger=False)

    def build(self, spec: DataSpec) -> nn.Module:
        """The network from (batch, *spec.input_shape) to (batch, spec.n_outputs) logits."""
        raise NotImplementedError(f"{type(self).__name__} needs a method build(self, spec) that returns its network.")

    def prepare(self, examples: Examples) -> None:
        """Before the first epoch: fit scalers to the training examples."""

    def finish(self, examples: Examples) -> None:
        """After the best weights are restored: fit what follows no gradient, such as a forest."""

    def explain(self, examples: Examples) -> dict[str, Any]:
        """What the model has learnt, as JSON values, for the report and TensorBoard."""
        return {}

    def parts_of(self, example: Tensor, centre: np.ndarray) -> Parts | None:
        """What each band and region adds to the outputs at a `centre` in the feature space, if that can be said."""
        return None

    def require_room(self, examples: Examples) -> None:
        """Refuse so many training examples that a fit can't hold them."""

    def refit_many(self, train: Examples, test: Examples, labels: np.ndarray, steps: int) -> np.ndarray:
        """What `steps` epochs and `finish` would predict for `test`, under each (labellings, train examples) row.

        It gives (labellings, test examples, classes). The examples of a case keep one label.
        """
        raise NotImplementedError

    @classmethod
    def is_light(cls, n_cases: int, spec: DataSpec) -> bool:
        """Whether a fit takes one core and little memory, so that folds train side by side unasked."""
        return False

    @classmethod
    def report_title(cls, setup: Setup) -> str:
        return cls.title or setup.config["model"]["class_path"].rpartition(".")[2]

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        """The model and its training, as a paper's sentences."""
        return setup.of_network(f"[Describe your own model, {setup.config['model']['class_path']}, here.]")

    def attach(self, spec: DataSpec) -> None:
        """Build the network for this data, or check that the existing one suits it."""
        if not hasattr(self, "spec"):
            self.network = self.build(spec)
            self.spec, self._objective = spec, objective_of(spec.task)
            self.register_buffer("target_scale", torch.tensor([0.0, 1.0]), persistent=bool(spec.score))
            self._train_loss = MeanMetric(nan_strategy="disable")
            self._train_votes, self._held_out_votes = Votes(spec.task), Votes(spec.task)
        elif differing := spec.differences(self.spec):
            raise InputError(f"The model was trained on data with other {listing(differing)}. Use `lesnet score`.")

    def begin(self, examples: Examples) -> None:
        """Take from the training examples what every model needs, and `prepare`."""
        if self.spec.score:
            self.target_scale.copy_(torch.from_numpy(self.spec.task.scale(examples.label, examples.weight)))
        is_needed = examples.covariates.size and self.fitting == "minibatch"  # the others adjust in their own way
        self._covariate_model = examples.covariate_model() if is_needed else None
        self.prepare(examples)
        # After `prepare`, since trained weights go with their own scalers; and once, since a checkpoint may follow.
        if self.saved_start:
            self.saved_start.load_into(self.network, self.spec)
            self._seen, self.saved_start = [*self._seen, *self.saved_start.signatures], None
        if self.freezes:
            head = head_of(self.network.requires_grad_(False), self.spec).requires_grad_(True)
            self._frozen = [layer for layer in self.network.modules() if layer not in set(head.modules())]

    def on_train_epoch_start(self) -> None:
        for layer in self._frozen:  # they keep their running statistics too, and have no dropout
            layer.training = False
        self._train_votes.reset()

    def _beside_covariates(self, outputs: Tensor, batch: Batch) -> Tensor:
        """While training, the outputs are added to what the covariates say, so nothing is gained by repeating it."""
        if not self._covariate_model:
            return outputs
        known = torch.from_numpy(self._covariate_model.outputs(batch["covariates"].cpu().double().numpy())).to(outputs)
        return outputs + (self._objective.ideal_outputs(known[:, 0], self.target_scale) if self.spec.score else known)

    def _predicted(self, outputs: Tensor) -> Tensor:
        return self._objective.predict(outputs, self.target_scale)

    @property
    def fitted_roles(self) -> tuple[str, ...]:
        return ("train",) if self.stops_early else ("train", "val")

    def fitting_examples(self) -> Examples:
        data = datamodule_of(self.trainer)
        return data.subset(*self.fitted_roles) if data else examples_in_loader(self.trainer, "fit")

    def setup(self, stage: str) -> None:
        stage = TrainerFn(stage).value
        data = datamodule_of(self.trainer, stage)
        self.attach(data.spec if data else cast(DataSpec, examples_in_loader(self.trainer, stage).spec))
        if stage == "validate" and data and not self.stops_early:
            log.warning("This model was fitted to its validation subjects too, so only `test` gives an honest score.")
        if stage == "fit":
            self.begin(examples := self.fitting_examples())
            self._prepared_subjects = examples.subject

    def configure_callbacks(self) -> list[Callback]:
        callbacks = self.trainer.callbacks  # type: ignore[attr-defined]
        return [] if any(isinstance(callback, Schedule) for callback in callbacks) else [Schedule()]

    def configure_model(self) -> None:
        """Lightning's DDP refuses a module without parameters, so one is lent until `on_fit_start`."""
        is_shared_fit = self._trainer and self.trainer.state.fn == "fit" and self.trainer.world_size > 1
        if is_shared_fit and self.fitting == "closed_form":
            self.lent_to_ddp = nn.Parameter(torch.zeros(1))

    def on_fit_start(self) -> None:
        if hasattr(self, "lent_to_ddp"):
            del self.lent_to_ddp
        # A checkpoint, which is read after `setup`, may have brought other subjects.
        if not np.array_equal((examples := self.fitting_examples()).subject, self._prepared_subjects):
            self.begin(examples)
        data = datamodule_of(self.trainer)
        state = {"data": data.state_dict()} if data else loader_state(self.trainer)
        self._seen = list({str(own): own for own in (*self._seen, *signatures_in(state))}.values())

    def on_test_start(self) -> None:
        """Another seed or table gives a DataModule other test subjects than the one that the model was fitted on."""
        examples = getattr(self.trainer.test_dataloaders, "dataset", None)
        if isinstance(examples, Examples) and among(
            [own for source in np.unique(examples.source) for own in examples.signatures[source]], self._seen
        ):
            raise InputError(
                "The model was trained or validated on some of these test subjects. Use the DataModule that it was "
                "fitted on, or give Trainer.test the ckpt_path, which picks the people whom it has not seen."
            )

    def on_fit_end(self) -> None:
        self._covariate_model = None
        self.to(self.trainer.strategy.root_device)
        self.finish(self.fitting_examples())

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint |= {"format_version": CHECKPOINT_VERSION, "data_spec": asdict(self.spec), "seen": self._seen}
        # A subclass that sets some of the base's arguments itself could not be made again from them.
        for name in inspect.signature(Classifier).parameters.keys() - parameters_of(type(self)).keys():
            checkpoint.get("hyper_parameters", {}).pop(name, None)
        if not datamodule_of(self.trainer):
            checkpoint |= loader_state(self.trainer)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        check_version("checkpoint", checkpoint["format_version"], CHECKPOINT_VERSION)
        self.attach(DataSpec(**checkpoint["data_spec"]))
        self.stored_version = checkpoint["format_version"]
        self._seen = checkpoint.get("seen") or signatures_in(checkpoint)
        if self.fitting == "closed_form":  # version 1 gave such a model an idle optimiser
            checkpoint["optimizer_states"] = []

    def forward(self, x: Tensor) -> Tensor:
        return self.network(x)

    def configure_optimizers(self) -> torch.optim.Optimizer | None:
        return (
            None
            if self.fitting == "closed_form"
            else torch.optim.Adam(self.parameters(), self.lr, **self.adam_options())
        )

    def adam_options(self) -> dict[str, Any]:
        """Those that change only its speed and rounding."""
        return {}

    def _outputs(self, batch: Batch) -> Tensor:
        return self._beside_covariates(self._own_outputs(batch), batch)

    def _own_outputs(self, batch: Batch) -> Tensor:
        return (self.network if self.training else self)(batch["x"])

    def loss(self, batch: Batch) -> Tensor:
        self._train_votes.update(batch, outputs := self._outputs(batch), self.target_scale)
        loss = (self._objective.loss(outputs, batch["y"], self.target_scale) * batch["weight"]).mean()
        if self.l2:
            weights = torch.cat([own.flatten() for own in self.parameters() if own.ndim > 1])
            loss = loss + self.l2 / 2 * weights.square().sum()
        return loss

    def on_train_batch_start(self, batch: Batch, batch_idx: int) -> int | None:
        """A loader that was made without the model doesn't know how it is fitted. -1 ends the epoch."""
        return -1 if batch_idx >= {"closed_form": 0, "full_batch": 1}.get(self.fitting, math.inf) else None

    def training_step(self, batch: Batch) -> Tensor:
        """Logging takes as long as a small model's step, so it is done at an epoch's first step and at its last."""
        if not self._train_loss.update_called:
            self.log("train/loss", self._train_loss, on_step=False, on_epoch=True, batch_size=1)
        loss = self.loss(batch)
        self._train_loss.update(loss.detach(), loss.new_full((), len(batch["y"])))
        if self._trainer and (self.trainer.is_last_batch or self.fitting == "full_batch"):
            rate = max(group["lr"] for group in self.trainer.optimizers[0].param_groups)
            scores = {name: value for name, value in self._computed(self._train_votes).items() if name != "loss"}
            self._log_epoch("train", scores | {"lr": rate})
        return loss

    def validation_step(self, batch: Batch) -> None:
        # Only a network can predict before its fit has ended.
        if self.fitting == "minibatch" or self.trainer.state.fn != "fit":
            self._held_out_votes.update(batch, self._outputs(batch), self.target_scale)

    test_step = validation_step

    def predict_step(self, batch: Batch) -> Tensor:
        """(batch, classes) probabilities."""
        return self._predicted(self._outputs(batch))

    def on_validation_epoch_end(self) -> None:
        self._log_epoch("val", self._computed(self._held_out_votes))

    def on_test_epoch_end(self) -> None:
        self._log_epoch("test", self._computed(self._held_out_votes))

    @staticmethod
    def _computed(votes: Votes) -> dict[str, Any]:
        found = votes.compute() if votes.update_called else {}
        votes.reset()
        return found

    def _log_epoch(self, role: str, values: dict[str, Any]) -> None:
        """They are already those of all ranks, so the ranks' mean changes nothing."""
        named = {f"{role}/{name}": float(value) for name, value in values.items()}
        self.log_dict(named, on_step=False, on_epoch=True, batch_size=1, sync_dist=True)

    @torch.no_grad()
    def _in_batches(self, function: Callable[[Tensor], Tensor], x: Examples | Tensor) -> Tensor:
        """Its rows for all examples, on the CPU. There a batch should stay in the cache; a GPU wants it large."""
        values = INFERENCE_VALUES if self.device.type == "cpu" else GPU_INFERENCE_VALUES
        size, rows = max(2, values // math.prod(self.spec.input_shape)), []
        self.eval()
        for start in range(0, len(x), size):
            index = np.arange(start, min(start + size, len(x)))
            batch = x.features(index) if isinstance(x, Examples) else x[index]
            rows += in_halves(lambda own: function(own.to(self.device, cast(torch.dtype, self.dtype))).cpu(), batch)
        return torch.cat(rows)

    def probabilities(self, x: Examples | Tensor) -> np.ndarray:
        """(examples, classes), on this one device and in full precision."""
        return self._in_batches(lambda batch: self._predicted(self(batch)), x).numpy()

    def position(self, x: Examples | Tensor) -> np.ndarray:
        """(width,): where one recording's examples lie in the model's feature space, on average."""
        return self._in_batches(self.feature_space, x).double().mean(0).numpy()

    def feature_space(self, x: Tensor) -> Tensor:
        """(batch, width): what the model's last, linear step sees."""
        return self.embed(x)

    def embeddings(self, x: Examples | Tensor) -> np.ndarray:
        """(examples, width)."""
        return self._in_batches(self.embed, x).float().numpy()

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
