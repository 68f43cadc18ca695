"""LES-NN: a learnt test function of the eigenvalues, and an MLP over the windows."""

from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from lesnet.common.prose import series
from lesnet.data.eigenvalues import EigenvalueDataModule
from lesnet.data.examples import Batch, DataSpec, Examples
from lesnet.features.les import BASIS, shares
from lesnet.models.base import Classifier, require_axes
from lesnet.models.given_data import datamodule_of
from lesnet.models.setup import Setup
from lesnet.networks.band_les import BandLESNet
from lesnet.networks.les import LESNet

SCALER_EXAMPLES = 32


def _perceptron(setup: Setup) -> str:
    return f"a perceptron with hidden layers of {series(map(str, setup.given['hidden']))} units"


class LESNN(Classifier):
    """LES-NN (Liu et al., 2023).

    Args:
        basis: How many basis functions make up the test function, 5 or 10.
        hidden: The widths of the MLP's hidden layers.
        pooling: Give the MLP the LES series in order, as the paper does, or its quantiles.
    """

    title = "LES-NN, a network on eigenvalues"
    network: LESNet

    def __init__(
        self,
        basis: int = 5,
        hidden: list[int] = [64, 32],  # noqa: B006
        pooling: Literal["sequence", "quantiles"] = "sequence",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.basis, self.hidden, self.pooling = basis, hidden, pooling
        self._sums: dict[bool, Tensor] = {}  # of the training examples, and of the validation examples

    def build(self, spec: DataSpec) -> LESNet:
        require_axes(spec, 2, self, "EigenvalueDataModule")
        return LESNet(spec.input_shape[0], spec.n_outputs, self.basis, self.hidden, self.pooling)

    def prepare(self, examples: Examples) -> None:
        self.network.les.fit_scale(examples.thinned(SCALER_EXAMPLES).features())

    def on_train_end(self) -> None:
        self._sums = {}

    def _own_outputs(self, batch: Batch) -> Tensor:
        """What no weight acts on is computed once a fit, and not in every epoch."""
        is_fitting = self._trainer and self.trainer.state.fn == "fit"
        # With other classes, a batch or its path through the network may vary.
        if not (is_fitting and type(self) is LESNN and type(datamodule_of(self.trainer)) is EigenvalueDataModule):
            return super()._own_outputs(batch)
        layer = self.network.les
        if self.training not in self._sums:
            loader: Any = self.trainer.train_dataloader if self.training else self.trainer.val_dataloaders
            parts = np.array_split(np.arange(len(loader.dataset)), -(-len(loader.dataset) // SCALER_EXAMPLES))
            each = [layer.sums(loader.dataset.features(part).to(layer.shift)) for part in parts]
            self._sums[self.training] = torch.cat(each)
        return self.network.read(layer.mixed(self._sums[self.training][batch["index"]], batch["x"].shape[-1]))

    def adam_options(self) -> dict[str, Any]:
        """The fused step is much quicker for so small a model, but Lightning can't clip it in mixed precision."""
        is_plain = self._trainer and self.trainer.precision == "32-true" and self.device.type == "cpu"
        return {"fused": True} if is_plain else {}

    @torch.no_grad()
    def explain(self, examples: Examples) -> dict[str, Any]:
        seen = shares(examples.thinned(1).features())
        x = torch.logspace(float(seen.min().log10()), float(seen.max().log10()), 200)
        layer = self.network.les
        function = {
            "x": x.tolist(),
            "phi": layer.phi(x.to(self.device)[None, None]).flatten().tolist(),
            "x_label": "eigenvalue, as a fraction of the window's sum",
            "basis": list(BASIS)[: self.basis],
            "weights": layer.mix.weight.flatten().tolist(),
            "note": "Weights are per standard deviation of each function's statistic. The shares sum to 1, "
            "so the statistic of x is constant and its weight means nothing.",
        }
        return {"test_function": function}

    @classmethod
    def is_light(cls, n_cases: int, spec: DataSpec) -> bool:
        return True

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        return setup.of_network(
            f"The model was the LES network {setup.cite('liu')}: a learnt mixture of {setup.given['basis']} functions "
            f"of the eigenvalues was summed to one statistic a window, and {_perceptron(setup)} read their "
            f"{setup.given['pooling']}."
        )


class BandLESNN(Classifier):
    """LES-NN on a filter bank, with a learnt test function for each band.

    Args:
        hidden: The widths of the MLP's hidden layers.
    """

    title = "LES-NN on each band's eigenvalues"
    network: BandLESNet

    def __init__(self, hidden: list[int] = [32], **kwargs: Any) -> None:  # noqa: B006
        super().__init__(**kwargs)
        self.hidden = hidden

    def build(self, spec: DataSpec) -> BandLESNet:
        require_axes(spec, 3, self, "BandEigenvalueDataModule")
        return BandLESNet(spec.input_shape[1], spec.n_outputs, self.hidden)

    def prepare(self, examples: Examples) -> None:
        self.network.fit_scale(examples.thinned(SCALER_EXAMPLES).features())

    @torch.no_grad()
    def explain(self, examples: Examples) -> dict[str, Any]:
        """Each function over the eigenvalues that its band has. Its sign and scale are the MLP's to undo."""
        curves, seen = {}, examples.thinned(1).features()
        for band, name in enumerate(self.spec.band_names()):
            x = torch.logspace(-7, float(seen[:, :, band].max().clamp(min=1e-6).log10()), 100)
            curves[name] = {"x": x.tolist(), "phi": self.network.phi(x.to(self.network.mix))[band].tolist()}
        return {"band_functions": curves}

    @classmethod
    def is_light(cls, n_cases: int, spec: DataSpec) -> bool:
        return True

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        return setup.of_network(
            f"The model was a variant of the LES network {setup.cite('liu')}: a learnt function of each band's "
            f"eigenvalues was summed to one statistic a window, and {_perceptron(setup)} read its mean and spread."
        )
