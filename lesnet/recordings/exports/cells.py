"""A text file as titled columns: where its comments end, what parts its cells, and which way its time runs."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from lesnet.common.errors import InputError
from lesnet.common.text import Row, name_key, to_number, trim
from lesnet.recordings.channels import electrode
from lesnet.recordings.signals import VOLTS

HEAD_LINES, BLOCK_CELLS = 300, 500_000
COMMENT = re.compile(r"\s*\"?(#|%|//)\s*")
CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
# An old Emotiv file names its columns among the metadata of its first line.
LISTED_TITLES = re.compile(r"labels\s*:\s*([^,;\t\"]+)")
# In a locale with decimal commas OpenBCI writes 1,50, 2,25.
SPACED_COMMAS = re.compile(r"\d,\d+, ")
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")


@dataclass(frozen=True)
class Column:
    """`numbers` has NaN where a cell holds none. `texts` has the cells as written, if more than numbers is needed."""

    title: str
    numbers: np.ndarray
    texts: np.ndarray | None

    def text_at(self, rows: np.ndarray | slice) -> np.ndarray:
        return self.texts[rows] if self.texts is not None else np.full(len(self.numbers[rows]), "", object)


@dataclass(frozen=True)
class Grid:
    """One row a sample. `lines` and `widths` are each row's line number and count of cells in the file."""

    columns: list[Column]
    lines: np.ndarray
    widths: np.ndarray
    preamble: str
    is_titled: bool


def read_grid(path: Path, text: str, wants_text: re.Pattern[str], n_channels: int | None = None) -> Grid:
    """Columns whose titles match `wants_text` keep their text, since 007 and 7 are two people."""
    lines = text.split("\n")
    rows = _rows(path, lines, _delimiter(lines[:HEAD_LINES]))
    head = list(islice(rows, HEAD_LINES))
    start, titles = _header(path, head)
    preamble = "\n".join(lines[: head[start][0] - 1])
    if listed := LISTED_TITLES.search(preamble):
        titles = listed[1].split()
    body: Iterable[Row] = (row for row in chain(head[start:], rows) if not _is_comment(row[1]))
    if _runs_across(head[start:], titles, n_channels):
        body, titles = _turned(path, list(body), titles)
    return _as_columns(path, iter(body), titles, preamble, wants_text)


def _delimiter(lines: Sequence[str]) -> str:
    """Judged on the last of the lines, which titles and comments don't reach."""
    sample = [line[:2000].strip(" ") for line in lines if re.search(r"\d", line) and not COMMENT.match(line)][-20:]
    for mark in ";\t|":
        if 2 * sum(mark in re.sub(r'"[^"]*"', "", line) for line in sample) > len(sample):
            return mark
    if any(SPACED_COMMAS.search(line) for line in sample):
        return ", "

    def share_of_numbers(mark: str) -> float:
        cells = [cell for row in csv.reader(sample, delimiter=mark, skipinitialspace=True) for cell in row if cell]
        return sum(to_number(cell) is not None for cell in cells) / max(len(cells), 1)

    return max(", ", key=share_of_numbers) if any("," in line for line in sample) else " "


def _rows(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Those that aren't empty. A quotation mark in a comment means nothing."""
    if delimiter == ", ":
        lines, delimiter = (line.replace(", ", ";") for line in lines), ";"
    lines = (line.replace('"', "") if line[:1] in "#%" else line for line in lines)
    reader = csv.reader(
        map(str.strip, lines) if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True
    )
    try:
        yield from ((reader.line_num, cells) for cells in reader if any(map(trim, cells)))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotation marks.") from error


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0][:1] in ("#", "%", "/") and bool(COMMENT.match(cells[0])) and cells[0].lower() not in MISSING


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(to_number(cell) is not None for cell in cells[:200])


