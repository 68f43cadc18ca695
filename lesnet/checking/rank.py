"""How many independent signals a recording holds, and which of its channels were interpolated before export.

An interpolated channel is a weighted sum of the others, so some combination of the channels is silent. Removing ICA
components and the average reference silence combinations too. What sets interpolation apart is its weights.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import nnls

from lesnet.recordings.montages import head_sphere
from lesnet.recordings.recording import Position
from lesnet.recordings.splines import directions_of, inverse_system

# A silent combination holds only rounding. It lies this far below the next, and below the typical one.
GAP, BELOW_TYPICAL = 25, 2e-3
# The reference, the mains and drift can each be far stronger than the EEG.
STRONG_SIGNALS = 3
SAMPLES_A_CHANNEL = 10
# How much of a spline's error must lie among the silent combinations. Other programs' splines differ a little.
LIKE_A_SPLINE = 0.9
# Where more are silent, any channel can be made from the others.
MOST_SILENT_SHARE = 1 / 3
FEWEST_FOR_SPLINES = 6


def silent_combinations(signal: np.ndarray) -> np.ndarray:
    """Orthonormal (channels, k) weights that give no signal, of a (channels, time) one without mean or flat channel."""
    n_channels, n_samples = signal.shape
    if n_channels < 3 or n_samples < SAMPLES_A_CHANNEL * n_channels:
        return np.empty((n_channels, 0))
    covariance = signal @ signal.T
    spread = np.sqrt(covariance.diagonal())
    powers, weights = np.linalg.eigh(covariance / np.outer(spread, spread))
    ordinary = powers[: n_channels - min(STRONG_SIGNALS, n_channels // 2) + 1].clip(min=1e-14)
    is_edge = (ordinary[1:] > GAP * ordinary[:-1]) & (ordinary[:-1] < BELOW_TYPICAL * ordinary.mean())
    count = np.flatnonzero(is_edge).max(initial=-1) + 1
    return np.linalg.qr(weights[:, :count] / spread[:, None])[0]


def interpolated_channels(silent: np.ndarray, channels: Sequence[str], positions: Mapping[str, Position]) -> list[str]:
    """Those that are a spherical spline through the others, or an average of some. `silent` is (channels, k)."""
    left, found = list(channels), []
    while 0 < silent.shape[1] <= MOST_SILENT_SHARE * len(channels):
        if (row := _spline(silent, left, positions)) is None and (row := _average(silent)) is None:
            break
        found.append(left.pop(row))
        # Go on with the combinations that do without this channel.
        silent = np.delete(silent @ np.linalg.svd(silent[row][None])[2][1:].T, row, axis=0)
    return [name for name in channels if name in found]


def _spline(silent: np.ndarray, channels: Sequence[str], positions: Mapping[str, Position]) -> int | None:
    if len(channels) < FEWEST_FOR_SPLINES or not positions.keys() >= set(channels):
        return None
    errors = _spline_errors(np.array([positions[name] for name in channels]))
    shares = ((errors @ silent) ** 2).sum(axis=1) / (errors**2).sum(axis=1)
    return int(shares.argmax()) if shares.max() >= LIKE_A_SPLINE else None


def _spline_errors(points: np.ndarray) -> np.ndarray:
    """(channels, channels): row i gives channel i less the spline through the others, up to a factor (Perrin, 1989)."""
    return inverse_system(directions_of(points, head_sphere(points)[0]))[:-1]


def _average(silent: np.ndarray) -> int | None:
    """A channel that others add up to with positive weights, whose sum is 1."""
    audible, weight = np.eye(len(silent)) - silent @ silent.T, (silent**2).sum(axis=1)
    # The squares of such weights sum to 1 at most, so the channel has half of its combination or more.
    for row in np.argsort(-weight)[: np.count_nonzero(weight > 0.49)]:
        shares, misfit = nnls(np.delete(audible, row, axis=1), audible[:, row])
        if misfit < 0.01 and abs(shares.sum() - 1) < 0.02:
            return int(row)
    return None
