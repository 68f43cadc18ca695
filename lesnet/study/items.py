"""What has examples of its own in a study."""

from dataclasses import dataclass

from lesnet.cohort.entries import Entry
from lesnet.common.cache import Cached


@dataclass(frozen=True)
class Item:
    """A recording, or recordings that are read side by side, with its class and features.

    Of what is adjusted for, training gets `covariates`: all as numbers, with a category as 0 and 1. Comparisons keep
    to one `category`, which joins them all, and balance the `quantities`.
    """

    entries: tuple[Entry, ...]
    label: str
    features: tuple[Cached, ...]
    covariates: tuple[float, ...] = ()
    category: str = ""
    quantities: tuple[float, ...] = ()

    @property
    def subject(self) -> str:
        return self.entries[0].subject

    @property
    def count(self) -> int:
        return min(cached.shape[0] for cached in self.features)
