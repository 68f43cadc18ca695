"""Tables as people save them: CSV, TSV and XLSX, with the usual words for a column."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lesnet.common.errors import InputError, listing
from lesnet.common.spreadsheet import unescaped
from lesnet.common.text import DELIMITERS, Row, name_key, read_text, split_lines, split_rows, trim

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
MAX_ROWS = 100_000
MAX_BYTES = 200_000_000
HEADER_WITHIN = 50
SYNONYMS = {
    "path": "file filename filepath recording eeg eegfile edf edffile",
    "subject": "subjectid participant participantid patient patientid sub subj subid subjid "
    "subjectno patientno participantno subjectcode patientcode id",
    "group": "diagnosis dx label class groupname type status",
    "condition": "eyes state",
    "session": "ses visit sessionid",
    "site": "centre center siteid hospital",
    "family": "familyid famid familyno fid",
    "sex": "gender",
    "age": "ageyears ageyrs",
}
# A vague title is taken for a role only if no other title hints at it.
VAGUE = ("id", "type", "status", "label", "class")
HINTS = {"subject": "subj|patient|particip|person", "group": "group|diagnos"}
CODE_PAGE_NOTICE = "not UTF-8, so read as Windows-1252. If names look wrong, give --data.encoding."
Record = tuple[int, dict[str, str]]


def _squashed(title: str) -> str:
    return re.sub(r"[\W_]", "", name_key(title))


def column_name(title: str) -> str:
    """The name under which a column is known: its role if the title is a usual word for one."""
    key = _squashed(title)
    return next((role for role, words in SYNONYMS.items() if key in (role, *words.split())), name_key(title))


def name_columns(titles: list[str], path: Path, label_column: str | None) -> list[str]:
    names = [column_name(title) for title in titles]
    chosen = [name_key(title) == name_key(label_column or "") != "" for title in titles]
    if label_column and not any(chosen):
        raise InputError(f"{path}: no column {label_column}; there are {listing(filter(None, titles), 20)}.")
    for role in SYNONYMS:
        rivals = [index for index, name in enumerate(names) if name == role]
        winners = [index for index in rivals if _squashed(titles[index]) == role] or rivals
        if role in HINTS and len(winners) == 1 and _squashed(titles[winners[0]]) in VAGUE:
            winners += [i for i, name in enumerate(names) if name not in SYNONYMS and re.search(HINTS[role], name)]
        if role == "group" and label_column:
            winners = [chosen.index(True)]
        if len(winners) > 1 and role in ("path", "subject", "group"):
            remedy = "Name one with --data.label_column." if role == "group" else f"Call the right one `{role}`."
            raise InputError(
                f"{path}: {listing(titles[index] for index in winners)} could each be the {role}. {remedy}"
            )
        for index in rivals:
            names[index] = name_key(titles[index]) + (" (column)" if _squashed(titles[index]) == role else "")
        for index in winners[:1]:
            names[index] = role
    if repeated := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
        raise InputError(f"{path}: the column {listing(repeated)} stands twice. Rename one.")
    return names


def read_records(
    path: Path,
    required: Sequence[str],
    notices: list[str],
    label_column: str | None = None,
    encoding: str | None = None,
    literal_titles: bool = False,
    by_line: bool = False,
) -> list[Record]:
    """The rows below the header, each with its line number and its text by column."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES} bytes for a table. Is it a recording?")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        candidates = _sheets(path)
    else:
        text, assumed = read_text(path, encoding)
        if assumed:
            notices.append(f"{path}: {CODE_PAGE_NOTICE}")
        head = "\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN])
        best = max(DELIMITERS, key=lambda mark: _find_header(split_rows(head, mark, path), required)[0])
        candidates = [(split_lines if by_line else split_rows)(text, best, path)]
    scores = [_find_header(rows, required) for rows in candidates]
    (score, start), rows = max(zip(scores, candidates, strict=True), key=lambda pair: pair[0][0])
    if not rows:
        raise InputError(f"{path}: the table is empty.")
    if sum(other == score for other, _ in scores) > 1:
        notices.append(f"{path}: several sheets look like the table; the first is used.")
    titles = rows[start][1]
    names = list(map(name_key, titles)) if literal_titles else name_columns(titles, path, label_column)
    if missing := [role for role in required if role not in names]:
        hint = ", or name the group's column with --data.label_column" if "group" in missing else ""
        found = listing((title[:30] for title in titles if title), 20)
        raise InputError(f"{path}: no column for {listing(missing)} among {found}. Add or rename one{hint}.")
    if len(rows) - start - 1 > MAX_ROWS:
        raise InputError(f"{path}: over the limit of {MAX_ROWS} rows.")
    records = []
    for line, cells in rows[start + 1 :]:
        if any(cells[len(names) :]):
            raise InputError(f"{path}, line {line}: more cells than the header has. Quote text that holds a delimiter.")
        if cells != titles:
            padded = list(map(unescaped, cells)) + [""] * len(names)
            records.append((line, {name: cell for name, cell in zip(names, padded, strict=False) if name}))
    return records


def _find_header(rows: list[Row], required: Sequence[str]) -> tuple[tuple[int, int], int]:
    """The score and index of the first row that names the most required columns."""
    scores = [
        (len({column_name(cell) for cell in cells} & set(required)), sum(map(bool, cells)) > 1)
        for _, cells in rows[:HEADER_WITHIN]
    ]
    return (max(scores), scores.index(max(scores))) if scores else ((-1, 0), 0)


def _sheets(path: Path) -> list[list[Row]]:
    import openpyxl

    sheets = []
    try:
        with path.open("rb") as stream:
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                numbered = enumerate(sheet.iter_rows(max_row=MAX_ROWS + 2 * HEADER_WITHIN), start=1)
                rows = [(line, [_cell_text(cell) for cell in row]) for line, row in numbered]
                sheets.append([row for row in rows if any(row[1])])
    except Exception as error:
        raise InputError(f"{path}: not readable as a workbook ({error}). Save it as CSV.") from error
    return sheets


def _cell_text(cell: Any) -> str:
    """The text that the spreadsheet shows, with the leading zeros of a number format such as 000."""
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool) and cell.value == int(cell.value):
        return str(int(cell.value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return "" if cell.value is None else trim(str(cell.value))
