"""Coherence and the weighted phase lag index (wPLI) between channels.

Both are debiased for steady signals. Real EEG comes in bursts, so they still depend on a recording's length.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from lesnet.features.spectra import Band, bins, fourier
from lesnet.features.windows import cut_in_blocks

BLOCK = 32


def connectivity(signals: Sequence[Tensor], length: int, bands: Sequence[Band], sfreq: float) -> Tensor:
    """(2, bands, channels, channels): squared coherence, then the debiased squared weighted phase lag index.

    Each is taken over windows that don't overlap, and averaged over a band's frequencies. Unrelated channels give 0
    on average. The diagonal, a flat channel and a single window give NaN.
    """
    span = bins((0, bands[-1][1]), length, sfreq)
    blocks = [fourier(block, span.stop).permute(2, 0, 1) for block in cut_in_blocks(signals, length)]
    by_frequency = torch.cat(blocks, dim=1)
    means = [
        torch.stack([_at_one_frequency(own) for own in by_frequency[bins(band, length, sfreq)]]).mean(0)
        for band in bands
    ]
    is_self = torch.eye(len(signals[0]), dtype=torch.bool, device=by_frequency.device)
    return torch.stack(means, dim=1).masked_fill(is_self | (by_frequency.shape[1] < 2), torch.nan)


def _at_one_frequency(coefficients: Tensor) -> Tensor:
    """(windows, channels) to (2, channels, channels)."""
    count, cross = len(coefficients), coefficients.mT @ coefficients.conj()
    power = cross.diagonal().real
    coherence = (count * cross.abs().square() / (power[:, None] * power) - 1) / (count - 1)
    sizes, squares = torch.zeros_like(coherence), torch.zeros_like(coherence)
    for block in coefficients.split(BLOCK):
        products = block.imag[:, :, None] * block.real[:, None]
        lags = products - products.mT
        sizes += lags.abs().sum(0)
        squares += lags.square().sum(0)
    # Vinck et al. (2011), doi:10.1016/j.neuroimage.2011.01.055. Copies of one signal have only rounding for a lag.
    has_lag = sizes.square() > 1e-20 * power[:, None] * power
    lag = torch.where(has_lag, (cross.imag.square() - squares) / (sizes.square() - squares), 0 * coherence)
    return torch.stack([coherence, lag])
