import numpy as np
import pytest
import torch
from scipy.linalg import hadamard, logm, sqrtm
from scipy.signal import butter, sosfilt

from lesnet import InputError
from lesnet.features import eigenvalues as solvers
from lesnet.features import window_eigenvalues
from lesnet.features.batches import solve
from lesnet.features.compiling import kernel
from lesnet.features.les import BASIS, STATISTICS, basis_values, shares
from lesnet.networks import LESLayer, LESNet

pytestmark = pytest.mark.two_threads


@pytest.fixture(params=["torch", "compiled"])
def each_solver(request, monkeypatch):
    if request.param == "compiled":
        monkeypatch.setattr(solvers, "FEWEST_COMPILED_VALUES", 0)


@pytest.mark.parametrize("seed", range(12))
def test_eigenvalues_equal_numpy(seed, each_solver):
    rng = np.random.default_rng(seed)
    channels, window = rng.integers(2, 70), rng.integers(3, 300)
    signal = rng.standard_normal((channels, window * rng.integers(1, 60) + rng.integers(window)))
    signal = (
        signal * rng.lognormal(0, 2, (channels, 1)) + 1e4 * rng.standard_normal((channels, 1))
    ) * 10.0 ** -rng.integers(9)
    blocks = [signal[:, at : at + window] for at in range(0, signal.shape[1] - window + 1, window)]
    before = signal.copy()
    expected = [np.linalg.eigvalsh(np.corrcoef(block)) for block in blocks]
    np.testing.assert_allclose(window_eigenvalues(torch.from_numpy(signal), int(window)), expected, atol=1e-8)
    scaled = [np.linalg.eigvalsh(np.cov(block)) / np.trace(np.cov(block)) * channels for block in blocks]
    np.testing.assert_allclose(window_eigenvalues(torch.from_numpy(signal), int(window), "block"), scaled, atol=1e-8)
    np.testing.assert_array_equal(signal, before)


def chain(rng, channels, _):
    """Each row shares a little with the next, down to rounding: a tridiagonal matrix that nearly splits."""
    rows = hadamard(128)[1 : channels + 2]
    return np.tile(rows[:-1] + 10 ** rng.uniform(-17, 1, (channels, 1)) * rows[1:], 3)


HARD_SIGNALS = {
    "low rank": lambda rng, n, time: rng.standard_normal((n, 3)) @ rng.standard_normal((3, time)),
    "narrow band": lambda rng, n, time: sosfilt(butter(12, 0.03, output="sos"), rng.standard_normal((n, time))),
    "copies": lambda rng, n, time: rng.standard_normal((n // 4 + 1, time))[rng.integers(n // 4 + 1, size=n)],
    "unlike scales": lambda rng, n, time: rng.standard_normal((n, time)) * 10 ** rng.uniform(-14, 0, (n, 1)),
    "equal eigenvalues": lambda rng, n, _: np.tile(hadamard(128)[rng.integers(1, 128, size=n)], 3).astype(float),
    "one common signal": lambda rng, n, time: rng.standard_normal(time) + 1e-8 * rng.standard_normal((n, time)),
    "chain": chain,
}


@pytest.mark.parametrize("kind", HARD_SIGNALS)
def test_the_kernel_solves_hard_matrices_by_itself(kind, monkeypatch):
    monkeypatch.setattr(solvers, "FEWEST_COMPILED_VALUES", 0)
    monkeypatch.delattr(solvers, "_in_torch")
    rng = np.random.default_rng(0)
    for channels in (1, 2, 3, 15, 16, 17, *rng.integers(18, 126, size=8)):
        signal = HARD_SIGNALS[kind](rng, channels, 128 * 11)
        blocks = np.split(signal, signal.shape[1] // 128, axis=1)
        expected = [np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(block))) for block in blocks]
        np.testing.assert_allclose(window_eigenvalues(signal, 128), expected, rtol=0, atol=1e-13 * channels)


def test_any_type_and_layout_gives_the_same(each_solver):
    signal = torch.randint(-999, 999, (9, 700), generator=torch.Generator().manual_seed(0))
    expected = [np.linalg.eigvalsh(np.corrcoef(block)) for block in np.split(signal.numpy(), 7, axis=1)]
    wide = signal.double().repeat_interleave(2, dim=1)
    for form in (signal.short(), signal.float(), signal.double().T.contiguous().T, wide[:, ::2]):
        np.testing.assert_allclose(window_eigenvalues(form, 100), expected, atol=1e-13)


def test_a_kernel_runs_where_no_folder_takes_its_code():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # numba finds no place for a function without a file
    assert kernel("int64(int64)", fastmath=False)(namespace["double"])(21) == 42


def test_flat_and_dependent_channels_give_zeros_and_finite_features(each_solver):
    signal = torch.randn(6, 400, dtype=torch.float64)
    signal[0], signal[1] = 0.1, signal[2] - signal[3]
    eigenvalues = window_eigenvalues(signal, 100)
    assert (eigenvalues[:, :2] < 1e-12).all() and (eigenvalues[:, 2] > 0.1).all() and (eigenvalues >= 0).all()
    for values in (eigenvalues, window_eigenvalues(torch.zeros(4, 50), 25), window_eigenvalues(signal[[2, 2]], 100)):
        assert basis_values(shares(values.float()), 10).isfinite().all()


def test_rounding_in_the_null_space_reaches_no_statistic():
    signal = torch.randn(8, 600, dtype=torch.float64)
    signal -= signal.mean(0)
    exact, rounded = (shares(window_eigenvalues(x, 200)).log().sum(-1) for x in (signal, signal.float()))
    torch.testing.assert_close(exact, rounded, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        (torch.ones(5), "channels, time"),
        (torch.ones(2, 5), "window must"),
        (torch.full((2, 20), torch.nan), "NaN"),
        (torch.eye(20).log(), "infinite"),
    ],
)
def test_bad_signals_are_refused(signal, cause, each_solver):
    with pytest.raises(InputError, match=cause):
        window_eigenvalues(signal, 10)


