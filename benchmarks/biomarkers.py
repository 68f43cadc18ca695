"""How well `lesnet biomarkers` finds planted values, and how often it finds a difference where there is none.

python benchmarks/biomarkers.py DATA [SHUFFLES]
"""

import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import torch

from lesnet.api.biomarkers import SETTINGS, neighbours_of, samples_of
from lesnet.data.biomarkers import BAND_NAMES, BiomarkerDataModule, profiles_of
from lesnet.data.microstates import with_microstates
from lesnet.evaluation.biomarkers import LEVEL, Sample, compare_groups, plan
from lesnet.features.biomarkers import Biomarkers
from lesnet.settings.config import resolve

SFREQ, SECONDS, CHANNELS = 128, 60, 8


def planted(exponent: float, peak: float | None, width: float, rng: np.random.Generator) -> np.ndarray:
    """Noise with this exponent, and a Gaussian peak that is ten times as high as the noise under it."""
    hertz = np.fft.rfftfreq(SFREQ * SECONDS, 1 / SFREQ).clip(min=0.5)
    power = hertz**-exponent + (10 * peak**-exponent * np.exp(-0.5 * ((hertz - peak) / width) ** 2) if peak else 0)
    return np.fft.irfft(np.fft.rfft(rng.standard_normal((CHANNELS, SFREQ * SECONDS))) * np.sqrt(power))


def recovery() -> None:
    rng, markers = np.random.default_rng(0), Biomarkers(list(BAND_NAMES), 2 * SFREQ, SFREQ)

    def fitted(*truth: float) -> np.ndarray:
        vector = markers.measure([torch.from_numpy(planted(truth[0], truth[1], truth[2], rng))])
        return markers.unpack(vector.numpy(), CHANNELS)["fits"][-1, 1:]

    for width in (0.1, 0.5, 1.0):
        truths = list(product((0.5, 1.0, 1.5, 2.0), rng.uniform(8, 12.5, 10)))
        errors = np.abs([fitted(*truth, width) - truth for truth in truths]).max(axis=0)
        print(f"Peak SD {width} Hz: exponent off by at most {errors[0]:.3f}, peak by {errors[1]:.3f} Hz")
    found = [fitted(exponent, 0, 0)[1] for exponent in rng.uniform(0.5, 2, 100)]
    print(f"Without a peak, one is found in {np.isfinite(found).sum()} of {len(found)}")


def shuffled(sample: Sample, is_confounded: bool, rng: np.random.Generator) -> Sample:
    """Two groups, 2 to 1. A confound follows the EEG, and the groups follow only the confound."""
    leaning = rng.standard_normal(len(sample.label))
    covariates = np.empty((len(leaning), 0))
    if is_confounded:
        eeg = sample.spectra[:, 0].mean(axis=1)
        covariates = (eeg / eeg.std() + 0.5 * rng.standard_normal(len(eeg)))[:, None]
        leaning += covariates[:, 0]
    return replace(sample, label=(leaning > np.quantile(leaning, 2 / 3)).astype(int), covariates=covariates)


def in_pairs(sample: Sample, rng: np.random.Generator) -> Sample:
    """Strangers are paired off as one person's two visits, so that nothing changes but by chance."""
    subject, label = np.divmod(rng.permutation(len(sample.label)), 2)
    return replace(sample, label=label, subject=subject, family=subject)


def false_findings(cohort: Path, shuffles: int) -> None:
    config = resolve(["log_spectrum", SETTINGS], [f"--data.cohort={cohort}"])
    data = BiomarkerDataModule(**config["data"]["init_args"])
    features, rng = data.load(), np.random.default_rng(0)
    profiles = with_microstates(profiles_of(features, data.markers(features.spec.sfreq))[0], features.spec)[0]
    (sample,) = samples_of(profiles, features)[0].values()
    for kind in ("shuffled", "confounded and adjusted", "within people"):
        findings, covered = 0, []
        for seed in range(shuffles):
            is_paired = kind == "within people"
            dealt = {"": in_pairs(sample, rng) if is_paired else shuffled(sample, kind != "shuffled", rng)}
            (result,) = compare_groups(plan(dealt, ["a", "b"], is_paired), neighbours_of(features.spec), seed)
            effects = [effect for effect in result["measures"] if effect["p"] is not None]
            lowest = [result[kind]["p_corrected"].min() for kind in ("spectra", "maps")]
            findings += min(*lowest, *(effect["p_corrected"] for effect in effects)) <= LEVEL
            covered += [effect["interval"][0] <= 0 <= effect["interval"][1] for effect in effects]
        print(f"{cohort.name}, {kind}: a finding in {findings} of {shuffles}; g covered in {np.mean(covered):.1%}")


if __name__ == "__main__":
    recovery()
    for name in ("moscow", "ahepa", "bissau"):
        false_findings(Path(sys.argv[1]) / name, int(sys.argv[2]) if len(sys.argv) > 2 else 200)
