"""Every biomarker beside its reference library, person by person, on real cohorts at the average reference.

python benchmarks/references.py DATA [COHORT...]

lesnet's values are those of `lesnet biomarkers`. The references start from the same cleaned signal.
"""

import logging
import sys
from collections import defaultdict
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pycrostates
from EntropyHub import FuzzEn
from mne_connectivity import spectral_connectivity_epochs
from pycrostates.cluster import ModKMeans
from pycrostates.io import ChData
from pycrostates.preprocessing import extract_gfp_peaks
from scipy import signal, stats
from scipy.optimize import linear_sum_assignment
from specparam import SpectralModel

from lesnet.api.biomarkers import SETTINGS
from lesnet.data.biomarkers import BAND_NAMES, BiomarkerDataModule, profiles_of
from lesnet.data.microstates import with_microstates
from lesnet.features import aperiodic, fuzzy_entropy
from lesnet.recordings.readers import read_recording
from lesnet.settings.config import resolve

FLAGS = "--data.cleaning.reference=average", "--data.allow_look_alikes=true", "--data.drop_duplicates=true"


def of_the_spectrum(values: np.ndarray, sfreq: float) -> dict[str, float]:
    hertz, density = signal.welch(values, sfreq, nperseg=round(2 * sfreq))
    power = {name: density[:, (hertz >= low) & (hertz < high)].sum(1) / 2 for (low, high), name in BAND_NAMES.items()}
    found = {f"power_{name}": own.mean() for name, own in power.items()}
    found |= {f"relative_power_{name}": (own / sum(power.values())).mean() for name, own in power.items()}
    mean, model = np.log10(density).mean(0), SpectralModel(**aperiodic.SETTINGS, verbose=False)
    model.fit(hertz, 10**mean, [2, 40])
    found |= zip(("aperiodic_offset", "aperiodic_exponent"), model.get_params("aperiodic"), strict=True)
    clear = [at for at in signal.find_peaks(mean, prominence=0.2)[0] if 7 <= hertz[at] <= 14]
    peak = hertz[max(clear, key=mean.__getitem__)] if clear else np.nan
    return found | {"alpha_peak_hz": peak, "theta_alpha_ratio": (power["theta"] / power["alpha"]).mean()}


def of_the_windows(windows: np.ndarray, sfreq: float) -> dict[str, float]:
    """`windows` is (windows, channels, time)."""
    options = {"method": ["coh", "wpli2_debiased"], "mode": "fourier", "fmin": 1, "fmax": 44.6, "verbose": "error"}
    coherence, lag = spectral_connectivity_epochs(windows, sfreq=sfreq, **options)
    pairs, count, found = np.tril_indices(windows.shape[1], -1), len(windows), {}
    spectra = np.fft.rfft(signal.detrend(windows, type="constant") * signal.get_window("hann", windows.shape[2]))
    for (low, high), name in BAND_NAMES.items():
        inside = (np.array(lag.freqs) >= low - 1e-6) & (np.array(lag.freqs) < high - 1e-6)
        found[f"coherence_{name}"] = (
            (count * coherence.get_data("dense")[pairs][:, inside] ** 2 - 1) / (count - 1)
        ).mean()
        found[f"wpli_{name}"] = lag.get_data("dense")[pairs][:, inside].mean()
        own = spectra[..., round(2 * low) : round(2 * high)]
        eigenvalues = np.linalg.eigvalsh((own @ own.conj().mT).real).clip(min=0)
        found[f"les_{name}"] = stats.entropy(eigenvalues, axis=1).mean()
    return found


