import gc
import os
import sys

# Tests run side by side, and spinning threads would starve each other. It must be set before torch loads.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# For the processes that start from here: keep freed memory, which the system is slow to hand out again.
os.environ.setdefault("MALLOC_TOP_PAD_", str(64 << 20))
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 << 20))
if sys.platform == "linux":
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"

from dataclasses import dataclass
from pathlib import Path

import mne
import pytest
from thrift import draw_each_kind_once

from lesnet.cli.main import main
from lesnet.cohort.simulation import simulate
from lesnet.parallel.threads import torch_threads

mne.set_log_level("error")
gc.set_threshold(100_000)  # as the command does: each sweep would visit all that torch has made
gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LESNET_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="module", autouse=True)
def thrift(request):
    """Forks and threads gain nothing while other tests hold the cores. A module's marks ask for the whole work."""
    threads = 2 if request.node.get_closest_marker("two_threads") else 1
    with pytest.MonkeyPatch.context() as patch, torch_threads(threads):
        patch.setenv("OMP_NUM_THREADS", str(threads))
        if not request.node.get_closest_marker("all_figures"):
            draw_each_kind_once(patch)
        yield


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("LESNET_TEST_DATA"):
        pytest.skip("LESNET_TEST_DATA doesn't point at the real recordings")
    return Path(os.environ["LESNET_TEST_DATA"])


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """Small, with a strong effect. Copy it before changing it."""
    return simulate(tmp_path_factory.mktemp("small") / "c", subjects=14, channels=8, sfreq=128, seconds=12, effect=2)


@pytest.fixture(scope="session")
def paired_cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paired") / "c"
    return simulate(folder, 12, ("HC", "CHR", "FES"), channels=8, sfreq=128, seconds=6, conditions=("EO", "EC"))


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def run(*arguments, expect=0):
        capsys.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        outcome = Outcome(status, *capsys.readouterr())
        assert status == expect, outcome.err
        return outcome

    return run


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """With a true effect that follows a score; with age, sex and two sites, of which age differs between the groups."""
    size = {"channels": 6, "sfreq": 100, "seconds": 8}
    return simulate(tmp_path_factory.mktemp("study") / "c", 48, age_effect=1, age_gap=8, sites=2, score=True, **size)
