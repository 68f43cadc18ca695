"""A lock on a folder, for the jobs of an array that share it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

PATIENCE_SECONDS = 60


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Some clusters' file systems have no locks. There a marker file serves, which a killed job may leave behind."""
    folder.mkdir(parents=True, exist_ok=True)
    if _has_locks(folder / ".lock"):
        with FileLock(folder / ".lock"):
            yield
        return
    marker = SoftFileLock(folder / ".lock.part")
    try:
        marker.acquire(PATIENCE_SECONDS)
    except Timeout:  # every file is written atomically, so the worst is that two jobs write the same
        Path(marker.lock_file).unlink(missing_ok=True)
    try:
        yield
    finally:
        marker.release()


def _has_locks(file: Path) -> bool:
    if os.name != "posix":
        return True
    import fcntl

    with file.open("a") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return True
