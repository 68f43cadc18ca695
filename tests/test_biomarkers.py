import re
from dataclasses import replace

import numpy as np
import pytest
import torch
from helpers import EIGHT, copy_of, rows_of, with_cells, write_edf, write_rows
from scipy import signal, sparse, stats

from lesnet.api import biomarkers
from lesnet.data.biomarkers import BAND_NAMES
from lesnet.evaluation.biomarkers import Sample, compare_groups, plan
from lesnet.evaluation.contrasts import Contrast, cluster_test, effect_of
from lesnet.features.aperiodic import fit_spectrum
from lesnet.features.biomarkers import Biomarkers
from lesnet.features.connectivity import connectivity
from lesnet.recordings.readers import read_recording
from lesnet.report.words.biomarkers import biomarker_verdict, biomarker_warnings

BANDS = list(BAND_NAMES)


def planted(exponent, peak, seed, sfreq=128, seconds=60, channels=8):
    """In microvolts."""
    hertz = np.fft.rfftfreq(sfreq * seconds, 1 / sfreq).clip(min=0.5)
    power = hertz**-exponent + (10 * peak**-exponent * np.exp(-2 * (hertz - peak) ** 2) if peak else 0)
    white = np.random.default_rng(seed).standard_normal((channels, sfreq * seconds))
    return 60 * np.fft.irfft(np.fft.rfft(white) * np.sqrt(power))


def measured(microvolts, sfreq=128):
    markers = Biomarkers(BANDS, 2 * sfreq, sfreq)
    return markers.unpack(markers.measure([torch.from_numpy(microvolts * 1e-6)]).numpy(), len(microvolts)), markers


@pytest.fixture
def study_of(monkeypatch, tmp_path_factory):
    """Without the page, which takes most of the time."""
    for step in ("biomarker_page", "write_page"):
        monkeypatch.setattr(biomarkers, step, lambda *_: None)
    return lambda cohort, *flags: biomarkers.study_biomarkers(cohort, tmp_path_factory.mktemp("out"), flags)


def test_the_density_is_welchs():
    values = planted(1, 10, 0)
    found, markers = measured(values)
    hertz, expected = signal.welch(values, 128, nperseg=256)
    assert np.allclose(found["density"], expected[:, np.isin(hertz, markers.hertz)])


@pytest.mark.parametrize(("exponent", "peak"), [(0.7, 8.3), (1.2, 10.1), (2.0, 11.7)])
def test_the_fit_agrees_with_specparam(exponent, peak):
    from specparam import SpectralModel

    hertz, power = signal.welch(planted(exponent, peak, 1, seconds=240, channels=1)[0], 128, nperseg=256)
    model = SpectralModel(peak_width_limits=(1, 8), max_n_peaks=4, min_peak_height=0.2, verbose=False)
    model.fit(hertz, power, [2, 40])
    own = fit_spectrum(hertz[4:81], np.log10(power[4:81]))
    assert [own.offset, own.exponent] == pytest.approx(model.get_params("aperiodic"), abs=0.05)
    peaks = np.atleast_2d(model.get_params("periodic"))
    assert own.alpha_peak_hz == pytest.approx(peaks[peaks[:, 1].argmax(), 0], abs=0.1)


def test_a_peak_outside_the_range_is_no_alpha_and_a_theta_peak_does_not_hide_one():
    assert all(np.isnan(measured(planted(1, peak, 2))[0]["fits"][-1, 2]) for peak in (0, 5, 16, 20))
    both = planted(1, 10.3, 3) + 2 * planted(1, 6.2, 4)
    assert measured(both)[0]["fits"][-1, 2] == pytest.approx(10.3, abs=0.2)


def test_neither_reference_hides_the_peak():
    shared = 30 * np.sin(2 * np.pi * 9.4 * np.arange(60 * 128) / 128)
    assert measured(planted(1, 0, 5) + shared)[0]["fits"][-1, 2] == pytest.approx(9.4, abs=0.1)
    buried = planted(1, 11, 6) + 30 * planted(1, 0, 7, channels=1)
    assert measured(buried)[0]["fits"][-1, 2] == pytest.approx(11, abs=0.2)


def test_connectivity_agrees_with_mne_connectivity():
    from mne_connectivity import spectral_connectivity_epochs

    own, source = planted(1, 10, 8, channels=4), planted(1, 10, 9, channels=1)[0]
    values = own + np.array([source, source, np.roll(source, 3), 0 * source])
    epochs = values.reshape(4, 30, 256).transpose(1, 0, 2)
    theirs = spectral_connectivity_epochs(
        epochs, method=["coh", "wpli2_debiased"], sfreq=128, mode="fourier", fmin=8, fmax=12.6, verbose="error"
    )
    coherence, lag = (result.get_data("dense") for result in theirs)
    found, below = connectivity([torch.from_numpy(values)], 256, [(8, 13)], 128)[:, 0].numpy(), np.tril_indices(4, -1)
    assert found[0][below] == pytest.approx(((30 * coherence**2 - 1) / 29).mean(-1)[below], abs=0.005)
    assert found[1][below] == pytest.approx(lag.mean(-1)[below], abs=0.005)
    assert found[0, 0, 1] > 0.15 > abs(found[1, 0, 1]) and found[1, 0, 2] > 0.4


