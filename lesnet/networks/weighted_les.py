"""The weighted linear eigenvalue statistic: the sum over bands of Tr(A_b phi(S_b))."""

import torch
from einops import einsum
from torch import Tensor, nn

from lesnet.features.bands import MATRIX_BASIS


class WeightedLES(nn.Module):
    """(batch, features) of a `BandMatrixDataModule` to logits, in float64.

    A class's logit is sum_b Tr(A_b phi(S_b)) plus a linear function of the log spectrum, which is the same
    statistic for each channel alone. `phi` holds the basis's coefficients, `matrices` each A_b as a triangle.
    """

    phi: Tensor
    matrices: Tensor
    spectrum: Tensor
    bias: Tensor

    def __init__(self, n_matrices: int, n_channels: int, n_frequencies: int, n_classes: int) -> None:
        super().__init__()
        shapes = {
            "phi": (len(MATRIX_BASIS),),
            "matrices": (n_classes, n_matrices, n_channels * (n_channels + 1) // 2),
            "spectrum": (n_classes, n_channels, n_frequencies),
            "bias": (n_classes,),
        }
        # Buffers, since they are solved for in closed form and never follow a gradient.
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))

    def unfold(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, matrices, basis, triangle) and (batch, channels, frequencies)."""
        edge = x.shape[1] - self.spectrum[0].numel()
        basis = x[:, :edge].unflatten(1, (self.matrices.shape[1], len(self.phi), -1))
        return basis, x[:, edge:].unflatten(1, self.spectrum.shape[1:])

    def terms(self, x: Tensor) -> Tensor:
        """(batch, classes, matrices + 1): each trace, then the spectrum's term."""
        basis, spectrum = self.unfold(x.double())
        mixed = einsum(basis, self.phi, "batch matrix basis entry, basis -> batch matrix entry")
        traces = einsum(mixed, self.matrices, "batch matrix entry, label matrix entry -> batch label matrix")
        spectral = einsum(spectrum, self.spectrum, "batch channel hertz, label channel hertz -> batch label")
        return torch.cat([traces, spectral[..., None]], dim=-1)

    def forward(self, x: Tensor) -> Tensor:
        return self.terms(x).sum(-1) + self.bias


class WeightedViews(nn.Module):
    """(batch, features) of a `BandMatrixDataModule`'s views, of these `sizes`, to logits in float64.

    With phi = log, each view's Tr(A_b phi(S_b)) is a dot product: `weights` holds all the A_b.
    """

    weights: Tensor
    bias: Tensor

    def __init__(self, sizes: list[int], n_classes: int) -> None:
        super().__init__()
        self.sizes = sizes
        self.register_buffer("weights", torch.zeros(n_classes, sum(sizes), dtype=torch.float64))
        self.register_buffer("bias", torch.zeros(n_classes, dtype=torch.float64))

    def terms(self, x: Tensor) -> Tensor:
        """(batch, classes, views)."""
        pairs = zip(x.double().split(self.sizes, dim=1), self.weights.split(self.sizes, dim=1), strict=True)
        return torch.stack([view @ weights.T for view, weights in pairs], dim=-1)

    def forward(self, x: Tensor) -> Tensor:
        return self.terms(x).sum(-1) + self.bias
