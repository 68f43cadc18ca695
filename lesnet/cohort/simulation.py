"""A simulated cohort: dipoles in a layered sphere head, written as EDF."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import edfio
import mne
import numpy as np
from scipy import fft

from lesnet.cohort.entries import condition_key
from lesnet.common.errors import InputError, require_positive
from lesnet.common.progress import stage
from lesnet.common.storage import write_text
from lesnet.common.text import name_key
from lesnet.recordings.channels import TEN_TWENTY
from lesnet.recordings.montages import head_sphere, make_info, spiral, standard_positions

N_DIPOLES = 120
MEAN_AGE = 45
THETA_HZ, THETA_SITE = 6.0, "Fz"


@dataclass(frozen=True)
class Head:
    channels: list[str]
    gain: np.ndarray  # (channels, dipoles, 3)
    directions: np.ndarray  # (dipoles, 3), from the centre

    def patch(self, electrode: str, width: float) -> np.ndarray:
        """Each dipole's share (dipoles,) in a patch under an electrode; `width` is in radians."""
        centre, _ = _sphere()
        direction = np.array(standard_positions().by_name[electrode]) - centre
        angles = np.arccos(np.clip(self.directions @ direction / np.linalg.norm(direction), -1, 1))
        return np.exp(-0.5 * (angles / width) ** 2)


def _sphere() -> tuple[np.ndarray, float]:
    return head_sphere(np.array([standard_positions().by_name[name] for name in TEN_TWENTY]))


def make_head(n_channels: int) -> Head:
    positions = standard_positions().by_name
    others = [name for name in positions if name not in (*TEN_TWENTY, "T3", "T4", "T5", "T6", "A1", "A2", "M1", "M2")]
    if not 2 <= n_channels <= len(TEN_TWENTY) + len(others):
        raise InputError(f"--channels must be from 2 to {len(TEN_TWENTY) + len(others)}, not {n_channels}.")
    channels = TEN_TWENTY[:n_channels]
    while len(channels) < n_channels:
        # The electrode farthest from those chosen keeps the cap even.
        chosen = np.array([positions[name] for name in channels])
        gaps = np.linalg.norm(np.array([positions[name] for name in others])[:, None] - chosen, axis=2).min(axis=1)
        channels.append(others.pop(int(gaps.argmax())))
    channels.sort(key=list(positions).index)

    directions = spiral(N_DIPOLES, -0.15)
    centre, radius = _sphere()
    with mne.use_log_level("error"):
        sources = mne.setup_volume_source_space(pos={"rr": centre + 0.72 * radius * directions, "nn": directions})
        sphere = mne.make_sphere_model(tuple(centre), radius)
        forward = mne.make_forward_solution(make_info(channels, 1.0, positions), None, sources, sphere, meg=False)
    return Head(channels, forward["sol"]["data"].reshape(n_channels, N_DIPOLES, 3), directions)


def _noise(spectrum: np.ndarray, count: int, n_samples: int, rng: np.random.Generator) -> np.ndarray:
    """(count, n_samples) Gaussian signals of unit variance with this amplitude spectrum."""
    white = rng.standard_normal((count, len(spectrum), 2), dtype=np.float32).view(np.complex64)[..., 0]
    signals = fft.irfft(white * spectrum.astype(np.float32), n_samples)
    return signals / signals.std(axis=1, keepdims=True)


def simulate_recording(
    head: Head, person: Sequence[int], severity: float, eyes_open: bool, sfreq: float, n_samples: int, ageing: float = 0
) -> np.ndarray:
    """(channels, time) in microvolts. `person` seeds the fingerprint; `severity` scales the group effect.

    `ageing` slows and weakens the alpha rhythm.
    """
    traits, rng = np.random.default_rng([*person, 0]), np.random.default_rng([*person, 1 + eyes_open])
    frequencies = fft.rfftfreq(n_samples, 1 / sfreq)

    def rhythm(hertz: float, width: float) -> np.ndarray:
        return _noise(np.exp(-0.5 * ((frequencies - hertz) / width) ** 2) + 1e-6, 1, n_samples, rng)[0]

    orientations = head.directions + 0.35 * traits.standard_normal(head.directions.shape)
    gain = np.einsum("cdk,dk->cd", head.gain, orientations) * traits.lognormal(0, 0.3, N_DIPOLES)
    gain /= np.sqrt((gain**2).sum(axis=1).mean())

    def topography(electrode: str, width: float) -> np.ndarray:
        pattern = gain @ head.patch(electrode, width)
        return pattern / np.sqrt((pattern**2).mean())

    pink = np.maximum(frequencies, 1.0) ** (-traits.uniform(1.0, 1.4) / 2)
    signal = gain.astype(np.float32) @ _noise(pink, N_DIPOLES, n_samples, rng)
    alpha_hz, alpha_size = traits.normal(10.2, 0.5), traits.lognormal(-0.5, 0.2) * (0.35 if eyes_open else 1)
    alpha_hz, alpha_size = alpha_hz - 0.6 * ageing, alpha_size * np.exp(-0.25 * ageing)
    parts = [
        (topography("O1", 0.4) * alpha_size, rhythm(alpha_hz, 0.7)),
        (topography("O2", 0.4) * alpha_size, rhythm(alpha_hz, 0.7)),
        (topography("Cz", 0.5) * traits.lognormal(-1.4, 0.25), rhythm(traits.uniform(17, 24), 2.0)),
        # The group effect, all in theta: a stronger frontal rhythm, and a drive that couples distant sources.
        (topography(THETA_SITE, 0.4) * traits.lognormal(-1.3, 0.15) * (1 + 2 * severity), rhythm(THETA_HZ, 0.6)),
        (topography(THETA_SITE, 1.5) * traits.lognormal(-1.3, 0.15) * (1 + 3 * severity), rhythm(THETA_HZ, 1.0)),
    ]
    signal += np.array([pattern for pattern, _ in parts], np.float32).T @ np.array([course for _, course in parts])
    signal += 0.08 * rng.standard_normal(signal.shape, dtype=np.float32)
    return 12 * traits.lognormal(0, 0.15) * traits.lognormal(0, 0.08, (len(signal), 1)) * signal


