"""Covariance matrices by frequency band, functions of them, and power spectra."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from lesnet.features.batches import solve
from lesnet.features.les import Function
from lesnet.features.spectra import Band, Spectra, bins, fourier, means_of, power_of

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


def summed_basis_matrices(factor: Tensor, counts: list[int], n_basis: int = len(MATRIX_BASIS)) -> Tensor:
    """Each phi_k(FF'), summed over runs of so many windows: (windows, channels, columns) to (runs, basis, n, n).

    A narrow band has fewer columns than channels. Then the small F'F has the same non-zero eigenvalues,
    and phi(FF') = phi(0) I + U (phi(x) - phi(0)) U' needs only their vectors U.
    """
    n_channels, n_columns = factor.shape[1:]
    is_narrow = n_columns < n_channels
    smaller = factor.mT @ factor if is_narrow else factor @ factor.mT
    level = (smaller.diagonal(dim1=1, dim2=2).sum(1) / n_channels).clamp(min=1e-200)
    x, vectors = solve(torch.linalg.eigh, smaller.div_(level[:, None, None]))
    x, basis = torch.where(x < 1e-12, 0, x), list(MATRIX_BASIS.values())[:n_basis]
    at_zero = torch.stack([function(x.new_zeros(())) for function in basis])
    rises = torch.stack([function(x) for function in basis], dim=1) - at_zero[:, None]
    if is_narrow:  # F times the small vectors has these lengths, which are divided out where that costs least
        vectors, rises = factor @ vectors, rises / (x.clamp(min=1e-12) * level[:, None])[:, None]
    diagonals = at_zero.repeat(len(level), 1)
    diagonals[:, 0] += level.log()
    sums = []
    for own, rise, diagonal in zip(vectors.split(counts), rises.split(counts), diagonals.split(counts), strict=True):
        columns = own.transpose(0, 1).flatten(1)
        sums.append(total := (columns * rise.transpose(0, 1).flatten(1)[:, None]) @ columns.T)
        total.diagonal(dim1=1, dim2=2).add_(diagonal.sum(0)[:, None])
    return torch.stack(sums)


def mean_basis_matrices(
    recordings: Sequence[Spectra], bands: Sequence[Band], n_basis: int = len(MATRIX_BASIS), rows: Rows = ALL
) -> Tensor:
    """The window mean of phi_k(S_b), for the channels in these `rows`: (recordings, bands, basis, n, n)."""

    def totals(chunk: Tensor, counts: list[int]) -> Tensor:
        factors = (_factor(chunk[:, rows, recordings[0].bins(band)]) for band in bands)
        return torch.stack([summed_basis_matrices(factor, counts, n_basis) for factor in factors], dim=1)

    return means_of(recordings, totals)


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
