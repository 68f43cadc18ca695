"""The low Fourier coefficients of a recording's windows, which every feature by frequency starts from."""

import math
from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np
import torch
from scipy import fft
from torch import Tensor

from lesnet.features.windows import chunk_size, cut_in_blocks, map_chunks, map_on_device
from lesnet.parallel.threads import in_groups

Band = tuple[float, float]
# Samples that are transformed at once on the CPU: with their transform they stay in its cache.
CACHED_SAMPLES = 1 << 15
GROUPS_AT_ONCE = 16


def bins(band: Band, length: int, sfreq: float) -> slice:
    """The FFT bins of a window whose frequency is in [low, high)."""
    low, high = (math.ceil(edge * length / sfreq - 1e-9) for edge in band)
    return slice(low, high)


def power_of(coefficients: Tensor) -> Tensor:
    return (coefficients.real * coefficients.real).addcmul_(coefficients.imag, coefficients.imag)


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
    """Of the half-overlapping windows of one recording's (channels, time) signals, up to `top` Hz."""

    def __init__(self, signals: Sequence[Tensor], length: int, sfreq: float, top: float) -> None:
        self.length, self.sfreq = length, sfreq
        stop = self.bins((0, top)).stop
        self.chunks = [
            chunk
            for block in cut_in_blocks(signals, length, length // 2)
            for chunk in map_chunks(lambda windows: fourier(windows, stop), block, 2 * block.shape[1] * stop)
        ]

    def bins(self, band: Band) -> slice:
        return bins(band, self.length, self.sfreq)

    def mean(self, total: Callable[[Tensor], Tensor]) -> Tensor:
        """Over the windows, given a function that sums over a chunk of (windows, channels, bins) coefficients."""
        return means_of([self], lambda chunk, _: total(chunk)[None])[0]


def means_of(recordings: Sequence[Spectra], totals: Callable[[Tensor, list[int]], Tensor]) -> Tensor:
    """(recordings, ...): `Spectra.mean` of each. Short ones share a chunk, and so a call of the eigenvalue solver.

    `totals` gets a chunk and the number of windows in each of its parts, and gives the (parts, ...) sums.
    """
    parts = [(owner, chunk) for owner, own in enumerate(recordings) for chunk in own.chunks]
    device, values_each = parts[0][1].device, 2 * parts[0][1][0].numel()
    groups = in_groups(parts, [len(chunk) for _, chunk in parts], chunk_size(device, values_each))

    def of_group(group: list[tuple[int, Tensor]]) -> Tensor:
        chunks = [chunk for _, chunk in group]
        return totals(torch.cat(chunks) if len(chunks) > 1 else chunks[0], list(map(len, chunks)))

    sums: dict[int, Tensor] = {}
    for first in range(0, len(groups), GROUPS_AT_ONCE):  # so that the results don't pile up on a long recording
        some = groups[first : first + GROUPS_AT_ONCE]
        found = map_on_device(of_group, some, device)
        for (owner, _), total in zip(chain(*some), chain(*found), strict=True):
            sums[owner] = sums[owner] + total if owner in sums else total
    return torch.stack([sums[owner] / sum(map(len, own.chunks)) for owner, own in enumerate(recordings)])


def power_at_two_references(coefficients: Tensor) -> Tensor:
    """(windows, channels, bins) to (windows, 2, channels, bins): as recorded, and at the average reference."""
    return torch.stack([power_of(coefficients), power_of(coefficients - coefficients.mean(1, keepdim=True))], dim=1)
