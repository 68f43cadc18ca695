"""Results on standard output."""

import json
import sys
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from rich.cells import cell_len, set_cell_size

from lesnet.common.terminal import Table, narrowest, width_of, wrap

GAP = 2


def show(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        print(wrap(paragraph, width_of(sys.stdout)))


def show_table(table: Table) -> None:
    """One that is too wide wraps its cells between words or, failing that, goes on below, from its first column."""
    width = width_of(sys.stdout)
    # A long path gets a line of its own.
    above = [row[0] if width and narrowest(row[0]) > width / 2 else "" for row in table.rows]
    body = [["" if own else row[0], *row[1:]] for own, row in zip(above, table.rows, strict=True)]
    columns = list(zip(table.header, *body, strict=True))
    for part in _parts(columns, width) if width else [columns]:
        widths = _widths(part, width)
        header, *rows = (_lines(row, widths) for row in zip(*part, strict=True))
        print("", *header, " " + "─" * (min(_total(widths), width or _total(widths)) - 1), sep="\n")
        for own, lines in zip(above, rows, strict=True):
            print(*[f" {own}"] * bool(own), *lines, sep="\n")
        print()


def _total(widths: Sequence[int]) -> int:
    return 1 + sum(widths) + GAP * (len(widths) - 1)


def _parts(columns: Sequence[Sequence[str]], width: int) -> Iterator[list[Sequence[str]]]:
    part = [columns[0]]
    for column in columns[1:]:
        if len(part) > 1 and _total([max(map(narrowest, own)) for own in (*part, column)]) > width:
            yield part
            part = [columns[0]]
        part.append(column)
    yield part


def _widths(columns: Sequence[Sequence[str]], width: int | None) -> list[int]:
    """Headers give way first, and then the cells of whichever column has most to give."""
    widths = [max(map(cell_len, column)) for column in columns]
    if not width:
        return widths
    least = [max(map(narrowest, column)) for column in columns]
    bodies = [max(own, *map(cell_len, column[1:]), 0) for own, column in zip(least, columns, strict=True)]
    for floors in (bodies, least):
        while _total(widths) > width and max(spare := [a - b for a, b in zip(widths, floors, strict=True)]) > 0:
            widths[spare.index(max(spare))] -= 1
    return widths


def _lines(row: Sequence[str], widths: Sequence[int]) -> list[str]:
    cells = [wrap(cell, own).split("\n") for cell, own in zip(row, widths, strict=True)]
    return [
        (" " + (" " * GAP).join(map(set_cell_size, line, widths))).rstrip()
        for line in zip_longest(*cells, fillvalue="")
    ]


def show_json(content: Any) -> None:
    print(json.dumps(content, indent=1))
