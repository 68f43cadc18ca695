import numpy as np
import pytest
import torch
from EntropyHub import FuzzEn
from scipy import integrate, signal, stats
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.linalg import logm

from lesnet.evaluation.spectrum import independent_entries, limits
from lesnet.features import bands, fuzzy_entropy
from lesnet.features.entropy import entropy_in_torch
from lesnet.features.les import STATISTICS
from lesnet.features.random_matrix import limit_mean, limit_variance, marchenko_pastur, support
from lesnet.features.spectra import Spectra, fourier
from lesnet.features.statistics import seven_statistics
from lesnet.features.topomaps import interpolation_matrix, pixel_grid, project, render
from lesnet.preprocessing.filters import band_pass
from lesnet.recordings.montages import load_montage


@pytest.mark.parametrize("length", [11, 34, 51, 200])
def test_fuzzy_entropy_equals_entropyhub(length):
    rng = np.random.default_rng(length)
    rows = [rng.standard_normal(length), rng.standard_normal(length).cumsum(), rng.standard_cauchy(length)]
    windows = torch.from_numpy(1e-6 * np.array([*rows, np.sin(np.arange(length))]) + 1e-3)
    expected = [FuzzEn(stats.zscore(row), m=2, r=(0.25, 2))[0][-1] for row in windows.numpy()]
    np.testing.assert_allclose(fuzzy_entropy(windows.reshape(2, 2, -1)).flatten(), expected, atol=1e-4)
    np.testing.assert_allclose(entropy_in_torch(windows), expected, atol=1e-4)


def test_fuzzy_entropy_of_flat_and_nan_windows():
    windows = torch.stack([torch.zeros(40), torch.full((40,), 0.1), torch.full((40,), torch.nan)])
    for function in (fuzzy_entropy, entropy_in_torch):
        torch.testing.assert_close(function(windows), torch.tensor([0, 0, torch.nan]), equal_nan=True)
    assert fuzzy_entropy(torch.randn(40)).shape == ()


def test_topomaps_equal_scipy():
    points = project(np.array(list(load_montage("biosemi32").by_name.values())))
    values = np.random.default_rng(0).standard_normal((3, 32))
    expected = [CloughTocher2DInterpolator(points, row, fill_value=0)(pixel_grid(points, 32)) for row in values]
    np.testing.assert_allclose(render(torch.from_numpy(values), interpolation_matrix(points)), expected, atol=1e-5)


def test_the_projection_keeps_the_angle_from_the_vertex_and_the_nose_up():
    polar, azimuth = np.random.default_rng(0).uniform(0, [[2], [6]], (2, 20))
    unit = np.column_stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)])
    points = project(0.09 * unit + [0, 0.01, 0.04])
    np.testing.assert_allclose(points, (polar * [np.cos(azimuth), np.sin(azimuth)]).T, atol=1e-9)
    assert pixel_grid(points, 32)[0, 0].tolist() == [points[:, 0].min(), points[:, 1].max()]


def test_spectra_and_band_covariances_equal_scipy():
    x = np.random.default_rng(0).standard_normal((4, 2000))
    hertz, density = signal.csd(x[:, None], x[None], fs=100, nperseg=200)
    covariance = bands.mean_covariances(spectra := Spectra([torch.from_numpy(x)], 200, 100, 45), [(8, 13)])[0]
    np.testing.assert_allclose(covariance, density.real[..., (hertz >= 8) & (hertz < 13)].sum(-1) * 0.5, atol=1e-12)
    power = signal.welch(x, fs=100, nperseg=200)[1][:, (hertz >= 1) & (hertz < 45)] * 0.5
    np.testing.assert_allclose(bands.log_spectrum(spectra, (1, 45)), np.log(power), atol=1e-4)


