"""A clean recording's spectrum and band powers, by which a person is set beside a group. No model is given them."""

from typing import Any

import numpy as np

from lesnet.checking.traits import coefficients_at, evenly, sampled_channels
from lesnet.common.numbers import median
from lesnet.recordings.recording import Recording

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
MOST_SECONDS = 120


def profile_of(recording: Recording, highest_hz: float | None) -> dict[str, Any] | None:
    """Logarithms of shares of the power, at the average reference, so neither gain nor reference changes them.

    `spectrum` is the mean channel's from 1 Hz in steps of 1 Hz, and `powers` is (bands, channels). None if the
    recording has no whole second, or under two bands.
    """
    top, length = int(min(45, highest_hz or 45, recording.sfreq / 2)), round(recording.sfreq)
    bands = {name: (low, min(high, top)) for name, (low, high) in BANDS.items() if top - low > (high - low) / 2}
    starts = [at for start, stop in recording.segments for at in range(start, stop - length + 1, length)]
    if not starts or len(bands) < 2:
        return None
    channels = sampled_channels(recording.channels)
    coefficients = coefficients_at(recording, channels, evenly(starts, MOST_SECONDS), length, 1, top - 1)
    coefficients /= max(float(np.abs(coefficients[:, 0]).max()), 1e-30)
    coefficients -= coefficients.mean(axis=0) * (len(channels) > 2)
    power = coefficients.real**2 + coefficients.imag**2
    # The median second, so that no artefact decides.
    powers = median([power[..., low:high].sum(axis=2) for low, high in bands.values()], axis=2).astype(float) + 1e-30
    spectrum = median(power[..., 1:].mean(axis=0), axis=0).astype(float) + 1e-30
    return {
        "channels": channels,
        "bands": list(bands),
        "powers": np.log(powers / powers.sum(axis=0)).round(3).tolist(),
        "spectrum": np.log(spectrum / spectrum.sum()).round(3).tolist(),
    }
