"""What drove one recording's score, by band and by region."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import log_expit
from torch import Tensor

from lesnet.common.records import Record
from lesnet.evaluation.shifts import logits_of
from lesnet.preprocessing.profile import BANDS
from lesnet.recordings.channels import scalp_regions
from lesnet.recordings.recording import Recording
from lesnet.saved.norms import Norms, Profile, controls_among
from lesnet.saved.stored import Stored


class Drivers(Record, kw_only=True):
    """Of the `total`: the log-odds of the class `towards` against the class `against`, or a predicted score.

    With a `baseline`, that and the `bands` sum to the total, and so do it and the `regions`. Without one, each is how
    far the total would fall if that band or region were as in the norms.
    """

    towards: str
    against: str
    total: float
    baseline: float | None
    bands: dict[str, float]
    regions: dict[str, float]


def drivers_of(
    stored: Stored,
    examples: Tensor,
    cleaned: Sequence[Recording],
    profile: Profile | None,
    age: float | None,
    examples_of: Callable[[Sequence[Recording]], Tensor],
) -> Drivers | None:
    """None if the model keeps too little of its training."""
    vote, classes = stored.predicted(examples).mean(axis=0), stored.model.spec.classes
    towards, against = _contrast(vote, classes)
    names = (
        {"towards": classes[towards], "against": classes[against]}
        if classes
        else dict.fromkeys(("towards", "against"), "")
    )

    def total_of(predicted: np.ndarray) -> float:
        return float(logits_of(predicted)[towards] - logits_of(predicted)[against] if classes else predicted[0])

    parts = (
        stored.model.parts_of(examples[0], stored.territory.mean) if stored.territory and len(examples) == 1 else None
    )
    if parts:
        weights = np.eye(len(classes))[towards] - np.eye(len(classes))[against] if classes else np.ones(1)
        offset = np.array(stored.adaptation.offset) if stored.adaptation else 0
        bands, regions = (
            {name: float(own @ weights) for name, own in part.items()} for part in (parts.bands, parts.regions)
        )
        baseline = float((parts.baseline + offset) @ weights)
        return Drivers(**names, total=total_of(vote), baseline=baseline, bands=bands, regions=regions)
    if not ((norms := stored.norms) and profile):
        return None

    def effect(gains: np.ndarray) -> float:
        levelled = examples_of([_equalised(recording, norms.bands, gains) for recording in cleaned])
        return total_of(vote) - total_of(stored.predicted(levelled).mean(axis=0))

    by_band, by_region = _gains(stored, norms, profile, age)
    bands, regions = ({name: effect(own) for name, own in part.items()} for part in (by_band, by_region))
    return Drivers(**names, total=total_of(vote), baseline=None, bands=bands, regions=regions)


def _contrast(vote: np.ndarray, classes: Sequence[str]) -> tuple[int, int]:
    """The positive class against the other; of several, the likeliest against the controls or else the next."""
    if len(classes) <= 2:
        return 1, 0
    first, second = map(int, np.argsort(-vote)[:2])
    controls = classes.index(name) if (name := controls_among(classes)) else first
    return first, second if controls == first else controls


def _gains(stored: Stored, norms: Norms, profile: Profile, age: float | None) -> tuple[dict[str, np.ndarray], ...]:
    """By band and by region: the (bands, channels) changes of log power that bring that part to the norms."""
    spec = stored.model.spec
    wanted = log_expit(norms.powers(norms.expected(age)[0])) - np.array(profile["powers"])
    region, of_sample = (np.array(scalp_regions(names, spec.positions)) for names in (spec.channels, norms.channels))
    everywhere = np.ones(len(spec.channels))
    by_band = {
        band: np.outer(np.eye(len(wanted))[at] * wanted.mean(axis=1), everywhere) for at, band in enumerate(norms.bands)
    }
    regions = sorted(set(of_sample)) if spec.positions.keys() >= set(spec.channels) else []
    return by_band, {name: np.outer(wanted[:, of_sample == name].mean(axis=1), region == name) for name in regions}


def _equalised(recording: Recording, bands: Sequence[str], gains: np.ndarray) -> Recording:
    """With each channel's log power in each band changed by (bands, channels) gains."""
    pieces = []
    for piece in recording.pieces():
        hertz, spectrum = np.fft.rfftfreq(piece.shape[1], 1 / recording.sfreq), np.fft.rfft(piece)
        for band, own in zip(bands, gains, strict=True):
            spectrum[:, (hertz >= BANDS[band][0] - 0.5) & (hertz < BANDS[band][1] - 0.5)] *= np.exp(own / 2)[:, None]
        pieces.append(np.fft.irfft(spectrum, piece.shape[1]))
    return recording.with_pieces(pieces)
