"""The sheets of an XLSX workbook, as Excel shows them."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from lesnet.common.errors import InputError
from lesnet.common.text import Row, trim

MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def read_workbook(path: Path, most_rows: int, fill_merged: bool) -> list[list[Row]]:
    """Each sheet's rows that aren't empty."""
    import openpyxl

    sheets = []
    try:
        with path.open("rb") as stream:
            merged = dict(_merged_ranges(path)) if fill_merged else {}
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                numbered = enumerate(sheet.iter_rows(max_row=most_rows), start=1)
                rows = {line: cells for line, row in numbered if any(cells := [_cell_text(cell) for cell in row])}
                for reference in merged.get(sheet.title, ()):
                    _fill_down(rows, *openpyxl.utils.range_boundaries(reference))
                sheets.append(list(rows.items()))
    except Exception as error:
        raise InputError(f"{path}: not readable as a workbook ({error}). Save it as CSV.") from error
    return sheets


def _merged_ranges(path: Path) -> Iterator[tuple[str, list[str]]]:
    """By the sheet's name. openpyxl gives them only once it has built every cell of each, which may be millions."""
    with ZipFile(path) as archive:
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
            return
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            part = parts[next(value for key, value in sheet.items() if key.endswith("}id"))]
            yield sheet.get("name", ""), [found.decode() for found in MERGED.findall(archive.read(part))]


def _fill_down(rows: dict[int, list[str]], left: int, top: int, _: int, bottom: int) -> None:
    """A cell that is merged over several rows holds for each of them."""
    if not (text := "".join(rows.get(top, [])[left - 1 : left])):
        return
    for line in range(top + 1, min(bottom, next(reversed(rows))) + 1):
        if cells := rows.get(line):
            cells += [""] * (left - len(cells))
            cells[left - 1] = text


def _cell_text(cell: Any) -> str:
    """The text that the spreadsheet shows, with the leading zeros of a number format such as 000."""
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool) and cell.value == int(cell.value):
        return str(int(cell.value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return "" if cell.value is None else trim(str(cell.value))
