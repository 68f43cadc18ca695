"""The low Fourier coefficients of a recording's windows, which every feature by frequency starts from."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from scipy import fft
from torch import Tensor

from lesnet.features.windows import cut, map_chunks

Band = tuple[float, float]
# Samples that are transformed at once on the CPU: with their transform they stay in its cache.
CACHED_SAMPLES = 1 << 15
BLOCK_WINDOWS = 512


def bins(band: Band, length: int, sfreq: float) -> slice:
    """The FFT bins of a window whose frequency is in [low, high)."""
    low, high = (math.ceil(edge * length / sfreq - 1e-9) for edge in band)
    return slice(low, high)


def power_of(coefficients: Tensor) -> Tensor:
    return coefficients.real.square().addcmul_(coefficients.imag, coefficients.imag)


def _lowest_bins(windows: Tensor, count: int) -> Tensor:
    """Of the plain FFT of (windows, channels, time)."""
    if windows.device.type != "cpu":
        return torch.fft.rfft(windows.double())[..., :count]
    samples, step = windows.detach().numpy(), max(1, CACHED_SAMPLES // windows.shape[-1])
    lowest = np.empty((*samples.shape[:2], min(count, samples.shape[2] // 2 + 1)), complex)
    each = max(1, step // samples.shape[1])
    for window in range(0, len(samples), each):
        for channel in range(0, samples.shape[1], step):
            part = slice(window, window + each), slice(channel, channel + step)
            lowest[part] = fft.rfft(samples[part].astype(float, copy=False))[..., :count]
    return torch.from_numpy(lowest)


def fourier(windows: Tensor, stop: int) -> Tensor:
    """The first `stop` Hann-tapered coefficients of mean-free (windows, channels, time).

    The squares of all would sum to the variance. The taper mixes each bin with its neighbours, and the mean is bin 0,
    so both are applied to the few bins wanted.
    """
    length, plain = windows.shape[-1], _lowest_bins(windows, stop + 1)
    plain[..., 0] = 0
    # The bins past either end mirror those inside.
    mirrored = [plain[..., length % 2 - 2, None].conj()] * (plain.shape[-1] <= stop)
    padded = torch.view_as_real(torch.cat([plain[..., 1:2].conj(), plain, *mirrored], dim=-1))
    tapered = (padded[..., :-2, :] + padded[..., 2:, :]).sub_(padded[..., 1:-1, :], alpha=2)
    return torch.view_as_complex(tapered.mul_(-1 / (math.sqrt(3) * length)))


class Spectra:
    """Of the half-overlapping windows of (channels, time) signals, up to `top` Hz."""

    def __init__(self, signals: Sequence[Tensor], length: int, sfreq: float, top: float) -> None:
        self.length, self.sfreq = length, sfreq
        stop, each = self.bins((0, top)).stop, (cut(signal, length, length // 2) for signal in signals)
        self.blocks = [
            torch.cat(map_chunks(lambda chunk: fourier(chunk, stop), block, 2 * block.shape[1] * stop))
            for windows in each
            for block in windows.split(BLOCK_WINDOWS)
            if len(block)
        ]

    def bins(self, band: Band) -> slice:
        return bins(band, self.length, self.sfreq)

    def mean(self, total: Callable[[Tensor], Tensor]) -> Tensor:
        """Over the windows, given a function that sums over a chunk of (windows, channels, bins) coefficients."""
        sums: list[Tensor] = []
        for block in self.blocks:  # so that the chunks' results don't pile up on a long recording
            sums = [torch.stack([*sums, *map_chunks(total, block, block[0].numel())]).sum(0)]
        return sums[0] / sum(map(len, self.blocks))


def power_at_two_references(coefficients: Tensor) -> Tensor:
    """(windows, channels, bins) to (windows, 2, channels, bins): as recorded, and at the average reference."""
    return power_of(torch.stack([coefficients, coefficients - coefficients.mean(1, keepdim=True)], dim=1))
