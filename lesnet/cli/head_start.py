"""Checking a cohort's files on another core while torch is imported, which takes seconds and only one."""

import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

from lesnet.parallel.limits import core_limit


@contextmanager
def head_start(settings: Sequence[str]) -> Iterator[None]:
    """Around the imports. It only fills the cache, so with other settings for reading it does no good and no harm."""
    words = [part for word in settings for part in (word.split("=", 1) if word.startswith("--") else [word])]
    given = words[words.index("--data.cohort") + 1 :] if "--data.cohort" in words else []
    cohorts = [Path(word).expanduser().absolute() for word in takewhile(lambda word: word[:1] != "-", given)]
    if not cohorts or "torch" in sys.modules or sys.platform != "linux" or core_limit() < 2:
        yield
        return
    helper = multiprocessing.get_context("fork").Process(target=_check, args=(cohorts,), daemon=True)
    try:
        helper.start()
    except OSError:  # no further process is allowed
        yield
        return
    try:
        yield
    finally:
        helper.terminate()
        helper.join(1)
        helper.kill()


def _check(cohorts: Sequence[Path]) -> None:
    """In silence: the command itself will meet whatever is wrong, and say so."""
    try:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that no half-written file is left
        logging.disable()
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        os.environ["OMP_NUM_THREADS"] = "1"
        from lesnet.checking.selection import Selection

        Selection(needs_group=False).inventory(list(map(str, cohorts)))
    finally:
        os._exit(0)
