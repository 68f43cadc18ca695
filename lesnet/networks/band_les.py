"""LES-NN on a filter bank."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from lesnet.features.windows import full_precision

# The basis is log(x + knee). Each is flat below its knee, so together they can bend anywhere in seven decades.
KNEES = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)


def _basis(x: Tensor) -> Tensor:
    """(...) to (..., basis). Every function is 0 at 0, so a null space adds nothing."""
    return (x[..., None] / torch.tensor(KNEES, dtype=x.dtype, device=x.device)).log1p()


class BandLESNet(nn.Module):
    """(batch, windows, bands, eigenvalues) to logits. An eigenvalue is a share of its window's power in all bands.

    Each band has its own test function. The MLP sees the mean and the spread of each band's LES over the windows.
    """

    shift: Tensor
    scale: Tensor

    def __init__(self, n_bands: int, n_classes: int, hidden: Sequence[int] = (32,)) -> None:
        super().__init__()
        self.mix = nn.Parameter(torch.randn(n_bands, len(KNEES)) / len(KNEES))
        self.register_buffer("shift", torch.zeros(n_bands, len(KNEES)))
        self.register_buffer("scale", torch.ones(n_bands, len(KNEES)))
        self.mlp, width = nn.Sequential(), 2 * n_bands
        for size in hidden:
            self.mlp.extend([nn.Linear(width, size), nn.ELU()])
            width = size
        self.mlp.append(nn.Linear(width, n_classes))

    def fit_scale(self, eigenvalues: Tensor) -> None:
        """Standardise each basis function's statistic. That is affine, so their mixture is still an LES."""
        sums = torch.cat([_basis(x.double()).sum(-2).mean(1) for x in eigenvalues.split(64)])
        spread, mean = torch.std_mean(sums, dim=0, correction=0)
        self.shift.copy_(mean)
        self.scale.copy_(spread + 1e-3)

    def coefficients(self) -> Tensor:
        """(bands, basis)."""
        return self.mix / self.scale

    def phi(self, x: Tensor) -> Tensor:
        """(points,) to (bands, points)."""
        return self.coefficients() @ _basis(x).T

    def statistics(self, eigenvalues: Tensor) -> Tensor:
        """(batch, windows, bands): each window's LES, less its training mean."""
        with full_precision(eigenvalues.device):
            return ((_basis(eigenvalues).sum(-2) - self.shift) * self.coefficients()).sum(-1)

    def forward(self, eigenvalues: Tensor) -> Tensor:
        series = self.statistics(eigenvalues)
        mean = series.mean(1)
        return self.mlp(torch.cat([mean, (series - mean[:, None]).abs().mean(1)], dim=1))
