"""Work on a GPU in batches that are as large as its memory allows."""

from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor

from lesnet.common.progress import notice_once

Result = TypeVar("Result")
# cuSOLVER's workspace grows with the batch, and for small matrices is far larger than they are.
WORKSPACE_BYTES, LEAST_BYTES_A_MATRIX, MATRIX_COPIES = 1 << 30, 1 << 19, 8


def _is_out_of_memory(error: RuntimeError) -> bool:
    return isinstance(error, torch.OutOfMemoryError) or "ALLOC_FAILED" in str(error)


def in_halves(function: Callable[[Tensor], Result], batch: Tensor) -> list[Result]:
    """Its result for the batch or, while the device runs out of memory, for each half in turn."""
    try:
        return [function(batch)]
    except RuntimeError as error:
        if len(batch) < 2 or not _is_out_of_memory(error):
            raise
    # Outside the handler, whose traceback holds the memory.
    return [result for half in batch.tensor_split(2) for result in in_halves(function, half)]


def solve(solver: Callable[[Tensor], Any], matrices: Tensor) -> Any:
    """Run `eigvalsh` or `eigh` on (batch, n, n) matrices: on the CPU if the GPU's solver fails."""
    if matrices.device.type == "cpu":
        return solver(matrices)
    each = max(LEAST_BYTES_A_MATRIX, MATRIX_COPIES * matrices.shape[-1] ** 2 * matrices.element_size())
    try:
        parts = [part for batch in matrices.split(max(1, WORKSPACE_BYTES // each)) for part in in_halves(solver, batch)]
    except RuntimeError as error:
        if not (isinstance(error, torch.linalg.LinAlgError) or _is_out_of_memory(error) or "cusolver" in str(error)):
            raise
        notice_once(
            "The GPU's eigenvalue solver did not converge or had no room, so some windows are solved on the CPU."
        )
        parts = [solver(matrices.cpu())]
    if isinstance(parts[0], Tensor):
        return torch.cat(parts).to(matrices.device)
    return [torch.cat(own).to(matrices.device) for own in zip(*parts, strict=True)]
