"""A linear model's outputs for one example, taken apart."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Parts:
    """Each value is (outputs,): logits, or a score. The `baseline` and all `bands` sum to the outputs, as do it and
    all `regions`."""

    baseline: np.ndarray
    bands: dict[str, np.ndarray]
    regions: dict[str, np.ndarray]
