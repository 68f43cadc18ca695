"""The weighted LES, lesnet's own and default model."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from lesnet.common.errors import InputError, require_positive
from lesnet.common.progress import log
from lesnet.data.examples import Batch, DataSpec, Examples
from lesnet.data.view_index import ViewIndex
from lesnet.evaluation.predictions import first_of, vote
from lesnet.models.base import UNFINISHED, Classifier, require_axes
from lesnet.models.calibration import MIN_SLOPE
from lesnet.models.parts import Parts
from lesnet.models.setup import Setup
from lesnet.models.weighted.basis_terms import BasisTerms
from lesnet.models.weighted.limits import bytes_needed, require_room
from lesnet.models.weighted.solving import Labellings, covariance_of, fit_labellings, solve
from lesnet.models.weighted.terms import Terms
from lesnet.models.weighted.view_terms import ViewTerms
from lesnet.networks.weighted_les import WeightedLES, WeightedViews
from lesnet.parallel.limits import memory_limit
from lesnet.parallel.threads import map_threads

BATCH_VALUES, FEWEST_AT_ONCE = 1 << 19, 20
FEWEST_SIDE_BY_SIDE = 50  # with fewer people, a fit is over before a fork has started
WITHOUT_VIEWS = (
    "The DataModule has no views, so this is the weighted LES of lesnet 0.1, and not today's default. "
    "In Python, lesnet.build(cohort) gives the default's model and DataModule."
)


class LESWeighted(Classifier):
    """sum_b Tr(A_b phi(S_b)), with the regularisation learnt inside the training fold.

    It also learns the weight of each of the DataModule's views or, if that has none, phi and the bands' weights.
    An epoch is one step on all training subjects at once.

    Args:
        lr: Adam's learning rate, for those few numbers.
        least_slope: The least that calibration may scale the classes' scores by. 1 takes them at face value. Scores of
            left-out people run against their class by chance, so a weak effect can otherwise be scaled to nothing.
    """

    network: WeightedLES | WeightedViews
    title = "Weighted LES, a linear model of the channels' covariances"
    fitting = "full_batch"
    stops_early = False
    refits_many = True

    def __init__(self, lr: float = 0.15, least_slope: float = MIN_SLOPE) -> None:
        super().__init__(lr=lr)
        require_positive(least_slope=least_slope)
        self.least_slope = least_slope

    def build(self, spec: DataSpec) -> WeightedLES | WeightedViews:
        require_axes(spec, 1, self, "BandMatrixDataModule")
        self.kind: type[Terms] = ViewTerms if spec.views else BasisTerms
        self.evidence = self.kind.evidence_for(spec)
        return self.kind.network_for(spec)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.evidence.optimiser(self.lr)

    def on_fit_start(self) -> None:
        super().on_fit_start()
        if not self.spec.views:
            log.warning(WITHOUT_VIEWS)

    def require_room(self, examples: Examples) -> None:
        require_room(examples.case.max() + 1, self.spec.input_shape[0], self.spec.n_outputs)

    def prepare(self, examples: Examples) -> None:
        device = self.trainer.strategy.root_device
        self.require_room(examples)
        self.terms = self._terms(examples, device)
        self.labelled = self._labelled(examples, examples.label[None], device)

    def _labelled(self, examples: Examples, labels: np.ndarray, device: torch.device) -> Labellings:
        """From (labellings, examples) labels."""
        first = first_of(examples.case)
        covariates = (
            vote(examples.covariates, examples.case) if examples.covariates.size else examples.covariates[first]
        )
        return Labellings.of(self.spec.task, labels[:, first], examples.family[first], covariates, device)

    def _terms(self, examples: Examples, device: torch.device) -> Terms:
        """The model is linear, so a subject's examples are averaged into one case."""
        means = torch.empty(examples.case.max() + 1, *self.spec.input_shape, dtype=torch.float64, device=device)
        if len(means) == len(examples):
            return self.kind(self.spec, self.network, means.copy_(examples.features(np.argsort(examples.case))))
        for case, mean in enumerate(means):
            mean.copy_(examples.features(np.flatnonzero(examples.case == case)).double().mean(0))
        return self.kind(self.spec, self.network, means)

    def refit_many(self, train: Examples, test: Examples, labels: np.ndarray, steps: int) -> np.ndarray:
        terms = self._terms(train, device := self.device)
        own, cross = terms.products(), terms.products(test.features().to(device).double())

        def fit(chunk: np.ndarray) -> np.ndarray:
            evidence = self.kind.evidence_for(self.spec, (len(chunk),)).to(device)
            labelled = self._labelled(train, chunk, device)
            outputs = fit_labellings(
                own, cross, labelled, evidence, evidence.optimiser(self.lr), steps, self.least_slope
            )
            return self._objective.predict(outputs, labelled.scale).numpy()

        size = max(1, min(BATCH_VALUES // own.shape[1] ** 2, max(FEWEST_AT_ONCE, -(-len(labels) // 2))))
        chunks = [labels[start : start + size] for start in range(0, len(labels), size)]
        return np.concatenate(map_threads(fit, chunks) if device.type == "cpu" else list(map(fit, chunks)))

    def loss(self, batch: Batch) -> Tensor:
        covariance = covariance_of(self.terms.kernel(self.evidence), self.evidence, self.labelled)
        return self.evidence(covariance, self.labelled.targets[0])

    @torch.no_grad()
    def finish(self, examples: Examples) -> None:
        self.explanation = self.terms.explain(
            self.evidence, *solve(self.terms, self.evidence, self.labelled, self.least_slope)
        )
        del self.terms  # large, and a finished fold's model waits long for the garbage collector

    def forward(self, x: Tensor) -> Tensor:
        if not self.network.bias.any():
            raise InputError(UNFINISHED)
        return self.network(x)

    def embed(self, x: Tensor) -> Tensor:
        return self.network.terms(x).flatten(1)

    def feature_space(self, x: Tensor) -> Tensor:
        return x

    def explain(self, examples: Examples) -> dict[str, Any]:
        return self.explanation

    def parts_of(self, example: Tensor, centre: np.ndarray) -> Parts | None:
        if not isinstance(self.network, WeightedViews):
            return None
        mean, spread = self.target_scale.cpu().double().tolist()
        weights, bias = (spread * own.cpu().numpy() for own in (self.network.weights, self.network.bias))
        each = (weights * (example.double().numpy() - centre)).T
        return Parts(mean + bias + weights @ centre, *ViewIndex.of(self.spec).by_band_and_region(each, self.spec))

    @classmethod
    def is_light(cls, n_cases: int, spec: DataSpec) -> bool:
        needed = bytes_needed(n_cases, spec.input_shape[0], spec.n_outputs)
        return n_cases >= FEWEST_SIDE_BY_SIDE and needed < memory_limit() / 16

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        has_views = bool(setup.data.get("views"))
        return [
            "The model was a weighted linear eigenvalue statistic, which extends that of the LES network "
            f"{setup.cite('liu')}: a ridge regression on the standardised features"
            f"{', with a random effect for each family' * (has_views and setup.has_families)}. The penalty and "
            f"the weight of each "
            f"{'set of features' if has_views else 'band and matrix function'} were set by gradient ascent on the "
            "marginal likelihood of the training participants. Its output was calibrated on their leave-one-out "
            "scores.",
            setup.weighting(),
            setup.adjusting("entered the model as fixed effects"),
        ]
