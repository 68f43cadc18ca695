"""The CPU kernel of fuzzy entropy: each pair once, both template lengths, in SIMD lanes."""

from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from lesnet.features.compiling import kernel

f32 = np.float32
# All of fastmath but the promise that nothing is NaN: a NaN window must give NaN.
FAST = {"reassoc", "contract", "arcp", "nsz", "afn"}
LANES = 32


@intrinsic
def _as_float(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float32))

    return types.float32(types.int32), generate


@njit(inline="always", fastmath=True)
def _two_to_minus(y: np.float32) -> np.float32:
    """2^-y for y >= 0, to 3e-6. A call to exp would keep the loop from being vectorised."""
    y = min(y, f32(120))
    whole = np.rint(y)
    t = whole - y
    series = f32(0.99999926) + t * (
        f32(0.69312181) + t * (f32(0.24024745) + t * (f32(0.05591786) + t * f32(0.00957010)))
    )
    return series * _as_float(np.int32((np.int32(127) - np.int32(whole)) << 23))


@kernel(fastmath=True)
def _similarities(pair: np.ndarray, first: np.ndarray, last: np.ndarray, count: int) -> tuple[float, float]:
    """Sums over all pairs, for m = 2 and 3. The arrays hold their `count` values twice in a row.

    Template i meets template i + lag around a ring, so every inner loop has the same, full length.
    """
    total2 = total3 = np.float64(0)
    padded = (count + LANES - 1) // LANES * LANES
    inside = np.zeros(padded, f32)
    inside[:count] = 1
    for lag in range(1, count // 2 + 1):
        pair_on, first_on, last_on = pair[lag:], first[lag:], last[lag:]
        sum2, sum3 = f32(0), f32(0)
        for i in range(padded):
            d, a, c = pair[i] - pair_on[i], first[i] - first_on[i], last[i] - last_on[i]
            # A centred template sums to zero, so its middle value follows from the other two.
            widest = max(max(abs(a), abs(c)), abs(a + c))
            sum2 += inside[i] * _two_to_minus(d * d)
            sum3 += inside[i] * _two_to_minus(widest * widest)
        weight = 0.5 if 2 * lag == count else 1.0  # half way round, each pair is met from both sides
        total2 += weight * sum2
        total3 += weight * sum3
    return total2, total3


@kernel("float64[::1](float64[:, ::1], float64)", fastmath=FAST)
def entropies(windows: np.ndarray, tolerance: float) -> np.ndarray:
    """(windows, time) in float64 to (windows,)."""
    count = windows.shape[1] - 2
    result = np.empty(len(windows))
    pair, first, last = (
        np.zeros(2 * count + LANES, f32),
        np.zeros(2 * count + LANES, f32),
        np.zeros(2 * count + LANES, f32),
    )
    for row in range(len(windows)):
        x = windows[row]
        spread = x.std()
        if not spread > 1e-14 * abs(x[0]):
            result[row] = 0.0 if np.isfinite(spread) else np.nan
            continue
        scale = np.sqrt(1 / (np.log(2) * tolerance)) / spread  # turns exp(-d^2 / r) into 2^-(d^2)
        for i in range(count):
            mean = (x[i] + x[i + 1] + x[i + 2]) / 3
            pair[i] = pair[i + count] = (x[i] - x[i + 1]) / 2 * scale
            first[i] = first[i + count] = (x[i] - mean) * scale
            last[i] = last[i + count] = (x[i + 2] - mean) * scale
        total2, total3 = _similarities(pair, first, last, count)
        result[row] = np.log(total2 / total3)
    return result
