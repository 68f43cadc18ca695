"""What has examples of its own in a study."""

from dataclasses import dataclass

from lesnet.cohort.entries import Entry
from lesnet.common.cache import Cached


@dataclass(frozen=True)
class Item:
    """A recording, or recordings that are read side by side, with its class and features."""

    entries: tuple[Entry, ...]
    label: str
    features: tuple[Cached, ...]
    covariates: tuple[float, ...] = ()

    @property
    def subject(self) -> str:
        return self.entries[0].subject

    @property
    def count(self) -> int:
        return min(cached.shape[0] for cached in self.features)
