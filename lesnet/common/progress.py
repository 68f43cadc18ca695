"""Notices and the one progress display. Both go to standard error."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import ClassVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from lesnet.common.spelling import for_the_caller

log = logging.getLogger("lesnet")


def _in_the_callers_terms(record: logging.LogRecord) -> bool:
    record.msg = for_the_caller(str(record.msg))
    return True


log.addFilter(_in_the_callers_terms)
console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


class Stage:
    """A step of the work: a bar on a terminal, a line now and then in a log file."""

    active: ClassVar[list["Stage"]] = []
    SECONDS_BETWEEN_LINES = 30

    def __init__(self, title: str, total: int, display: Progress) -> None:
        self.title, self.total, self.done = title, total, 0
        self.display = display
        self.task = display.add_task(title, total=total)
        self.last_line = time.monotonic()

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        self.display.update(self.task, completed=self.done)
        self.describe("")

    def describe(self, detail: str) -> None:
        self.display.update(self.task, description=f"{self.title} {detail}".strip())
        if self.display.disable and time.monotonic() - self.last_line > self.SECONDS_BETWEEN_LINES:
            self.last_line = time.monotonic()
            log.info(f"{self.title}: {self.done} of {self.total} {detail}".strip())


@contextmanager
def stage(title: str, total: int) -> Iterator[Stage]:
    """Show progress through `total` steps. Only the outermost stage draws."""
    draws = console.is_terminal and not Stage.active and log.isEnabledFor(logging.INFO)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    display = Progress(*columns, TimeElapsedColumn(), console=console, transient=True, disable=not draws)
    Stage.active.append(Stage(title, total, display))
    if draws:
        display.start()
    try:
        yield Stage.active[-1]
    finally:
        Stage.active.pop()
        if draws:
            display.stop()


@contextmanager
def paused() -> Iterator[None]:
    """Without the bar, and the thread that draws it."""
    drawn = [active.display for active in Stage.active if not active.display.disable]
    for display in drawn:
        display.stop()
    try:
        yield
    finally:
        for display in drawn:
            display.start()


def describe(detail: str) -> None:
    """Add a detail, such as the epoch, to the stage on display."""
    if Stage.active:
        Stage.active[0].describe(detail)


@cache
def notice_once(message: str) -> None:
    log.warning(message)
