"""The views of a recording that the weighted LES weighs. Each is a set of statistics Tr(A log S), for fixed A."""

from collections.abc import Sequence
from typing import Literal

import torch
from torch import Tensor

from lesnet.features.bands import LOG_FLOOR, Band, bins, fourier, window_mean
from lesnet.features.eigenvalues import solve

View = Literal["matrices", "contrasts", "steps", "phase_lags", "spectrum"]


def band_contrasts(logs: Tensor) -> Tensor:
    """(bands, ...) less the mean over bands, which holds the gains, the skull and the electrodes' contact."""
    return logs - logs.mean(0)


def band_steps(logs: Tensor) -> Tensor:
    """(bands - 1, ...): each band less the one below it. That cancels the spectrum's slope too."""
    return logs.diff(dim=0)


def phase_lags(signals: Sequence[Tensor], length: int, bands: Sequence[Band], sfreq: float) -> Tensor:
    """The imaginary part of log H_b, above the diagonal: (bands, pairs of channels).

    H_b is the window mean of the complex cross-spectra, each over its own trace so that no artefact dominates.
    """

    def total(windows: Tensor) -> Tensor:
        coefficients, sums = fourier(windows), []
        for band in bands:
            factor = coefficients[..., bins(band, length, sfreq)]
            level = torch.view_as_real(factor).square().sum((1, 2, 3)) / factor.shape[1]
            columns = (factor * level.clamp(min=1e-200).rsqrt()[:, None, None]).transpose(0, 1).flatten(1)
            sums.append(columns @ columns.mH)
        return torch.stack(sums)

    values, vectors = solve(torch.linalg.eigh, window_mean(total, signals, length))
    logs = (vectors * (values.clamp(min=0) + LOG_FLOOR).log()[:, None]) @ vectors.mH
    rows, columns = torch.triu_indices(logs.shape[1], logs.shape[2], 1, device=logs.device)
    return logs.imag[:, rows, columns]


def relative_spectrum(signals: Sequence[Tensor], length: int, band: Band, sfreq: float) -> Tensor:
    """The window mean of the log power, less each channel's mean: (2, channels, bins).

    The first is as recorded, and the second at the average reference, which is the same at every site.
    """

    def total(windows: Tensor) -> Tensor:
        recorded = fourier(windows)[..., bins(band, length, sfreq)]
        both = torch.stack([recorded, recorded - recorded.mean(1, keepdim=True)], dim=1)
        power = torch.view_as_real(both).square().sum(-1)
        return (power + 1e-6 * power.mean((1, 2), keepdim=True)).clamp(min=1e-200).log().sum(0)

    logs = window_mean(total, signals, length)
    return logs - logs.mean(-1, keepdim=True)
