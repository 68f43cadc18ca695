import numpy as np
import pytest
import torch
from helpers import experiment_of, fit, held_out, noise, rows_of, write_edf
from scipy import linalg, signal, stats
from scipy.spatial.distance import cdist
from sklearn.kernel_ridge import KernelRidge

import lesnet
from lesnet import InputError
from lesnet.cohort.simulation import simulate
from lesnet.data import BandMatrixDataModule, DataSpec
from lesnet.data.view_index import ViewIndex
from lesnet.evaluation.metrics import score
from lesnet.features.bands import to_triangle
from lesnet.features.channel_sets import interleaved_sets
from lesnet.models.calibration import calibrate
from lesnet.models.weighted import limits
from lesnet.models.weighted.evidence import Evidence, blend, leave_family_out
from lesnet.models.weighted.solving import covariance_of
from lesnet.models.weighted.view_terms import ViewEvidence
from lesnet.networks import WeightedLES
from lesnet.recordings.montages import load_montage
from lesnet.recordings.readers import read_recording

BOTH_KINDS = pytest.mark.parametrize("flags", [[], ["--data.views", "null"]], ids=["views", "basis"])


def test_the_identity_on_one_band_is_the_plain_les():
    x = noise(5, 1000)
    features = BandMatrixDataModule(band_edges=[1, 45], matrix_seconds=[2]).featurise([torch.from_numpy(x)], 100)
    hertz, statistics = np.fft.rfftfreq(200, 1 / 100), []
    for at in range(0, 801, 100):
        window = x[:, at : at + 200]
        density = signal.csd(window[:, None], window[None], fs=100, nperseg=200)[1]
        eigenvalues = np.linalg.eigvalsh(0.5 * density.real[..., (hertz >= 1) & (hertz < 45)].sum(-1))
        statistics.append(
            (np.log(eigenvalues + 1e-4 * eigenvalues.mean()) + 3 * np.sqrt(eigenvalues / eigenvalues.mean())).sum()
        )
    network = WeightedLES(1, 5, 88, 1)
    network.phi[:2], network.matrices[:] = torch.tensor([1, 3]), to_triangle(torch.eye(5).double())
    assert float(network(features)) == pytest.approx(np.mean(statistics))


def test_closed_forms_equal_refitting_and_scipy():
    torch.manual_seed(0)
    kernel = torch.randn(12, 20).double().cov()
    targets, family, weight = torch.tensor([[1.0, -1], [-1, 1]] * 6).double(), torch.arange(12) // 3, torch.ones(12)
    evidence, losses, expected = Evidence(()).requires_grad_(False), [], []
    for ridge in (0, 2):
        evidence.ridge.fill_(ridge)
        covariance = evidence.covariance(kernel, weight, family)
        scale = float(targets[:, 0] @ covariance.inverse() @ targets[:, 0]) / 12
        expected.append(
            ridge**2 / 2 - stats.multivariate_normal(cov=scale * covariance.numpy()).logpdf(targets[:, 0].numpy())
        )
        losses.append(12 * float(evidence(covariance, targets)))
    assert np.diff(losses) == pytest.approx(np.diff(expected))
    refit = KernelRidge(alpha=1e-12, kernel="precomputed").fit(covariance[3:, 3:].numpy(), targets[3:].numpy())
    duals = leave_family_out(covariance.inverse(), targets, family)[0]
    np.testing.assert_allclose(duals, np.vstack([np.zeros((3, 2)), refit.dual_coef_]), atol=1e-8)


@BOTH_KINDS
def test_the_network_gives_the_kernel_models_scores(cohort, flags):
    model, _ = fit(experiment_of("les_weighted", cohort, *flags))
    model.prepare(model.fitting_examples())
    kernel = model.terms.kernel(model.evidence).detach()
    covariance = covariance_of(model.terms.kernel(model.evidence), model.evidence, model.labelled).detach()
    scores = (kernel @ torch.linalg.solve(covariance, model.labelled.targets[0]))[:, 1]
    logits = model(model.fitting_examples().features())[:, 1]
    assert stats.pearsonr(scores, logits).statistic == pytest.approx(1, abs=1e-9)
    assert all(values.abs().max() > 1e-3 for values in model.evidence.parameters())


def views_of(x, **settings):
    names = ["matrices", "contrasts", "steps", "phase_lags", "spectrum"]
    method = BandMatrixDataModule(**{"band_edges": [2, 8, 20, 40], "matrix_seconds": [2], "views": names} | settings)
    (features,) = method.featurise([torch.from_numpy(x)], 100)
    index = ViewIndex.of(method.describe(DataSpec(list(map(str, range(len(x)))), 100, ["a", "b"], [len(features)])))
    return dict(zip(names, (part.numpy() for part in features.split(list(index.sizes.values()))), strict=True)), index


