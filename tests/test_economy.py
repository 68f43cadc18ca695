"""What makes the commands quick must change no result."""

import multiprocessing
import os
import sys

import numpy as np
import pytest
import torch
from helpers import experiment_of, fit, run_process
from lightning import Callback

from lesnet.checking import quality, shelf
from lesnet.common.errors import InputError
from lesnet.common.numbers import median
from lesnet.data import SpectrumDataModule, feature_set
from lesnet.models.les_nn import LESNN
from lesnet.parallel import recordings
from lesnet.parallel.processes import map_processes
from lesnet.parallel.recordings import map_cached
from lesnet.parallel.threads import torch_threads

pytestmark = pytest.mark.two_threads


def test_an_error_is_the_items_own():
    def checked(items):
        if 1 in items:
            raise InputError("no 1")
        return items

    assert list(map(str, map_cached("", checked, [[0, 1], [2]]))) == ["0", "no 1", "2"]


@pytest.mark.parametrize(("room", "reads"), [(1 << 28, 14), (0, 28)])
def test_a_small_cohort_is_read_once(cohort, tmp_path, monkeypatch, room, reads):
    expected = SpectrumDataModule(cohort=str(cohort)).examples.features()
    monkeypatch.setenv("LESNET_CACHE", str(tmp_path))
    monkeypatch.setattr(shelf, "MOST_BYTES", room)
    paths, read = [], quality.read_recording
    for module in (quality, feature_set):
        monkeypatch.setattr(module, "read_recording", lambda path, *rest: paths.append(path) or read(path, *rest))
    assert torch.equal(SpectrumDataModule(cohort=str(cohort)).examples.features(), expected)
    assert len(paths) == reads and not shelf.shelf.recordings


@pytest.mark.parametrize("config", ["les_weighted", "les_nn", "les_nn_bands"])
def test_neither_forks_nor_company_change_a_recordings_features(cohort, tmp_path, monkeypatch, config):
    together = experiment_of(config, cohort).features.examples.features()
    monkeypatch.setenv("LESNET_CACHE", str(tmp_path))
    monkeypatch.setattr(recordings, "FEWEST_FORKED_VALUES", 0)
    monkeypatch.setattr(feature_set, "CPU_BATCH_VALUES", 0)
    torch.testing.assert_close(experiment_of(config, cohort).features.examples.features(), together)


def test_the_quick_median_is_numpys():
    values = np.random.default_rng(0).standard_normal((4, 7, 6))
    for axis in (None, 0, 1, 2):
        np.testing.assert_array_equal(median(values, axis), np.median(values, axis))


def test_no_recording_stays_in_memory_after_a_look_or_a_refusal(cli, cohort, tmp_path, monkeypatch):
    for number, command in enumerate((["inspect"], ["cv", "--out", tmp_path / "run", "--data.target", "unknown"])):
        monkeypatch.setenv("LESNET_CACHE", str(tmp_path / str(number)))
        cli(command[0], cohort, *command[1:], expect=2 * number)
        assert list((tmp_path / str(number)).rglob("*.npy")) and not shelf.shelf.recordings


@pytest.mark.skipif(sys.platform != "linux", reason="lesnet forks only on Linux")
def test_forks_keep_the_order_and_a_lost_one_loses_nothing():
    parent = os.getpid()
    with torch_threads(2):
        found = map_processes(lambda item: (item, os.getpid() != parent), range(5))
        assert found == [(item, True) for item in range(5)]
        assert map_processes(lambda item: item if os.getpid() == parent else os._exit(1), range(3)) == [0, 1, 2]


@pytest.mark.skipif(sys.platform != "linux", reason="lesnet forks only on Linux")
def test_forks_that_are_stopped_while_they_send_do_not_hang():
    code = """
from lesnet.parallel.processes import map_processes
for _ in range(10):
    try:
        map_processes(lambda _: bytes(1 << 23), range(50), 2, lambda: 1 / 0)
    except ZeroDivisionError:
        print(end="+")
"""
    assert run_process(sys.executable, "-c", code).stdout == "+" * 10


def test_a_batch_holds_its_examples_in_the_order_asked(paired_cohort):
    own = experiment_of("etsnet_fusion", paired_cohort, "--folds", 2).features.examples
    index = np.random.default_rng(0).permutation(len(own))[:40]
    expected = torch.cat([own.features(index[[at]]) for at in range(40)])
    assert torch.equal(own.__getitems__(index)["x"], expected)


class Losses(Callback):
    seen = []  # noqa: RUF012

    def on_train_batch_end(self, trainer, pl_module, outputs, batch, batch_idx):
        self.seen.append((float(outputs["loss"]), len(batch["y"])))


def test_an_epochs_loss_is_the_mean_over_its_examples(cohort):
    flags = "--data.window", 16, "--data.run_length", 4, "--trainer.max_steps", 4
    model = fit(experiment_of("les_nn", cohort, *flags, "--trainer.callbacks", "test_economy.Losses"))[0]
    losses, sizes = zip(*Losses.seen, strict=True)
    assert float(model.trainer.callback_metrics["train/loss"]) == pytest.approx(np.average(losses, weights=sizes))


def test_inspect_imports_no_slow_library(cohort):
    code = (
        "import sys; from lesnet.cli.main import main; main(['inspect', sys.argv[1]]); "
        "print({'torch', 'sklearn', 'scipy.stats', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert run_process(sys.executable, "-c", code, cohort / "edf" / "sim001.edf").stdout.endswith("set()\n")


@pytest.mark.skipif(sys.platform != "linux", reason="lesnet forks only on Linux")
def test_a_refused_fork_leaves_no_worker_behind(monkeypatch):
    def refuse():
        raise BlockingIOError

    forks, before = iter([os.fork, refuse]), multiprocessing.active_children()
    monkeypatch.setattr(os, "fork", lambda: next(forks)())
    with torch_threads(2):
        assert map_processes(abs, [-1, -2]) == [1, 2]
    assert set(multiprocessing.active_children()) <= set(before)


class PlainLESNN(LESNN):
    """A subclass takes every batch through the whole network."""


def test_les_nns_stored_sums_change_nothing(cohort):
    flags = "--data.window", 16, "--data.run_length", 4, "--trainer.max_epochs", 2, "--model.class_path"
    paths = "lesnet.models.LESNN", "test_economy.PlainLESNN"
    quick, plain = (fit(experiment_of("les_nn", cohort, *flags, path))[1] for path in paths)
    np.testing.assert_allclose(quick.probabilities, plain.probabilities, atol=1e-6)
