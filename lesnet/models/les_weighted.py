"""The weighted LES, lesnet's own and default model."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from einops import einsum
from torch import Tensor, nn
from torch.nn import functional

from lesnet.data.examples import Batch, DataSpec, Examples
from lesnet.evaluation.predictions import first_of
from lesnet.models.base import Classifier, require_axes
from lesnet.models.basis_terms import BasisTerms
from lesnet.models.calibration import calibrate
from lesnet.models.evidence import INTERCEPT_VARIANCE, leave_family_out
from lesnet.models.evidence_batch import Labellings, fit_labellings
from lesnet.models.terms import Terms
from lesnet.models.view_terms import ViewTerms
from lesnet.networks.weighted_les import WeightedLES, WeightedViews
from lesnet.threads import map_threads

BATCH_VALUES = 1 << 19


class LESWeighted(Classifier):
    """sum_b Tr(A_b phi(S_b)), with the regularisation learnt inside the training fold.

    It also learns the weight of each of the DataModule's views or, if that has none, phi and the bands' weights.
    An epoch is one step on all training subjects at once.

    Args:
        lr: Adam's learning rate, for those few numbers.
    """

    network: WeightedLES | WeightedViews
    fitting = "full_batch"
    stops_early = False

    def __init__(self, lr: float = 0.15) -> None:
        super().__init__(lr=lr)

    def build(self, spec: DataSpec) -> WeightedLES | WeightedViews:
        require_axes(spec, 1, self, "BandMatrixDataModule")
        self.kind: type[Terms] = ViewTerms if spec.views else BasisTerms
        self.evidence = self.kind.evidence_for(spec)
        return self.kind.network_for(spec)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self._adam(self.parameters())

    def _adam(self, parameters: Iterable[nn.Parameter]) -> torch.optim.Optimizer:
        # The gradient is exact, so little momentum is needed, and more would overshoot.
        return torch.optim.Adam(parameters, self.lr, betas=(0.6, 0.99))

    def prepare(self, examples: Examples) -> None:
        device = self.trainer.strategy.root_device
        self.cases, self.terms = examples.take(first_of(examples.case)), self._terms(examples, device)
        self.targets = self._targets(self.cases.label).to(device)
        self.weight, self.family = (torch.from_numpy(one).to(device) for one in (self.cases.weight, self.cases.family))

    def _terms(self, examples: Examples, device: torch.device) -> Terms:
        """The model is linear, so a subject's examples are averaged into one case."""
        means = torch.empty(examples.case.max() + 1, *self.spec.input_shape, dtype=torch.float64, device=device)
        for case, mean in enumerate(means):
            mean.copy_(examples.features(np.flatnonzero(examples.case == case)).double().mean(0))
        return self.kind(self.spec, self.network, means)

    def _targets(self, labels: np.ndarray) -> Tensor:
        """(..., cases) to (..., cases, classes)."""
        n_classes = self.spec.task.n_outputs
        return 2 * (functional.one_hot(torch.from_numpy(labels), n_classes).double() - 1 / n_classes)

    def refit_many(self, train: Examples, test: Examples, labels: np.ndarray, steps: int) -> np.ndarray:
        """What `steps` epochs and `finish` would predict for `test`, under each (labellings, train examples) row.

        It gives (labellings, test examples, classes). A subject must have one class.
        """
        device, first = self.device, first_of(train.case)
        terms = self._terms(train, device)
        own, cross = terms.products(), terms.products(test.features().to(device).double())
        family = torch.from_numpy(train.family[first]).to(device)

        def fit(chunk: np.ndarray) -> np.ndarray:
            weight = torch.from_numpy(np.array([self.spec.task.weights(row, np.arange(len(row))) for row in chunk]))
            evidence = self.kind.evidence_for(self.spec, (len(chunk),)).to(device)
            labelled = Labellings(chunk, self._targets(chunk).to(device), weight.to(device), family)
            logits = fit_labellings(own, cross, labelled, evidence, self._adam(evidence.parameters()), steps)
            return self.spec.task.predict(logits).numpy()

        size = max(1, BATCH_VALUES // len(first) ** 2)
        chunks = [labels[start : start + size, first] for start in range(0, len(labels), size)]
        return np.concatenate(map_threads(fit, chunks) if device.type == "cpu" else list(map(fit, chunks)))

    def loss(self, batch: Batch) -> Tensor:
        kernel = self.terms.kernel(self.evidence)
        return self.evidence(self.evidence.covariance(kernel, self.weight, self.family), self.targets)

    @torch.no_grad()
    def finish(self, examples: Examples) -> None:
        """Solve for the matrices, and calibrate on each training subject's score from a model without them."""
        kernel = self.terms.kernel(self.evidence)
        inverse = torch.linalg.inv(self.evidence.covariance(kernel, self.weight, self.family))
        unseen, shared = leave_family_out(inverse, self.targets, self.family), kernel + INTERCEPT_VARIANCE
        scores = einsum(shared, unseen, "a b, a b label -> a label")
        slope, offsets = calibrate(scores.cpu().numpy(), self.cases.label, self.cases.weight)

        dual = slope * inverse @ self.targets
        self.terms.store(self.evidence, dual)
        self.network.bias.add_(INTERCEPT_VARIANCE * dual.sum(0) + torch.from_numpy(offsets).to(dual))
        pull = einsum(unseen, self.targets, self.weight, "a b label, a label, a -> a b")
        self.explanation = self.terms.explain(self.evidence, pull, shared @ dual)
        del self.terms  # large, and a finished fold's model waits long for the garbage collector

    def embed(self, x: Tensor) -> Tensor:
        return self.network.terms(x).flatten(1)

    def feature_space(self, x: Tensor) -> Tensor:
        return x

    def explain(self, examples: Examples) -> dict[str, Any]:
        return self.explanation
