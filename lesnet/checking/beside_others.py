"""The problems that a recording shows only beside the rest of its cohort, and what a cohort's problems come to."""

import statistics
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lesnet.checking.problems import AMPLITUDE, FLAT, Problem, among
from lesnet.checking.quality import Summary
from lesnet.cohort.entries import Entry
from lesnet.common.errors import listing
from lesnet.common.prose import counted

FEWEST_RECORDINGS, UNUSUAL_RATIO = 4, 5


def recorded_reference(summaries: Collection[Summary]) -> list[str]:
    """The one channel that is flat in every recording, as an amplifier's reference is."""
    flat = (
        set.intersection(*(set(summary.flat) for summary in summaries)) if len(summaries) >= FEWEST_RECORDINGS else ()
    )
    return list(flat) if len(flat) == 1 else []


def without_reference(problems: Iterable[Problem], reference: Collection[str]) -> list[Problem]:
    return [
        kept
        for own in problems
        for kept in (among([own], set(own.channels) - set(reference)) if own.kind == FLAT else [own])
    ]


def judged_together(
    summaries: Mapping[Path, Summary], entries: Iterable[Entry], notices: list[str]
) -> dict[Path, Summary]:
    """Once the units are settled. Amplitudes are compared within a site."""
    sites, amplitudes = {entry.path: entry.value("site") for entry in entries}, defaultdict(list)
    for path, summary in summaries.items():
        amplitudes[sites.get(path)].append(summary.corrected_amplitude)
    usual = {site: statistics.median(own) for site, own in amplitudes.items() if len(own) >= FEWEST_RECORDINGS}
    reference = recorded_reference(summaries.values())
    notices += [f"{name} is flat in every recording, so it is taken for the reference." for name in reference]
    judged = {}
    for path, summary in summaries.items():
        ratio = summary.corrected_amplitude / usual.get(sites.get(path), summary.corrected_amplitude)
        detail = f"{max(ratio, 1 / ratio):.0f} times {'larger' if ratio > 1 else 'smaller'} than is usual in the cohort"
        unusual = [Problem(AMPLITUDE, detail=detail, weight=0.5)] * (max(ratio, 1 / ratio) > UNUSUAL_RATIO)
        problems = {text: without_reference(own, reference) + unusual for text, own in summary.problems.items()}
        judged[path] = replace(summary, problems=problems)
    return judged


def summed_up(found: Sequence[tuple[str, Sequence[Problem]]]) -> str:
    """Of each recording's name and problems. Empty if there are none."""
    names = defaultdict(list)
    for name, problems in sorted(found, key=lambda own: -sum(problem.weight for problem in own[1])):
        for kind in dict.fromkeys(problem.kind for problem in problems):
            names[kind].append(name)
    kinds = "; ".join(f"{kind} in {len(own)} ({listing(own, 3)})" for kind, own in names.items())
    count = sum(bool(problems) for _, problems in found)
    verb = "has" if count == 1 else "have"
    return f"{count} of {counted(len(found), 'recording')} {verb} problems: {kinds}." * bool(count)
