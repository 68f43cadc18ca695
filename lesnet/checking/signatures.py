"""Recognising one signal in two files, whatever their scale, rate, format and channel order."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from lesnet.common.numbers import median
from lesnet.recordings.marks import NOT_REST
from lesnet.recordings.recording import Recording, without

SECONDS, BITS, STORED_CHANNELS = 8, 64, 8
BINS = slice(2 * SECONDS, 2 * SECONDS + 100)  # 2 to 14.5 Hz: clear of drift and of the mains
# Unrelated signals agree in half their bits, and copies in nearly all. Several channels narrow the chance spread.
SAME_IN_FEW, SAME_IN_MANY, MANY = 0.93, 0.8, 4


@cache
def _directions() -> np.ndarray:
    # The legacy generator's stream never changes, and saved models hold signatures.
    return np.random.RandomState(0).standard_normal((2 * (BINS.stop - BINS.start), BITS))


def signature_of(recording: Recording, channels: Sequence[str]) -> dict[str, int]:
    """For each channel, the signs of random projections of the Fourier coefficients of its first 8 s of EEG."""
    rows, length = [recording.channels.index(name) for name in channels], round(SECONDS * recording.sfreq)
    # A copy may lack the marks of what is not rest, so they must not move the start.
    marked = [gap for gap in recording.gaps if gap.reason in NOT_REST]
    usable = without(recording.data.shape[1], set(recording.gaps) - set(marked)) if marked else recording.segments
    for start in range(usable[0][0], recording.data.shape[1] - length // SECONDS + 1, length):
        block = np.nan_to_num(recording.data[rows, start : start + length])
        tapered = (block - block.mean(axis=1, keepdims=True)) * np.hanning(block.shape[1])
        coefficients = np.fft.rfft(tapered, length)[:, BINS].copy()
        power = np.abs(coefficients) ** 2
        # A calibration signal is the same in every file, and has its power in a few lines.
        is_eeg = median(power, axis=1) > 1e-3 * power.mean(axis=1)
        if 2 * is_eeg.sum() > len(rows):
            signs = np.sign(coefficients.view(float))
            bits = np.packbits(signs @ _directions()[: signs.shape[1]] > 0, axis=1)
            return {
                name: int.from_bytes(row.tobytes()) for name, row, ok in zip(channels, bits, is_eeg, strict=True) if ok
            }
    return {}


def same_signal(signatures: Sequence[Mapping[str, int]]) -> list[list[int]]:
    """The sets of recordings, by index, that hold one signal or its negative."""
    names = sorted({name for signature in signatures for name in signature})
    codes = np.array([[signature.get(name, 0) for name in names] for signature in signatures], np.uint64)
    sets: list[list[int]] = []
    taken = np.zeros(len(codes), bool)
    for index in range(len(codes)):
        if taken[index]:
            continue
        shared = (codes[index:] != 0) & (codes[index] != 0)
        total = BITS * shared.sum(axis=1)
        differing = (np.bitwise_count(codes[index:] ^ codes[index]) * shared).sum(axis=1, dtype=int)
        limit = np.where(total >= MANY * BITS, SAME_IN_MANY, SAME_IN_FEW)
        members = index + np.flatnonzero((np.maximum(differing, total - differing) > limit * total) & ~taken[index:])
        if len(members) > 1:
            taken[members] = True
            sets.append(members.tolist())
    return sets


def stored(signature: Mapping[str, int], channels: Sequence[str]) -> dict[str, str]:
    """The part of a signature that a model keeps, as text."""
    return {name: f"{signature[name]:x}" for name in channels[:STORED_CHANNELS] if name in signature}


def among(signatures: Sequence[Mapping[str, int]], kept: Sequence[Mapping[str, str]]) -> list[int]:
    """The indices of the signatures that are among the `stored` ones."""
    known = [{name: int(code, 16) for name, code in signature.items()} for signature in kept]
    sets = [members for members in same_signal([*signatures, *known]) if members[-1] >= len(signatures)]
    return [index for members in sets for index in members if index < len(signatures)]
