"""The seven per-channel statistics that the LES papers use as their baseline."""

import numpy as np
import torch
from torch import Tensor

STATISTIC_NAMES = ("harmonic_mean", "sd", "mean_deviation", "kurtosis", "rms", "peak", "range")
# A high-passed signal starts and ends at zero but for rounding, which would be all of its harmonic mean.
ROUNDING = 1e-9


def seven_statistics(signal: Tensor) -> Tensor:
    """(channels, time) to (channels, 7).

    The harmonic mean of the non-zero magnitudes, standard deviation, mean deviation, kurtosis, root mean
    square, peak and range.
    """
    centred = signal - signal.mean(-1, keepdim=True)
    rms = signal.square().mean(-1).sqrt()
    nonzero = signal.abs() > ROUNDING * rms[:, None]
    values = [
        nonzero.sum(-1) / torch.where(nonzero, 1 / signal.abs(), 0).sum(-1),
        signal.std(-1),
        centred.abs().mean(-1),
        centred.pow(4).mean(-1) / centred.square().mean(-1).square(),
        rms,
        signal.amax(-1),
        signal.amax(-1) - signal.amin(-1),
    ]
    return torch.stack(values, dim=-1).nan_to_num()  # a flat channel gives 0/0


def were_rounding_noise(means: np.ndarray) -> np.ndarray:
    """Which of a cohort's (channels, 7) mean features are harmonic means from before `ROUNDING` was left out."""
    harmonic, sd, rms = (means[:, STATISTIC_NAMES.index(name)] for name in ("harmonic_mean", "sd", "rms"))
    is_noise = np.allclose(sd, rms, rtol=0.05, atol=0) and 2 * (abs(harmonic) < ROUNDING * rms).sum() > len(means)
    return np.broadcast_to(is_noise & (np.array(STATISTIC_NAMES) == "harmonic_mean"), means.shape)
