"""A table's header: where it is, and what each column is called."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import zip_longest
from pathlib import Path

from lesnet.common.errors import InputError, listing
from lesnet.common.text import Row, name_key, to_number

HEADER_WITHIN = 50
MAIN_ROLES = ("path", "subject", "group")
SYNONYMS = {
    "path": "file filename filepath recording eeg eegfile edf edffile",
    "subject": "subjectid participant participantid patient patientid sub subj subid subjid "
    "subjectno patientno participantno subjectcode patientcode id",
    "group": "diagnosis dx label class groupname type status",
    "condition": "eyes state",
    "session": "ses visit sessionid",
    "site": "centre center siteid hospital",
    "family": "familyid famid familyno fid",
    "sex": "gender sexmf sexfm gendermf genderfm",
    "age": "ageyears ageyrs ageinyears ageateeg ageatrecording ageatscan",
}
# A vague title is taken for a role only if no other title hints at it.
VAGUE = ("id", "type", "status", "label", "class")
HINTS = {"subject": "subj|patient|particip|person", "group": "group|diagnos"}
# Where no title is a usual word for a role, one that has these words will do. The first pattern to fit decides.
LOOSE = {
    "subject": (
        r"subj|patient|particip|person|proband|\b(case|vp|pid|id)\b",
        r"\b(code|name|pseudonym|initials)\b|^(study|screening) (no|nr|number)\b",
    ),
    "group": (r"^(?!redcap).*(diagnos|\bdx\b)", r"^(?!redcap).*(group|grupp?[eo]|cohort)"),
    "path": (r"\b(file|path|datei|pfad)",),
    "session": (r"^(redcap )?event name$",),
}
ABOUT_SOMETHING_ELSE = re.compile(r"\b(age|sex|gender|date|year|notes?|comments?|size|length|access|blood|ethnic)\b")
NOT_THE_PERSON = re.compile(r"group|diagnos|status|type|recording|file|eeg|scan|trial|session|visit|event|site|family")


def _squashed(title: str) -> str:
    return re.sub(r"[\W_]", "", name_key(title))


def column_name(title: str) -> str:
    """The name under which a column is known: its role if the title is a usual word for one."""
    key = _squashed(title)
    return next((role for role, words in SYNONYMS.items() if key in (role, *words.split())), name_key(title))


def name_columns(
    titles: Sequence[str], path: Path, label_column: str | None, subject_column: str | None = None
) -> list[str]:
    """`label_column` must be there. `subject_column` is the person's if it is."""
    names, keys = [column_name(title) for title in titles], [name_key(title) for title in titles]
    if label_column and name_key(label_column) not in keys:
        raise InputError(f"{path}: no column {label_column}; there are {listing(filter(None, titles), 20)}.")
    chosen = {"group": label_column, "subject": subject_column}
    for role in SYNONYMS:
        rivals = [index for index, name in enumerate(names) if name == role]
        winners = [index for index in rivals if _squashed(titles[index]) == role] or rivals
        if role in HINTS and len(winners) == 1 and _squashed(titles[winners[0]]) in VAGUE:
            winners += [i for i, name in enumerate(names) if name not in SYNONYMS and re.search(HINTS[role], name)]
        if (given := chosen.get(role)) and name_key(given) in keys:
            winners = [keys.index(name_key(given))]
        if len(winners) > 1 and role in MAIN_ROLES:
            raise _undecided(path, [titles[index] for index in winners], role)
        for index in rivals:
            names[index] = keys[index] + (" (column)" if _squashed(titles[index]) == role else "")
        for index in winners[:1]:
            names[index] = role
    if repeated := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
        raise InputError(f"{path}: the column {listing(repeated)} stands twice. Rename one.")
    return names


def _undecided(path: Path, titles: Sequence[str], role: str) -> InputError:
    remedies = {
        "group": "Name one with --data.label_column.",
        "subject": f'Name one, as in --data.columns "{{{titles[0]}: person}}".',
    }
    remedy = remedies.get(role, f"Call the right one `{role}`.")
    return InputError(f"{path}: {listing(titles)} could each be the {role}. {remedy}")


def _loosely(titles: Sequence[str], role: str) -> list[int]:
    words = [name_key(re.sub(r"[\W_]|(?<=[a-z])(?=[A-Z])", " ", title)) for title in titles]
    free = [
        index
        for index, own in enumerate(words)
        if not (ABOUT_SOMETHING_ELSE.search(own) or (role == "subject" and NOT_THE_PERSON.search(own)))
    ]
    return next(filter(None, ([i for i in free if re.search(pattern, words[i])] for pattern in LOOSE[role])), [])


