"""What a model's `patience`, `lr_patience` and `anneal` do, as the one callback that every fit has."""

import copy
import math
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer

from lesnet.common.errors import InputError
from lesnet.common.progress import describe

WARM_UP = 0.1


def derive_seed(*numbers: int) -> int:
    return int(np.random.SeedSequence(numbers).generate_state(1)[0])


def annealed(step: int, steps: float) -> float:
    """The share of the peak learning rate."""
    return min((step + 1) / (WARM_UP * steps), (1 + math.cos(math.pi * step / steps)) / 2)


class Schedule(Callback):
    """Anneals the learning rate, or follows the validation loss: lowers the rate, stops, and restores the best weights.

    One callback holds all of it, with the curves, so that one checkpoint continues a run exactly.
    Without a `seed`, the random numbers are left to the user.
    """

    def __init__(self, seed: int | None = None) -> None:
        self.seed = seed
        self.state: dict[str, Any] = {}

    def setup(self, trainer: Trainer, pl_module: Any, stage: str) -> None:
        if stage == "fit":  # a Trainer may go on to another model; a checkpoint is read after this
            self.state = {"best": math.inf, "waited": 0, "weights": None, "history": []}

    def state_dict(self) -> dict[str, Any]:
        return self.state

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.state = state_dict

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        trainer.should_stop |= self._is_out_of_patience(pl_module)
        # An epoch's checkpoint is written before a plateau scheduler hears of its loss.
        for config in trainer.lr_scheduler_configs:
            if config.reduce_on_plateau and config.scheduler.last_epoch < len(self.state["history"]):
                config.scheduler.step(self.state["history"][-1][config.monitor])

    def _is_out_of_patience(self, model: Any) -> bool:
        return model.patience is not None and self.state["waited"] >= model.patience

    def on_train_batch_start(self, trainer: Trainer, pl_module: Any, batch: Any, batch_idx: int) -> None:
        """The rate follows from the step alone, so it needs no state. A user's own scheduler takes its place."""
        if not pl_module.anneal or trainer.lr_scheduler_configs:
            return
        if 0 < (steps := trainer.estimated_stepping_batches) < math.inf:
            for group in trainer.optimizers[0].param_groups:
                group["lr"] = group.setdefault("peak_lr", group["lr"]) * annealed(trainer.global_step, steps)

    def on_train_epoch_start(self, trainer: Trainer, pl_module: Any) -> None:
        # Dropout then depends on the epoch alone, not on whether the run was interrupted before it.
        seed = torch.default_generator.manual_seed if pl_module.device.type == "cpu" else torch.manual_seed  # quicker
        if self.seed is not None:
            seed(derive_seed(self.seed, trainer.current_epoch, trainer.global_rank))
        describe(f"(epoch {trainer.current_epoch + 1})")

    def on_validation_end(self, trainer: Trainer, pl_module: Any) -> None:
        if trainer.state.fn != "fit" or trainer.sanity_checking or "val/loss" not in trainer.callback_metrics:
            return
        loss = float(trainer.callback_metrics["val/loss"])
        if loss < self.state["best"]:
            self.state |= {"best": loss, "waited": 0, "weights": copy.deepcopy(pl_module.state_dict())}
            return
        self.state["waited"] += 1
        if self.state["waited"] == pl_module.lr_patience:
            for group in trainer.optimizers[0].param_groups:
                group |= {key: 0.1 * group[key] for key in ("lr", "peak_lr") if key in group}
        trainer.should_stop |= self._is_out_of_patience(pl_module)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        metrics = {name: float(value) for name, value in trainer.callback_metrics.items()}
        if not math.isfinite(metrics.get("train/loss", 0)):
            raise InputError("Training diverged: the loss is not finite. Lower --model.lr.")
        self.state["history"].append(metrics)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        if self.state["weights"] is not None and pl_module.patience is not None:
            pl_module.load_state_dict(self.state["weights"])

    def on_fit_end(self, trainer: Trainer, pl_module: Any) -> None:
        if self.seed is not None:
            torch.manual_seed(self.seed)  # every rank then fits the same forest
