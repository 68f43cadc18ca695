"""How the CPU kernels are compiled. numba is slow to import, so a kernel's module is imported when it is first used."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(signature: str | None = None, *, fastmath: bool | set[str]) -> Callable[[Callable[..., Any]], Any]:
    """Machine code that runs beside other threads.

    One with a signature is compiled at once, with those that it calls, and kept if any folder will take it.
    """

    def compiled(function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
        try:
            return njit(signature, cache=bool(signature), **options)(function)
        except (RuntimeError, OSError):  # a read-only install without a home folder, or a full disk
            return njit(signature, **options)(function)

    return compiled
