"""What `lesnet inspect` says of a cohort, in the terminal and on its page."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from lesnet.checking.beside_others import summed_up
from lesnet.checking.inspection import Inspection
from lesnet.common.errors import listing
from lesnet.common.prose import counted
from lesnet.common.terminal import Table
from lesnet.results.cohort import Reading


def problems_finding(found: Inspection) -> str:
    return summed_up([(found.names[own.entry.path], own.problems) for own in found.recordings])


def groups_table(found: Inspection) -> Table:
    groups = defaultdict(list)
    for own in found.recordings:
        groups[own.entry.group or "(none)"].append(own)

    def span(values: Iterable[float]) -> str:
        ordered = sorted(values)
        return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (ordered[0], ordered[-1])))

    rows = [
        [
            name,
            str(len({own.entry.subject for own in members})),
            str(len(members)),
            str(sum(bool(own.problems) for own in members)),
            span(own.summary.sfreq for own in members),
            span(own.usable["usable_seconds"] for own in members),
            span(len(own.summary.channels) for own in members),
            span(own.summary.amplitude * 1e6 for own in members),
        ]
        for name, members in sorted(groups.items())
    ]
    return Table(["Group", "Subjects", "Recordings", "With problems", "Hz", "Seconds", "Channels", "SD, uV"], rows)


def columns_table(readings: Sequence[Reading]) -> Table:
    rows = [[own.name, own.type, own.role, own.note] for own in readings]
    return Table(
        ["Column", "Read as", "Role", "Note"], rows, "How the table's columns are read", is_prose=True, folded=True
    )


def cohort_tables(found: Inspection, readings: Sequence[Reading]) -> list[Table]:
    tables = [groups_table(found), columns_table(readings), people_table(found.inferred_people)]
    return [table for table in tables if table.rows]


def people_table(people: dict[str, list[str]]) -> Table:
    rows = [[person, str(len(files)), listing(files, 6)] for person, files in people.items()]
    title = f"Who is who: {counted(len(people), 'person')}, inferred from the names of files and folders"
    return Table(["Person", "Recordings", "Files"], rows, title, folded=True)