def test_unrelated_channels_have_no_connectivity_at_any_length():
    for seconds in (8, 60):
        assert (
            np.abs(np.nanmean(measured(planted(1, 10, 10, seconds=seconds))[0]["connectivity"], (1, 2, 3))).max() < 0.02
        )


def test_a_flat_channel_is_empty_and_spoils_no_other():
    values = planted(1, 10, 11)
    found, rest = measured(values * (np.arange(8) > 0)[:, None])[0], measured(values[1:])[0]
    assert np.isnan([*found["density"][0], *found["fits"][0], found["entropy"][0]]).all()
    assert np.allclose(found["fits"][-1, :2], rest["fits"][-1, :2])
    assert np.allclose(found["connectivity"][..., 1:, 1:], rest["connectivity"], equal_nan=True)


def test_without_covariates_a_contrast_is_welchs_t_and_hedges_g():
    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 1, 30), rng.normal(1, 3, 12)
    contrast, values = Contrast(np.arange(42) >= 30, np.empty((42, 0))), np.concatenate([first, second])
    assert contrast.t(values[:, None])[0] == pytest.approx(stats.ttest_ind(second, first, equal_var=False).statistic)
    d = stats.ttest_ind(second, first).statistic * np.sqrt(1 / 30 + 1 / 12)
    assert effect_of(contrast, values)["g"] == pytest.approx(d * (1 - 3 / 159))
    assert effect_of(contrast, np.ones(42))["p"] is None


@pytest.mark.parametrize(("true", "spread"), [(0, 3), (1, 1)])
def test_the_interval_of_g_covers(true, spread):
    rng, is_second, covered = np.random.default_rng(1), np.arange(36) >= 26, []
    for _ in range(500):
        values = np.where(is_second, rng.normal(true, spread, 36), rng.normal(0, 1, 36))
        low, high = effect_of(Contrast(is_second, rng.normal(size=(36, 1))), values)["interval"]
        covered.append(low <= true <= high)
    assert 0.93 <= np.mean(covered) <= 0.98


def test_a_cluster_is_found_where_it_was_planted_and_not_once_its_cause_is_adjusted_for():
    rng, is_second, chain = np.random.default_rng(2), np.arange(60) >= 30, sparse.eye_array(20, k=1)
    age, values = 1.5 * is_second + rng.standard_normal(60), rng.standard_normal((60, 2, 20))
    values[:, 0, 15:] += age[:, None]
    g, p = cluster_test(Contrast(is_second, np.empty((60, 0))), values, chain, 300, 0)
    assert (p[0, 15:] < 0.01).all() and (g[0, 15:] > 0.5).all() and (p[1] > 0.05).all() and (p[0, :13] > 0.05).all()
    assert cluster_test(Contrast(is_second, age[:, None]), values, chain, 300, 0)[1].min() > 0.05


def test_relatives_count_once():
    values = np.repeat(np.random.default_rng(3).standard_normal((12, 6)), 8, axis=0)
    family = np.arange(96) // 8
    sample = Sample(
        family // 6, np.arange(96), family, 0 * family, np.empty((96, 0)), values, values[:, None], values[:, None]
    )

    def lowest(own):
        (result,) = compare_groups(plan({"": own}, "ab"), sparse.eye_array(6), 0)
        return min(effect["p_corrected"] for effect in result["measures"])

    assert lowest(replace(sample, family=np.arange(96))) < 0.01 and lowest(sample) > 0.05


def test_a_change_within_people_is_the_paired_t_test_and_needs_both_visits():
    rng, subject = np.random.default_rng(0), np.arange(41) // 2
    label = np.arange(41) % 2
    values = 5 * rng.normal(size=(21, 6))[subject] + rng.normal(size=(41, 6)) + 2 * np.outer(label, np.arange(6) > 2)
    sample = Sample(
        label, subject, subject, 0 * label, 1.0 * subject[:, None], values, values[:, None], values[:, None]
    )
    (within,), (between,) = (plan({"": sample}, "ab", own) for own in (True, False))
    expected = stats.ttest_rel(values[1:40:2], values[:40:2])
    np.testing.assert_allclose(within.contrast.t(within.sample.measures), expected.statistic)
    assert within.contrast.degrees == pytest.approx(19)
    found, missed = (compare_groups([own], sparse.eye_array(6, k=1), 0)[0] for own in (within, between))
    assert [own["p_corrected"] < 0.05 for own in found["measures"]] == [False] * 3 + [True] * 3
    assert (found["maps"]["p_corrected"][0] < 0.05).tolist() == [False] * 3 + [True] * 3
    assert min(own["p_corrected"] for own in missed["measures"]) > 0.05
    some, everyone = (plan({"": replace(sample, site=label * (subject < n))}, "ab", True)[0] for n in (15, 99))
    assert len(some.sample.label) == 5 and not some.names["pools_sites"] and everyone.names["pools_sites"]


