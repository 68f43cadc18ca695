"""The cleaning steps, in their order, for one recording."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import mne
import numpy as np

from lesnet.common.errors import InputError, listing, require_positive
from lesnet.preprocessing import artefacts, filters
from lesnet.recordings.recording import Recording

MIN_SEGMENT_SAMPLES = 4


@dataclass(frozen=True)
class Cleaning:
    """How each recording is cleaned. No step learns from another recording.

    Attributes:
        l_freq: Lower edge of the band-pass in Hz, or null.
        h_freq: Upper edge of the band-pass in Hz, or null.
        filter: Zero-phase design: window FIR, least-squares FIR or Butterworth IIR.
        notch: Mains frequency in Hz, removed with its harmonics.
        resample: Rate to work at in Hz. By default the cohort's lowest.
        max_sfreq: Without `resample`, the highest rate to work at.
        reference: New reference. `linked_ears` needs A1 and A2, or M1 and M2.
        find_bad_channels: Detect bad channels and interpolate them. Those marked in a file always are.
        ica: Remove eye, heart and muscle components.
        reject: Drop seconds whose range is this many robust SDs above the recording's own; 5 is usual.
    """

    l_freq: float | None = 0.5
    h_freq: float | None = 45.0
    filter: Literal["fir", "firls", "iir"] = "fir"
    notch: float | None = None
    resample: float | None = None
    max_sfreq: float | None = None
    reference: Literal["average", "linked_ears"] | None = None
    find_bad_channels: bool = False
    ica: bool = False
    reject: float | None = None

    def __post_init__(self) -> None:
        names = "l_freq", "h_freq", "notch", "resample", "max_sfreq", "reject"
        require_positive(**{f"--data.cleaning.{name}": getattr(self, name) for name in names})
        for name, known in {"filter": ("fir", "firls", "iir"), "reference": ("average", "linked_ears", None)}.items():
            if (given := getattr(self, name)) not in known:
                raise InputError(f"--data.cleaning.{name} must be one of {listing(known)}, not {given}.")
        if self.notch and self.notch < 10:
            raise InputError(f"--data.cleaning.notch is the mains frequency, such as 50 or 60, not {self.notch:g}.")
        if self.l_freq and self.h_freq and self.l_freq >= self.h_freq:
            raise InputError(f"--data.cleaning.l_freq ({self.l_freq}) must be below h_freq ({self.h_freq}).")


def clean(recording: Recording, settings: Cleaning, sfreq: float) -> tuple[Recording, dict[str, Any]]:
    """The clean recording at `sfreq`, and what was removed from it."""
    if settings.l_freq and settings.l_freq >= sfreq / 2:
        raise InputError(f"{recording.name}: {sfreq:g} Hz can't carry a band above {settings.l_freq:g} Hz.")
    if settings.reference == "linked_ears":
        recording = replace(recording, data=recording.data - _linked_ears(recording))
    shortest = MIN_SEGMENT_SAMPLES * recording.sfreq / min(sfreq, recording.sfreq)
    pieces = [piece for piece in recording.pieces() if piece.shape[1] >= shortest]
    if not pieces:
        raise InputError(f"{recording.name}: too short to use. Leave it out.")
    if sfreq != recording.sfreq:
        pieces = filters.of_pieces(filters.resample, pieces, recording.sfreq, sfreq)
    if settings.notch:
        pieces = filters.of_pieces(filters.notch, pieces, sfreq, settings.notch)

    def filtered(low: float | None, high: float | None) -> Recording:
        passed = filters.of_pieces(filters.band_pass, pieces, sfreq, low, high, settings.filter)
        return replace(recording, sfreq=sfreq).with_pieces(passed)

    result = filtered(settings.l_freq, settings.h_freq)
    found = artefacts.find_bad_channels(result) if settings.find_bad_channels else []
    bads = [name for name in result.channels if name in (*result.bads, *found)]
    components: dict[str, int] = {}
    with mne.use_log_level("error"):
        if bads:
            result = artefacts.interpolate(result, bads)
        if settings.ica:
            wide = artefacts.interpolate(filtered(1, 100), bads) if bads else filtered(1, 100)
            result, components = artefacts.remove_components(result, wide.data)
        if settings.reference == "average":
            result = replace(result, data=result.data - result.data.mean(axis=0))
    seconds = result.seconds
    if settings.reject:
        result = artefacts.reject_windows(result, settings.reject)
    return result, {
        "interpolated": bads,
        "components": components,
        "rejected_share": 1 - result.seconds / seconds,
    }


def _linked_ears(recording: Recording) -> np.ndarray:
    for left, right in (("A1", "A2"), ("M1", "M2")):
        if left in recording.ears and right in recording.ears:
            return (recording.ears[left] + recording.ears[right]) / 2
    raise InputError(f"{recording.name}: linked ears need A1 and A2, or M1 and M2. Choose another reference.")
