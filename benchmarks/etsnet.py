"""An ETSNet training step with FFT convolutions against plain `Conv1d`, and one step at the paper's length."""

import resource
import time
from collections.abc import Callable

import torch
from timing import race, show

from lesnet.networks import ETSNet


def training_step(n_times: int, fft: bool) -> Callable[[], None]:
    torch.manual_seed(0)
    network = ETSNet(n_times, 3, fft=fft)
    optimiser = torch.optim.Adam(network.parameters())
    x, y = torch.randn(16, 1, n_times), torch.randint(3, (16,))

    def step() -> None:
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network(x), y).backward()
        optimiser.step()

    return step


print("One training step, batch 16 x 7680 samples")
show(
    race({"lesnet": training_step(7680, True), "plain Conv1d": training_step(7680, False)}, rounds=4),
    "lesnet",
)

start = time.perf_counter()
training_step(57_856, True)()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
print(f"Batch 16 x 57,856 samples: {time.perf_counter() - start:.1f} s a step, peak memory {peak:.1f} GiB")