def of_microstates(raws: list[mne.io.RawArray], own_maps: np.ndarray) -> tuple[list[dict[str, float]], float]:
    """pycrostates' statistics with lesnet's maps, each sample labelled as its nearest peak; and the maps' likeness."""
    peaks = [extract_gfp_peaks(raw).get_data() for raw in raws]
    pooled = np.hstack([own[:, :: max(1, own.shape[1] // 150)] for own in peaks])
    model = ModKMeans(4, n_init=10, random_state=0)
    model.fit(ChData(pooled / np.linalg.norm(pooled, axis=0), raws[0].info))
    likeness = np.abs(own_maps @ model.cluster_centers_.T)
    order, found = linear_sum_assignment(likeness, maximize=True)[1], []
    model._cluster_centers_ = own_maps
    for raw in raws:
        states, tops = model.predict(raw, reject_edges=False), signal.find_peaks(raw.get_data().std(axis=0))[0]
        states._labels = states.labels[tops][np.searchsorted((tops[1:] + tops[:-1]) / 2, np.arange(raw.n_times))]
        own = states.compute_parameters()
        keys = {"coverage": ("timecov", 1), "duration": ("meandurs", 1000), "occurrence": ("occurrences", 1)}
        found.append(
            {
                f"microstate_{measure}_{name}": unit * own[f"{at}_{key}"]
                for measure, (key, unit) in keys.items()
                for at, name in enumerate("ABCD")
            }
        )
    return found, likeness[range(4), order].min()


def compare(cohort: Path) -> None:
    data = BiomarkerDataModule(
        **resolve(["log_spectrum", SETTINGS], [f"--data.cohort={cohort}", *FLAGS])["data"]["init_args"]
    )
    features = data.load()
    sfreq, theirs, raws, entropy = features.spec.sfreq, [], [], []
    profiles, states = with_microstates(profiles_of(features, data.markers(sfreq))[0], features.spec)
    for profile in profiles:
        (entry,) = profile.item.entries
        clean = features.extractor.clean(entry, read_recording(entry.path), features.cohort.summary(entry))[0]
        values, length = 1e6 * np.hstack(clean.pieces()), round(2 * sfreq)
        windows = np.stack(np.split(values[:, : values.shape[1] // length * length], values.shape[1] // length, axis=1))
        theirs.append(of_the_spectrum(values, sfreq) | of_the_windows(windows, sfreq))
        raws.append(
            mne.io.RawArray(values, mne.create_info(list(clean.channels), sfreq, "eeg")).filter(2, 20, method="iir")
        )
        window = windows[len(windows) // 2, 0]  # EntropyHub would take an hour for all
        entropy.append(abs(FuzzEn(stats.zscore(window), m=2, r=(0.25, 2))[0][-1] - float(fuzzy_entropy(window))))
    assert states
    more, likeness = of_microstates(raws, states.maps)
    ours, theirs = (
        pd.DataFrame([own.overall for own in profiles], dtype=float),
        pd.DataFrame(theirs).join(pd.DataFrame(more)),
    )
    print(
        f"{cohort.name}: {len(ours)} rows. Fuzzy entropy off by {max(entropy):.1g}. Least like microstate map: r "
        f"= {likeness:.3f}."
    )
    print(f"  Likeness to the usual A to D: {states.likeness.round(2)}; explained {states.explained:.0%}")
    gaps = (ours["alpha_peak_hz"] - (summits := theirs.pop("alpha_peak_hz"))).abs()
    print(
        f"  Clear alpha peaks: {gaps.count()}, of which {(gaps > 1).sum()} are over 1 Hz off; highest "
        f"{ours['alpha_peak_hz'].max():.1f} Hz"
    )
    for at in gaps[gaps > 1].nlargest(4).index:
        print(f"    {profiles[at].item.subject}: {ours['alpha_peak_hz'][at]:.1f} Hz against {summits[at]:.1f}")
    kinds = defaultdict(list)
    for name in theirs:
        kinds[name.rpartition("_")[0]].append(name)
    for kind, names in kinds.items():
        off = ((ours[names] - theirs[names]).abs() / theirs[names].std()).max(axis=1)
        lowest, means = ours[names].corrwith(theirs[names]).min(), (own[names].mean().mean() for own in (ours, theirs))
        worst = profiles[off.idxmax()].item.subject
        print(
            f"  {kind}: r >= {lowest:.3f}; at worst {off.max():.2g} SD off ({worst}); means "
            f"{' and '.join(f'{own:.3g}' for own in means)}",
            flush=True,
        )


if __name__ == "__main__":
    logging.getLogger("lesnet").setLevel(logging.ERROR)
    mne.set_log_level("error")
    pycrostates.set_log_level("error")
    for name in sys.argv[2:] or ("ahepa", "moscow", "bissau", "mumtaz", "florida"):
        compare(Path(sys.argv[1]) / name)
