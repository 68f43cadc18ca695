"""Which kind of cohort a path is, and which of a folder's sheets belongs to it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from lesnet.cohort.bids import bids_root, read_bids
from lesnet.cohort.entries import NO_ROW, Cohort, CohortOptions, NoGroups, NoMatch
from lesnet.cohort.folders import LITTER, entry_for, read_folders
from lesnet.cohort.long_tables import add_people_of_tables, holds_samples
from lesnet.cohort.names import CONTROL
from lesnet.cohort.tables import read_table
from lesnet.common.errors import InputError, listing
from lesnet.common.sheets import TABLE_SUFFIXES
from lesnet.common.text import name_key
from lesnet.recordings.formats import FOLDER_SUFFIXES, split_part, suffix_of

OLD_SHEETS = (".xls", ".ods", ".numbers", ".sav")
# A folder with more text files than this holds recordings or their logs, and no sheet.
MOST_SHEETS = 6


def find_cohort(source: Path, options: CohortOptions) -> Cohort:
    """Read a table, a folder with one, a BIDS root, group folders, a long table or a single recording."""
    is_part = split_part(source)[1] is not None
    if not (is_part or source.exists() or source.is_symlink()):
        raise InputError(f"{source}: no such file or folder. Check the path.")
    if source.is_dir() and suffix_of(source) not in FOLDER_SUFFIXES:
        return _in_folder(source, options)
    if options.table:
        raise InputError(f"{source}: with --data.table, the cohort is the folder of the recordings, and not a file.")
    _refuse_old_sheet(source)
    if suffix_of(source) in TABLE_SUFFIXES and not (is_part or holds_samples(source, options.read)):
        return read_table(source, source.parent, options)
    cohort = Cohort(source, [entry_for(source)])
    add_people_of_tables(cohort, options.read, options.label_column)
    return cohort


def _refuse_old_sheet(path: Path) -> None:
    if suffix_of(path) in OLD_SHEETS:
        raise InputError(f"{path}: this spreadsheet format isn't read. Save it as XLSX or CSV.")


def _in_folder(folder: Path, options: CohortOptions) -> Cohort:
    if options.table:
        if not (table := next((own for own in (folder / options.table, options.table) if own.is_file()), None)):
            raise InputError(f"{options.table}: no such file. Check --data.table.")
        _refuse_old_sheet(table)
        root = bids_root(folder)
        return read_bids(root, replace(options, table=table)) if root else _with_sheet(folder, table, options)
    named = [
        file for file in sorted(folder.iterdir()) if file.stem.lower() == "cohort" and suffix_of(file) in TABLE_SUFFIXES
    ]
    if len(named) > 1:
        raise InputError(f"{folder}: holds {listing(table.name for table in named)}. Point at one of them.")
    if named:
        return find_cohort(named[0], options)
    if root := bids_root(folder):
        return _as_bids(root, options)
    return (
        read_folders(folder, options.read, options.label_column) if options.legacy else _by_any_sheet(folder, options)
    )


def _as_bids(root: Path, options: CohortOptions) -> Cohort:
    """A lab may keep the diagnoses in a sheet of its own."""
    try:
        return read_bids(root, options)
    except NoGroups:
        sheets = [own for own in _sheets_in(root, options) if own.parent == root and own.name != "participants.tsv"]
        with suppress(InputError):
            if len(sheets) == 1:
                return read_bids(root, replace(options, table=sheets[0]))
        raise


def _sheets_in(folder: Path, options: CohortOptions) -> list[Path]:
    """At the top, or else one level down, but not among lesnet's own outputs."""
    inner = [own for own in sorted(folder.glob("*/")) if not (LITTER.match(own.name) or _is_an_output(own))]
    for places in ([folder], inner):
        found = []
        for place in places:
            files = [
                f for f in sorted(place.iterdir()) if suffix_of(f) in (*TABLE_SUFFIXES, *OLD_SHEETS) and f.is_file()
            ]
            found += [
                file
                for file in files
                if not LITTER.match(file.name) and (len(files) <= MOST_SHEETS or "xls" in file.suffix)
            ]
        if len(found) <= MOST_SHEETS and (sheets := [file for file in found if not _is_a_recording(file, options)]):
            return sheets
    return []


def _is_an_output(folder: Path) -> bool:
    return any((folder / name).exists() for name in ("report.html", "run.json", "proposed_cohort.csv"))


def _is_a_recording(file: Path, options: CohortOptions) -> bool:
    try:
        return holds_samples(file, options.read)
    except InputError:
        return True


