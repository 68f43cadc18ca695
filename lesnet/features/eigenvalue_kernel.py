"""The CPU kernel of `window_eigenvalues`: LAPACK's method, without its overheads for small matrices.

A window stays in the CPU's cache until its matrix is tridiagonal. The QL iteration is one long chain of divisions, so
all windows take it together, one in each SIMD lane.
"""

import numpy as np

from lesnet.features.compiling import kernel

# Sums may be taken in any order, but a NaN must stay one.
ANY_ORDER = {"reassoc", "contract"}
# Rows are padded with zeros to a multiple of this, so that their loops have no scalar remainder.
LANES = 16
# This many take the QL iteration together.
WINDOWS = 32
# The matrices' mean diagonal is 1 or less, so these squares are absolute.
NEGLIGIBLE, CONVERGED = 1e-60, 2e-31
MOST_SWEEPS = 30


@kernel(fastmath=ANY_ORDER)
def _centre(signal: np.ndarray, start: int, flat: float, rows: np.ndarray, scales: np.ndarray) -> float:
    """Fill `rows` (padded, W) with one window less its means, and `scales` with 1 / norm, or 0 where it is flat."""
    window, total = rows.shape[1], 0.0
    for channel in range(len(signal)):
        mean = power = 0.0
        samples = signal[channel, start : start + window]
        for t in range(window):
            rows[channel, t] = samples[t]
            mean += samples[t]
        mean /= window
        for t in range(window):
            rows[channel, t] -= mean
            power += rows[channel, t] * rows[channel, t]
        scales[channel] = 1 / np.sqrt(power) if power > window * (flat * mean) * (flat * mean) else 0.0
        total += power
    return total


@kernel(fastmath=ANY_ORDER)
def _multiply(rows: np.ndarray, scales: np.ndarray, n: int, matrix: np.ndarray) -> None:
    """`matrix` becomes the scaled rows' inner products. Taking 4 x 4 at a time keeps the sums in registers."""
    for i in range(0, n, 4):
        for j in range(0, i + 1, 4):
            ae = af = ag = ah = be = bf = bg = bh = ce = cf = cg = ch = de = df = dg = dh = 0.0
            for t in range(rows.shape[1]):
                a, b, c, d = rows[i, t], rows[i + 1, t], rows[i + 2, t], rows[i + 3, t]
                e, f, g, h = rows[j, t], rows[j + 1, t], rows[j + 2, t], rows[j + 3, t]
                ae, af, ag, ah = ae + a * e, af + a * f, ag + a * g, ah + a * h
                be, bf, bg, bh = be + b * e, bf + b * f, bg + b * g, bh + b * h
                ce, cf, cg, ch = ce + c * e, cf + c * f, cg + c * g, ch + c * h
                de, df, dg, dh = de + d * e, df + d * f, dg + d * g, dh + d * h
            sums = ae, af, ag, ah, be, bf, bg, bh, ce, cf, cg, ch, de, df, dg, dh
            for at in range(16):
                row, column = i + at // 4, j + at % 4
                matrix[row, column] = matrix[column, row] = sums[at] * scales[row] * scales[column]


@kernel(fastmath=ANY_ORDER)
def _tridiagonalise(matrix: np.ndarray, diagonal: np.ndarray, squares: np.ndarray) -> None:
    """By Householder reflections, from the last row up. `squares[i]` is the square of the entry at (i, i + 1)."""
    normal, image = np.zeros(len(matrix)), np.zeros(len(matrix))
    for last in range(len(diagonal) - 1, 0, -1):
        square = normal[last] = image[last] = 0.0
        for j in range(last):
            normal[j] = matrix[last, j]
            square += normal[j] * normal[j]
        diagonal[last], squares[last - 1] = matrix[last, last], square
        if square < NEGLIGIBLE:
            continue
        length = np.copysign(np.sqrt(square), normal[last - 1])
        weight = 1 / (square + length * normal[last - 1])
        normal[last - 1] += length
        width, overlap = (last + LANES - 1) // LANES * LANES, 0.0
        for i in range(last):
            product = 0.0
            for j in range(width):
                product += matrix[i, j] * normal[j]
            image[i] = weight * product
            overlap += image[i] * normal[i]
        for i in range(last):
            image[i] -= weight * overlap / 2 * normal[i]
        for i in range(last):
            own_normal, own_image = normal[i], image[i]
            for j in range(width):
                matrix[i, j] -= own_normal * image[j] + own_image * normal[j]
    diagonal[0] = matrix[0, 0]


