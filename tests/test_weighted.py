import numpy as np
import pytest
import torch
from helpers import experiment_of, fit, held_out, noise, rows_of, write_edf
from scipy import signal, stats
from sklearn.kernel_ridge import KernelRidge

from lesnet.cohort.readers import read_recording
from lesnet.cohort.simulation import simulate
from lesnet.data import BandMatrixDataModule
from lesnet.evaluation.metrics import score
from lesnet.features.bands import to_triangle
from lesnet.models.evidence import Evidence, leave_family_out
from lesnet.networks import WeightedLES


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
    basis, spectrum = torch.randn(12, 3, 4, 6).double(), torch.randn(12, 3, 5).double()
    targets, family, weight = torch.tensor([[1.0, -1], [-1, 1]] * 6).double(), torch.arange(12) // 3, torch.ones(12)
    evidence, losses, expected = Evidence(3, 4).requires_grad_(False), [], []
    for ridge in (0, 2):
        evidence.ridge.fill_(ridge)
        covariance = evidence.covariance(*evidence.kernels(basis, spectrum), weight)
        scale = float(targets[:, 0] @ covariance.inverse() @ targets[:, 0]) / 12
        expected.append(
            ridge**2 / 2 - stats.multivariate_normal(cov=scale * covariance.numpy()).logpdf(targets[:, 0].numpy())
        )
        losses.append(12 * float(evidence(basis, spectrum, targets, weight)))
    assert np.diff(losses) == pytest.approx(np.diff(expected))
    refit = KernelRidge(alpha=1e-12, kernel="precomputed").fit(covariance[3:, 3:].numpy(), targets[3:].numpy())
    duals = leave_family_out(covariance.inverse(), targets, family)[0]
    np.testing.assert_allclose(duals, np.vstack([np.zeros((3, 2)), refit.dual_coef_]), atol=1e-8)


def test_the_network_gives_the_kernel_models_scores(cohort):
    experiment = experiment_of("les_weighted", cohort)
    model, _ = fit(experiment)
    model.prepare(model.fitting_examples())
    kernels, variances = model.evidence.kernels(model.basis.values, model.spectrum.values)
    covariance = model.evidence.covariance(kernels, variances, model.weight)
    scores = (torch.einsum("tab,t->ab", kernels, variances) @ torch.linalg.solve(covariance, model.targets))[
        :, 1
    ].detach()
    logits = model(model.fitting_examples().features())[:, 1]
    assert stats.pearsonr(scores, logits).statistic == pytest.approx(1, abs=1e-9)
    assert model.evidence.phi.abs().max() > 1e-3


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
    assert "22-30 Hz, 30-45 Hz" in experiment.features.notices[-1]


def test_the_explanation_points_to_the_planted_band_and_region(tmp_path):
    experiment = experiment_of("les_weighted", simulate(tmp_path, sfreq=128, seconds=30))
    model, _ = fit(experiment)
    explanation = model.explain(model.fitting_examples())
    assert max(explanation["contributions"], key=explanation["contributions"].get) == "5-7 Hz"
    patterns = explanation["patterns"]["FES"]
    band, channel = np.unravel_index(np.argmax(list(patterns.values())), (10, 19))
    assert (list(patterns)[band], model.spec.channels[channel]) == ("5-7 Hz", "Fz")