def test_each_view_equals_scipy():
    x = noise(4, 600)

    def cross_spectra(length):
        """(windows, channels, channels, bins)."""
        windows = np.lib.stride_tricks.sliding_window_view(x, length, 1)[:, :: length // 2].swapaxes(0, 1)
        return signal.csd(windows[:, None], windows[:, :, None], fs=100, nperseg=length)[1] * 100 / length

    def floored_log(matrix):
        return linalg.logm(matrix + 1e-4 * np.trace(matrix).real / 4 * np.eye(4))

    logs, lags = [], []
    for low, high in [(2, 8), (8, 20), (20, 40)]:
        logs.append(np.mean([floored_log(s) for s in cross_spectra(200)[..., 2 * low : 2 * high].sum(-1).real], 0))
        each = cross_spectra(100)[..., low:high].sum(-1)
        lags.append(floored_log(np.mean([h / np.trace(h) for h in each], 0)).imag[np.triu_indices(4, 1)])
    logs = to_triangle(torch.tensor(np.array(logs))).numpy()
    power = np.log(signal.spectrogram(np.array([x, x - x.mean(0)]), 100, "hann", 200, 100)[2][:, :, 4:80]).mean(-1)
    expected = [logs, logs - logs.mean(0), np.diff(logs, axis=0), lags, power - power.mean(-1, keepdims=True)]
    for found, right in zip(views_of(x)[0].values(), expected, strict=True):
        np.testing.assert_allclose(found, np.ravel(right), atol=2e-3, rtol=5e-3)  # the spectrum's floor


def test_the_index_names_the_band_and_the_channels_of_a_planted_lag():
    x, rhythm = noise(5, 3000), np.exp(2j * np.pi * 12 * np.arange(3000) / 100)
    x[[1, 3]] += 3 * x.std() * np.array([rhythm.real, rhythm.imag])
    views, index = views_of(x)
    starts = dict(zip(views, np.cumsum([0, *index.sizes.values()]), strict=False))
    lag, peak = (starts[view] + np.abs(views[view]).argmax() for view in ("phase_lags", "spectrum"))
    assert (index.bands[:, lag].tolist(), index.channels[:, lag].tolist()) == ([1, 1], [1, 3])
    assert index.bands[0, peak] == 1 and index.channels[0, peak] in (1, 3)


def test_the_evidence_favours_the_view_with_the_effect_and_gives_relatives_a_shared_term():
    torch.manual_seed(0)
    sign, evidence = 2.0 * (torch.arange(60) % 2) - 1, ViewEvidence(["steps", "spectrum"])
    views = torch.randn(60, 200), torch.randn(60, 200) + 0.3 * sign[:, None]
    kernels = torch.stack([view @ view.T / 200 for view in views]).double()
    adam = torch.optim.Adam(evidence.parameters(), 0.15)
    for _ in range(25):
        adam.zero_grad()
        covariance = evidence.covariance(blend(kernels, evidence.weights()), torch.ones(60), torch.arange(60))
        evidence(covariance, torch.stack([sign, -sign], 1).double()).backward()
        adam.step()
    assert evidence.weights()[1] > 0.8
    assert evidence.kinship(torch.tensor([4, 7, 4])).tolist() == [[1, 0, 1], [0, 0, 0], [1, 0, 1]]


@pytest.mark.parametrize("flags", [["--data.pick_channels", "F3"], ["--data.band_edges", "[4,8]"]])
def test_views_that_one_channel_or_one_band_leaves_empty(cohort, flags):
    assert score(held_out("les_weighted", cohort, "--folds", 2, *flags), "ab")["auroc"] > 0.6


def rewritten(cohort, folder, change):
    for index, row in enumerate(rows_of(cohort / "cohort.csv")):
        (folder / row["group"]).mkdir(parents=True, exist_ok=True)
        recording = read_recording(cohort / row["path"])
        np.save(folder / row["group"] / f"{row['subject']}.npy", change(recording.data * 1e6, index))
    return folder, "--data.sfreq", recording.sfreq, "--data.channels", *recording.channels


def test_neither_the_unit_nor_anything_above_45_hz_changes_a_prediction(cohort, tmp_path):
    hum = 40 * np.sin(2 * np.pi * 55 * np.arange(12 * 128) / 128) * signal.windows.tukey(12 * 128)
    changes = [lambda x, i: x * 1e-6, lambda x, i: x * 1e7, lambda x, i: x + hum * (i % 2)]
    expected = np.log(held_out("les_weighted", cohort, "--folds", 2).probabilities)
    for number, change in enumerate(changes):
        found = held_out("les_weighted", *rewritten(cohort, tmp_path / str(number), change), "--folds", 2)
        np.testing.assert_allclose(np.log(found.probabilities), expected, atol=2e-3)


def test_rank_deficient_data_with_a_dead_channel(cohort, tmp_path):
    def change(x, index):
        return np.vstack([0 * x[:1], x[1:] - x[1:].mean(axis=0)])

    assert score(held_out("les_weighted", *rewritten(cohort, tmp_path, change)), "ab")["auroc"] > 0.9


@pytest.mark.parametrize(("channels", "sfreq", "seconds"), [(128, 100, 8), (8, 5000, 8), (8, 100, 1200)])
def test_any_size_of_recording(tmp_path, channels, sfreq, seconds):
    folder = simulate(tmp_path, 12, ("A", "B", "C"), 2, channels, sfreq, seconds)
    assert score(held_out("les_weighted", folder, "--folds", 2, "--trainer.max_epochs", 3), "ABC")["auroc"] > 0.7


def test_bands_that_the_rate_cannot_carry_are_dropped(tmp_path):
    for index in range(8):
        write_edf(tmp_path / "AB"[index % 2] / f"s{index}.edf", noise(samples=500, seed=index), sfreq=50)
    experiment = experiment_of("les_weighted", tmp_path, "--folds", 2)
    assert experiment.data.spec.bands[-1] == [17, 22] and np.isfinite(fit(experiment)[1].probabilities).all()
    assert "22-30 Hz, 30-45 Hz" in experiment.features.cohort.notices[-1]


@BOTH_KINDS
def test_the_explanation_points_to_the_planted_band_and_region(tmp_path, flags):
    experiment = experiment_of("les_weighted", simulate(tmp_path, sfreq=128, seconds=30), *flags)
    model, _ = fit(experiment)
    explanation = model.explain(model.fitting_examples())
    assert max(explanation["contributions"], key=explanation["contributions"].get) == "5-7 Hz"
    if not flags:
        regions, views = explanation["region_contributions"], explanation["view_contributions"]
        assert max(regions, key=regions.get) == "frontal" and list(views) == model.spec.views
        assert sum(explanation["view_weights"].values()) == pytest.approx(1)
    patterns = explanation["patterns"]["FES"]
    band, channel = np.unravel_index(np.argmax(list(patterns.values())), (10, 19))
    # The source is under Fz. As a share of their own power, its neighbours gain as much.
    assert list(patterns)[band] == "5-7 Hz" and model.spec.channels[channel] in (
        ["Fz"] if flags else ["F3", "Fz", "F4"]
    )


@BOTH_KINDS
def test_the_solver_for_many_subjects_gives_the_same_predictions(study, flags, monkeypatch):
    experiment = experiment_of("les_weighted", study, "--adjust", "age", *flags)
    exact = fit(experiment)[1].probabilities
    monkeypatch.setattr("lesnet.models.weighted.evidence.MOST_IN_FLOAT64", 0)
    assert 0 < np.abs(fit(experiment)[1].probabilities - exact).max() < 1e-4


def test_too_many_subjects_are_refused_before_any_fit(cli, cohort, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"needs about [\d.]+ GB for 9,000 subjects"):
        limits.require_room(9000, 10**9, 2)
    monkeypatch.setattr(limits, "MOST_CASES", 13)
    assert "at most 13 subjects, not 14" in cli("cv", cohort, "--out", tmp_path / "run", expect=2).err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("cap", "sizes"), [("biosemi16", [16]), ("biosemi32", [16, 16]), ("biosemi64", [21, 21, 22])])
