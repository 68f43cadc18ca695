"""`window_eigenvalues` against a NumPy loop and pyRiemann: float64, 64 x 300,000 samples, W = 200."""

import numpy as np
import torch
from pyriemann.estimation import Covariances
from timing import race, show

from lesnet.features import window_eigenvalues
from lesnet.parallel.threads import map_threads

WINDOW = 200
rng = np.random.default_rng(0)
signal = rng.standard_normal((64, 64)) @ rng.standard_normal((64, 300_000))
windows = signal.reshape(64, -1, WINDOW).transpose(1, 0, 2)
matrices = torch.from_numpy(np.array([np.corrcoef(window) for window in windows]))

contenders = {
    "lesnet": lambda: window_eigenvalues(torch.from_numpy(signal), WINDOW).numpy(),
    "NumPy loop": lambda: np.array([np.linalg.eigvalsh(np.corrcoef(window)) for window in windows]),
    "pyRiemann": lambda: np.linalg.eigvalsh(Covariances("corr").transform(windows)),
    "eigvalsh alone on all cores": lambda: torch.cat(map_threads(torch.linalg.eigvalsh, matrices.split(32))),
}
ours = contenders["lesnet"]()
print(
    "largest difference:",
    max(np.abs(np.asarray(function()) - ours).max() for function in contenders.values()),
)
show(race(contenders), "lesnet")
