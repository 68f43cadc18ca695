"""`--data.exclude`: people and files that the user leaves out."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from lesnet.cohort.entries import EXCLUDED, Cohort, Loss
from lesnet.cohort.identifiers import id_key
from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key
from lesnet.recordings.formats import is_recording_name, stem_of


def names_file(text: str, file: Path) -> bool:
    """By its path or the end of it, with or without the suffix."""
    parts = [name_key(part) for part in PurePosixPath(text.replace("\\", "/")).parts]
    if name_key(file.name) not in parts[-1:] and name_key(stem_of(file)) not in parts[-1:]:
        return False
    folders = [name_key(part) for part in file.absolute().parts[-len(parts) : -1]]
    return folders == parts[:-1] or Path(text).expanduser().resolve() == file.resolve()


def exclude(cohort: Cohort, texts: Sequence[str]) -> None:
    """A text that names nothing is refused, since a slip would leave in what was meant to go."""
    known = [*(Loss.of(entry, EXCLUDED) for entry in cohort.entries), *cohort.losses]
    named = [_named(text, known) for text in texts]
    if unknown := [text for text, own in zip(texts, named, strict=True) if not own]:
        there = listing(dict.fromkeys(entry.subject for entry in cohort.entries), 5)
        raise InputError(f"--data.exclude: no person or file is called {listing(unknown)}. The people are {there}.")
    gone = {(loss.path, loss.subject) for own in named for loss in own}
    settled = {loss.message for loss in cohort.losses if (loss.path, loss.subject) in gone}
    cohort.problems, cohort.conflicts = (
        [own for own in said if own not in settled] for said in (cohort.problems, cohort.conflicts)
    )
    cohort.losses = [replace(own, reason=EXCLUDED) if (own.path, own.subject) in gone else own for own in cohort.losses]
    cohort.keep([entry for entry in cohort.entries if (entry.path.absolute(), entry.subject) not in gone], EXCLUDED)


def _named(text: str, known: Sequence[Loss]) -> list[Loss]:
    """A person as written, or spelt a little differently, as 7 is for 007; else a file; else a person's number."""
    site, _, name = text.rpartition("/")
    key, is_a_name = id_key(name), not is_recording_name(Path(text))
    people = [own for own in known if own.subject and is_a_name and (not site or name_key(site) in _places(own))]
    for found in (
        [own for own in known if name_key(own.subject) == name_key(text)],
        [own for own in people if id_key(own.subject.rpartition("/")[2]) == key],
        [own for own in known if own.path and names_file(text, own.path)],
        [own for own in people if name.isdecimal() and re.fullmatch(rf"\D*{re.escape(key)}", id_key(own.subject))],
    ):
        if len(names := sorted({name_key(own.subject): own.subject for own in found}.values())) > 1:
            raise InputError(
                f"--data.exclude: {text} could be of {listing(names)}. Name one, or give the file's folder."
            )
        if found:
            return found
    return []


def _places(own: Loss) -> set[str]:
    return {name_key(own.subject.rpartition("/")[0]), name_key(own.entry.value("site") if own.entry else "")}
