"""One recording at a glance: traces, a spectrum and a timeline. Thousands are drawn, so matplotlib is too slow."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from PIL import Image, ImageDraw
from scipy.signal import butter, sosfiltfilt

from lesnet.checking.quality import Summary
from lesnet.checking.seconds import Seconds
from lesnet.checking.traits import sampled_channels
from lesnet.recordings.channels import in_canonical_order
from lesnet.recordings.recording import Recording, Span, within, without

TRACE_SECONDS, MOST_TRACES = 8, 28
# In the pixels of the image, which is shown at about half this size.
WIDTH, ROW = 1100, 26
SPECTRUM_HZ, MOST_TIMELINE_SECONDS, TIMELINE_STEPS = 65, 3600, 600
USED, ARTEFACT, NOT_CHOSEN = "used", "used, with artefact", "not in this condition"


@dataclass(frozen=True)
class Traces:
    """`png` is in base64, and `microvolts` is the distance from one row to the next."""

    png: str
    channels: list[str]
    start: float
    seconds: float
    microvolts: float


@dataclass(frozen=True)
class Timeline:
    """`parts` are (what, start, stop) in shares of the whole file, and so are the `cuts`. `totals` are in seconds."""

    seconds: float
    parts: list[tuple[str, float, float]]
    cuts: list[float]
    totals: dict[str, float]


def traces_and_timeline(
    recording: Recording, annotation: str | None, bad: Sequence[str], flat: Sequence[str], show_artefact: bool
) -> tuple[Traces | None, Timeline]:
    if annotation and not recording.conditions[annotation]:
        return None, _timeline(recording, (), [])
    used = recording.during(annotation) if annotation else recording
    seconds = Seconds.of(used, [name for name in recording.channels if name not in flat], MOST_TIMELINE_SECONDS)
    is_artefact = seconds.artefacts()
    artefacts = [(start, start + seconds.length) for start in np.array(seconds.starts)[is_artefact].tolist()]
    span = _span_to_show(used, seconds, is_artefact, 0.5 if show_artefact else 0)
    return _traces(recording, span, bad), _timeline(recording, used.segments, artefacts)


def _span_to_show(recording: Recording, seconds: Seconds, is_artefact: np.ndarray, share: float) -> Span:
    """As long as can be, with about this share of artefact, and else near the middle."""
    length = min(round(TRACE_SECONDS * recording.sfreq), max(stop - start for start, stop in recording.segments))
    starts, before = np.array(seconds.starts), np.concatenate([[0], is_artefact.cumsum()])
    options = np.array(
        [at for first, last in recording.segments for at in range(first, last - length + 1, seconds.length)]
    )
    counts = before[np.searchsorted(starts, options + length)] - before[np.searchsorted(starts, options)]
    misfit = np.abs(counts * seconds.length / length - share) + 1e-3 * np.abs(np.linspace(-1, 1, len(options)))
    return (start := int(options[misfit.argmin()])), start + length


def _traces(recording: Recording, span: Span, bad: Sequence[str]) -> Traces:
    names = in_canonical_order(
        list(dict.fromkeys([*bad[: MOST_TRACES // 2], *sampled_channels(recording.channels)]))[:MOST_TRACES]
    )
    values = recording.data[[recording.channels.index(name) for name in names], span[0] : span[1]] * 1e6
    values -= values.mean(axis=1, keepdims=True)
    if values.shape[1] > recording.sfreq > 4:  # drift would carry a trace out of its row
        values = sosfiltfilt(
            butter(2, 0.5, "high", fs=recording.sfreq, output="sos"), values, padlen=int(recording.sfreq)
        )
    microvolts = _round(7 * float(np.median(np.median(np.abs(values), axis=1))) or float(np.abs(values).max()) or 1)
    image = Image.new("P", (WIDTH, ROW * (len(names) + 1)))
    image.putpalette([255, 255, 255, 29, 36, 48, 200, 60, 0, 227, 231, 237])
    pen = ImageDraw.Draw(image)
    for second in range(1, math.ceil(values.shape[1] / recording.sfreq)):
        pen.line([(x := second * recording.sfreq * WIDTH / values.shape[1], 0), (x, image.height)], 3, 2)
    for row in sorted(range(len(names)), key=lambda row: names[row] not in bad):
        x, y = _outline(values[row])
        height = ROW * (row + 1 - (y / microvolts).clip(-1.5, 1.5))
        pen.line(np.column_stack([x, height]).ravel().tolist(), 1 + (names[row] in bad), 2)
    image.save(stream := io.BytesIO(), "PNG", bits=2)
    start, stop = (at / recording.sfreq for at in span)
    return Traces(base64.b64encode(stream.getvalue()).decode(), names, start, stop - start, microvolts)


def _outline(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points across the image. Where samples share a pixel, their extremes stand for them, so that hum shows."""
    if len(values) <= 2 * WIDTH:
        return np.linspace(0, WIDTH, len(values)), values
    edges = np.arange(WIDTH) * len(values) // WIDTH
    extremes = np.column_stack([np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)])
    return np.arange(WIDTH).repeat(2), extremes.ravel()


