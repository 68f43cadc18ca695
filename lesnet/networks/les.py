"""LES-NN (Liu et al., 2023, doi:10.3390/math11234776)."""

from collections.abc import Sequence
from typing import Literal, cast

import torch
from torch import Tensor, nn

from lesnet.common.errors import InputError
from lesnet.features.les import basis_values, shares
from lesnet.features.windows import full_precision

QUANTILES = 9


class LESLayer(nn.Module):
    """sum(phi(x)) over a window's eigenvalue shares x, where a 1x1 convolution mixes the basis into phi."""

    shift: Tensor
    scale: Tensor

    def __init__(self, basis: int = 5) -> None:
        super().__init__()
        if basis not in (5, 10):
            raise InputError(f"basis must be 5 or 10, not {basis}.")
        self.mix = nn.Conv2d(basis, 1, kernel_size=1)
        nn.init.zeros_(self.mix.bias)  # type: ignore[arg-type]
        self.register_buffer("shift", torch.zeros(basis, 1, 1))
        self.register_buffer("scale", torch.ones(basis, 1, 1))

    def fit_scale(self, eigenvalues: Tensor) -> None:
        """Give each basis function's LES zero mean and unit variance on (batch, windows, channels)."""
        sums = torch.cat([basis_values(shares(x.double()), len(self.shift)).sum(-1) for x in eigenvalues.split(64)])
        spread, mean = torch.std_mean(sums, dim=(0, 2), correction=0)
        self.shift.copy_(mean[:, None, None] / eigenvalues.shape[-1])
        # The LES of phi(x) = x is constant: scaling it up would only magnify rounding.
        self.scale.copy_(torch.where(spread > 1e-4, spread, 1)[:, None, None])

    def phi(self, x: Tensor) -> Tensor:
        """The test function of each share in (batch, windows, channels)."""
        with full_precision(x.device):
            return self.mix((basis_values(x, len(self.shift)) - self.shift) / self.scale)[:, 0]

    def forward(self, eigenvalues: Tensor) -> Tensor:
        """(batch, windows, channels) to (batch, windows)."""
        return self.mixed(self.sums(eigenvalues), eigenvalues.shape[-1])

    def sums(self, eigenvalues: Tensor) -> Tensor:
        """(batch, basis, windows): each basis function's scaled LES. No weight acts on it, and phi is linear in it."""
        with full_precision(eigenvalues.device):
            return (basis_values(shares(eigenvalues), len(self.shift)) - self.shift).sum(-1) / self.scale[..., 0]

    def mixed(self, sums: Tensor, n_channels: int) -> Tensor:
        """From `sums` to (batch, windows)."""
        return (sums * self.mix.weight[..., 0]).sum(1) + n_channels * cast(Tensor, self.mix.bias)


class LESNet(nn.Module):
    """(batch, n_windows, channels) eigenvalues to logits: the LES layer, then an MLP over the windows.

    With `pooling="quantiles"` the MLP sees quantiles of the LES series, so the windows' order has no effect.
    """

    def __init__(
        self,
        n_windows: int,
        n_classes: int,
        basis: int = 5,
        hidden: Sequence[int] = (64, 32),
        pooling: Literal["sequence", "quantiles"] = "sequence",
    ) -> None:
        super().__init__()
        self.les, self.pooling = LESLayer(basis), pooling
        width = n_windows if pooling == "sequence" else QUANTILES
        self.mlp = nn.Sequential()
        for size in hidden:
            self.mlp.extend([nn.Linear(width, size), nn.ReLU()])
            width = size
        self.mlp.append(nn.Linear(width, n_classes))

    def forward(self, eigenvalues: Tensor) -> Tensor:
        return self.read(self.les(eigenvalues))

    def read(self, series: Tensor) -> Tensor:
        """(batch, windows) to logits."""
        if self.pooling == "quantiles":
            series = series.quantile(torch.linspace(0.1, 0.9, QUANTILES).to(series), dim=1).T
        return self.mlp(series)
