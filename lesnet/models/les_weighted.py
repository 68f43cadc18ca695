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
from lesnet.features.bands import MATRIX_BASIS
from lesnet.models.base import Classifier, require_axes
from lesnet.models.calibration import calibrate
from lesnet.models.evidence import (
    INTERCEPT_VARIANCE,
    Evidence,
    Standardised,
    blend,
    leave_family_out,
    standardise_basis,
    standardise_spectrum,
)
from lesnet.models.evidence_batch import Labellings, Products, fit_labellings
from lesnet.networks.weighted_les import WeightedLES
from lesnet.threads import map_threads

BATCH_VALUES = 1 << 19


class LESWeighted(Classifier):
    """sum_b Tr(A_b phi(S_b)), with phi and the regularisation learnt inside the training fold.

    An epoch is one step on all training subjects at once.

    Args:
        lr: Adam's learning rate, for phi, the bands' weights and the ridge strength.
    """

    network: WeightedLES
    fitting = "full_batch"
    stops_early = False

    def __init__(self, lr: float = 0.15) -> None:
        super().__init__(lr=lr)

    def build(self, spec: DataSpec) -> WeightedLES:
        require_axes(spec, 1, self, "BandMatrixDataModule")
        n = len(spec.channels)
        n_matrices = (spec.input_shape[0] - n * len(spec.frequencies)) // (len(MATRIX_BASIS) * n * (n + 1) // 2)
        self.evidence = Evidence(n_matrices, len(MATRIX_BASIS))
        return WeightedLES(n_matrices, n, len(spec.frequencies), spec.task.n_outputs)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self._adam(self.parameters())

    def _adam(self, parameters: Iterable[nn.Parameter]) -> torch.optim.Optimizer:
        # The gradient is exact, so little momentum is needed, and more would overshoot.
        return torch.optim.Adam(parameters, self.lr, betas=(0.6, 0.99))

    def prepare(self, examples: Examples) -> None:
        device = self.trainer.strategy.root_device
        self.cases = examples.take(first_of(examples.case))
        self.basis, self.spectrum = self._standardised(examples, device)
        self.targets, self.weight = (
            self._targets(self.cases.label).to(device),
            torch.from_numpy(self.cases.weight).to(device),
        )

    def _standardised(self, examples: Examples, device: torch.device) -> tuple[Standardised, Standardised]:
        """The model is linear, so a subject's examples are averaged into one case."""
        means = torch.empty(examples.case.max() + 1, *self.spec.input_shape, dtype=torch.float64, device=device)
        for case, mean in enumerate(means):
            mean.copy_(examples.features(np.flatnonzero(examples.case == case)).double().mean(0))
        basis, spectrum = self.network.unfold(means)
        return standardise_basis(basis), standardise_spectrum(spectrum)

    def _targets(self, labels: np.ndarray) -> Tensor:
        """(..., cases) to (..., cases, classes)."""
        n_classes = self.spec.task.n_outputs
        return 2 * (functional.one_hot(torch.from_numpy(labels), n_classes).double() - 1 / n_classes)

    def refit_many(self, train: Examples, test: Examples, labels: np.ndarray, steps: int) -> np.ndarray:
        """What `steps` epochs and `finish` would predict for `test`, under each (labellings, train examples) row.

        It gives (labellings, test examples, classes). A subject must have one class.
        """
        device, first = self.device, first_of(train.case)
        basis, spectrum = self._standardised(train, device)
        cases, new = (basis.values, spectrum.values), self.network.unfold(test.features().to(device).double())
        own, cross = (
            Products.between(cases, cases),
            Products.between((basis.like(new[0]), spectrum.like(new[1])), cases),
        )
        family = torch.from_numpy(train.family[first]).to(device)

        def fit(chunk: np.ndarray) -> np.ndarray:
            weight = torch.from_numpy(np.array([self.spec.task.weights(row, np.arange(len(row))) for row in chunk]))
            evidence = Evidence(basis.values.shape[1], len(MATRIX_BASIS), (len(chunk),)).to(device)
            labelled = Labellings(chunk, self._targets(chunk).to(device), weight.to(device), family)
            logits = fit_labellings(
                own, cross, labelled, evidence, spectrum.mean.numel(), self._adam(evidence.parameters()), steps
            )
            return self.spec.task.predict(logits).numpy()

        size = max(1, BATCH_VALUES // len(first) ** 2)
        chunks = [labels[start : start + size, first] for start in range(0, len(labels), size)]
        return np.concatenate(map_threads(fit, chunks) if device.type == "cpu" else list(map(fit, chunks)))

    def loss(self, batch: Batch) -> Tensor:
        return self.evidence(self.basis.values, self.spectrum.values, self.targets, self.weight)

    @torch.no_grad()
    def finish(self, examples: Examples) -> None:
        """Solve for the matrices, and calibrate on each training subject's score from a model without them."""
        kernels, variances = self.evidence.kernels(self.basis.values, self.spectrum.values)
        inverse = torch.linalg.inv(self.evidence.covariance(kernels, variances, self.weight))
        self.unseen = leave_family_out(inverse, self.targets, torch.from_numpy(self.cases.family).to(self.device))
        shared = blend(kernels, variances) + INTERCEPT_VARIANCE
        scores = einsum(shared, self.unseen, "a b, a b label -> a label")
        slope, offsets = calibrate(scores.cpu().numpy(), self.cases.label, self.cases.weight)

        dual, phi, scale = slope * inverse @ self.targets, self.evidence.coefficients(), self.basis.scale
        matrices = einsum(dual, phi @ self.basis.values, "case label, case matrix entry -> label matrix entry")
        spectrum = einsum(dual, self.spectrum.values, "case label, case channel hertz -> label channel hertz")
        self.network.phi.copy_(phi * scale[0, 0, 0] / scale[0, :, 0])
        self.network.matrices.copy_(matrices * variances[:-1, None] / scale[:, 0])
        self.network.spectrum.copy_(spectrum * variances[-1] / self.spectrum.scale)
        centre = self.network.terms(torch.cat([self.basis.mean.flatten(), self.spectrum.mean.flatten()])[None])[0]
        self.network.bias.copy_(INTERCEPT_VARIANCE * dual.sum(0) + torch.from_numpy(offsets).to(dual) - centre.sum(-1))

        self.explanation = self._explain(scores=shared @ dual)
        del self.basis, self.spectrum  # large, and a finished fold's model waits long for the garbage collector

    def embed(self, x: Tensor) -> Tensor:
        return self.network.terms(x).flatten(1)

    def feature_space(self, x: Tensor) -> Tensor:
        return x

    def explain(self, examples: Examples) -> dict[str, Any]:
        return self.explanation

    def _explain(self, scores: Tensor) -> dict[str, Any]:
        """`scores` are the training subjects' own, (cases, classes)."""
        x = torch.logspace(-4, np.log10(len(self.spec.channels)), 200, dtype=torch.float64)
        function = {
            "x": x.tolist(),
            "phi": (self.network.phi.cpu() @ torch.stack([f(x) for f in MATRIX_BASIS.values()])).tolist(),
            "x_label": "eigenvalue over the window's mean eigenvalue",
            "basis": list(MATRIX_BASIS),
            "weights": self.evidence.coefficients().tolist(),
            "note": "Weights are per standard deviation of each basis matrix, with the logarithm's fixed at 1.",
        }
        names = [f"{low:g}-{high:g} Hz" for low, high in self.spec.bands]
        contributions = dict(zip(names, self._contributions().tolist(), strict=True))
        return {"test_function": function, "contributions": contributions, "patterns": self._patterns(names, scores)}

    def _by_band(self, spectrum: Tensor) -> list[Tensor]:
        hertz = torch.tensor(self.spec.frequencies, device=spectrum.device)
        return [spectrum[..., (hertz >= low) & (hertz < high)] for low, high in self.spec.bands]

    def _contributions(self) -> Tensor:
        """(bands,): how far each band's terms move left-out training subjects towards their own class."""
        kernels, variances = self.evidence.kernels(self.basis.values, self.spectrum.values)
        matrices = (kernels * variances[:, None, None])[:-1].unflatten(0, (-1, len(self.spec.bands))).sum(0)
        spectra = torch.stack([part.flatten(1) @ part.flatten(1).T for part in self._by_band(self.spectrum.values)])
        pull = einsum(self.unseen, self.targets, self.weight, "a b label, a label, a -> a b")
        gain = ((matrices + variances[-1] * spectra) * pull).sum((1, 2))
        return gain / gain.abs().sum().clamp(min=1e-12)

    def _patterns(self, names: list[str], scores: Tensor) -> dict[str, Any]:
        """Haufe's transform: the covariance of each channel's log band power with a class's score, per SD of it."""
        centred = self.spectrum.values * self.spectrum.scale
        power = torch.stack([part.mean(-1) for part in self._by_band(centred)], dim=1)
        scores = scores / scores.std(0, correction=0).clamp(min=1e-12)
        patterns = einsum(scores, power, "case label, case band channel -> label band channel") / len(scores)
        shown = range(len(self.spec.classes)) if len(self.spec.classes) > 2 else [1]
        return {self.spec.classes[k]: dict(zip(names, patterns[k].tolist(), strict=True)) for k in shown}
