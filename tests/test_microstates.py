import mne
import numpy as np
import pytest
from helpers import raw_of, rows_of, write_edf

from lesnet.features.microstates import MAP, class_statistics, field_peaks, fit_classes, in_usual_order
from lesnet.recordings.channels import TEN_TWENTY
from lesnet.recordings.montages import standard_positions

pytestmark = pytest.mark.two_threads

POINTS = np.array([standard_positions().by_name[name] for name in TEN_TWENTY])
SFREQ = 128


def bump(name):
    return np.exp(-(((POINTS - POINTS[TEN_TWENTY.index(name)]) / 0.1) ** 2).sum(axis=1))


# As the literature draws them, and not as the gradients that lesnet names them by.
MAPS = np.array(
    [bump("F4") - bump("P7"), bump("F3") - bump("P8"), bump("Fz") - bump("O1") - bump("O2"), bump("Fz") + bump("Cz")]
)
MAPS = (MAPS - MAPS.mean(axis=1, keepdims=True)) / MAPS.std(axis=1, keepdims=True)


def planted(half_waves, seed, seconds=60):
    """Microvolts, and the true (3, 4) statistics. A state holds for about so many half-waves of 10 Hz."""
    rng = np.random.default_rng(seed)
    states = np.cumsum(rng.integers(1, 4, 20 * seconds)) % 4
    lengths = 1 + rng.poisson(np.array(half_waves)[states] - 1)
    time = np.arange(seconds * SFREQ) / SFREQ
    labels = np.repeat(states, lengths)[(20 * time).astype(int)]
    values = 20 * MAPS[labels].T * np.sin(2 * np.pi * 10 * time) + 3 * rng.standard_normal((19, len(time)))
    spent, count = np.bincount(labels) / SFREQ, np.bincount(labels[np.diff(labels, prepend=-1) != 0])
    return values, np.array([spent / seconds, 1000 * spent / count, count / seconds])


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_sequence_is_recovered_and_named(seed):
    values, truth = planted(np.roll([1.5, 2, 3, 4], seed), seed)
    peaks = field_peaks([values], SFREQ)
    classes, likeness = in_usual_order(fit_classes(peaks[:, MAP])[0], POINTS - POINTS.mean(axis=0))
    assert np.diag(np.corrcoef(classes, MAPS)[:4, 4:]).min() > 0.98 and likeness.min() > 0.7
    np.testing.assert_allclose(class_statistics([peaks], classes), truth, rtol=0.1)


def test_a_state_does_not_reach_across_a_break():
    peaks = np.column_stack([[0, 0, 0, 0, 1, 1, 1], [0.05] * 7, np.eye(4)[[0, 1, 1, 2, 2, 3, 0]]])
    np.testing.assert_allclose(
        class_statistics([peaks], np.eye(4)), [[0, 2 / 3, 0, 1 / 3], [np.nan, 100, np.nan, 50], [0, 20 / 3, 0, 20 / 3]]
    )


def test_the_maps_and_statistics_of_real_eeg_are_pycrostates(real_data):
    from pycrostates.cluster import ModKMeans
    from pycrostates.io import ChData
    from pycrostates.segmentation import RawSegmentation

    raw = mne.io.read_raw(next((real_data / "ahepa").rglob("sub-040*.edf")), verbose="error")
    peaks = field_peaks([raw.get_data()], raw.info["sfreq"])
    classes, explained = fit_classes(peaks[:, MAP])
    theirs = ModKMeans(4, n_init=10, random_state=0)
    theirs.fit(ChData(peaks[:, MAP].T, raw.info), verbose="error")
    assert explained == pytest.approx(theirs.GEV_, abs=0.002)
    assert np.abs(classes @ theirs.cluster_centers_.T).max(axis=1).min() > 0.98

    ticks = np.rint(2 * raw.info["sfreq"] * peaks[:, 1]).astype(int)
    labels = np.repeat(np.abs(peaks[:, MAP] @ classes.T).argmax(axis=1), ticks)
    held = raw_of(np.repeat(peaks[:, MAP], ticks, axis=0).T, raw.ch_names, 2 * raw.info["sfreq"])
    found = RawSegmentation(labels, held, classes, list("ABCD")).compute_parameters()
    expected = [[found[f"{name}_{key}"] for name in "ABCD"] for key in ("timecov", "meandurs", "occurrences")]
    np.testing.assert_allclose(class_statistics([peaks], classes), np.array(expected) * [[1], [1000], [1]], rtol=0.01)


def test_the_command_finds_more_of_c_and_less_of_d_and_the_maps_see_no_label(cli, tmp_path):
    for number in range(14):
        values = planted([2, 2, 2 + number % 2, 3 - number % 2], number, seconds=30)[0]
        for cohort, group in {"true": number % 2, "dealt": number // 7}.items():
            write_edf(tmp_path / cohort / ("HC", "SZ")[group] / f"s{number:02}.edf", values, TEN_TWENTY, SFREQ)
    flags = "--data.allow_look_alikes", "true"
    said = {
        own: cli("biomarkers", tmp_path / own, "--out", tmp_path / f"{own}_out", *flags).out
        for own in ("true", "dealt")
    }
    effects = {row["measure"]: row for row in rows_of(tmp_path / "true_out/effects.csv")}
    assert float(effects["microstate_coverage_C"]["g_low"]) > 0 > float(effects["microstate_coverage_D"]["g_high"])
    assert "Microstate duration, C" in said["true"] and "no significant difference" in said["dealt"]
    true, dealt = ([row | {"group": ""} for row in rows_of(tmp_path / f"{own}_out/biomarkers.csv")] for own in said)
    assert true == dealt and sum(name.startswith("microstate_") for name in true[0]) == 12
    assert (tmp_path / "true_out/figures/microstates.svg").is_file()
