"""Recordings that were just read to be checked, kept so that their features needn't read them again."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from lesnet.recordings.recording import Recording

MOST_BYTES = 1 << 28


@dataclass
class Shelf:
    """What doesn't fit is read twice, so memory doesn't grow with the cohort."""

    recordings: dict[Hashable, Recording] = field(default_factory=dict)
    room: int = 0

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Around a check and the features that follow it. At other times nothing is kept."""
        self.room = MOST_BYTES
        try:
            yield
        finally:
            self.recordings, self.room = {}, 0

    def put(self, key: Hashable, recording: Recording) -> None:
        if recording.data.nbytes <= self.room:
            self.recordings[key] = recording
            self.room -= recording.data.nbytes

    def take(self, key: Hashable) -> Recording | None:
        return self.recordings.pop(key, None)


shelf = Shelf()
