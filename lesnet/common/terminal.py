"""Text that fits the terminal. In a pipe or a file nothing is wrapped, so that a line can be searched for."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TextIO

from rich.cells import cell_len

# A value with its interval, an interval, a comparison, or a word.
UNBROKEN = re.compile(r"\S+ \([-+\d.n/a]+ to [-+\d.n/a]+\)\S*|[-+\d.]+ to [-+\d.]+\S*|\S+ [=<] \S+|\S+")


def width_of(stream: TextIO) -> int | None:
    """None for a pipe or a file, whatever COLUMNS says: readline sets that for every child of Python."""
    try:
        return os.get_terminal_size(stream.fileno()).columns or 80
    except (OSError, ValueError):
        return None


def narrowest(text: str) -> int:
    """The least width that `wrap` can keep to."""
    return max(map(cell_len, UNBROKEN.findall(text)), default=0)


def wrap(text: str, width: int | None) -> str:
    """No word, path or interval is broken, even if it is wider. The lines of a list item stay indented."""
    return "\n".join(_wrapped(line, width) if width and cell_len(line) > width else line for line in text.split("\n"))


def _wrapped(line: str, width: int) -> str:
    indent = line[: len(line) - len(line.lstrip())]
    first, *others = UNBROKEN.findall(line) or [""]
    lines = [indent + first]
    for word in others:
        if cell_len(lines[-1]) + 1 + cell_len(word) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(indent + "  " * (first == "-") + word)
    return "\n".join(lines)


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    folded: bool = False
    is_prose: bool = False
    links: Mapping[str, str] = field(default_factory=dict)  # by a row's first cell