def _header(path: Path, head: Sequence[Row]) -> tuple[int, list[str] | None]:
    """The index of the first row of samples, and the titles above it."""
    counts = [0 if _is_comment(cells) else _count_numbers(cells) for _, cells in head]
    if not any(counts):
        raise InputError(f"{path}: holds no matrix of numbers.")
    usual = Counter(filter(None, [*counts[len(counts) // 2 :], max(counts)])).most_common(1)[0][0]
    # A line of metadata, such as `Rate,256`, has a number too, but few.
    start = next(index for index, count in enumerate(counts) if 2 * count > usual and not _is_entry(head[index][1]))
    if start + 1 < len(head) and _counts_up(head[start][1]):  # the titles that a data frame has by default
        return start + 1, None
    width = _width(head[start][1])
    above = [[trim(cell) for cell in _uncommented(cells)] for _, cells in head[:start]]
    above = [cells for cells in above if sum(map(bool, cells)) >= min(width, max(2, width / 2))]
    units = above.pop() if len(above) > 1 and _are_units(above[-1]) else []
    if not above or (width == 1 and not electrode(above[-1][0])):
        return start, None
    # Of two rows of titles, the one with the electrodes; else the lower.
    titles = max(reversed(above), key=lambda cells: sum(bool(electrode(cell)) for cell in cells))
    if _is_prose(titles, width):
        return start, None
    units = [f" ({unit.strip('[]()')})" if unit else "" for unit in units]
    return start, [title + unit for title, unit in zip_longest(titles, units[: len(titles)], fillvalue="")]


def _width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _uncommented(cells: Sequence[str]) -> list[str]:
    """NumPy writes its header as a comment."""
    first = COMMENT.sub("", cells[0], count=1) if _is_comment(cells) else cells[0]
    return [first, *cells[1:]] if first or not _is_comment(cells) or cells[0] == "#" else list(cells[1:])


def _is_entry(cells: Sequence[str]) -> bool:
    return _width(cells) <= 3 and bool(re.search(r"rate|freq|^fs\b|channels|samples", cells[0], re.I))


def _is_prose(titles: Sequence[str], width: int) -> bool:
    """A sentence or metadata, which its spaces or commas cut into cells."""
    is_metadata = any(re.search(r"=|\w: ", title) for title in titles)
    return not any(map(electrode, titles)) and (is_metadata or _width(titles) < width - 1)


def _are_units(cells: Sequence[str]) -> bool:
    return 2 * sum(cell.strip("[]()").lower() in VOLTS for cell in cells) >= sum(map(bool, cells))


def _counts_up(cells: Sequence[str]) -> bool:
    numbers = [trim(cell) for cell in cells[to_number(cells[0]) is None : _width(cells)]]
    return len(numbers) > 2 and any(numbers == [str(start + n) for n in range(len(numbers))] for start in (0, 1))


def _runs_across(head: Sequence[Row], titles: Sequence[str] | None, n_channels: int | None) -> bool:
    """Whether each row is a channel."""
    width = _width(head[0][1])
    if (titles and any(map(electrode, titles))) or len(head) >= width or width == n_channels:
        return False
    is_named = all(to_number(cells[0]) is None and not CLOCK.search(cells[0]) for _, cells in head)
    return is_named or not titles


def _turned(path: Path, rows: Sequence[Row], titles: list[str] | None) -> tuple[list[Row], list[str] | None]:
    width = _width(rows[0][1])
    if ragged := next((row for row in rows if _width(row[1]) != width), None):
        raise InputError(f"{path}, line {ragged[0]}: {_width(ragged[1])} values, but line {rows[0][0]} has {width}.")
    columns = [list(cells) for cells in zip(*(cells[:width] for _, cells in rows), strict=True)]
    is_named = not _count_numbers(columns[0])
    names = [trim(name) for name in columns[0]] if is_named else None
    return [(rows[0][0], cells) for cells in columns[is_named or _counts_up(columns[0]) :]], names


def _as_columns(
    path: Path, rows: Iterator[Row], titles: list[str] | None, preamble: str, wants_text: re.Pattern[str]
) -> Grid:
    """Block by block, since a cell takes ten times the memory of its number."""
    first = list(islice(rows, HEAD_LINES))
    width = max(_width(cells) for _, cells in first)
    if titles and _width(titles) == width - 1 and _counts_up([cells[0] for _, cells in first]):
        titles = ["", *titles]  # R gives its row numbers no title
    names = titles or [""] * width
    blocks: list[list[tuple[np.ndarray, np.ndarray | None]]] = []
    lines, widths, rows = [], [], chain(first, rows)
    while block := list(islice(rows, max(1, BLOCK_CELLS // len(names)))):
        lines.append(np.array([line for line, _ in block]))
        widths.append(np.array([len(cells) for _, cells in block]))
        for line, cells in (block[index] for index in np.flatnonzero(widths[-1] > len(names))):
            if _width(cells) > len(names):
                raise InputError(f"{path}, line {line}: {_width(cells)} values, but there are {len(names)} columns.")
        columns = chain(zip_longest(*(cells for _, cells in block), fillvalue=""), [("",) * len(block)] * len(names))
        blocks.append(
            [_parsed(cells, bool(wants_text.fullmatch(name))) for name, cells in zip(names, columns, strict=False)]
        )
    joined = [_joined(name, parts) for name, parts in zip(names, zip(*blocks, strict=True), strict=True)]
    return Grid(joined, np.concatenate(lines), np.concatenate(widths), preamble, titles is not None)


def _parsed(cells: Sequence[str], keep_text: bool) -> tuple[np.ndarray, np.ndarray | None]:
    for attempt in () if keep_text else (cells, (cell.replace(",", ".") for cell in cells)):
        try:
            return np.fromiter(map(float, attempt), float, len(cells)), None
        except ValueError:
            continue
    texts = {cell: trim(cell) for cell in set(cells)}
    numbers = {cell: to_number(text) for cell, text in texts.items()}
    if not keep_text:
        texts = {
            cell: text if numbers[cell] is None and text.lower() not in MISSING else "" for cell, text in texts.items()
        }
    return np.array([numbers[cell] for cell in cells], float), np.array([texts[cell] for cell in cells], object)


def _joined(title: str, parts: Sequence[tuple[np.ndarray, np.ndarray | None]]) -> Column:
    numbers = np.concatenate([numbers for numbers, _ in parts])
    if all(texts is None for _, texts in parts):
        return Column(title, numbers, None)
    texts = [np.full(len(own), "", object) if texts is None else texts for own, texts in parts]
    return Column(title, numbers, _spelt_one_way(np.concatenate(texts)))


def _spelt_one_way(texts: np.ndarray) -> np.ndarray:
    """Names that differ only in case or spacing take their commonest spelling."""
    usual: dict[str, str] = {}
    spelling = {text: usual.setdefault(name_key(text), text) for text, _ in Counter(texts).most_common()}
    return texts if len(usual) == len(spelling) else np.array([spelling[text] for text in texts], object)
