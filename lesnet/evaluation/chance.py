"""Whether an interval lies above chance. The terminal's sentences need this, so it imports no library."""

from collections.abc import Mapping
from typing import Any


def is_above_chance(scores: Mapping[str, Any]) -> bool:
    """By the interval of the AUROC, or else of a score's correlation."""
    name, chance = ("auroc", 0.5) if "auroc" in scores else ("correlation", 0)
    return (scores["intervals"][name][0] or 0) > chance
