"""A spectrum as a line in log-log with Gaussian peaks on it, fitted by specparam, and the alpha peak above that
line."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks
from scipy.stats import median_abs_deviation

# Where the alpha peak is looked for, in turn: in dementia it slows to below 7 Hz.
ALPHA_RANGES = ((7.0, 14.0), (6.0, 7.0))
SETTINGS = {"peak_width_limits": (1, 8), "max_n_peaks": 6, "min_peak_height": 0.1}
# The alpha peak rises this far above the line, in log10 power and in SDs of the noise. Half of that parts it from
# others.
LEAST_HEIGHT, PEAK_NOISE_SDS = 0.15, 5.0
FEWEST_BINS, REACH_HZ = 12, 1.5


@dataclass(frozen=True)
class SpectrumFit:
    """log10 power = offset - exponent log10 f + peaks. What can't be told is NaN."""

    offset: float = np.nan
    exponent: float = np.nan
    alpha_peak_hz: float = np.nan
    alpha_height: float = 0.0


def fit_spectrum(hertz: np.ndarray, log_power: np.ndarray) -> SpectrumFit:
    """Both are (frequencies,), evenly spaced and above 0 Hz."""
    from specparam import SpectralModel  # slow to import, and only `biomarkers` needs it

    if len(hertz) < FEWEST_BINS or not np.isfinite(log_power).all():
        return SpectrumFit()
    model = SpectralModel(**SETTINGS, verbose=False)
    model.fit(hertz, 10**log_power)
    offset, exponent = map(float, model.get_params("aperiodic"))
    if not np.isfinite(exponent):
        return SpectrumFit()
    return SpectrumFit(offset, exponent, *_alpha_peak(hertz, log_power, offset - exponent * np.log10(hertz)))


def _noise(log_power: np.ndarray) -> float:
    """The SD of one bin, from the curvature over every second bin: a Hann window ties neighbours together."""
    curvature = log_power[4:] - 2 * log_power[2:-2] + log_power[:-4]
    return float(median_abs_deviation(curvature, scale="normal")) / np.sqrt(6)


def _alpha_peak(hertz: np.ndarray, log_power: np.ndarray, line: np.ndarray) -> tuple[float, float]:
    """The place and height of the highest summit above the line.

    Not the centre of one of specparam's Gaussians: on real spectra, a broad one often lies on the flank of the peak.
    """
    rise, least = log_power - line, max(LEAST_HEIGHT, PEAK_NOISE_SDS * _noise(log_power))
    summits = find_peaks(rise, height=least, prominence=least / 2)[0]
    for low, high in ALPHA_RANGES:
        if len(inside := summits[(hertz[summits] >= low) & (hertz[summits] <= high)]):
            summit = inside[rise[inside].argmax()]
            place = _centre(hertz, 10**log_power - 10**line, summit)
            return float(np.clip(place, ALPHA_RANGES[-1][0], ALPHA_RANGES[0][1])), float(rise[summit])
    return np.nan, 0.0


def _centre(hertz: np.ndarray, excess: np.ndarray, summit: int) -> float:
    """Of the power above the line, near the summit. In the logarithm, a steep line would push a broad peak upwards."""
    place = hertz[summit]
    for _ in range(2):
        weights = excess.clip(min=0) ** 2 * (1 - np.abs(hertz - place) / REACH_HZ).clip(min=0)
        place = weights @ hertz / weights.sum()
    return float(place)
