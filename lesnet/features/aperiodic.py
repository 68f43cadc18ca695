"""A spectrum as a line in log-log with Gaussian peaks on it (Donoghue et al., 2020, doi:10.1038/s41593-020-00744-x).

specparam fits the same model, and a test holds the two together. Here a peak must rise above the spectrum's own noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import find_peaks, peak_widths
from scipy.stats import median_abs_deviation

# Where the alpha peak is looked for, in turn: in dementia it slows to below 7 Hz.
ALPHA_RANGES = ((7.0, 14.0), (6.0, 7.0))
MOST_PEAKS = 5
# A peak is this many noise SDs high, and at least this high in log10 power. Its SD in Hz is within the widths.
PEAK_NOISE_SDS, LEAST_HEIGHT, WIDTHS = 4.5, 0.1, (0.25, 4.0)
EDGE_HZ, MOST_SHIFT_HZ, FINE_HZ = 1.0, 2.0, 0.01
FEWEST_BINS = 12


@dataclass(frozen=True)
class SpectrumFit:
    """log10 power = offset - exponent log10 f + peaks. What can't be told is NaN."""

    offset: float = np.nan
    exponent: float = np.nan
    alpha_peak_hz: float = np.nan
    alpha_height: float = 0.0


def fit_spectrum(hertz: np.ndarray, log_power: np.ndarray) -> SpectrumFit:
    """Both are (frequencies,), evenly spaced and above 0 Hz. Peaks are added, the highest first, while one is left."""
    if len(hertz) < FEWEST_BINS or not np.isfinite(log_power).all():
        return SpectrumFit()
    least = max(LEAST_HEIGHT, PEAK_NOISE_SDS * _noise(log_power))
    is_inside = (hertz >= hertz[0] + EDGE_HZ) & (hertz <= hertz[-1] - EDGE_HZ)
    numbers, seeds = _line_under_peaks(hertz, log_power), []
    for _ in range(MOST_PEAKS):
        left = np.where(is_inside, log_power - _model(numbers, hertz), 0)
        if left.max() < least:
            break
        seeds.append(hertz[left.argmax()])
        numbers = _refined(np.append(numbers, [seeds[-1], left.max(), 1.0]), seeds, hertz, log_power)
    if not seeds:
        numbers = _line(hertz, log_power)
    return SpectrumFit(float(numbers[0]), float(numbers[1]), *_alpha_peak(numbers, least, hertz, log_power))


def _noise(log_power: np.ndarray) -> float:
    """The SD of one bin, from the curvature over every second bin: a Hann window ties neighbours together."""
    curvature = log_power[4:] - 2 * log_power[2:-2] + log_power[:-4]
    return float(median_abs_deviation(curvature, scale="normal")) / np.sqrt(6)


def _line(hertz: np.ndarray, log_power: np.ndarray) -> np.ndarray:
    return np.polynomial.polynomial.polyfit(-np.log10(hertz), log_power, 1)


def _line_under_peaks(hertz: np.ndarray, log_power: np.ndarray) -> np.ndarray:
    """Fitted to the two thirds of the bins that lie lowest."""
    numbers = _line(hertz, log_power)
    for _ in range(3):
        above = log_power - _model(numbers, hertz)
        is_low = above <= np.quantile(above, 2 / 3)
        numbers = _line(hertz[is_low], log_power[is_low])
    return numbers


def _peaks(numbers: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """Their sum. `numbers` holds each peak's centre, height and SD in turn."""
    centre, height, width = numbers.reshape(-1, 3).T
    return np.exp(-0.5 * ((hertz[:, None] - centre) / width) ** 2) @ height


def _model(numbers: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    return numbers[0] - numbers[1] * np.log10(hertz) + _peaks(numbers[2:], hertz)


def _slopes(numbers: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """The model's (frequencies, numbers) Jacobian."""
    centre, height, width = numbers[2:].reshape(-1, 3).T
    z = (hertz[:, None] - centre) / width
    bell = np.exp(-0.5 * z**2)
    by_peak = np.stack([height * bell * z / width, bell, height * bell * z**2 / width], axis=-1)
    return np.column_stack([np.ones_like(hertz), -np.log10(hertz), by_peak.reshape(len(hertz), -1)])


def _refined(start: np.ndarray, seeds: list[float], hertz: np.ndarray, log_power: np.ndarray) -> np.ndarray:
    """All numbers at once. A peak stays near where it was found and off the edges, or it would take over the slope."""
    low, high = [-np.inf] * 2, [np.inf] * 2
    for seed in seeds:
        low += [max(seed - MOST_SHIFT_HZ, hertz[0] + EDGE_HZ), 0, WIDTHS[0]]
        high += [min(seed + MOST_SHIFT_HZ, hertz[-1]), np.inf, np.clip((seed - hertz[0]) / 2, 1, WIDTHS[1])]
    return least_squares(
        lambda numbers: _model(numbers, hertz) - log_power,
        start.clip(low, high),
        lambda numbers: _slopes(numbers, hertz),
        (low, high),
        ftol=1e-3,
    ).x


def _alpha_peak(numbers: np.ndarray, least: float, hertz: np.ndarray, log_power: np.ndarray) -> tuple[float, float]:
    """The place and height of the highest summit of the peaks' sum. The flank of a peak outside the range is none.

    Its place is the centre of its power above the line: in the logarithm, a steep line would push it upwards.
    """
    grid = np.arange(hertz[0], hertz[-1], FINE_HZ)
    rise = _peaks(numbers[2:], grid)
    summits = find_peaks(rise, height=least, prominence=least / 2)[0]
    for low, high in ALPHA_RANGES:
        if len(inside := summits[(grid[summits] >= low) & (grid[summits] <= high)]):
            summit = inside[rise[inside].argmax()]
            left, right = hertz[0] + FINE_HZ * np.ravel(peak_widths(rise, [summit], rel_height=0.7)[2:])
            excess = (10**log_power - 10 ** _model(numbers[:2], hertz)).clip(min=0) * (hertz > left) * (hertz < right)
            return float(excess @ hertz / excess.sum() if excess.any() else grid[summit]), float(rise[summit])
    return np.nan, 0.0