@kernel(fastmath=False)
def _rotate(pair: np.ndarray, state: np.ndarray) -> None:
    """One root-free rotation (Pal, Walker and Kahan) of two neighbouring rows, in every window.

    `pair` is (2, 2, WINDOWS) and `state` (5, WINDOWS), both flat: only fixed offsets let the loop be vectorised.
    """
    for w in range(WINDOWS):
        shift, gamma, pivot = state[w], state[WINDOWS + w], state[2 * WINDOWS + w]
        old_cosine, old_sine = state[3 * WINDOWS + w], state[4 * WINDOWS + w]  # these and the pivot are squares
        entry, square = pair[w], pair[WINDOWS + w] + NEGLIGIBLE
        total = pivot + square
        cosine, sine = pivot / total, square / total
        turned = cosine * (entry - shift) - sine * gamma
        pair[2 * WINDOWS + w], pair[3 * WINDOWS + w] = gamma + (entry - turned), old_sine * total
        quotient = turned * turned / cosine
        state[WINDOWS + w], state[2 * WINDOWS + w] = turned, quotient if cosine > 1e-200 else old_cosine * square
        state[3 * WINDOWS + w], state[4 * WINDOWS + w] = cosine, sine


@kernel(fastmath=False)
def _sweep(bands: np.ndarray, first: int, state: np.ndarray) -> None:
    """One QL step with Wilkinson's shift, on the rows from `first`."""
    shift, gamma, pivot, cosine, sine = state[0], state[1], state[2], state[3], state[4]
    for w in range(WINDOWS):
        half, square = (bands[first + 1, 0, w] - bands[first, 0, w]) / 2, bands[first, 1, w] + NEGLIGIBLE
        shift[w] = bands[first, 0, w] - square / (half + np.copysign(np.sqrt(half * half + square), half))
        gamma[w] = bands[-1, 0, w] - shift[w]
        pivot[w], cosine[w], sine[w] = gamma[w] * gamma[w], 1.0, 0.0
    flat_bands, flat_state = bands.ravel(), state.ravel()
    for row in range(len(bands) - 2, first - 1, -1):
        _rotate(flat_bands[2 * WINDOWS * row :], flat_state)
    for w in range(WINDOWS):
        bands[first, 0, w], bands[first, 1, w] = shift[w] + gamma[w], sine[w] * pivot[w]


@kernel(fastmath=False)
def _diagonalise(bands: np.ndarray) -> bool:
    """(channels, 2, WINDOWS): the diagonal, which becomes the eigenvalues, and the squares beside it."""
    state = np.zeros((5, WINDOWS))
    for first in range(len(bands) - 1):
        for sweeps in range(MOST_SWEEPS + 1):
            converged = True
            for w in range(WINDOWS):
                converged &= bands[first, 1, w] <= CONVERGED * (1 + bands[first, 0, w] * bands[first, 0, w])
            if converged:
                break
            if sweeps == MOST_SWEEPS:
                return False
            _sweep(bands, first, state)
    return True


@kernel("optional(float64[:, :])(float64[:, :], int64, boolean, float64)", fastmath=False)
def unsorted_eigenvalues(signal: np.ndarray, window: int, as_block: bool, flat: float) -> np.ndarray | None:
    """(channels, time) of at most WINDOWS windows to (channels, windows). None for NaN, or if one didn't converge."""
    n, count = len(signal), min(signal.shape[1] // window, WINDOWS)
    padded = (n + LANES - 1) // LANES * LANES
    rows, matrix, scales = np.zeros((padded, window)), np.zeros((padded, padded)), np.zeros(padded)
    bands = np.zeros((n, 2, WINDOWS))
    for w in range(count):
        power = _centre(signal, w * window, flat, rows, scales)
        if not power < np.inf:
            return None
        for channel in range(n * as_block):
            scales[channel] = np.sqrt(n / power) if scales[channel] else 0.0
        _multiply(rows, scales, n, matrix)
        _tridiagonalise(matrix, bands[:, 0, w], bands[:, 1, w])
    return bands[:, 0, :count] if _diagonalise(bands) else None