def test_conditions_can_be_compared_within_people(cli, paired_cohort, tmp_path):
    out = cli("biomarkers", paired_cohort, "--out", tmp_path, "--data.target", "condition").out
    rows = {row["compared"]: row for row in rows_of(tmp_path / "effects.csv") if row["measure"] == "power_alpha"}
    assert "EO against EC, within people, shows" in out and len(rows_of(tmp_path / "biomarkers.csv")) == 24
    assert float(rows["within people"]["g"]) < float(rows["between people"]["g"]) < 0
    assert (
        "a cluster in the spectrum" in out
        and rows["within people"]["p_corrected"]
        and not rows["between people"]["p_corrected"]
    )


def test_a_few_people_at_a_third_site_leave_the_other_groups_adjusted(study_of, study, tmp_path):
    table = with_cells(
        study, tmp_path, lambda row: {"site": "far", "group": "rare"} if row["subject"] < "sim005" else {}
    )
    found = study_of(table)
    assert [(own["second"], own["by_site"]) for own in found["comparisons"]] == [("FES", True), *[("rare", False)] * 2]
    assert len(found["caveats"]) == 2 and all("and rare" in caveat for caveat in found["caveats"])


def test_the_command_on_planted_signals(cli, tmp_path):
    truth = {f"s{n:02}": (1 + 0.6 * (n % 2) + 0.01 * n, 10.8 - 2 * (n % 2) + 0.03 * n) for n in range(12)}
    truth["s00"] = (1.0, 0)
    for n, (name, own) in enumerate(truth.items()):
        write_edf(tmp_path / "c" / ("control", "=slow")[n % 2] / f"{name}.edf", planted(*own, n, 250), sfreq=250)
    out = cli("biomarkers", tmp_path / "c", "--out", tmp_path / "out").out
    rows = {row["subject"]: row for row in rows_of(tmp_path / "out" / "biomarkers.csv")}
    assert rows["s00"]["alpha_peak_hz"] == "" and rows["s01"]["group"] == "'=slow"
    for name, (exponent, peak) in truth.items():
        assert float(rows[name]["aperiodic_exponent"]) == pytest.approx(exponent, abs=0.1)
        assert float(rows[name]["alpha_peak_hz"] or 0) == pytest.approx(peak, abs=0.2)
        assert sum(float(v) for key, v in rows[name].items() if key.startswith("relative")) == pytest.approx(1, 1e-4)
    channels = [row for row in rows_of(tmp_path / "out" / "biomarkers_by_channel.csv") if row["subject"] == "s03"]
    assert [row["channel"] for row in channels] == EIGHT
    assert np.mean([float(row["power_alpha"]) for row in channels]) == pytest.approx(
        float(rows["s03"]["power_alpha"]), 1e-4
    )
    effects = {row["measure"]: row for row in rows_of(tmp_path / "out" / "effects.csv")}
    assert float(effects["alpha_peak_hz"]["g_high"]) < 0 < float(effects["aperiodic_exponent"]["g_low"])
    assert "=slow against control shows" in out and re.search(r"spectrum \([a-z ]+ at [\d.-]+ Hz", out)
    figures = {file.stem for file in (tmp_path / "out" / "figures").glob("*.svg")}
    assert figures == {
        "spectra",
        "relative_spectra",
        "microstates",
        "effects",
        "maps_power",
        "maps_relative_power",
        "maps_other",
        "coherence",
        "phase_lag",
    }
    assert "exists and is not empty" in cli("biomarkers", tmp_path / "c", "--out", tmp_path / "out", expect=2).err


def test_each_condition_has_its_rows_and_its_tests(study_of, paired_cohort):
    found = study_of(paired_cohort, "--data.groups", "HC", "FES", "--data.cleaning.h_freq", "30")
    assert [result["condition"] for result in found["comparisons"]] == ["EC", "EO"]
    assert "gamma" not in found["bands"] and "the filter cuts into them: gamma" in str(found["notices"])


