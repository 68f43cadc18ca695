"""MiniRocket, a peer: aeon's random convolutions, averaged over a recording's windows."""

from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from lesnet.common.errors import require_positive
from lesnet.common.imports import require_packages
from lesnet.data.examples import DataSpec, Examples
from lesnet.models.base import require_axes
from lesnet.models.classical.pipelines import Classical
from lesnet.models.setup import Setup

MINIROCKET = (
    "Dempster et al., 2021. MiniRocket: a very fast (almost) deterministic transform for time series classification. "
    "doi:10.1145/3447548.3467231"
)


class _Convolutions(nn.Module):
    """(windows, channels, time) to (windows, features). It stores what aeon drew, so no seed has to mean the same."""

    def __init__(self, kernels: int) -> None:
        super().__init__()
        require_packages("minirocket", ["aeon"], "rocket")
        from aeon.transformations.collection import convolution_based

        self.rocket = convolution_based.MiniRocket(kernels, random_state=int(torch.randint(2**31 - 1, ())))

    def forward(self, windows: Tensor) -> Tensor:
        if not self.rocket.is_fitted:  # a stored model: fitting makes the transformer ready, and is then undone
            drawn = self.rocket.parameters
            self.rocket.fit(windows.cpu().numpy()).parameters = drawn
        return torch.from_numpy(self.rocket.transform(windows.cpu().numpy()))

    def get_extra_state(self) -> Tensor:
        drawn = {str(at): torch.from_numpy(one) for at, one in enumerate(getattr(self.rocket, "parameters", ()))}
        return torch.frombuffer(bytearray(safetensors.torch.save(drawn)), dtype=torch.uint8)

    def set_extra_state(self, state: Tensor) -> None:
        drawn = safetensors.torch.load(state.cpu().numpy().tobytes())
        self.rocket.parameters = tuple(drawn[str(at)].numpy() for at in range(len(drawn)))


class MiniRocket(Classical):
    """MiniRocket (Dempster et al., 2021). Its thresholds are drawn from the training fold's windows.

    Args:
        kernels: About this many features.
    """

    title = "MiniRocket features"

    def __init__(self, kernels: int = 10_000, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        require_positive(kernels=kernels)
        self.convolutions = _Convolutions(kernels)

    def build(self, spec: DataSpec) -> nn.Module:
        require_axes(spec, 3, self, "WindowSetDataModule")
        return super().build(spec)

    def prepare(self, examples: Examples) -> None:
        n_windows = self.spec.input_shape[0]
        one_each = [examples.features(np.array([at]))[0, at % n_windows] for at in range(len(examples))]
        self.convolutions.rocket.fit(torch.stack(one_each).numpy())

    def embed(self, x: Tensor) -> Tensor:
        return torch.stack([self.convolutions(windows.float()).mean(0) for windows in x])

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        features = f"MiniRocket's features ({setup.given['kernels']} kernels)"
        return [f"{features} were averaged over them {setup.cite(MINIROCKET)}.", *super().methods_text(setup)]
