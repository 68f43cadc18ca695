"""A cohort: one entry a recording, with what is known about the person."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lesnet.cohort.roles import Stated
from lesnet.common.errors import InputError
from lesnet.common.text import name_key
from lesnet.recordings.recording import ReadOptions

CONDITIONS = {"eyesopen": "eo", "open": "eo", "eyesclosed": "ec", "closed": "ec"}
NO_GROUP, NO_ROW, NO_FILE = "no group is given", "the table has no row for it", "no recording was found"
UNPLACED, INCOMPLETE = "it is unclear whose it is", "the table's row is incomplete"
EXCLUDED, UNREADABLE = "excluded with --data.exclude", "missing or unreadable"
DRAFT_REMEDY = "`lesnet inspect` with --out drafts a table to correct"
NO_FAMILY = ("", "n/a", "na", "none", "-")


@dataclass(frozen=True)
class Entry:
    """`columns` holds the condition, session, site, family and covariates, as text."""

    path: Path
    subject: str
    group: str
    columns: dict[str, str] = field(default_factory=dict)
    annotation: str | None = None

    def value(self, column: str) -> str:
        return self.group if column == "group" else self.columns.get(column, "")

    @property
    def family(self) -> str:
        return "" if name_key(self.value("family")) in NO_FAMILY else self.value("family")


@dataclass(frozen=True)
class Loss:
    """A recording that was found and left out, or a person without one.

    `entry` is as much as is known of the recording. `message` is the cohort's problem or conflict about it.
    """

    reason: str
    path: Path | None
    subject: str
    entry: Entry | None = None
    message: str = ""

    @classmethod
    def of(cls, entry: Entry, reason: str, message: str = "") -> "Loss":
        return cls(reason, entry.path.absolute(), entry.subject, entry, message)


class NoGroups(InputError):
    """The cohort could be read if it needed no groups."""


class NoMatch(InputError):
    """A sheet can't be joined to the recordings. `groups` are those that it names, where they are known."""

    groups: frozenset[str] = frozenset()


def losses_between(before: Iterable[Entry], after: Iterable[Entry], reason: str) -> list[Loss]:
    kept = {(entry.path, entry.annotation) for entry in after}
    return [Loss.of(entry, reason) for entry in before if (entry.path, entry.annotation) not in kept]


@dataclass
class Cohort:
    """`problems` are single recordings that can't be used; `conflicts` can't be skipped."""

    source: Path
    entries: list[Entry] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)
    people_are_inferred: bool = False  # from the names of files and folders
    group_is_plain: bool = True  # by the title of its column, which may else be a status or a type of anything
    losses: list[Loss] = field(default_factory=list)
    stated: dict[str, Stated] = field(default_factory=dict)  # by the entries' own name for a column

    def keep(self, entries: Sequence[Entry], reason: str) -> None:
        """Go on with these alone. `reason` is why the others are left out."""
        self.losses += losses_between(self.entries, entries, reason)
        self.entries = list(entries)


@dataclass(frozen=True)
class CohortOptions:
    """How a cohort is found. `person_column` is the one that `--data.columns` gives that role."""

    read: ReadOptions = ReadOptions()
    label_column: str | None = None
    person_column: str | None = None
    needs_group: bool = True
    table: Path | None = None
    exclude: tuple[str, ...] = ()

    @property
    def legacy(self) -> bool:
        return self.read.legacy


def files_by_person(entries: Iterable[Entry]) -> dict[str, list[str]]:
    """The files' names, with their folder where that is what tells a person's files apart."""
    paths: dict[str, dict[Path, None]] = defaultdict(dict)
    for entry in entries:
        paths[entry.subject][entry.path] = None
    return {
        person: ["/".join(path.parts[-1 if len({other.name for other in own}) == len(own) else -2 :]) for path in own]
        for person, own in paths.items()
    }


def condition_key(text: str) -> str:
    key = re.sub(r"[\s_-]", "", name_key(text))
    return CONDITIONS.get(key, key)


def one_spelling(values: Iterable[str], column: str, notices: list[str]) -> dict[str, str]:
    """Map each value to the commonest spelling among those that differ only in case or spacing."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for value in values:
        spellings[condition_key(value) if column == "condition" else name_key(value)][value] += 1
    chosen: dict[str, str] = {}
    for _, counts in sorted(spellings.items()):
        best = max(sorted(counts), key=counts.__getitem__)
        chosen |= dict.fromkeys(counts, unicodedata.normalize("NFC", best))
        if len(counts) > 1:
            notices.append(f"The spellings {', '.join(map(repr, sorted(counts)))} count as one {column}, {best}.")
    return chosen
