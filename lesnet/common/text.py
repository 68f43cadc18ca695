"""Text files as people save them: encodings, delimiters and decimal commas."""

import codecs
import csv
import io
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from unicodedata import normalize

from lesnet.common.errors import InputError

DELIMITERS = ",;\t|"
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
Row = tuple[int, list[str]]


def read_text(path: Path, code_page: str | None = None, most_bytes: int = -1) -> tuple[str, bool]:
    """The text with plain newlines, and whether its code page had to be assumed.

    With `most_bytes`, a multiple of four, it has only the whole lines among so many bytes.
    """
    try:
        with path.open("rb") as stream:
            content = stream.read(most_bytes)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from error
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    assumed, is_whole = False, len(content) != most_bytes
    try:
        try:
            text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(content, is_whole)
        except UnicodeDecodeError:
            if encoding or (not code_page and not content.decode(errors="ignore").isascii()):
                raise  # part of it is UTF-8, so no single code page is right
            text, assumed = content.decode(code_page or "cp1252"), code_page is None
    except (UnicodeDecodeError, LookupError) as error:
        raise InputError(
            f"{path}: not readable as text ({error}). Save it as UTF-8, or give --data.encoding."
        ) from error
    if "\0" in text:
        raise InputError(f"{path}: a binary file, not text. Save it as CSV in UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    return text if is_whole else text.rpartition("\n")[0] or text, assumed


def trim(cell: str) -> str:
    return cell.replace("\u200b", "").replace("\ufeff", "").replace("\xa0", " ").strip()


def split_rows(text: str, delimiter: str, path: Path) -> list[Row]:
    """The rows that aren't empty, each with its line number and trimmed cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [trim(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotation marks.") from error
    return [(line, cells) for line, cells in rows if any(cells)]


def split_lines(text: str, delimiter: str, path: Path) -> list[Row]:
    """As `split_rows`, where no cell runs over several lines. So a lone quotation mark is only text."""
    rows = []
    for number, line in enumerate(text.split("\n"), start=1):
        is_quoted = '"' in line and line.count('"') % 2 == 0
        cells = split_rows(line, delimiter, path) if is_quoted else [(1, list(map(trim, line.split(delimiter))))]
        rows += [(number, own) for _, own in cells if any(own)]
    return rows


def to_number(text: str) -> float | None:
    """The value of a number written with a decimal point or comma, else None."""
    try:
        return None if "_" in text else float(normalize("NFKC", text).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None


def as_names(value: list[str] | str | None) -> tuple[str, ...] | None:
    """Names given as a list, or in one string with commas between them."""
    if value is None:
        return None
    parts = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return tuple(name.strip() for part in parts for name in str(part).split(",") if name.strip())


def name_key(text: str) -> str:
    """What two spellings of one name have in common."""
    return " ".join(normalize("NFKC", text).casefold().split())


def short_names(paths: Iterable[Path]) -> dict[Path, str]:
    """Each file's name, with as many of its folders as tell it from the others."""
    names: dict[Path, str] = {}
    left, depth = set(paths), 1
    while left:
        tails = {path: "/".join(path.parts[-depth:]) for path in left}
        counts = Counter(tails.values())
        names |= {path: tail for path, tail in tails.items() if counts[tail] == 1 or depth >= len(path.parts)}
        left, depth = left - names.keys(), depth + 1
    return names