def with_loose_names(
    names: Sequence[str], titles: Sequence[str], roles: Collection[str], path: Path, notices: list[str]
) -> list[str]:
    """Each of these `roles` that has no column gets the one whose title hints at it, and that is said."""
    found = list(names)
    for role in (role for role in roles if role not in names):
        hinted = _loosely(
            [title if name not in SYNONYMS else "" for name, title in zip(found, titles, strict=True)], role
        )
        if len(hinted) > 1 and role in ("subject", "group"):
            raise _undecided(path, [titles[index] for index in hinted], role)
        if len(hinted) == 1:
            found[hinted[0]] = role
            notices.append(f"{path.name}: the column {titles[hinted[0]]} is taken as the {role}.")
    return found


def find_header(rows: Sequence[Row], known: Collection[str]) -> tuple[tuple[int, ...], int]:
    """The score and index of the first row that names the most of a cohort's main columns, or of the `known` titles."""
    keys = set(map(name_key, known))

    def score(cells: list[str]) -> tuple[int, ...]:
        named = {column_name(cell) for cell in cells}.intersection(MAIN_ROLES)
        hinted = {role for role in MAIN_ROLES if len(cells) > 1 and _loosely(cells, role)}
        is_wordy = not any(to_number(cell) is not None or re.search(r"\.\w{3,4}$", cell) for cell in cells)
        plain = len(named) - ("patient" in map(name_key, cells))  # which may as well be a group's name
        given = len(keys.intersection(map(name_key, cells)))
        return given, len(named | hinted) if is_wordy else len(named), sum(map(bool, cells)) > 1, is_wordy, plain

    scores = [score(cells) for _, cells in rows[:HEADER_WITHIN]]
    return (max(scores), scores.index(max(scores))) if scores else ((-1,), 0)


def header_at(rows: Sequence[Row], index: int) -> tuple[list[str], int]:
    """The titles, which may take two rows, and the index of the first row below them."""
    titles, above, below = (rows[at][1] if 0 <= at < len(rows) else [] for at in (index, index - 1, index + 1))
    if not _loosely(titles, "subject") and "subject" in set(map(column_name, below)) - set(map(column_name, titles)):
        return header_at(rows, index + 1) if "patient" not in map(name_key, below) else (titles, index + 1)
    if _goes_on(titles, below):
        return _joined(titles, below), index + 2
    if sum(map(bool, above)) < 2:
        return titles, index + 1
    # The row above names what this one leaves empty, and tells apart what stands twice in it.
    counts = Counter(map(name_key, titles))
    pairs = zip(zip_longest(titles, above, fillvalue=""), _spanning(above, len(titles)), strict=True)
    return [
        f"{span} {own}".strip() if own and counts[name_key(own)] > 1 else own or up for (own, up), span in pairs
    ], index + 1


def _goes_on(titles: list[str], below: list[str]) -> bool:
    """A second row of titles names no person, no file and no number."""
    people = [at for at, title in enumerate(titles) if column_name(title) == "subject"] or _loosely(titles, "subject")
    if not (people and below) or any(to_number(cell) is not None or re.search(r"\.\w{3,4}$", cell) for cell in below):
        return False
    under = "".join(below[people[0] : people[0] + 1])
    return below != titles and (under in ("", titles[people[0]]) or column_name(under) == "subject")


def _spanning(titles: list[str], width: int) -> list[str]:
    """A title stands over the empty cells to its right."""
    spans = titles + [""] * (width - len(titles))
    for at in range(1, len(spans)):
        spans[at] = spans[at] or spans[at - 1]
    return spans


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Demographics over Age is Age, and so is Age over years. PANSS over total is PANSS total."""
    titles, spans = [], _spanning(upper, len(lower))
    counts = Counter(map(name_key, lower))
    for at, (up, low) in enumerate(zip_longest(upper, lower, fillvalue="")):
        is_alone = up and spans[at + 1 : at + 2] != [up]
        if low in ("", up) or (is_alone and column_name(up) in SYNONYMS):
            titles.append(up)
        elif column_name(low) in SYNONYMS and counts[name_key(low)] == 1:
            titles.append(low)
        else:
            titles.append(f"{spans[at]} {low}".strip())
    return titles
