"""The sections on who was analysed, and on their recordings."""

from collections.abc import Mapping, Sequence
from typing import Any

from lesnet.checking.checked import notes_of
from lesnet.common.terminal import Table
from lesnet.report.sections.section import Section
from lesnet.report.words.confounds import outcome_text, untested_text
from lesnet.report.words.findings import columns_text
from lesnet.report.words.inspection import people_table
from lesnet.report.words.tables import confound_table, number
from lesnet.results.cohort import Confound, Flow, Participants, Reading
from lesnet.results.runs import Manifest
from lesnet.tasks.words import Words

MOST_UNFOLDED = 10
CONFOUNDS = "Confounds"
HOW_TESTED = "Could something other than the analysed EEG tell the {}? An AUROC of 0.5 means that it can't."


def participants_section(
    participants: Participants | None, flow: Flow | None, columns: Sequence[Reading]
) -> list[Section]:
    """A run of version 1 has none until it is audited."""
    if not (participants and flow):
        return []
    details = {"How the table was read": columns_text(columns)}
    return [Section("Participants", tables=[_participants(participants), _flow(flow)], details=details)]


def _participants(participants: Participants) -> Table:
    sizes = participants.subjects
    rows = [["People", *map(str, sizes.values())]]

    def shares(counts: Mapping[str, int]) -> list[str]:
        return [f"{counts[group]} ({counts[group] / size:.0%})" for group, size in sizes.items()]

    for name, column in participants.columns.items():
        if column.numbers:
            cells = [_mean_and_sd(column.numbers[group]) for group in sizes]
            rows.append([f"{name}, mean (SD)", *cells])
        rows += [[f"{name}: {level}", *shares(counts)] for level, counts in column.categories.items()]
        if any(column.missing.values()):
            rows.append([f"{name} is missing", *shares(column.missing)])
    return Table(["", *sizes], rows, "The people analysed")


def _mean_and_sd(own: Mapping[str, Any]) -> str:
    style = ".1f" if max(abs(own["mean"] or 0), own["sd"] or 0) >= 5 else ".3g"
    return "n/a" if own["mean"] is None else f"{own['mean']:{style}} ({number(own['sd'], style)})"


def _flow(flow: Flow) -> Table:
    steps = {
        "Found": flow.found,
        **{f"Left out: {loss.reason}": loss for loss in flow.left_out},
        "Analysed": flow.analysed,
    }
    rows = [[name, str(step.recordings), str(step.subjects)] for name, step in steps.items()]
    return Table(["", "Recordings", "People"], rows, "From found to analysed", folded=not flow.left_out)


def confound_section(title: str, confounds: Sequence[Confound], words: Words) -> Section:
    if not confounds:
        return Section(title, ["Confounds: not tested."])
    text = [HOW_TESTED.format(words.target), *filter(None, [outcome_text(confounds, words)])]
    return Section(title, text, [confound_table(confounds)], details={"What was not tested": untested_text(confounds)})


def quality_section(run: Manifest) -> Section:
    spec, groups = run.spec, run.groups
    rows = [
        ["Recordings", *(str(group.recordings) for group in groups)],
        ["Median seconds", *(f"{group.median_seconds:.0f}" for group in groups)],
        ["Median SD, µV", *(f"{group.median_microvolts:.3g}" for group in groups)],
    ]
    removed = [
        [name, *(format(getattr(group, key), style) for group in groups)]
        for name, key, style in (
            ("Time rejected", "rejected_share", ".1%"),
            ("Channels interpolated", "interpolated_channels", ".1f"),
        )
        if any(getattr(group, key) for group in groups)
    ]
    removed += [
        [f"Components removed: {kind}", *(f"{group.removed_components.get(kind, 0):.1f}" for group in groups)]
        for kind in sorted({kind for group in groups for kind in group.removed_components})
    ]
    text = [
        f"{len(spec['channels'])} channels at {spec['sfreq']:g} Hz: {', '.join(spec['channels'])}.",
        "What cleaning removed is given as the mean of a recording. If it differs between groups, it is a confound."
        if removed
        else "Cleaning removed no time, channel or component.",
    ]
    shown = [Table(["", *(group.name for group in groups)], rows + removed)]
    if run.flawed:
        listed = [
            [own.subject, own.group, own.file, " ".join(own.problems), ", ".join(own.rebuilt)] for own in run.flawed
        ]
        title = f"Recordings with problems or rebuilt channels: {len(listed)}"
        header = ["Person", "Group", "File", "Problems", "Channels rebuilt"]
        shown.append(Table(header, listed, title, is_prose=True, folded=len(listed) > MOST_UNFOLDED))
    if run.inferred_people:
        shown.append(people_table(run.inferred_people))
    notes = notes_of(run.notices, run.skipped)
    return Section("Data quality", [*filter(None, [run.problems]), *text], shown, notes, is_folded=True)