def test_a_dense_cap_is_dealt_into_sets_that_each_cover_the_scalp(cap, sizes):
    positions = load_montage(cap).by_name
    sets, points = interleaved_sets(list(positions), positions, 19), np.array(list(positions.values()))
    assert sorted(map(len, sets)) == sizes and sorted(np.concatenate(sets)) == list(range(len(points)))
    assert max(cdist(points, points[rows]).min(axis=1).max() for rows in sets) < 0.06


def test_each_sets_features_are_those_of_its_channels_alone(tmp_path):
    dense = simulate(tmp_path / "c", 4, channels=32, sfreq=100, seconds=6)
    whole = lesnet.extract_features(dense).X
    spec = lesnet.build(dense)[1].spec
    own = lesnet.extract_features(dense, data={"pick_channels": [spec.channels[row] for row in spec.channel_sets[1]]}).X
    names = [name for name in own if not name.startswith("spectrum")]
    np.testing.assert_allclose(whole[names], own[names], atol=1e-5)
    assert whole.shape[1] < 0.65 * lesnet.extract_features(dense, data={"set_size": None}).X.shape[1]


def test_the_slope_does_not_collapse_on_scores_that_run_against_their_class():
    rng = np.random.default_rng(0)
    labels = np.arange(40) % 2
    scores = np.outer(rng.normal(0, 0.2, 40) - 0.3 * labels, [-1, 1])
    assert [calibrate(scores, labels, np.ones(40), *least)[0] for least in ([], [1.0])] == [0.01, 1.0]
