import numpy as np
import pytest
from helpers import raw_of

from lesnet.checking.quality import summarise
from lesnet.recordings.readers import from_mne, read_recording

CAP = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]


def eeg(seed=0):
    rng = np.random.default_rng(seed)
    return 5 * rng.normal(size=(19, 40)) @ rng.normal(size=(40, 2560))


def splined(x, bads, names=CAP, sfreq=128):
    raw = raw_of(x, names, sfreq).set_montage("easycap-M1")  # other positions than lesnet's own
    raw.info["bads"] = list(bads)
    return raw.interpolate_bads(origin=(0, 0, 0.04)).get_data() * 1e6


def summary_of(x, names=CAP, sfreq=128):
    """As saved in steps of 0.1 µV."""
    return summarise(from_mne(raw_of(x.round(1), names, sfreq), "x"))


def averaged(x):
    return np.vstack([x[:9], x[[4, 8, 10, 14]].mean(axis=0), x[10:]])


def without_components(x, count):
    weights = np.linalg.qr(np.random.default_rng(1).normal(size=(19, count)))[0]
    return x - weights @ weights.T @ x


@pytest.mark.parametrize(
    ("change", "rank", "interpolated"),
    [
        (lambda x: x, 19, []),
        (lambda x: x + 300 * x[0, ::-1], 19, []),
        (lambda x: x * np.r_[1000, np.ones(18)][:, None], 19, []),
        (lambda x: x - x.mean(axis=0), 18, []),
        (lambda x: x - x[9], 18, []),
        (lambda x: without_components(x, 3), 16, []),
        (lambda x: without_components(x, 12), 7, []),
        (lambda x: splined(x, ["C3"]), 18, ["C3"]),
        (lambda x: splined(x, ["F3", "Fz", "P4"]), 16, ["F3", "Fz", "P4"]),
        (lambda x: splined(without_components(x, 2), ["Pz"]), 17, ["Pz"]),
        (lambda x: (y := splined(x, ["C4"])) - y.mean(axis=0), 17, ["C4"]),
        (averaged, 18, ["Cz"]),
    ],
)
def test_the_rank_and_the_interpolated_channels_are_found(change, rank, interpolated):
    found = summary_of(change(eeg()))
    assert (found.rank, found.interpolated) == (rank, interpolated)


def test_interpolation_is_told_from_ica_in_real_recordings(real_data):
    rng, hits, false_alarms = np.random.default_rng(0), 0, 0
    for file in sorted((real_data / "ahepa").rglob("*.edf"))[:20]:
        recording = read_recording(file)
        x, names = recording.data[:, :2850] * 1e6, recording.channels
        bads = rng.choice(names, 2, replace=False).tolist()
        false_alarms += bool(summary_of(x, names, 95).interpolated)
        hits += len(set(bads) & set(summary_of(splined(x, bads, names, 95), names, 95).interpolated))
    assert hits >= 34 and false_alarms <= 2
