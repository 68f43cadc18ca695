"""Pure functions on tensors: eigenvalues, test functions, band matrices, entropy and topomaps."""

from lesnet.features.eigenvalues import window_eigenvalues
from lesnet.features.entropy import fuzzy_entropy

__all__ = ["fuzzy_entropy", "window_eigenvalues"]
