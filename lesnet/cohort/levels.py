"""Which level of a tree of folders holds the groups. Archives put splits, conditions and sites above them."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from lesnet.cohort.names import CONTROL, ORIGIN, PERSON, is_shared_by_groups, mostly
from lesnet.common.errors import listing
from lesnet.common.text import name_key

Places = dict[Path, tuple[str, ...]]
Columns = dict[Path, dict[str, str]]
CONDITION = r"e[oc]|(?:eyes[ _-]?)?(?:open|closed)"
OCCASION = r"(?:run|ses|session|visit|day)[ _-]?\d+|pre|post|rest|resting|raw|epo|eeg"
VISIT = re.compile(r"baseline|follow[ _-]?up\d*|before|after|(re)?test|(v|t|week|month|year)[ _-]?\d+", re.I)
SPLIT = re.compile(
    r"(train(ing)?|eval(uation)?|test(ing)?|val|valid(ation)?|dev|hold[ _-]?out)([ _-]?(set|data))?|"
    r"(fold|split)[ _-]?\d+",
    re.I,
)
WRAPPER = re.compile(r"((raw|edf|eeg|data(set)?|recordings?|files)[ _-]?)+|v?\d+(\.\d+)+", re.I)


def from_the_group_down(places: Mapping[Path, tuple[str, ...]], notices: list[str]) -> tuple[Places, Columns]:
    """The folders above each file, with its group's first, or "" if they name none.

    And what a level above that says.
    """
    found = _without_splits(places, notices)
    while len(top := _names(found, 0)) == 1 and WRAPPER.fullmatch(top[0]):
        found = {file: folders[1:] for file, folders in found.items()}
    if (len(top) > 2 and mostly(PERSON, top)) or _are_numbered_people(found, top):
        return {file: ("", *folders) for file, folders in found.items()}, {}
    if not _lies_above_the_groups(found):
        return {file: folders or ("",) for file, folders in found.items()}, {}
    kinds = {"condition": re.compile(CONDITION, re.I), "session": re.compile(f"{OCCASION}|{VISIT.pattern}", re.I)}
    column = next((kind for kind, words in kinds.items() if all(map(words.fullmatch, top))), "site")
    notices.append(f"The folders {listing(top)} are taken as {column}s, and {listing(_names(found, 1))} as the groups.")
    return {file: own[1:] for file, own in found.items()}, {file: {column: own[0]} for file, own in found.items()}


def _are_numbered_people(places: Places, top: Sequence[str]) -> bool:
    """Many small folders, whose files are named after them or alike in all."""
    if len(top) < 5 or not mostly(re.compile(r".*\d.*"), top) or len(places) > 4 * len(top):
        return False
    return 2 * len({file.name.replace(own[0], "") for file, own in places.items() if own}) <= len(places)


def _names(places: Places, level: int) -> list[str]:
    return sorted({folders[level] for folders in places.values() if len(folders) > level})


def _without_splits(places: Mapping[Path, tuple[str, ...]], notices: list[str]) -> Places:
    """Beside `retest` or `control`, `test` is no split."""
    found = dict(places)
    for level in reversed(range(max(map(len, found.values()), default=0))):
        names = _names(found, level)
        if names and all(map(SPLIT.fullmatch, names)) and list(map(name_key, names)) != ["test"]:
            found = {file: (*folders[:level], *folders[level + 1 :]) for file, folders in found.items()}
            notices.append(f"The folders {listing(names)} are pooled, since lesnet draws its own splits by person.")
    return found


def _lies_above_the_groups(places: Places) -> bool:
    """Conditions, visits or sites, each with the same few folders that aren't people."""
    if not places or min(map(len, places.values())) < 2:
        return False
    top, below = _names(places, 0), _names(places, 1)
    occasion = re.compile(f"{CONDITION}|{OCCASION}|{VISIT.pattern}", re.I)
    is_no_group = all(occasion.fullmatch(name) or (ORIGIN.fullmatch(name) and len(name) > 1) for name in top)
    controls = [any(CONTROL.match(name_key(name)) for name in names) for names in (top, below)]
    is_no_group |= controls == [False, True]
    are_groups = 1 < len(below) <= 6 and not any(re.search(r"\d", name) or occasion.fullmatch(name) for name in below)
    pairs = [(folders[0], name_key(folders[1])) for folders in places.values()]
    return is_no_group and are_groups and is_shared_by_groups(pairs) and len(places) > len(set(pairs))
