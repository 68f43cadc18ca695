"""The metrics that a model logs, by example and by subject."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torchmetrics import Metric
from torchmetrics.utilities import dim_zero_cat

from lesnet.data.examples import Batch
from lesnet.evaluation.predictions import first_of, numbered, vote
from lesnet.models.objectives import objective_of
from lesnet.parallel.ranks import gather
from lesnet.tasks import Task

STATES = ("index", "subject", "y", "outputs")


def _from_every_rank(values: Tensor, group: Any = None) -> list[Tensor]:
    """By way of the CPU, where a scikit-learn head's outputs are, and where they are read in float64."""
    return gather(values.cpu())


class Votes(Metric):
    """An epoch's outputs from all ranks. DDP pads the ranks' shares with repeats, and each example counts once."""

    full_state_update = False
    # Metric's own walks through all that was added, whenever the model's parameters are listed.
    __hash__ = object.__hash__

    def __init__(self, task: Task) -> None:
        super().__init__(dist_sync_fn=_from_every_rank)
        self.task, self.objective = task, objective_of(task)
        for name in STATES:
            self.add_state(name, [], dist_reduce_fx="cat")

    def update(self, batch: Batch, outputs: Tensor, scale: Tensor) -> None:
        """`outputs` is (batch, outputs), and `scale` the model's `target_scale`."""
        self.scale, values = scale, {**batch, "outputs": outputs.detach()}
        for name in STATES:
            getattr(self, name).append(values[name])

    def compute(self) -> dict[str, Tensor]:
        """The `loss`, and the task's headline metrics by `window` and by `subject`, as far as they are defined."""
        index, subject, targets, outputs = (dim_zero_cat(getattr(self, name)).cpu() for name in STATES)
        once = np.unique(index.numpy(), return_index=True)[1]
        label, predicted = targets.numpy()[once], self.objective.predict(outputs[once], self.scale).numpy()
        case = numbered(subject.numpy()[once], label)
        loss = (self.objective.held_out_loss(predicted, label) * self.task.weights(label, case)).mean()
        found = {"loss": torch.tensor(loss, dtype=torch.float32)}
        for level, rows in {
            "window": (predicted, label),
            "subject": (vote(predicted, case), label[first_of(case)]),
        }.items():
            scores = self.objective.headline(*map(torch.from_numpy, rows))
            found |= {f"{level}_{name}": value.float() for name, value in scores.items()}
        return found
