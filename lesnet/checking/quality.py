"""What a recording is like before any cleaning: size, amplitude, faults and its signature."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lesnet.checking.problems import CLIPPED, FLAT, MARKED, Problem, of_channels, problems_of
from lesnet.checking.rank import interpolated_channels, silent_combinations
from lesnet.checking.seconds import Seconds
from lesnet.checking.shelf import shelf
from lesnet.checking.signatures import signature_of
from lesnet.checking.traits import Traits, evenly, measure_equipment, measure_traits
from lesnet.common.cache import find, mapped, place_of, store
from lesnet.common.errors import InputError
from lesnet.common.numbers import median
from lesnet.common.storage import content_key, settings_key
from lesnet.recordings.formats import files_of, split_part, suffix_of
from lesnet.recordings.readers import check_present, read_recording
from lesnet.recordings.recording import Position, ReadOptions, Recording
from lesnet.recordings.sidecars import find_sidecars
from lesnet.recordings.vendors.through_mne import segments_file

SAMPLED_SECONDS = 30
# One channel that is so many times stronger than the rest hides them.
DROWNING_RATIO = 12
PROFILE_BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}


@dataclass(frozen=True)
class Summary:
    """`amplitude` is a typical channel's SD within a second, in volts. `key` stands for the file's content,
    and `reading` also for all else that decides what is read from it.

    `unit_factor` undoes a wrong unit. It is known only beside the other recordings.
    """

    key: str
    sfreq: float
    n_samples: int
    seconds: float
    stretches: int
    channels: list[str]
    positions: dict[str, Position]
    bads: list[str]
    amplitude: float
    flat: list[str]
    clipped: list[str]
    rank: int
    interpolated: list[str]
    profile: dict[str, float]
    signature: dict[str, int]
    notes: list[str]
    reference: str
    filters: str
    day: int | None
    equipment: dict[str, float]
    trait_channels: list[str]
    packed_traits: np.ndarray | Path  # a cohort's stay in the cache until they are needed
    conditions: dict[str, dict[str, Any]]  # by their annotation: `usable_seconds`, `stretches`, and any `lack` of them
    problems: dict[str, list[Problem]]  # by the annotation, and "" for the whole recording
    is_drowned: bool  # in noise, which is like any other noise and says nothing of the person
    unit_factor: float = 1.0
    reading: str = ""

    @property
    def corrected_amplitude(self) -> float:
        return self.amplitude * self.unit_factor

    def log_measures(self) -> dict[str, float]:
        """By which a recording can be unlike the others."""
        return {"amplitude": float(np.log(self.corrected_amplitude))} | self.profile

    def problems_in(self, annotation: str | None = None) -> list[Problem]:
        """The worst first."""
        return sorted(self.problems.get(annotation or "", []), key=lambda problem: -problem.weight)

    def traits(self) -> Traits:
        values = mapped(self.packed_traits) if isinstance(self.packed_traits, Path) else self.packed_traits
        return Traits.unpacked(self.trait_channels, values)


def summary_of(path: Path, options: ReadOptions) -> Summary:
    """Read the file, unless its summary is cached."""
    check_present(path)
    montage = [Path(options.montage)] if options.montage and Path(options.montage).is_file() else []
    sidecars, part = find_sidecars(path), split_part(path)[1]
    tables = [sidecars.pop(kind) for kind in ("channels", "events") if kind in sidecars]
    further = [*sidecars.values(), *filter(None, [segments_file(path)])]
    try:
        content, described = content_key([*files_of(path), *tables, *montage]), content_key(further)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}.") from error
    # Stored runs hold this key, so nothing may be added for a file that had one.
    flags = {"sfreq": options.sfreq, "channels": options.channels, "montage": options.montage}
    key = settings_key(content, suffix_of(path), flags, *[part] * (part is not None))

    place = place_of("summaries", [key, described, asdict(options)])
    if not (cached := find(place)):
        details = asdict(summarise(recording := read_recording(path, options), key))
        shelf.put((path, place.stem), recording)
        cached = store(place, details.pop("packed_traits"), details)
    problems = {text: [Problem(**one) for one in own] for text, own in cached.details["problems"].items()}
    summary = Summary(**cached.details, packed_traits=cached.path)
    return replace(summary, reading=place.stem, problems=problems, is_drowned=summary.is_drowned and not options.legacy)


def summarise(recording: Recording, key: str = "") -> Summary:
    length = min(max(round(recording.sfreq), 2), max(stop - start for start, stop in recording.segments))
    starts = [at for start, stop in recording.segments for at in range(start, stop - length + 1, length)]
    sample = recording.windows(range(len(recording.data)), evenly(starts, SAMPLED_SECONDS), length)
    at_limit = np.array([np.count_nonzero(own == own.min()) + np.count_nonzero(own == own.max()) for own in sample])
    sample -= sample.mean(axis=2, keepdims=True)
    spread = median(np.sqrt(np.einsum("cwt,cwt->cw", sample, sample) / length), axis=1)
    flat = spread <= max(1e-3 * median(spread), 1e-9 * spread.max())
    if flat.all():
        raise InputError(f"{recording.name}: every channel is flat. Leave it out.")
    clipped = ~flat & (at_limit > max(10, 0.005 * sample[0].size))
    amplitude = float(median(spread[~flat]))

    names = np.array(recording.channels)
    silent = silent_combinations(sample.reshape(len(sample), -1)[~flat])
    notes = list(recording.notes)
    plain = {FLAT: names[flat].tolist(), CLIPPED: names[clipped].tolist(), MARKED: recording.bads}
    faults = [problem for kind, own in plain.items() for problem in of_channels(kind, own, len(names))]
    parts = {"": recording} | {text: recording.during(text) for text, own in recording.conditions.items() if own}
    problems = {text: [*faults, *problems_of(Seconds.of(own, names[~flat].tolist()))] for text, own in parts.items()}
    if amplitude > 0.01:
        notes.append("the values are volt-sized, where EEG has microvolts: the unit is probably wrong")
    elif amplitude < 1e-8:
        notes.append("the values are far below a microvolt: the unit is probably wrong")
    traits = measure_traits(recording)
    return Summary(
        key=key,
        sfreq=recording.sfreq,
        n_samples=recording.data.shape[1],
        seconds=recording.seconds,
        stretches=len(recording.segments),
        channels=list(recording.channels),
        positions=recording.positions,
        bads=list(recording.bads),
        amplitude=amplitude,
        flat=names[flat].tolist(),
        clipped=names[clipped].tolist(),
        rank=len(silent) - silent.shape[1],
        interpolated=interpolated_channels(silent, names[~flat].tolist(), recording.positions),
        profile=_profile(sample, np.flatnonzero(~flat), recording.sfreq),
        # Where no stretch looks like EEG, an exact copy is still known by its bytes.
        signature=signature_of(recording, names[~flat].tolist()) or {"": int(key[:16] or "0", 16)},
        notes=notes,
        reference=recording.reference,
        filters=recording.filters,
        day=recording.day,
        equipment=measure_equipment(recording),
        trait_channels=traits.channels,
        packed_traits=traits.packed(),
        problems=problems,
        is_drowned=bool(spread.max() > DROWNING_RATIO * amplitude) or any(own.drowns for own in problems[""]),
        conditions={text: _condition(recording, text) for text in recording.conditions},
    )


def _condition(recording: Recording, text: str) -> dict[str, Any]:
    part = replace(recording, segments=recording.conditions[text])
    lack = "" if part.segments else recording.lack_of(text)
    return {"usable_seconds": part.seconds, "stretches": len(part.segments), "lack": lack}


def _profile(sample: np.ndarray, rows: np.ndarray, sfreq: float) -> dict[str, float]:
    """The log of each band's share of the power in these rows of a (channels, windows, time) sample."""
    sample = sample[rows[:: -(-len(rows) // 16)]]
    power = median((np.abs(np.fft.rfft(sample * np.hanning(sample.shape[2]))) ** 2).mean(axis=1), axis=0)
    hertz = np.fft.rfftfreq(sample.shape[2], 1 / sfreq)
    bands = {name: power[(hertz >= low) & (hertz < high)].sum() + 1e-300 for name, (low, high) in PROFILE_BANDS.items()}
    return {f"share of {name} power": float(np.log(value / sum(bands.values()))) for name, value in bands.items()}
