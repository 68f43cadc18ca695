"""`lesnet gpu`: the same work on the CPU and on the GPU, with the difference and the speed-up."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import torch
from torch import Tensor

from lesnet.cohort.simulation import simulate
from lesnet.experiments.experiment import prepare
from lesnet.experiments.permutation import held_out
from lesnet.features import fuzzy_entropy, window_eigenvalues
from lesnet.networks import EEGNet
from lesnet.settings.building import make_data
from lesnet.settings.config import DEFAULT, resolve

SFREQ = 250
Work = Callable[[torch.device], Tensor]


@dataclass(frozen=True)
class Check:
    """`difference` is the largest, over the largest value."""

    name: str
    difference: float
    tolerance: float
    cpu_seconds: float
    gpu_seconds: float

    @property
    def agrees(self) -> bool:
        return self.difference <= self.tolerance


def _timed(work: Work, device: torch.device) -> tuple[Tensor, float]:
    """The second time, when the kernels are loaded. Copying to and from the device counts."""
    work(device).cpu()
    started = time.perf_counter()
    return work(device).cpu(), time.perf_counter() - started


def _works(cohort: Path, seconds: int) -> Iterator[tuple[str, Work, float]]:
    """With each one's tolerance. A GPU may convolve with ten bits."""
    signal = torch.randn(64, seconds * SFREQ, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    config = resolve([DEFAULT], [f"--data.cohort={cohort}"])
    data, experiment, network = make_data(config), prepare(config), EEGNet(19, SFREQ, 2).eval()
    windows = signal[:19].unflatten(1, (-1, SFREQ)).transpose(0, 1).float()
    yield "Eigenvalues of 64 channels", lambda device: window_eigenvalues(signal.to(device), 200), 1e-8
    yield "The default's features", lambda device: data.featurise([signal[:19].to(device)], SFREQ), 1e-6
    yield (
        "The default's fit",
        lambda device: torch.tensor(held_out(replace(experiment, device=device)).probabilities),
        1e-3,
    )
    yield "Fuzzy entropy", lambda device: fuzzy_entropy(windows.to(device)), 1e-4
    yield "A network's output", lambda device: network.to(device)(windows.to(device)).detach(), 1e-2


def check_device(device: torch.device, seconds: int) -> list[Check]:
    """On so many seconds of simulated signal."""
    checks = []
    with TemporaryDirectory() as folder:
        for name, work, tolerance in _works(simulate(Path(folder) / "cohort", 20, sfreq=100, seconds=6), seconds):
            (expected, on_cpu), (found, on_gpu) = (_timed(work, own) for own in (torch.device("cpu"), device))
            difference = float((found - expected).abs().max() / expected.abs().max())
            checks.append(Check(name, difference, tolerance, on_cpu, on_gpu))
    return checks
