"""Bad channels, artefact components and artefact windows. Every threshold is relative to the recording."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np
from scipy.stats import median_abs_deviation

from lesnet.common.errors import InputError, listing
from lesnet.recordings.montages import head_sphere, make_info, require_positions
from lesnet.recordings.recording import Recording, without

ARTEFACT_CLASSES = {"eye blink": "eye", "heart beat": "heart", "muscle artifact": "muscle"}
MAX_COMPONENTS = 40
MIN_CONFIDENCE = 0.7
MIN_CORRELATION = 0.4


def to_raw(recording: Recording, data: np.ndarray, purpose: str) -> mne.io.RawArray:
    require_positions(recording.channels, recording.positions, f"{recording.name}: {purpose}")
    return mne.io.RawArray(data, make_info(recording.channels, recording.sfreq, recording.positions))


def robust_z(values: np.ndarray, least_spread: float) -> np.ndarray:
    """Distance from the median along the last axis, in robust standard deviations."""
    spread = np.maximum(median_abs_deviation(values, axis=-1, scale="normal"), least_spread)
    return (values - np.median(values, axis=-1, keepdims=True)) / spread[..., None]


def find_bad_channels(recording: Recording) -> list[str]:
    """Channels that are flat, far weaker or stronger than the rest, or unrelated to every other."""
    spread = median_abs_deviation(recording.data, axis=1)
    bad = spread <= 1e-3 * np.median(spread)
    bad[~bad] = np.abs(robust_z(np.log(spread[~bad]), least_spread=0.3)) > 5
    if (~bad).sum() >= 8:
        closest = np.abs(np.corrcoef(recording.data[~bad]) - np.eye((~bad).sum())).max(axis=1)
        # On a sparse cap no channel has a close neighbour, so the limit follows the others down.
        bad[~bad] = closest < min(MIN_CORRELATION, np.median(closest) / 2)
    return [name for name, is_bad in zip(recording.channels, bad, strict=True) if is_bad]


def interpolate(recording: Recording, bads: Sequence[str]) -> Recording:
    """Replace the channels by spherical splines through the others."""
    if 2 * len(bads) >= len(recording.channels):
        raise InputError(f"{recording.name}: half its channels or more are bad ({listing(bads)}). Leave it out.")
    raw = to_raw(recording, recording.data.copy(), "interpolating bad channels")
    raw.info["bads"] = list(bads)
    centre, _ = head_sphere(np.array([recording.positions[name] for name in recording.channels]))
    return replace(recording, data=raw.interpolate_bads(origin=tuple(centre)).get_data(), bads=())


def remove_components(recording: Recording, for_fitting: np.ndarray) -> tuple[Recording, dict[str, int]]:
    """Subtract the independent components that ICLabel takes for eye, heart or muscle.

    `for_fitting` is the same (channels, time) signal from 1 to 100 Hz, the band that ICLabel was trained on.
    """
    from mne_icalabel import label_components

    raw = to_raw(recording, for_fitting, "ICA").set_eeg_reference("average")
    variances = np.linalg.eigvalsh(np.cov(raw.get_data()))
    rank = int((variances > 1e-6 * variances[-1]).sum())
    if rank < 4 or recording.seconds < 5:
        raise InputError(f"{recording.name}: ICA needs 5 channels and 5 s or more. Turn --data.cleaning.ica off.")
    settings = {"ortho": False, "extended": True, "tol": 1e-4}  # converges to extended infomax, sooner
    ica = mne.preprocessing.ICA(min(rank, MAX_COMPONENTS), method="picard", fit_params=settings, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ica.fit(raw, decim=max(1, raw.n_times // 60_000))
        # ICLabel's autocorrelation feature is one second at 100 Hz, and can't be made from fewer samples.
        classes = label_components(raw.resample(128) if recording.sfreq < 100 else raw, ica, method="iclabel")
    removed = {
        index: ARTEFACT_CLASSES[label]
        for index, (label, confidence) in enumerate(zip(classes["labels"], classes["y_pred_proba"], strict=True))
        if label in ARTEFACT_CLASSES and confidence >= MIN_CONFIDENCE
    }
    if not removed:
        return recording, {}
    # Regressing the sources out, in place of `ica.apply`, keeps the recording's own reference.
    averaged = to_raw(recording, recording.data - recording.data.mean(axis=0), "ICA")
    sources = ica.get_sources(averaged).get_data()
    patterns = np.linalg.lstsq(sources.T, recording.data.T)[0].T
    data = recording.data - patterns[:, list(removed)] @ sources[list(removed)]
    return replace(recording, data=data), dict(Counter(removed.values()))


def reject_windows(recording: Recording, threshold: float) -> Recording:
    """Cut out each second in which a channel's range is `threshold` robust SDs above its own median."""
    length = round(recording.sfreq)
    spans = [(at, min(at + length, stop)) for start, stop in recording.segments for at in range(start, stop, length)]
    ranges = np.stack([np.ptp(recording.data[:, start:stop], axis=1) for start, stop in spans], axis=1)
    usual = np.median(ranges, axis=1, keepdims=True) + 1e-6 * ranges.mean() + 1e-300
    scores = robust_z(ranges / usual, least_spread=0.25).max(axis=0)
    gaps = [span for span, score in zip(spans, scores, strict=True) if score > threshold]
    gaps += [(start, start) for start, _ in recording.segments]
    kept = [recording.data[:, start:stop] for start, stop in without(recording.data.shape[1], gaps)]
    if not kept:
        raise InputError(f"{recording.name}: every window was rejected. Raise --data.cleaning.reject.")
    return recording.with_pieces(kept)
