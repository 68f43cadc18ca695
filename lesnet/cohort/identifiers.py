"""A table's IDs in the names of files and folders: 7 stands in subj07_EC.edf, and not in subj17 or in run7."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from lesnet.cohort.names import DATE, OCCASION, ORIGIN, PERSON
from lesnet.recordings.formats import stem_of

TOKEN = re.compile(r"\d+|[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![^\W\dA-Z_])")
LONGEST_ID = 12
NOT_A_PERSON = re.compile(r"(v|week|wk|month|copy|version)[ _-]?\d+", re.I)
# EC07 is a person's number, unless the name has another.
OF_A_CONDITION = re.compile(r"(e[oc]|rest|open|closed|pre|post)\d+|task[ _-]\d+", re.I)
UNIT = re.compile(r"\s?(k?hz|s|secs?|mins?|ch|chans?|channels|y|yo|years?|mg)(?![a-z])", re.I)
WHOLE_DATE = re.compile(rf"(?<!\d)(?:{DATE.pattern})(?!\d)|\(\d\)$")


@dataclass(frozen=True)
class Mention:
    """What could be an ID in a path. `label` is as written, with the word that stands before a bare number.

    `before` and `after` are the rest of its name.
    """

    key: str
    text: str
    label: str
    before: str
    after: str


def _joined(tokens: Sequence[str]) -> str:
    parts = [f"({token.lstrip('0') or 0})" if token.isdecimal() else token.casefold() for token in tokens]
    return "".join(parts)


def id_key(text: str) -> str:
    """What spellings of an ID share, whatever their case, separators and leading zeros. pandas writes 7 as 7.0."""
    return _joined(TOKEN.findall(re.sub(r"^(\d+)\.0$", r"\1", normalize("NFKC", text))))


def shape_of(key: str) -> str:
    return re.sub(r"\d+", "#", key)


def mentions_in(path: Path, shapes: Collection[str]) -> list[Mention]:
    """Each part of a relative path that is shaped like an ID, whether the table has it or not."""
    names = [normalize("NFKC", name) for name in (*path.parts[:-1], stem_of(path))]
    found = [mention for name in names for mention in _mentions(name, shapes)]
    found = [own for own in found if not OF_A_CONDITION.fullmatch(own.label)] or found
    called_a_person = [own for own in found if own.text.isdecimal() and PERSON.fullmatch(own.label)]
    return [own for own in found if own in called_a_person or not (called_a_person and own.text.isdecimal())]


def _mentions(name: str, shapes: Collection[str]) -> Iterator[Mention]:
    tokens = list(TOKEN.finditer(name))
    runs = [
        (first, last)
        for first in range(len(tokens))
        for last in range(first, min(first + LONGEST_ID, len(tokens)))
        if shape_of(_joined([token[0] for token in tokens[first : last + 1]])) in shapes
    ]
    dates = [date.span() for date in WHOLE_DATE.finditer(name)]
    for first, last in runs:
        start, stop = tokens[first].start(), tokens[last].end()
        is_inside = any(a <= first and last <= b and (a, b) != (first, last) for a, b in runs)
        if is_inside or any(a <= start and stop <= b and (a, b) != (start, stop) for a, b in dates):
            continue
        text, has_word = name[start:stop], first and not tokens[first - 1][0].isdecimal()
        label = name[tokens[first - 1].start() : stop] if text.isdecimal() and has_word else text
        if not (text.isdecimal() and (_counts_something_else(label) or UNIT.match(name, stop))):
            yield Mention(
                _joined([token[0] for token in tokens[first : last + 1]]), text, label, name[:start], name[stop:]
            )


def _counts_something_else(label: str) -> bool:
    """A run, a visit or a site."""
    if label.isdecimal() or OF_A_CONDITION.fullmatch(label) or re.match("study", label, re.I):
        return False
    return any(pattern.fullmatch(label) for pattern in (ORIGIN, OCCASION, NOT_A_PERSON))


def ids_of_files(files: Sequence[Path], keys: Collection[str]) -> dict[Path, list[Mention]]:
    """For each relative path, the ID that it names: none, one, or several if that can't be decided."""
    shapes = set(map(shape_of, keys))
    mentions = {file: mentions_in(file, shapes) for file in files}
    alike = defaultdict(list)
    for file, own in mentions.items():
        alike[len(own)].append(file)
    for count, same in alike.items():
        if count > 1 and (place := _place_of_the_id([mentions[file] for file in same], keys)) is not None:
            mentions |= {file: [mentions[file][place]] for file in same}
    distinct = {file: list({own.key: own for own in found}.values()) for file, found in mentions.items()}
    return {file: found if any(own.key in keys for own in found) else [] for file, found in distinct.items()}


def _place_of_the_id(mentions: Sequence[Sequence[Mention]], keys: Collection[str]) -> int | None:
    """In names such as 07_2, the ID is the number that fits far more of the table's people than any other."""
    columns = [tuple(own.key for own in column) for column in zip(*mentions, strict=True)]
    fits = {column: len(set(column).intersection(keys)) for column in columns}
    best, *others = sorted(fits, key=fits.__getitem__, reverse=True)
    is_clear = fits[best] >= max(2, *(2 * fits[other] for other in others), 0)
    return columns.index(best) if is_clear else None