def _by_any_sheet(folder: Path, options: CohortOptions) -> Cohort:
    """The one sheet that fits. Group folders need none, so beside them a sheet that is in doubt is only named."""
    fitting, failures, by_folders = {}, [], _by_folders(folder, options)
    if not (sheets := _sheets_in(folder, options)):
        return by_folders or read_folders(folder, options.read, options.label_column)
    for sheet in sheets:
        try:
            _refuse_old_sheet(sheet)
            fitting[sheet] = _with_sheet(folder, sheet, options)
        except InputError as error:
            failures.append(error)
    fitting = {sheet: own for sheet, own in fitting.items() if any(e.group for e in own.entries)} or fitting
    doubts = _doubts(fitting) or ([] if fitting else list(map(str, failures)))
    may_be_groups = by_folders and _groups_of(by_folders) > 1 and not (fitting or _names_others(failures, by_folders))
    if doubts and by_folders and (_has_controls(by_folders) or may_be_groups):
        by_folders.notices.append(f"The folders give the groups, and no sheet is used. {doubts[0]}")
        return by_folders
    if len(fitting) > 1:
        raise InputError(f"{folder}: {doubts[0]}")
    if fitting:
        return next(iter(fitting.values()))
    if options.needs_group or not by_folders:
        raise max(failures, key=lambda error: not isinstance(error, NoMatch))
    return by_folders


def _doubts(fitting: Mapping[Path, Cohort]) -> list[str]:
    if len(fitting) > 1:
        return [f"The sheets {listing(sheet.name for sheet in fitting)} all fit. Choose one with --data.table."]
    return [text for cohort in fitting.values() for text in (*cohort.conflicts, *cohort.problems)]


def _groups_of(cohort: Cohort) -> int:
    return len({name_key(entry.group) for entry in cohort.entries})


def _names_others(failures: Sequence[InputError], by_folders: Cohort) -> bool:
    """Whether a sheet that can't be joined has controls and other groups. The folders are then sites or rooms."""
    folders = {name_key(entry.group) for entry in by_folders.entries}
    sheets = [error.groups for error in failures if isinstance(error, NoMatch)]
    return any(not groups & folders and any(CONTROL.match(own) and own != "0" for own in groups) for groups in sheets)


def _has_controls(by_folders: Cohort) -> bool:
    """Then the folders are surely groups, and not batches or rooms."""
    return _groups_of(by_folders) > 1 and any(CONTROL.match(name_key(entry.group)) for entry in by_folders.entries)


def _by_folders(folder: Path, options: CohortOptions) -> Cohort | None:
    with suppress(InputError):
        return cohort if (cohort := read_folders(folder, options.read, options.label_column)).entries else None
    return None


def _with_sheet(folder: Path, sheet: Path, options: CohortOptions) -> Cohort:
    """Where the sheet has no groups, the folders give them."""
    by_folders = _by_folders(folder, replace(options, label_column=None))
    has_groups = by_folders is not None and _groups_of(by_folders) > 1
    try:
        cohort = read_table(sheet, folder, options)
    except NoGroups:
        if not has_groups:
            raise
        cohort = read_table(sheet, folder, replace(options, needs_group=False))
    if by_folders and has_groups:
        _beside_folders(cohort, by_folders, is_chosen=bool(options.table or options.label_column))
    return cohort


def _beside_folders(cohort: Cohort, by_folders: Cohort, is_chosen: bool) -> None:
    """Group folders stay the groups, with all their files, unless the sheet `is_chosen` by the user."""
    theirs = {entry.path.absolute(): entry for entry in by_folders.entries}
    placed = [(entry, own.group) for entry in cohort.entries if (own := theirs.get(entry.path.absolute()))]
    pairs = {(name_key(entry.group), folder) for entry, folder in placed}
    named, folders = ({pair[side] for pair in pairs} for side in (0, 1))
    are_alike = len(pairs) == len(named) == len(folders) > 1
    are_groups = are_alike or _has_controls(by_folders) or not cohort.group_is_plain
    if named != {""} and (is_chosen or not are_groups):
        names = listing(sorted(folders))
        cohort.notices += [f"{cohort.source.name} gives the groups, and the folders {names} don't."] * (not is_chosen)
        return
    if named != {""} and not are_alike:
        cohort.notices.append(
            f"The folders and {cohort.source.name} part the people into different groups. The folders' are used; "
            f"for the sheet's, add --data.table {cohort.source.name}."
        )
    subjects = {theirs[entry.path.absolute()].subject: entry.subject for entry, _ in placed}
    cohort.entries = [replace(entry, group=folder) for entry, folder in placed]
    known = {entry.path.absolute() for entry in cohort.entries} | {
        own.path for own in cohort.losses if own.reason != NO_ROW
    }
    if lacking := [entry for path, entry in theirs.items() if path not in known]:
        cohort.losses = [loss for loss in cohort.losses if loss.reason != NO_ROW or loss.path not in theirs]
        cohort.entries += [replace(entry, subject=subjects.get(entry.subject, entry.subject)) for entry in lacking]
        names = listing(entry.path.name for entry in lacking)
        cohort.notices.append(f"Without a row in {cohort.source.name}, so known only by their folder: {names}.")