def _round(value: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    steps = 10.0 ** math.floor(math.log10(value)) * np.array([1, 2, 5, 10])
    return float(steps[np.abs(np.log(steps / value)).argmin()])


def _timeline(recording: Recording, used: Sequence[Span], artefacts: Sequence[Span]) -> Timeline:
    """Each sample counts once, under the first reason that applies."""
    n, spans = recording.data.shape[1], {ARTEFACT: list(artefacts), USED: list(used)}
    for gap in recording.gaps:
        spans.setdefault(f"left out: {gap.reason}", []).append((max(gap.start, 0), gap.stop))
    spans[NOT_CHOSEN] = list(recording.segments)
    taken: list[Span] = []
    own: dict[str, tuple[Span, ...]] = {}
    for what, claimed in spans.items():
        own[what] = within(without(n, taken), claimed, n)
        taken += claimed
    steps = {(what, a * TIMELINE_STEPS // n, -(-b * TIMELINE_STEPS // n)) for what in own for a, b in own[what]}
    parts = [(what, a / TIMELINE_STEPS, b / TIMELINE_STEPS) for what, a, b in sorted(steps)]
    cuts = {round(stop / n, 2) for (_, stop), (start, _) in pairwise(used) if start == stop}
    totals = {what: sum(b - a for a, b in found) / recording.sfreq for what, found in own.items() if found}
    return Timeline(
        n / recording.sfreq, parts, sorted(cuts), dict(sorted(totals.items(), key=lambda one: one[0] != USED))
    )


def spectra_of(summary: Summary) -> dict[str, np.ndarray]:
    """By channel: the power from 1 Hz up in steps of 1 Hz, in dB of µV²/Hz, with NaN where the rate has none."""
    traits = summary.traits()
    # A Hann window keeps 3/8 of the power, and half of that lies at negative frequencies.
    decibels = 10 / np.log(10) * traits.power[:, 1:-1][:, :SPECTRUM_HZ] + 10 * np.log10(16 / 3 * summary.unit_factor**2)
    padded = np.pad(decibels, ((0, 0), (0, SPECTRUM_HZ - decibels.shape[1])), constant_values=np.nan)
    return {name: row for name, row in zip(traits.channels, padded, strict=True) if name not in summary.flat}


def typical_spectrum(summary: Summary) -> np.ndarray:
    """(hertz,): the median channel's."""
    return np.median(list(spectra_of(summary).values()) or [np.full(SPECTRUM_HZ, np.nan)], axis=0)


@dataclass(frozen=True)
class SpectrumFrame:
    """The axes that all of a cohort's spectra share, 100 units wide and high, and the band in which nine in ten lie."""

    lowest: int
    highest: int
    hertz: int
    band: np.ndarray

    @classmethod
    def of(cls, summaries: Sequence[Summary]) -> "SpectrumFrame":
        spectra = np.array([typical_spectrum(summary) for summary in summaries])
        if not (hertz := int(np.isfinite(spectra).any(axis=0).sum())):
            return cls(0, 10, 1, np.empty((2, 0)))
        band = np.nanquantile(spectra[:, :hertz], [0.05, 0.95], axis=0)
        highest = 10 * math.ceil(band.max() / 10 + 1.5)
        return cls(max(10 * math.floor(band.min() / 10 - 0.5), highest - 90), highest, hertz, band)

    def height_of(self, decibels: float | np.ndarray) -> np.ndarray:
        return (100 * (self.highest - np.asarray(decibels)) / (self.highest - self.lowest)).clip(0, 100)

    def points(self, decibels: np.ndarray) -> list[str]:
        heights = enumerate(self.height_of(decibels[: self.hertz]), start=1)
        return [f"{100 * hertz / self.hertz:.1f},{height:.1f}" for hertz, height in heights if np.isfinite(height)]

    @property
    def outline(self) -> list[str]:
        return [*self.points(self.band[0]), *reversed(self.points(self.band[1]))]
