"""The pages of `lesnet inspect`: the cohort, then every recording with the worst first."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lesnet.checking.inspection import Inspected, Inspection
from lesnet.checking.problems import ARTEFACT, bad_channels
from lesnet.cohort.pooling import site_names
from lesnet.common.progress import stage
from lesnet.common.prose import counted
from lesnet.common.storage import write_text
from lesnet.recordings.readers import read_recording
from lesnet.recordings.recording import ReadOptions
from lesnet.report.figures.glances import (
    SpectrumFrame,
    Timeline,
    Traces,
    spectra_of,
    traces_and_timeline,
    typical_spectrum,
)
from lesnet.report.pages.templates import render
from lesnet.report.words.inspection import cohort_tables, problems_finding
from lesnet.results.cohort import Reading

ON_A_PAGE, MOST_BAD_SPECTRA = 100, 4


@dataclass(frozen=True)
class Card:
    """`spectrum` and each of `bad_spectra` are points in the cohort's frame."""

    number: int
    own: Inspected
    bad: list[str]
    other_channels: Sequence[str]
    traces: Traces | None
    timeline: Timeline
    spectrum: list[str]
    bad_spectra: list[list[str]]


def write_recordings_pages(found: Inspection, readings: Sequence[Reading], out: Path) -> None:
    """report.html has the first hundred, so that it stays light. Each further hundred has a page in recordings/."""
    ordered = list(enumerate(found.worst_first, start=1))
    pages = [ordered[first : first + ON_A_PAGE] for first in range(0, len(ordered), ON_A_PAGE)] or [[]]
    names = ["report.html", *(f"recordings/{page[0][0]}-{page[-1][0]}.html" for page in pages[1:])]
    frame = SpectrumFrame.of(list({own.entry.path: own.summary for own in found.recordings}.values()))
    people = len({own.entry.subject for own in found.recordings})
    size = f"{counted(len(ordered), 'recording')} of {people} {'person' if people == 1 else 'people'}"
    shared = {
        "title": f"{site_names([found.inventory.cohort.source])[0]}: {size}",
        "pages": list(zip(names, pages, strict=True)),
        "frame": frame,
    }
    about = {"finding": problems_finding(found), "warnings": found.warnings, "tables": cohort_tables(found, readings)}
    with stage("Drawing", len(ordered)) as progress:
        for name, page in zip(names, pages, strict=True):
            cards = []
            for number, own in page:
                cards.append(_card(number, own, found.inventory.options, frame))
                progress.advance()
            html = render(
                "recordings.html.j2",
                cards=cards,
                here=name,
                files=found.names,
                **shared,
                **about if name == names[0] else {},
            )
            write_text(out / name, html)


def _card(number: int, own: Inspected, options: ReadOptions, frame: SpectrumFrame) -> Card:
    recording, bad = read_recording(own.entry.path, options), bad_channels(own.problems)
    has_artefact = any(problem.kind == ARTEFACT for problem in own.problems)
    traces, timeline = traces_and_timeline(recording, own.entry.annotation, bad, own.summary.flat, has_artefact)
    spectra = [frame.points(values) for name, values in spectra_of(own.summary).items() if name in bad]
    typical = frame.points(typical_spectrum(own.summary))
    return Card(number, own, bad, recording.other_channels, traces, timeline, typical, spectra[:MOST_BAD_SPECTRA])
