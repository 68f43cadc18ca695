"""The weighted LES with views: phi is the logarithm, and the evidence weighs each view."""

from typing import Any

import torch
from torch import Tensor

from lesnet.data.examples import DataSpec
from lesnet.data.view_index import ViewIndex
from lesnet.models.weighted.evidence import Evidence, Standardised, blend
from lesnet.models.weighted.terms import as_shares, haufe_patterns
from lesnet.networks.weighted_les import WeightedViews

# The centre of the weights' prior, and the SD of their logarithms. The first two share what the steps cancel.
PRIOR_WEIGHTS = {"matrices": 1 / 3, "contrasts": 1 / 3, "steps": 1.0, "phase_lags": 1.0, "spectrum": 1.0}
VIEW_SD = 1.0


class ViewEvidence(Evidence):
    views: Tensor
    centre: Tensor
    family_variance = 1.0

    def __init__(self, views: list[str], batch: tuple[int, ...] = ()) -> None:
        super().__init__(batch, views=len(views))
        self.register_buffer("centre", torch.tensor([PRIOR_WEIGHTS[view] for view in views]).double().log())

    def weights(self) -> Tensor:
        """(..., views), which sum to 1."""
        return (self.centre + VIEW_SD * self.views).softmax(-1)

    def mixture(self, sizes: Tensor) -> Tensor:
        return self.weights()  # each product is already a mean over the view's features


class ViewTerms:
    """`Terms` of which each view is one. Their kernels don't depend on the evidence, so they are computed once."""

    def __init__(self, spec: DataSpec, network: WeightedViews, cases: Tensor) -> None:
        self.spec, self.network = spec, network
        self.views = [Standardised.of(values) for values in cases.split(network.sizes, dim=1)]
        self.kernels = self._products([view.values for view in self.views])

    @staticmethod
    def network_for(spec: DataSpec) -> WeightedViews:
        return WeightedViews(list(ViewIndex.of(spec).sizes.values()), spec.n_outputs)

    @staticmethod
    def evidence_for(spec: DataSpec, batch: tuple[int, ...] = ()) -> ViewEvidence:
        return ViewEvidence(spec.views, batch)

    def kernel(self, evidence: ViewEvidence) -> Tensor:
        return blend(self.kernels, evidence.weights())

    def products(self, rows: Tensor | None = None) -> Tensor:
        if rows is None:
            return self.kernels
        parts = rows.split(self.network.sizes, dim=1)
        return self._products([view.like(part) for view, part in zip(self.views, parts, strict=True)])

    def _products(self, rows: list[Tensor]) -> Tensor:
        pairs = zip(rows, self.views, strict=True)
        return torch.stack([part @ view.values.T / max(part.shape[1], 1) for part, view in pairs])

    def _variances(self, evidence: ViewEvidence) -> list[tuple[Standardised, Tensor]]:
        """Each view, with the prior variance of one of its features' weights."""
        pairs = zip(self.views, evidence.weights(), strict=True)
        return [(view, weight / max(len(view.mean), 1)) for view, weight in pairs]

    def store(self, evidence: ViewEvidence, dual: Tensor) -> None:
        weights = [dual.T @ view.values * variance / view.scale for view, variance in self._variances(evidence)]
        self.network.weights.copy_(torch.cat(weights, dim=1))
        self.network.bias.copy_(-self.network.weights @ torch.cat([view.mean for view in self.views]))

    def explain(self, evidence: ViewEvidence, pull: Tensor, scores: Tensor) -> dict[str, Any]:
        spec, index = self.spec, ViewIndex.of(self.spec)
        # Shares need few digits, and on thousands of subjects these products cost as much as the fit.
        each = [
            ((pull.float() @ view.values.float()) * view.values).sum(0) * variance
            for view, variance in self._variances(evidence)
        ]
        bands, regions = (
            as_shares(list(own), torch.tensor(list(own.values())))
            for own in index.by_band_and_region(torch.cat(each).cpu().numpy(), spec)
        )
        found: dict[str, Any] = {
            "view_weights": dict(zip(spec.views, evidence.weights().tolist(), strict=True)),
            "view_contributions": as_shares(spec.views, torch.stack([own.sum() for own in each])),
            "contributions": bands,
            "region_contributions": regions,
        }
        if "spectrum" in spec.views:
            view = self.views[spec.views.index("spectrum")]
            spectrum = (view.values * view.scale).unflatten(1, (2, len(spec.channels), -1))[:, 0]
            found |= {"patterns": haufe_patterns(spectrum, scores, spec), "patterns_of": "relative band power"}
        return found