@pytest.mark.parametrize("columns", [3, 20])
def test_the_log_basis_matrix_equals_scipy_at_any_rank(columns):
    factors = 1e-5 * np.random.default_rng(0).standard_normal((5, 8, columns))
    matrices = factors @ factors.swapaxes(1, 2)
    levels = np.trace(matrices, axis1=1, axis2=2) / 8
    total = bands.summed_basis_matrices(torch.from_numpy(factors), [5])[0]
    logs = [
        logm(s / level + 1e-4 * np.eye(8)) + np.log(level) * np.eye(8)
        for s, level in zip(matrices, levels, strict=True)
    ]
    np.testing.assert_allclose(total[0], sum(logs), atol=1e-7)
    np.testing.assert_allclose(total[2], (matrices / levels[:, None, None]).sum(0), atol=1e-9)


def test_triangles_keep_the_trace_product():
    a, b = (matrix + matrix.T for matrix in torch.randn(2, 5, 5, dtype=torch.float64))
    torch.testing.assert_close(bands.to_triangle(a) @ bands.to_triangle(b), (a @ b).trace())


def test_the_seven_statistics_equal_scipy():
    x = np.random.default_rng(0).standard_normal(500) + 0.3
    expected = [stats.hmean(abs(x)), x.std(ddof=1), abs(x - x.mean()).mean(), stats.kurtosis(x, fisher=False)]
    expected += [np.sqrt((x**2).mean()), x.max(), np.ptp(x)]
    np.testing.assert_allclose(seven_statistics(torch.from_numpy(x)[None])[0], expected)


def test_the_harmonic_mean_is_the_signals_and_not_the_filters_rounding():
    signal = band_pass(np.random.default_rng(0).standard_normal((8, 2000)), 128, 0.5, 45)
    assert abs(signal[:, [0, -1]]).max() < 1e-14
    np.testing.assert_allclose(seven_statistics(torch.from_numpy(signal))[:, 0], stats.hmean(abs(signal[:, 1:-1]), 1))


@pytest.mark.parametrize("c", [0.1, 0.9, 2.5])
def test_the_law_and_its_limits_equal_closed_forms(c):
    mass = integrate.quad(lambda x: float(marchenko_pastur(torch.tensor(x, dtype=torch.float64), c)), *support(c))[0]
    assert mass == pytest.approx(min(1, 1 / c), abs=1e-6)
    assert limit_mean(torch.square, c) == pytest.approx(1 + c)
    assert limit_mean(torch.ones_like, c) == pytest.approx(1)
    assert limit_variance(lambda x: x, c, fourth_cumulant=1.5) == pytest.approx(3.5 * c)
    if c < 1:
        assert limit_variance(torch.log, c) == pytest.approx(-2 * np.log(1 - c))


@pytest.mark.parametrize(("channels", "window", "cumulant"), [(32, 100, 0.0), (32, 100, 2.0), (60, 40, -1.2)])
def test_limit_variances_match_simulation(channels, window, cumulant):
    entries = independent_entries((400_000,), cumulant, np.random.default_rng(0))
    assert (entries.var(), stats.kurtosis(entries)) == pytest.approx((1, cumulant), abs=0.12)
    row = limits(channels, window, cumulant)["von_neumann"]
    assert row["simulated_mean"] == pytest.approx(row["limit_mean"], rel=0.06)
    for kind in ("variance", "variance_unstandardised"):
        assert row[f"simulated_{kind}"] == pytest.approx(row[f"limit_{kind}"], rel=0.2)


def test_standardising_removes_most_of_the_entropys_variance():
    variances = [limit_variance(STATISTICS["von_neumann"], 64 / 200, standardised=flag) for flag in (False, True)]
    assert variances == pytest.approx([0.947, 0.086], abs=1e-3)


@pytest.mark.parametrize(("length", "stop"), [(200, 30), (200, 100), (200, 101), (95, 47), (95, 48), (95, 60)])
def test_tapering_the_bins_is_tapering_the_windows(length, stop):
    windows = 1000 + np.random.default_rng(0).standard_normal((3, 2, length))
    taper = np.hanning(length + 1)[:-1]
    expected = np.fft.rfft((windows - windows.mean(-1, keepdims=True)) * taper) * np.sqrt(2 / length / (taper @ taper))
    np.testing.assert_allclose(fourier(torch.from_numpy(windows), stop), expected[..., :stop], atol=1e-12)
