"""The entry point: runs a command, and turns what goes wrong into a message and an exit status."""

import errno
import gc
import io
import logging
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextvars import copy_context
from importlib import import_module

from lesnet.cli.habits import check_flags, in_full
from lesnet.cli.parser import LIGHTNING_COMMANDS, build_parser
from lesnet.common.errors import InputError, RankLost, Terminated
from lesnet.common.progress import console, log
from lesnet.common.spelling import on_command_line
from lesnet.common.storage import figure_formats
from lesnet.common.terminal import width_of, wrap
from lesnet.parallel.limits import core_limit

OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
RESUME = {
    **dict.fromkeys(("cv", "compare"), "Finished folds and features are kept: continue with --resume."),
    "fit": "Continue with --ckpt_path last.",
}


class _Notices(logging.Handler):
    """Prints above the progress bar, and each warning once."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text not in self.seen:
            _tell(f"Warning: {text}" if record.levelno >= logging.WARNING else text)
        self.seen.add(text)


def _parse(arguments: Sequence[str]) -> Namespace:
    parser = build_parser()
    commands = parser.get_default("commands")
    options, settings = parser.parse_known_args(in_full(arguments, commands))
    options.settings = settings
    check_flags(options, commands[options.command])
    return options


def _tell(text: str) -> None:
    console.print(wrap(text, width_of(sys.stderr)))


def main(arguments: Sequence[str] | None = None) -> int:
    return copy_context().run(_main, arguments)


def _main(arguments: Sequence[str] | None) -> int:
    on_command_line.set(True)
    try:
        options = _parse(sys.argv[1:] if arguments is None else arguments)
    except InputError as error:
        return _fail(str(error), 2)
    figure_formats.set(getattr(options, "figures", None) or ())
    resume = RESUME.get(options.command, "")
    level, log.propagate = log.level, False
    log.setLevel(logging.INFO)
    log.addHandler(handler := _Notices())
    try:
        if options.command in LIGHTNING_COMMANDS:
            import_module("lesnet.cli.lightning").run_lightning(options)
        else:
            getattr(import_module("lesnet.cli.commands"), options.command)(options)
    except InputError as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        return _fail(f"Interrupted. {resume}", 130)
    except Terminated:
        return _fail(f"Terminated by SIGTERM. {resume}", Terminated.STATUS)
    except RankLost as error:
        return _fail(f"{error} {resume}", 1)
    except BrokenPipeError:
        return 1
    except OSError as error:
        if error.errno in OUT_OF_SPACE:
            return _fail(f"{error.strerror}. Free some space for the run folder and the cache. {resume}", 1)
        if error.filename is None:
            raise
        return _fail(f"{error.filename}: {error.strerror}. Check the path and its permissions.", 2)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = True
    return 0


def _fail(message: str, status: int) -> int:
    _tell(f"lesnet: error: {message.strip()}")
    return status


def _print_any_name() -> None:
    """Windows gives redirected output a legacy code page, which lacks most scripts. A chosen encoding stays."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="backslashreplace")


def run() -> None:
    _print_any_name()
    if core_limit() < (os.cpu_count() or 1):  # the libraries would start a thread for each of the machine's cores
        os.environ.setdefault("OMP_NUM_THREADS", str(core_limit()))
    # The libraries make millions of objects that live to the end. Sweeping them again and again costs seconds.
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    sys.exit(status)