def test_one_group_gets_its_table_and_no_test(cli, cohort, tmp_path):
    flags = "--data.groups", "HC", "--data.pick_channels", "O1", "--data.band_edges", "[4, 8, 12]"
    assert "Nothing was tested" in cli("biomarkers", cohort, "--out", tmp_path, *flags).out
    assert len(rows := rows_of(tmp_path / "biomarkers.csv")) == 7 and rows[0]["coherence_theta"] == ""
    assert float(rows[0]["power_8-12_hz"]) > 0


def test_sites_are_adjusted_for_or_warned_of(study_of, study, tmp_path):
    assert study_of(study, "--adjust", "age")["adjusted"] == ["age", "site"]
    table = copy_of(study, tmp_path) / "cohort.csv"
    write_rows(table, [row | {"site": row["group"]} for row in rows_of(table)])
    assert "A group has its sites to itself" in biomarker_warnings(study_of(table))[0]


def test_alzheimers_slows_the_eeg_and_shuffled_labels_show_nothing(study_of, real_data, tmp_path):
    rows = [row for row in rows_of(real_data / "ahepa" / "cohort.csv") if row["group"] != "ftd"]
    rows = [row | {"path": real_data / "ahepa" / row["path"]} for row in rows]
    write_rows(tmp_path / "true.csv", rows)
    found = study_of(tmp_path / "true.csv")
    effects = dict(zip(found["measures"], found["comparisons"][0]["measures"], strict=True))
    assert effects["theta_alpha_ratio"]["interval"][0] > 0 > effects["relative_power_alpha"]["interval"][1]
    assert effects["alpha_peak_hz"]["interval"][1] < 0 and "higher theta/alpha ratio" in biomarker_verdict(found)
    quiet = 0
    for seed in range(5):  # one in twenty may find something
        groups = np.random.default_rng(seed).permutation([row["group"] for row in rows])
        write_rows(tmp_path / "dealt.csv", [row | {"group": group} for row, group in zip(rows, groups, strict=True)])
        quiet += "shows no significant difference" in biomarker_verdict(study_of(tmp_path / "dealt.csv"))
    assert quiet >= 4


def test_real_alpha_peaks_are_where_the_spectrum_peaks(real_data):
    for subject in ("033", "055", "059", "088"):
        recording = read_recording(next((real_data / "ahepa").rglob(f"sub-{subject}*.edf")))
        values = 1e6 * (recording.data - recording.data.mean(axis=0))
        hertz, power = signal.welch(values, 95, nperseg=190)
        plain = hertz[16:29][np.log(power[:, 16:29]).mean(axis=0).argmax()]
        assert measured(values, 95)[0]["fits"][-1, 2] == pytest.approx(plain, abs=0.7)


def test_unequal_lengths_are_said_to_move_the_connectivity(study_of, tmp_path):
    for n in range(6):
        write_edf(
            tmp_path / "AB"[n % 2] / f"s{n}.edf", planted(1, 10, n, seconds=8 + 4 * n, channels=4), EIGHT[:4], sfreq=128
        )
    found = study_of(tmp_path)
    assert "last from 8 to 28 s, and coherence and wPLI depend" in str(found["notices"]) and not found["microstates"]


def test_skewed_values_in_unequal_groups_give_no_false_tail():
    rng, contrast = np.random.default_rng(4), Contrast(np.arange(60) >= 45, np.empty((60, 0)))
    p = np.array([effect_of(contrast, rng.lognormal(0, 1.5, 60))["p"] for _ in range(1000)])
    assert (p < 0.002).sum() <= 6 and 30 <= (p < 0.05).sum() <= 70


def test_clusters_of_either_sign_hold_their_level():
    rng, contrast = np.random.default_rng(5), Contrast(np.arange(30) >= 20, np.empty((30, 0)))
    p = [
        cluster_test(
            contrast, rng.lognormal(0, 1, (30, 1, 1)) + rng.normal(0, 0.3, (30, 1, 6)), sparse.eye_array(6, k=1), 100, 0
        )[1].min()
        for _ in range(400)
    ]
    assert np.mean(np.less_equal(p, 0.02)) <= 0.035


def test_the_direction_is_that_of_the_test_and_not_of_an_outlier():
    values = np.random.default_rng(6).standard_normal(40) - 2 * (is_second := np.arange(40) >= 20)
    values[-1] = 80
    effect = effect_of(Contrast(is_second, np.empty((40, 0))), values)
    assert effect["p"] < 0.001 and effect["g"] > 0 and not effect["is_higher"]


def test_a_pair_that_cannot_be_tested_is_named(study_of, cohort, tmp_path):
    table = with_cells(cohort, tmp_path, lambda row: {"group": "rare"} if row["subject"] < "sim003" else {})
    warnings = biomarker_warnings(study_of(table))
    assert "Not tested: rare minus HC, since a group has under 3 independent people." in warnings
