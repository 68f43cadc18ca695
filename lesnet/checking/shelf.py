"""Recordings that were just read to be checked, kept so that their features needn't read them again."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from lesnet.cohort.recording import Recording

MOST_BYTES = 1 << 28


@dataclass
class Shelf:
    """What doesn't fit is read twice, so memory doesn't grow with the cohort."""

    recordings: dict[Hashable, Recording] = field(default_factory=dict)
    used: int = 0

    def put(self, key: Hashable, recording: Recording) -> None:
        if self.used + recording.data.nbytes <= MOST_BYTES:
            self.recordings[key] = recording
            self.used += recording.data.nbytes

    def take(self, key: Hashable) -> Recording | None:
        return self.recordings.pop(key, None)

    def clear(self) -> None:
        self.recordings, self.used = {}, 0


shelf = Shelf()
