"""A cohort from its table, with a row for each recording."""

import unicodedata
from pathlib import Path

from lesnet.cohort.entries import NO_GROUP, Cohort, Entry, Loss
from lesnet.common.errors import listing
from lesnet.common.sheets import read_records


def read_table(path: Path, label_column: str | None, encoding: str | None, needs_group: bool = True) -> Cohort:
    cohort = Cohort(path)
    required = ("path", "subject", "group")[: 2 + needs_group]
    unlabelled = []
    for line, record in read_records(path, required, cohort.notices, label_column, encoding):
        file, subject, group = values = [record.pop(role, "") for role in ("path", "subject", "group")]
        if empty := [role for role, value in zip(required, values, strict=False) if not value]:
            cohort.problems.append(f"{path}, line {line}: no {' or '.join(empty)}. Fill it in or delete the row.")
            cohort.losses.append(Loss("the table's row is incomplete", path / str(line), subject))
        elif any("\n" in value for value in values):
            cohort.conflicts.append(f"{path}, line {line}: a cell runs over several lines. Check the quotation marks.")
        elif group.lower() in ("n/a", "#n/a"):
            unlabelled.append(subject)
            cohort.losses.append(Loss(NO_GROUP, _locate(path.parent, file).absolute(), subject))
        else:
            cohort.entries.append(Entry(_locate(path.parent, file), subject, group, record))
    if unlabelled:
        cohort.notices.append(f"Left out, since their group is n/a: {listing(dict.fromkeys(unlabelled))}.")
    return cohort


def _locate(folder: Path, text: str) -> Path:
    """The file meant, given Windows separators and macOS's decomposed accents."""
    text = text.replace("\\", "/")
    forms = [folder / text, *(folder / unicodedata.normalize(form, text) for form in ("NFC", "NFD"))]
    try:
        return next((form for form in forms if form.exists()), forms[0])
    except OSError:
        return forms[0]
