"""How the networks train: annealing, augmentation, starting weights, and other people's networks."""

import copy

import numpy as np
import pytest
import torch
from helpers import ROOT, experiment_of, fit, held_out, noise
from scipy import signal

from lesnet.data import BandEigenvalueDataModule
from lesnet.data.loaders import flipped_and_shifted
from lesnet.evaluation.metrics import score
from lesnet.networks import EEGNet, ETSNet, baselines
from lesnet.networks.band_les import BandLESNet
from lesnet.networks.etsnet import start_as_filter_bank
from lesnet.networks.topo_lstm import Centre
from lesnet.settings.config import resolve
from lesnet.settings.retuned import as_before_0_3, with_values_of

BRIEF = "--trainer.max_epochs", 2, "--threads", 1


def test_without_patience_everyone_trains_unless_something_monitors_the_validation(cohort):
    plateau = "--lr_scheduler", "ReduceLROnPlateau", "--lr_scheduler.monitor", "val/loss"
    for flags, roles in [((), ("train", "val")), (plateau, ("train",)), (("--model.patience", 1), ("train",))]:
        experiment = experiment_of("les_nn_bands", cohort, *BRIEF, *flags)
        trained_on = fit(experiment)[0].trainer.train_dataloader.dataset.subject
        assert set(trained_on) == {one for role in roles for one in getattr(experiment.splits[0], role)}


def test_the_rate_warms_up_and_follows_a_cosine(cohort, monkeypatch):
    rates, step = [], torch.optim.Adam.step

    def noted(self, *arguments, **keywords):
        rates.append(self.param_groups[0]["lr"])
        return step(self, *arguments, **keywords)

    monkeypatch.setattr(torch.optim.Adam, "step", noted)
    fit(experiment_of("les_nn_bands", cohort, "--trainer.max_epochs", 40, "--model.lr", 1e-3))
    expected = (1 + np.cos(np.pi * np.arange(40) / 40)) / 2
    expected[:3] = 0.25, 0.5, 0.75
    np.testing.assert_allclose(rates, 1e-3 * expected)


@pytest.mark.parametrize(("domain", "changes"), [("time", True), ("frequency", False)])
def test_only_signals_are_augmented_and_they_keep_their_cross_spectra(cohort, domain, changes):
    experiments = [
        experiment_of("cnn_forest", cohort, *BRIEF, "--model.backbone=ann", f"--data.domain={domain}", flag)
        for flag in ("--data.augment=true", "--data.augment=false")
    ]
    first, second = (fit(experiment)[1].probabilities for experiment in experiments)
    assert np.array_equal(first, second) != changes
    x = torch.randn(6, 3, 50)
    before, after = (torch.fft.rfft(one) for one in (x, flipped_and_shifted(x)))
    torch.testing.assert_close(before * before[:, :1].conj(), after * after[:, :1].conj(), atol=1e-3, rtol=1e-4)


def test_a_filter_bank_start_passes_rising_bands_and_averages_over_time():
    start_as_filter_bank(network := ETSNet(256, 3))
    kernels = network.blocks[0][0].weight.detach()[:, 0].numpy()
    peaks = np.abs(np.fft.rfft(kernels, 4096)).argmax(axis=1) / 4096
    np.testing.assert_allclose(peaks[40:], np.geomspace(1 / 128, 0.35, 128)[40:], rtol=0.03)
    assert not network.head.weight.diff().any()


def test_centring_learns_the_mean_that_it_subtracts_afterwards():
    torch.manual_seed(0)
    layer, mean = Centre(3), torch.tensor([1.0, 5, 9])
    assert all(layer(mean + torch.randn(400, 3)).mean(0).abs().max() < 1e-5 for _ in range(80))
    assert layer.eval()(mean[None]).abs().max() < 0.05


def test_band_eigenvalues_equal_scipy_and_the_layer_sums_each_bands_function():
    x, edges = noise(6, 500), [2, 3, 20]
    (found,) = BandEigenvalueDataModule(4, band_edges=edges).featurise([torch.from_numpy(x)], 100)
    for window, at in enumerate(range(0, 301, 100)):
        density = signal.csd(x[:, None, at : at + 200], x[None, :, at : at + 200], fs=100, nperseg=200)[1].real
        values = np.array([np.linalg.eigvalsh(density[..., a:b].sum(-1)) for a, b in ((4, 6), (6, 40))])
        np.testing.assert_allclose(found[window], values / values.sum(), atol=1e-12)
    network, runs = BandLESNet(2, 2), found[None].float()
    expected = [[network.phi(window[band])[band].sum() for band in range(2)] for window in runs[0]]
    torch.testing.assert_close(network.statistics(runs)[0], torch.tensor(expected), atol=1e-4, rtol=1e-4)
    torch.testing.assert_close(network(runs), network(runs[:, [2, 0, 3, 1]]))


def test_les_nn_bands_finds_a_simulated_effect(cohort):
    assert score(held_out("les_nn_bands", cohort, "--folds", 2), "ab")["auroc"] > 0.9


@pytest.mark.filterwarnings("ignore")
def test_a_braindecode_model_trains(cohort):
    flags = "--model.network.class_path", "braindecode.models.ShallowFBCSPNet", "--data.samples", 256, "--threads", 1
    found = held_out("eegnet", cohort, *flags, "--folds", 2, "--trainer.max_epochs", 10)
    assert score(found, "ab")["auroc"] > 0.8


@pytest.mark.parametrize("file", sorted((ROOT / "tests/stored/v1/configs").glob("*.yaml")), ids=lambda file: file.stem)
def test_a_named_config_resumes_the_run_that_it_began_in_the_first_release(file):
    then, now = (resolve([name], ["--folds=3"]) for name in (file, file.stem))
    assert as_before_0_3(with_values_of(then, now)) == as_before_0_3(then)


def test_a_setting_that_the_user_changed_is_not_put_back():
    then, now = (resolve(["les_nn"], [f"--trainer.max_epochs={epochs}"]) for epochs in (25, 40))
    assert with_values_of(then, now) == now


def test_eegnet_in_its_quick_order_equals_its_plain_layers(monkeypatch):
    torch.manual_seed(0)
    quick, x = EEGNet(5, 96, 2).double(), 3 + torch.randn(7, 5, 96).double().cumsum(-1)
    plain, found = copy.deepcopy(quick), []
    for network, longest in ((quick, 96), (plain, 0)):
        monkeypatch.setattr(baselines, "LONGEST_REORDERED", longest)
        torch.manual_seed(1)
        (logits := network(x)).square().sum().backward()
        found.append([logits, network.eval()(x), *network.buffers(), *(one.grad for one in network.parameters())])
    torch.testing.assert_close(*found)