def test_the_threads_setting_is_left_as_it_was():
    before = torch.get_num_threads()
    window_eigenvalues(torch.randn(32, 40_000), 100)
    assert torch.get_num_threads() == before


def test_a_solver_that_fails_off_the_cpu_is_run_there(monkeypatch):
    def solver(matrices):
        if matrices.device.type != "cpu":
            raise torch.linalg.LinAlgError("did not converge")
        return torch.linalg.eigvalsh(matrices)

    matrices = torch.empty(2, 3, 3, device="meta")
    monkeypatch.setattr(matrices, "cpu", lambda: torch.eye(3).repeat(2, 1, 1))
    result = solve(solver, matrices)
    assert (result.device.type, result.shape) == ("meta", (2, 3))


@pytest.mark.parametrize("basis", [5, 10])
@pytest.mark.parametrize(
    ("name", "weights", "bias", "oracle"),
    [
        ("lrt", {"x": 1, "log(x)": -1}, -1, lambda s: np.trace(s) - np.linalg.slogdet(s)[1] - len(s)),
        ("wasserstein", {"x": 1, "sqrt(x)": -2}, 1, lambda s: np.trace(s - 2 * sqrtm(s) + np.eye(len(s)))),
        ("nagao", {"x^2": 1, "x": -2}, 1, lambda s: np.trace(np.linalg.matrix_power(s - np.eye(len(s)), 2))),
        ("von_neumann", {"x log(x)": -1}, 0, lambda s: -np.trace(s @ logm(s))),
    ],
)
def test_the_layer_set_by_hand_is_each_classical_statistic(basis, name, weights, bias, oracle):
    signal = np.random.default_rng(0).standard_normal((6, 150))
    expected = [oracle(np.corrcoef(block) / 6) for block in np.split(signal, 3, axis=1)]
    layer, eigenvalues = LESLayer(basis).double(), window_eigenvalues(torch.from_numpy(signal), 50)
    with torch.no_grad():
        layer.mix.weight[0, :, 0, 0] = torch.tensor([weights.get(key, 0) for key in list(BASIS)[:basis]])
        layer.mix.bias.fill_(bias)
        np.testing.assert_allclose(layer(eigenvalues[None])[0], expected, atol=1e-9)
    np.testing.assert_allclose(STATISTICS[name](shares(eigenvalues)).sum(-1), expected, atol=1e-9)


def test_only_quantile_pooling_ignores_the_order_of_windows():
    torch.manual_seed(0)
    x = torch.rand(4, 12, 8) ** 3
    for pooling, same in (("quantiles", True), ("sequence", False)):
        network = LESNet(12, 3, pooling=pooling)
        network.les.fit_scale(x)
        assert torch.allclose(network(x), network(x.flip(1)), atol=1e-5) == same
