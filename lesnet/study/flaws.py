"""What is still wrong with the recordings that a study analyses, once they are cleaned."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lesnet.checking.beside_others import summed_up
from lesnet.checking.checked import CheckedCohort
from lesnet.checking.problems import NOT_EEG, Problem, among
from lesnet.cohort.entries import Entry
from lesnet.common.errors import listing
from lesnet.common.text import short_names
from lesnet.results.cohort import Flawed
from lesnet.study.items import Item

REMEDY = "`lesnet inspect` with --out shows them, and --data.exclude leaves them out."


@dataclass(frozen=True)
class Flaws:
    """For each recording its problems, and the channels that were rebuilt."""

    found: list[tuple[Entry, list[Problem], list[str]]]

    @classmethod
    def of(cls, items: Sequence[Item], cohort: CheckedCohort) -> "Flaws":
        found = []
        for entry, cached in (pair for item in items for pair in zip(item.entries, item.features, strict=True)):
            rebuilt = cached.details["interpolated"]
            problems = among(
                cohort.summary(entry).problems_in(entry.annotation), set(cohort.layout.channels) - set(rebuilt)
            )
            found.append((entry, problems, rebuilt))
        return cls(found)

    @cached_property
    def names(self) -> dict[Path, str]:
        return short_names(entry.path for entry, _, _ in self.found)

    @property
    def finding(self) -> str:
        text = summed_up([(self.names[entry.path], problems) for entry, problems, _ in self.found])
        return text and f"{text} {REMEDY}"

    @property
    def caveats(self) -> list[str]:
        """A model gives noise a class too, and often with great confidence."""
        names = [
            self.names[entry.path] for entry, problems, _ in self.found if NOT_EEG in (own.kind for own in problems)
        ]
        effect = "A prediction for such a recording means nothing, and it counts in every figure."
        return [f"Not EEG: {listing(dict.fromkeys(names), 5)}. {effect}"] * bool(names)

    def records(self) -> list[Flawed]:
        """The worst first."""
        return [
            Flawed(
                subject=entry.subject,
                group=entry.group,
                file=self.names[entry.path],
                problems=[own.sentence for own in problems],
                rebuilt=rebuilt,
            )
            for entry, problems, rebuilt in sorted(self.found, key=lambda own: -sum(one.weight for one in own[1]))
            if problems or rebuilt
        ]
