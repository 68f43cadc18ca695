"""Covariance matrices by frequency band, functions of them, and power spectra."""

import math
from collections.abc import Sequence

import torch
from einops import rearrange
from torch import Tensor
from torch.nn import functional

from lesnet.features.eigenvalues import solve
from lesnet.features.les import Function
from lesnet.features.windows import cut, map_chunks

Band = tuple[float, float]
LOG_FLOOR = 1e-4
# Functions of an eigenvalue over the mean eigenvalue. The first also gets the log of that mean: it is log S.
MATRIX_BASIS: dict[str, Function] = {
    "log(x)": lambda x: (x + LOG_FLOOR).log(),
    "sqrt(x)": torch.sqrt,
    "x": lambda x: x,
    "log(x+0.03)": lambda x: (x + 0.03).log(),
}


def bins(band: Band, length: int, sfreq: float) -> slice:
    """The FFT bins of a window whose frequency is in [low, high)."""
    low, high = (math.ceil(edge * length / sfreq - 1e-9) for edge in band)
    return slice(low, high)


def fourier(windows: Tensor) -> Tensor:
    """Hann-tapered coefficients (..., bins) of (..., time), scaled so that their squares sum to the variance."""
    windows = windows.double()
    taper = torch.hann_window(windows.shape[-1], dtype=torch.float64, device=windows.device)
    taper = taper * (2 / (len(taper) * taper.square().sum())).sqrt()
    return torch.fft.rfft((windows - windows.mean(-1, keepdim=True)) * taper)


def band_factors(windows: Tensor, bands: Sequence[Band], sfreq: float) -> list[Tensor]:
    """For each band a real F (windows, channels, 2 x bins), such that FF' is the window's covariance in it."""
    coefficients = fourier(windows)
    return [torch.view_as_real(coefficients[..., bins(band, windows.shape[-1], sfreq)]).flatten(-2) for band in bands]


def band_eigenvalues(windows: Tensor, bands: Sequence[Band], sfreq: float) -> Tensor:
    """(windows, channels, time) to (windows, bands, channels): ascending, as shares of the window's sum."""
    found = []
    for factor in band_factors(windows, bands, sfreq):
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
    signals: Sequence[Tensor], length: int, bands: Sequence[Band], sfreq: float, n_basis: int = len(MATRIX_BASIS)
) -> Tensor:
    """The window mean of phi_k(S_b) over (channels, time) signals: (bands, basis, channels, channels)."""

    def total(windows: Tensor) -> Tensor:
        return torch.stack([summed_basis_matrices(factor, n_basis) for factor in band_factors(windows, bands, sfreq)])

    return window_mean(total, signals, length)


def mean_covariances(signals: Sequence[Tensor], length: int, bands: Sequence[Band], sfreq: float) -> Tensor:
    """The window mean of S_b: (bands, channels, channels)."""

    def total(windows: Tensor) -> Tensor:
        return torch.stack([(factor @ factor.mT).sum(0) for factor in band_factors(windows, bands, sfreq)])

    return window_mean(total, signals, length)


def log_spectrum(signals: Sequence[Tensor], length: int, band: Band, sfreq: float) -> Tensor:
    """The log of Welch's power in each bin of the band: (channels, bins). A flat channel is floored."""
    chosen = bins(band, length, sfreq)
    power = window_mean(lambda windows: fourier(windows)[..., chosen].abs().square().sum(0), signals, length)
    return (power + 1e-6 * power.mean(0)).clamp(min=1e-200).log()


def window_mean(total: Function, signals: Sequence[Tensor], length: int) -> Tensor:
    """The mean over half-overlapping windows, given a function that sums over a chunk of them."""
    sums: list[Tensor] = []
    count = 0
    for signal in signals:
        windows = cut(signal, length, length // 2)
        count += len(windows)
        # In blocks, so that the chunks' results don't pile up on a long recording.
        for block in windows.split(256) if len(windows) else ():
            sums = [torch.stack([*sums, *map_chunks(total, block, len(signal) * min(length, 256))]).sum(0)]
    return sums[0] / count


def to_triangle(matrices: Tensor) -> Tensor:
    """(..., n, n) symmetric to (..., n(n+1)/2), so that Tr(AB) is the dot product of two triangles."""
    rows, columns = torch.triu_indices(*matrices.shape[-2:], device=matrices.device)
    entries = matrices[..., rows, columns]
    return torch.where(rows == columns, entries, entries * math.sqrt(2))
