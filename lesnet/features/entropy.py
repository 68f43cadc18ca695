"""Fuzzy entropy (Chen et al., 2007) as Sun et al. (2021) use it: m = 2, n = 2, r = 0.25."""

import torch
from torch import Tensor

from lesnet.common.errors import InputError
from lesnet.features.windows import map_chunks, zscore

TOLERANCE = 0.25


def fuzzy_entropy(windows: Tensor) -> Tensor:
    """(..., time) to (...). Each window is z-scored; a flat one gives 0.

    ln(phi_2 / phi_3), where phi_m is the mean of exp(-d^2 / r) over pairs of the first N - 2 templates of
    length m, and d is their Chebyshev distance once each has lost its mean.
    """
    windows = torch.as_tensor(windows).detach()
    if windows.ndim == 0 or windows.shape[-1] < 4:
        raise InputError(f"windows must be (..., time) with 4 samples or more, not {tuple(windows.shape)}.")
    length = windows.shape[-1]
    rows = windows.reshape(-1, length)
    if windows.device.type == "cpu":
        chunks = map_chunks(_on_cpu, rows, max(length * length // 32, 8 * length))
    else:
        chunks = map_chunks(entropy_in_torch, rows, 4 * length * length)
    dtype = torch.float64 if windows.dtype == torch.float64 else torch.float32
    return torch.cat(chunks).to(dtype).reshape(windows.shape[:-1])


def _on_cpu(rows: Tensor) -> Tensor:
    from lesnet.features.entropy_kernel import entropies  # numba takes a second to import

    return torch.from_numpy(entropies(rows.double().contiguous().numpy(), TOLERANCE))


def entropy_in_torch(rows: Tensor) -> Tensor:
    """(windows, time) to (windows,), on any device."""
    signal = zscore(rows if rows.dtype == torch.float64 else rows.float()).float()
    count = signal.shape[-1] - 2
    itself = torch.eye(count, dtype=torch.bool, device=rows.device)
    logs = []
    for m in (2, 3):
        templates = signal.unfold(-1, m, 1)[:, :count]
        templates = templates - templates.mean(-1, keepdim=True)
        distances = (templates[:, :, None] - templates[:, None]).abs().amax(-1)
        logs.append((-distances.square() / TOLERANCE).masked_fill(itself, -torch.inf).logsumexp((1, 2)))
    return logs[0] - logs[1]
