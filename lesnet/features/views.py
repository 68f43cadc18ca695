"""The views of a recording that the weighted LES weighs. Each is a set of statistics Tr(A log S), for fixed A."""

from collections.abc import Sequence
from typing import Literal

import torch
from torch import Tensor

from lesnet.features.bands import ALL, LOG_FLOOR, Rows
from lesnet.features.batches import solve
from lesnet.features.spectra import Band, Spectra, power_at_two_references, power_of

View = Literal["matrices", "contrasts", "steps", "phase_lags", "spectrum"]


def band_contrasts(logs: Tensor) -> Tensor:
    """(recordings, bands, ...) less the mean over bands, which holds the gains, the skull and the electrodes'
    contact."""
    return logs - logs.mean(1, keepdim=True)


def band_steps(logs: Tensor) -> Tensor:
    """(recordings, bands - 1, ...): each band less the one below it. That cancels the spectrum's slope too."""
    return logs.diff(dim=1)


def phase_lags(recordings: Sequence[Spectra], bands: Sequence[Band], rows: Rows = ALL) -> Tensor:
    """The imaginary part of log H_b, above the diagonal: (recordings, bands, pairs of channels).

    H_b is the window mean of the complex cross-spectra, each over its own trace so that no artefact dominates.
    """

    def total(chunk: Tensor) -> Tensor:
        sums = []
        for factor in (chunk[:, rows, recordings[0].bins(band)] for band in bands):
            level = power_of(factor).sum((1, 2)) / factor.shape[1]
            columns = (factor * level.clamp(min=1e-200).rsqrt()[:, None, None]).transpose(0, 1).flatten(1)
            sums.append(columns @ columns.mH)
        return torch.stack(sums)

    values, vectors = solve(torch.linalg.eigh, torch.cat([own.mean(total) for own in recordings]))
    logs = (vectors * (values.clamp(min=0) + LOG_FLOOR).log()[:, None]) @ vectors.mH
    first, second = torch.triu_indices(logs.shape[1], logs.shape[2], 1, device=logs.device)
    return logs.imag[:, first, second].unflatten(0, (len(recordings), -1))


def relative_spectrum(spectra: Spectra, band: Band) -> Tensor:
    """The window mean of the log power, less each channel's mean: (2, channels, bins).

    The first is as recorded, and the second at the average reference, which is the same at every site.
    """

    def total(chunk: Tensor) -> Tensor:
        power = power_at_two_references(chunk[..., spectra.bins(band)])
        return power.add_((1e-6 * power.mean((1, 2), keepdim=True)).clamp(min=1e-200)).log_().sum(0)

    logs = spectra.mean(total)
    return logs - logs.mean(-1, keepdim=True)
