"""SIGTERM, SLURM's requeue signal, and ending with a parent.

Every file is written atomically and a fold resumes from its last epoch, so stopping needs no saving and no word
between the ranks. Lightning's handlers do both in mid-step, which is why `trainer.py` turns them off.
"""

import multiprocessing
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lesnet.common.errors import Terminated
from lesnet.common.progress import log
from lesnet.parallel.ranks import rank_and_size

GRACE_SECONDS = 10


@contextmanager
def handling(number: int | None, handler: Callable[[], None]) -> Iterator[None]:
    """Only the main thread can take signals."""
    if number is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    before: Any = signal.signal(number, lambda *_: handler())
    try:
        yield
    finally:
        signal.signal(number, signal.SIG_DFL if before is None else before)


def terminate() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a launcher may pass the signal on a second time
    raise Terminated


@contextmanager
def ending_when_stuck() -> Iterator[None]:
    """Python runs no handler while it waits for a rank that may have gone. After SIGTERM, end the process anyway."""
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = os.pipe()
    os.set_blocking(writer, False)

    def watch() -> None:
        with os.fdopen(reader, "rb", buffering=0) as numbers:
            while (number := numbers.read(1)) and number[0] != signal.SIGTERM:
                pass
        if number:
            time.sleep(GRACE_SECONDS)
            log.error("Terminated while waiting for another process. What was finished is kept.")
            os._exit(Terminated.STATUS)

    before = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        os.close(writer)


def is_requeued() -> bool:
    return int(os.environ.get("SLURM_RESTART_COUNT") or 0) > 0


def requeue() -> None:
    """Ask SLURM to run this job again. Work goes on until SLURM ends it."""
    if rank_and_size()[0] > 0 or multiprocessing.parent_process():
        return
    array, task = os.environ.get("SLURM_ARRAY_JOB_ID"), os.environ.get("SLURM_ARRAY_TASK_ID")
    job = f"{array}_{task}" if array else os.environ.get("SLURM_JOB_ID", "")
    try:
        subprocess.run(["scontrol", "requeue", job], check=True, timeout=60)
        log.info(f"Job {job} is requeued, and will continue where it stops.")
    except (OSError, subprocess.SubprocessError) as error:
        log.warning(f"Job {job} could not be requeued ({error}). If it is ended, resume it yourself.")