def _through_amplifier(signal: np.ndarray, site: int, sfreq: float) -> np.ndarray:
    """Each site after the first has a higher gain and a lower roll-off."""
    if not site:
        return signal
    response = (1 + 0.3 * site) / np.hypot(1, site * fft.rfftfreq(signal.shape[1], 1 / sfreq) / 40)
    return fft.irfft(fft.rfft(signal) * response, signal.shape[1])


def simulate(
    out: Path,
    subjects: int = 40,
    groups: Sequence[str] = ("HC", "FES"),
    effect: float = 1.0,
    channels: int = 19,
    sfreq: int = 250,
    seconds: int = 60,
    seed: int = 0,
    conditions: Sequence[str] = (),
    age_effect: float = 0,
    age_gap: float = 0,
    sites: int = 1,
    score: bool = False,
) -> Path:
    """Write the recordings and their `cohort.csv`. The effect grows by `effect` from each group to the next.

    Age grows by `age_gap` years, and moves the EEG by `age_effect` a decade. With a `score`, the effect follows it.
    """
    require_positive(subjects=subjects, sfreq=sfreq, seconds=seconds, sites=sites)
    if not np.isfinite([age_effect, age_gap]).all():
        raise InputError("--age_effect and --age_gap must be finite.")
    if sfreq != int(sfreq) or seconds != int(seconds):
        raise InputError("--sfreq and --seconds must be whole numbers, since EDF stores records of one second.")
    if seed < 0 or not 0 <= effect < np.inf:
        raise InputError("--seed and --effect must be 0 or more.")
    if len({name_key(group) for group in groups}) != len(groups) or subjects < len(groups):
        raise InputError("--groups must be different names, and --subjects at least one a group.")
    states = {condition_key(condition): condition for condition in conditions}
    if not states.keys() <= {"eo", "ec"}:
        raise InputError("--conditions takes EO (eyes open) and EC (eyes closed).")
    if out.exists() and (out.is_file() or any(out.iterdir())):
        raise InputError(f"{out}: exists and is not empty. Choose a new folder.")

    head = make_head(channels)
    (out / "edf").mkdir(parents=True)
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    wanted = {"age": age_effect or age_gap, "sex": age_effect or age_gap, "site": sites > 1, "score": score}
    columns = [name for name, is_wanted in wanted.items() if is_wanted]
    writer.writerow(["path", "subject", "group", *(["condition"] if states else []), *columns])
    with stage("Simulating", subjects) as progress:
        for index in range(subjects):
            subject, level = f"sim{index + 1:03d}", index % len(groups)
            rng, site = np.random.default_rng([seed, index, 3]), index // len(groups) % sites
            age = round(max(18.0, rng.normal(MEAN_AGE + age_gap * level, 10)))
            illness = level + score * rng.uniform(0, 1)
            person = {
                "age": age,
                "sex": "FM"[rng.integers(2)],
                "site": f"site{site + 1}",
                "score": round(30 + 20 * illness + rng.normal(0, 2)),
            }
            for state, condition in (states or {"ec": ""}).items():
                n_samples = int(sfreq * seconds)
                signal = simulate_recording(
                    head,
                    (seed, index),
                    effect * illness,
                    state == "eo",
                    sfreq,
                    n_samples,
                    age_effect * (age - MEAN_AGE) / 10,
                )
                signal = _through_amplifier(signal, site, sfreq)
                name = f"edf/{subject}_{state}.edf" if states else f"edf/{subject}.edf"
                traces = [
                    edfio.EdfSignal(row, sfreq, label=label, physical_dimension="uV")
                    for label, row in zip(head.channels, signal, strict=True)
                ]
                edfio.Edf(traces).write(out / name)
                writer.writerow(
                    [name, subject, groups[level], *([condition] if states else []), *map(person.get, columns)]
                )
            progress.advance()
    write_text(out / "cohort.csv", table.getvalue())
    return out
