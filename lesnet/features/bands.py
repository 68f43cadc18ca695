"""Covariance matrices by frequency band, functions of them, and power spectra."""

import math
from collections.abc import Sequence

import torch
from einops import rearrange
from torch import Tensor
from torch.nn import functional

from lesnet.features.eigenvalues import solve
from lesnet.features.les import Function
from lesnet.features.spectra import Band, Spectra, bins, fourier, power_of

Rows = list[int] | slice
ALL = slice(None)
LOG_FLOOR = 1e-4
# Functions of an eigenvalue over the mean eigenvalue. The first also gets the log of that mean: it is log S.
MATRIX_BASIS: dict[str, Function] = {
    "log(x)": lambda x: (x + LOG_FLOOR).log(),
    "sqrt(x)": torch.sqrt,
    "x": lambda x: x,
    "log(x+0.03)": lambda x: (x + 0.03).log(),
}


def _factor(coefficients: Tensor) -> Tensor:
    """A real F (windows, channels, 2 x bins), such that FF' is the window's covariance in these bins."""
    return torch.view_as_real(coefficients).flatten(-2)


def band_eigenvalues(windows: Tensor, bands: Sequence[Band], sfreq: float) -> Tensor:
    """(windows, channels, time) to (windows, bands, channels): ascending, as shares of the window's sum."""
    found, chosen = [], [bins(band, windows.shape[-1], sfreq) for band in bands]
    coefficients = fourier(windows, max(own.stop for own in chosen))
    for factor in (_factor(coefficients[..., own]) for own in chosen):
        n_channels, n_columns = factor.shape[1:]
        smaller = factor.mT @ factor if n_columns < n_channels else factor @ factor.mT
        found.append(functional.pad(solve(torch.linalg.eigvalsh, smaller), (n_channels - smaller.shape[1], 0)))
    values = torch.stack(found, dim=1).clamp(min=0)
    return values / values.sum((1, 2), keepdim=True).clamp(min=1e-200)


def summed_basis_matrices(factor: Tensor, n_basis: int = len(MATRIX_BASIS)) -> Tensor:
    """The sum over windows of each phi_k(FF'): (windows, channels, columns) to (basis, channels, channels).

    A narrow band has fewer columns than channels. Then the small F'F has the same non-zero eigenvalues,
    and phi(FF') = phi(0) I + U (phi(x) - phi(0)) U' needs only their vectors U.
    """
    n_channels, n_columns = factor.shape[1:]
    level = (factor.square().sum((1, 2)) / n_channels).clamp(min=1e-200)
    factor = factor * level.rsqrt()[:, None, None]
    if n_columns < n_channels:
        x, vectors = solve(torch.linalg.eigh, factor.mT @ factor)
        vectors = factor @ vectors * x.clamp(min=1e-12).rsqrt()[:, None]
    else:
        x, vectors = solve(torch.linalg.eigh, factor @ factor.mT)
    x = torch.where(x < 1e-12, 0, x).flatten()
    basis = list(MATRIX_BASIS.values())[:n_basis]
    at_zero = torch.stack([function(x.new_zeros(())) for function in basis])
    rise = torch.stack([function(x) for function in basis]) - at_zero[:, None]
    vectors = rearrange(vectors, "window channel rank -> channel (window rank)")
    diagonal = len(factor) * at_zero
    diagonal[0] += level.log().sum()
    identity = torch.eye(n_channels, dtype=x.dtype, device=x.device)
    return (vectors * rise[:, None]) @ vectors.T + diagonal[:, None, None] * identity


def mean_basis_matrices(
    spectra: Spectra, bands: Sequence[Band], n_basis: int = len(MATRIX_BASIS), rows: Rows = ALL
) -> Tensor:
    """The window mean of phi_k(S_b), for the channels in these `rows`: (bands, basis, channels, channels)."""

    def total(chunk: Tensor) -> Tensor:
        chunk = chunk[:, rows]
        return torch.stack([summed_basis_matrices(_factor(chunk[..., spectra.bins(band)]), n_basis) for band in bands])

    return spectra.mean(total)


def mean_covariances(spectra: Spectra, bands: Sequence[Band]) -> Tensor:
    """The window mean of S_b: (bands, channels, channels)."""

    def total(chunk: Tensor) -> Tensor:
        factors = (_factor(chunk[..., spectra.bins(band)]) for band in bands)
        return torch.stack([(factor @ factor.mT).sum(0) for factor in factors])

    return spectra.mean(total)


def log_spectrum(spectra: Spectra, band: Band) -> Tensor:
    """The log of Welch's power in each bin of the band: (channels, bins). A flat channel is floored."""
    power = spectra.mean(lambda chunk: power_of(chunk[..., spectra.bins(band)]).sum(0))
    return (power + 1e-6 * power.mean(0)).clamp(min=1e-200).log()


def to_triangle(matrices: Tensor) -> Tensor:
    """(..., n, n) symmetric to (..., n(n+1)/2), so that Tr(AB) is the dot product of two triangles."""
    rows, columns = torch.triu_indices(*matrices.shape[-2:], device=matrices.device)
    entries = matrices[..., rows, columns]
    return torch.where(rows == columns, entries, entries * math.sqrt(2))
