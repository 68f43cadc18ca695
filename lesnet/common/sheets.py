"""Tables as people save them: CSV, TSV and XLSX."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lesnet.common.errors import InputError, listing
from lesnet.common.spreadsheet import unescaped
from lesnet.common.text import DELIMITERS, Row, name_key, read_text, split_lines, split_rows
from lesnet.common.titles import HEADER_WITHIN, find_header, header_at
from lesnet.common.workbooks import read_workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
MAX_ROWS = 100_000
MAX_BYTES = 200_000_000
CODE_PAGE_NOTICE = "not UTF-8, so read as Windows-1252. If names look wrong, give --data.encoding."
Record = tuple[int, dict[str, str]]


@dataclass(frozen=True)
class Sheet:
    """`rows` are those below the header, each with its line number."""

    path: Path
    titles: list[str]
    rows: list[Row]

    def records(self, names: Sequence[str] = ()) -> list[Record]:
        """Each row's text by these names for the columns, or else by their titles in lower case."""
        names, records = names or list(map(name_key, self.titles)), []
        for line, cells in self.rows:
            if any(cells[len(names) :]):
                remedy = "Quote text that holds a delimiter."
                raise InputError(f"{self.path}, line {line}: more cells than the header has. {remedy}")
            padded = list(map(unescaped, cells)) + [""] * len(names)
            records.append((line, {name: cell for name, cell in zip(names, padded, strict=False) if name}))
        return records

    def lack_of(self, column: str) -> str:
        found = listing((title[:30] for title in self.titles if title), 20)
        return f"{self.path}: no column for {column} among {found}."


def read_sheet(
    path: Path,
    notices: list[str],
    known: Sequence[str] = (),
    encoding: str | None = None,
    *,
    by_line: bool = False,
    legacy: bool = False,
) -> Sheet:
    """The header is the row with the `known` titles or a cohort's. `by_line` is for BIDS, whose cells are one line."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES} bytes for a table. Is it a recording?")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        candidates = read_workbook(path, MAX_ROWS + 2 * HEADER_WITHIN, fill_merged=not legacy)
    else:
        candidates = [_text_rows(path, notices, known, encoding, by_line, legacy)]
    scores = [find_header(rows, known) for rows in candidates]
    (score, index), rows = max(zip(scores, candidates, strict=True), key=lambda pair: pair[0][0])
    if not rows:
        raise InputError(f"{path}: the table is empty.")
    if sum(other == score for other, _ in scores) > 1:
        notices.append(f"{path}: several sheets look like the table; the first is used.")
    titles, first = (rows[index][1], index + 1) if legacy or by_line else header_at(rows, index)
    if len(rows) - first > MAX_ROWS:
        raise InputError(f"{path}: over the limit of {MAX_ROWS} rows.")
    return Sheet(path, titles, [row for row in rows[first:] if row[1] != rows[index][1]])


def _text_rows(
    path: Path, notices: list[str], known: Sequence[str], encoding: str | None, by_line: bool, legacy: bool
) -> list[Row]:
    text, assumed = read_text(path, encoding)
    if assumed:
        notices.append(f"{path}: {CODE_PAGE_NOTICE}")
    head = "\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN])
    mark = max(DELIMITERS, key=lambda mark: find_header(split_rows(head, mark, path), known)[0])
    rows = split_lines(text, mark, path) if by_line and not legacy else split_rows(text, mark, path)
    for line, cells in () if legacy else rows:
        # A lone quotation mark swallows the rows below it, and their people would be lost unnamed.
        inner = [own for cell in cells for own in cell.split("\n")[1:]]
        if len(cells) > 1 and inner and all(own.count(mark) >= len(cells) - 1 for own in inner if own):
            raise InputError(
                f"{path}, line {line - len(inner)}: a cell runs over several rows. Check the quotation marks."
            )
    return rows
