"""How a model's outputs are trained and read, for classes and for a score."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torchmetrics.functional import mean_absolute_error, mean_squared_error
from torchmetrics.functional.classification import binary_auroc, multiclass_recall

from lesnet.tasks import Task


@dataclass(frozen=True)
class Classes:
    """The outputs are logits. `scale` is what the task's `scale` gave, and says nothing here."""

    count: int

    def ideal_outputs(self, targets: Tensor, scale: Tensor) -> Tensor:
        """(..., cases) to (..., cases, classes): what least squares aims for."""
        return 2 * (functional.one_hot(targets, self.count).double() - 1 / self.count)

    def loss(self, outputs: Tensor, targets: Tensor, scale: Tensor) -> Tensor:
        """(batch, classes) logits to the (batch,) cross-entropy."""
        return functional.cross_entropy(outputs, targets, reduction="none")

    def predict(self, outputs: Tensor, scale: Tensor) -> Tensor:
        """(batch, classes) logits to probabilities, in float64 on the CPU. A subject's vote is their mean."""
        return outputs.cpu().double().softmax(-1)

    def held_out_loss(self, predicted: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """`loss`, from what `predict` gave."""
        return -np.log(predicted[np.arange(len(targets)), targets].clip(min=1e-12))

    def headline(self, predicted: Tensor, targets: Tensor) -> dict[str, Tensor]:
        """Over the classes that are there. Of two, the AUROC is the second's."""
        present = targets.unique()
        recalls = multiclass_recall(predicted.argmax(1), targets, self.count, None, validate_args=False)
        found = {"balanced_accuracy": recalls[present].mean()}
        if len(present) > 1:
            classes = present if self.count > 2 else present[1:]
            each = [binary_auroc(predicted[:, k], (targets == k).long(), validate_args=False) for k in classes]
            found["auroc"] = torch.stack(each).mean()
        return found


class Score:
    """The one output is the score in training SDs from the training mean. Those two are its `scale`."""

    def ideal_outputs(self, targets: Tensor, scale: Tensor) -> Tensor:
        """(..., cases) to (..., cases, 1)."""
        return ((targets - scale[0, ..., None]) / scale[1, ..., None])[..., None]

    def loss(self, outputs: Tensor, targets: Tensor, scale: Tensor) -> Tensor:
        return (outputs - self.ideal_outputs(targets, scale)).square()[:, 0] / 2

    def predict(self, outputs: Tensor, scale: Tensor) -> Tensor:
        """(..., batch, 1) to (..., batch, 2)."""
        mean, spread = scale.cpu().double()[..., None, None]
        return torch.cat([mean + spread * outputs.cpu().double(), mean.expand(outputs.shape)], dim=-1)

    def held_out_loss(self, predicted: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The squared error, over that of the training mean."""
        return (predicted[:, 0] - targets) ** 2 / max(2 * np.mean((predicted[:, 1] - targets) ** 2), 1e-12)

    def headline(self, predicted: Tensor, targets: Tensor) -> dict[str, Tensor]:
        """R² is against the training mean, and torchmetrics' own is against the mean of these targets."""
        scores, means = predicted.T.contiguous()
        r2 = 1 - mean_squared_error(scores, targets) / mean_squared_error(means, targets)
        return {"mae": mean_absolute_error(scores, targets)} | ({"r2": r2} if r2.isfinite() else {})


Objective: TypeAlias = Classes | Score


def objective_of(task: Task) -> Objective:
    return Classes(task.n_outputs) if task.classes else Score()
