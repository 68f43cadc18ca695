"""How often `inspect` finds a fault that is planted in a real recording, and how often it names an untouched one.

python benchmarks/problems.py DATA    # the folder that LESNET_TEST_DATA names
"""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

from lesnet.checking import problems as kinds
from lesnet.checking.quality import summarise
from lesnet.cohort.loading import load_cohort
from lesnet.recordings.readers import read_recording
from lesnet.recordings.recording import Recording

COHORTS = ("ahepa", "moscow", "mumtaz", "florida", "bissau")
Planted = tuple[str, np.ndarray, str, list[int]]


def faults(data: np.ndarray, sfreq: float, rng: np.random.Generator) -> list[Planted]:
    """Each fault's name, the (channels, time) signal with it, the kind of problem and the rows that must be named."""
    size, time = np.median(data.std(axis=1)), np.arange(data.shape[1]) / sfreq
    row, other = map(int, rng.choice(len(data), 2, replace=False))
    centred = data - data.mean(axis=1, keepdims=True)

    def noise(band: tuple[float, float] | None = None) -> np.ndarray:
        values = rng.standard_normal(data.shape)
        values = sosfiltfilt(butter(2, band, "band", fs=sfreq, output="sos"), values) if band else values
        return size * values / values.std()

    def one(values: np.ndarray) -> np.ndarray:
        return np.where(np.arange(len(data))[:, None] == row, values, data)

    def for_a_share(share: float) -> np.ndarray:
        start = rng.uniform(0, 1 - share) * time[-1]
        return (time >= start) & (time < start + share * time[-1])

    def hum(hertz: float, amplitude: float) -> np.ndarray:
        return data + amplitude * size * rng.uniform(0.5, 1.5, (len(data), 1)) * np.sin(2 * np.pi * hertz * time)

    return [
        ("One channel: white noise of 10 SD added", one(data + 10 * noise()), kinds.NOISY, [row]),
        ("One channel: white noise of 3 SD added", one(data + 3 * noise()), kinds.NOISY, [row]),
        ("One channel: replaced by noise of 1 SD", one(noise((1, 40))), kinds.NOISY, [row]),
        ("One channel: drift of 10 SD", one(data + 10 * noise((0.3, 3))), kinds.NOISY, [row]),
        (
            "One channel: noise of 10 SD for 40% of the time",
            one(data + 10 * noise() * for_a_share(0.4)),
            kinds.NOISY,
            [row],
        ),
        ("One channel: flat", one(np.zeros_like(time)), kinds.FLAT, [row]),
        ("One channel: times 10", one(10 * centred), kinds.SCALED, [row]),
        ("One channel: times 1,000", one(1000 * centred), kinds.SCALED, [row]),
        ("One channel: times 0.1", one(0.1 * centred), kinds.SCALED, [row]),
        ("Two channels bridged, with noise of 0.01 SD", one(data[other] + 0.01 * noise()), kinds.BRIDGED, [row, other]),
        ("Two channels bridged, with noise of 0.03 SD", one(data[other] + 0.03 * noise()), kinds.BRIDGED, [row, other]),
        ("Movement of 10 SD for 40% of the time", data + 10 * noise((0.5, 4)) * for_a_share(0.4), kinds.ARTEFACT, []),
        ("Muscle of 3 SD for 30% of the time", data + 3 * noise((20, 45)) * for_a_share(0.3), kinds.ARTEFACT, []),
        ("Noise of 10 SD for 40% of the time", data + 10 * noise() * for_a_share(0.4), kinds.ARTEFACT, []),
        ("Noise of 10 SD for 70% of the time", data + 10 * noise() * for_a_share(0.7), kinds.ARTEFACT, []),
        ("Hum of 1 SD at 50 Hz", hum(50, 1), kinds.HUM, []),
        ("Hum of 1 SD at 60 Hz", hum(60, 1), kinds.HUM, []),
        ("White noise alone", noise(), kinds.NOT_EEG, []),
        ("Independent slow noise alone", noise((0.5, 10)), kinds.NOT_EEG, []),
        ("One channel's signal in all", data[[row] * len(data)] + 0.003 * noise(), kinds.NOT_EEG, []),
        (
            "A sine wave alone",
            size * np.sin(20 * np.pi * time + rng.uniform(0, 6, (len(data), 1))) + 1e-3 * noise(),
            kinds.NOT_EEG,
            [],
        ),
    ]


def is_found(recording: Recording, data: np.ndarray, kind: str, rows: list[int]) -> bool:
    """A channel counts as found under any name for a bad one."""
    found = summarise(replace(recording, data=data)).problems_in()
    if rows:
        return {recording.channels[row] for row in rows} <= set(kinds.bad_channels(found))
    return kind in {problem.kind for problem in found}


def main(data: Path) -> None:
    table: dict[str, list[str]] = {}
    for name in COHORTS:
        rng, hits, named = np.random.default_rng(0), Counter[str](), Counter[str]()
        recordings = [read_recording(entry.path) for entry in load_cohort(data / name).entries]
        for recording in recordings:
            found = summarise(recording).problems_in()
            named.update([*{problem.kind for problem in found}, *["any"] * bool(found)])
            for fault, *planted in faults(recording.data, recording.sfreq, rng):
                hits[fault] += is_found(recording, *planted)
        for fault, count in hits.items():
            table.setdefault(fault, []).append(f"{count / len(recordings):.0%}")
        table.setdefault("Untouched, and named", []).append(f"{named.pop('any', 0)} of {len(recordings)}")
        print(name, dict(named), file=sys.stderr)
    for title, cells in {"Planted": [name.title() for name in COHORTS], **table}.items():
        print(f"| {title} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
