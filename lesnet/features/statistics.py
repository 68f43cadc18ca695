"""The seven per-channel statistics that the LES papers use as their baseline."""

import torch
from torch import Tensor

STATISTIC_NAMES = ("harmonic_mean", "sd", "mean_deviation", "kurtosis", "rms", "peak", "range")


def seven_statistics(signal: Tensor) -> Tensor:
    """(channels, time) to (channels, 7).

    The harmonic mean of the non-zero magnitudes, standard deviation, mean deviation, kurtosis, root mean
    square, peak and range.
    """
    centred = signal - signal.mean(-1, keepdim=True)
    nonzero = signal != 0
    values = [
        nonzero.sum(-1) / torch.where(nonzero, 1 / signal.abs(), 0).sum(-1),
        signal.std(-1),
        centred.abs().mean(-1),
        centred.pow(4).mean(-1) / centred.square().mean(-1).square(),
        signal.square().mean(-1).sqrt(),
        signal.amax(-1),
        signal.amax(-1) - signal.amin(-1),
    ]
    return torch.stack(values, dim=-1).nan_to_num()  # a flat channel gives 0/0
