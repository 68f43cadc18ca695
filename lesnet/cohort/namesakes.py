"""Whether the files that carry one ID are one person's, and which of a cohort's matches deserve a second look."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from lesnet.cohort.entries import Entry, condition_key
from lesnet.cohort.folders import NOT_A_PERSON
from lesnet.cohort.identifiers import TOKEN, WHOLE_DATE, Mention, id_key
from lesnet.cohort.levels import VISIT
from lesnet.cohort.names import OCCASION
from lesnet.common.errors import listing
from lesnet.common.text import name_key

TASK = re.compile(r"task|oddball|n?back|mmn|p300|assr|erp|eyes|(19|20)\d\d", re.I)
RELATIVE = re.compile(r"mother|father|mum|mom|dad|parent|sib(ling)?|sister|brother|twin|spouse|partner|child", re.I)
WORD = re.compile(r"[^\W\d_]+\d*|\d+")
DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}")


def has_value(file: Path, mention: Mention, value: str) -> bool:
    """Whether a path has a cell's value, apart from its ID. REDCap adds the arm to an event's name."""
    if not (value := re.sub(r"_arm_\d+$", "", value)):
        return False
    tokens = TOKEN.findall(file.with_suffix("").as_posix().replace(mention.text, "/"))
    key, condition = id_key(value), condition_key(value)
    runs = {" ".join(tokens[first:last]) for last in range(len(tokens) + 1) for first in range(max(0, last - 4), last)}
    return any(id_key(run) == key or condition_key(run) == condition for run in runs)


def seem_several_people(files: Mapping[Path, Mention], occasions: Collection[str], groups: Collection[str]) -> bool:
    """They do if they differ before the ID or in their folders, other than by occasion; or after it, by group or kin.

    `occasions` are the table's words for sessions and conditions.
    """
    known = {name_key(word) for value in occasions for word in (value, *WORD.findall(value))}

    def telling(text: str) -> tuple[str, ...]:
        patterns = NOT_A_PERSON, OCCASION, VISIT, TASK
        if name_key(text) in known or any(pattern.fullmatch(text) for pattern in patterns):
            return ()
        undated = DOTTED_DATE.sub(" ", WHOLE_DATE.sub(" ", text))
        words = WORD.findall(re.sub(r"(?i)\b(ses|run|task)-[^\W_]+", " ", undated.replace("_", " ")))
        return tuple(
            name_key(w) for w in words if name_key(w) not in known and not any(p.fullmatch(w) for p in patterns)
        )

    def who(file: Path, own: Mention) -> tuple[object, ...]:
        folders = [word for name in file.parts[:-1] if own.text not in name for word in telling(name)]
        kin = [name_key(word) for word in TOKEN.findall(own.after) if RELATIVE.fullmatch(word)]
        spelling = own.text if own.text.isdecimal() else ""
        return (*folders, *telling(own.before), spelling, *kin, *(has_value(file, own, name) for name in groups))

    return len(files) > 1 and len({who(file, own) for file, own in files.items()}) > 1


def doubtful_matches(entries: Sequence[Entry], mentions: Mapping[Path, Mention], root: Path) -> list[str]:
    """Notices of files whose name has another group's, or is unlike nearly all the others."""
    groups = {entry.group for entry in entries if len(entry.group) > 1 and not entry.group.isdecimal()}
    contrary = []
    for entry in entries:
        named = {name for name in groups if has_value(entry.path.relative_to(root), mentions[entry.path], name)}
        if named and entry.group not in named:
            contrary.append(f"{entry.path.relative_to(root).as_posix()} ({entry.subject}, {entry.group})")
    patterns = [re.sub(r"\d+", "#", name_key(f"{mentions[e.path].before}*{mentions[e.path].after}")) for e in entries]
    counts = Counter(patterns)
    rare = [f"{e.path.name} as {e.subject}" for e, own in zip(entries, patterns, strict=True) if counts[own] == 1]
    is_uniform = len(entries) > 2 and 2 * len(rare) <= len(entries)
    return [
        *[f"Named or filed as another group than the table gives: {listing(contrary)}."] * bool(contrary),
        *[f"Named unlike the other files, so check whose they are. Taken: {listing(rare)}."]
        * bool(rare and is_uniform),
    ]
