"""The settings that say which recordings to read, and how."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from lesnet.checking.inventory import Inventory, take_inventory
from lesnet.cohort.entries import CohortOptions, NoGroups
from lesnet.cohort.loading import load_cohort, select
from lesnet.cohort.roles import ColumnSettings
from lesnet.common.errors import InputError, listing, require_positive
from lesnet.common.text import as_names, read_text
from lesnet.recordings.montages import load_montage
from lesnet.recordings.recording import ReadOptions

Names = list[str] | str | None
Sources = str | Path | Sequence[str | Path]


@dataclass(frozen=True)
class Selection:
    """`EEGDataModule` documents the fields."""

    groups: Names = None
    conditions: Names = None
    tasks: Names = None
    sessions: Names = None
    runs: Names = None
    annotations: dict[str, str] | None = None
    label_column: str | None = None
    encoding: str | None = None
    sfreq: float | None = None
    channels: Names = None
    montage: str | None = None
    columns: ColumnSettings | None = None
    table: str | None = None
    exclude: Names = None
    rest_only: bool = True
    legacy_reading: bool = False
    needs_group: bool = True  # a score can be predicted without one
    may_lack_groups: bool = False  # as may another column's classes, if nobody has one

    def changed(self, **settings: Any) -> "Selection":
        known = [own.name for own in fields(self) if own.name not in ("needs_group", "may_lack_groups")]
        if unknown := settings.keys() - set(known):
            raise InputError(f"unknown setting {listing(sorted(unknown))}; there are {listing(known, 20)}.")
        return replace(self, **{key: value for key, value in settings.items() if value is not None})

    def read_options(self) -> ReadOptions:
        require_positive(**{"--data.sfreq": self.sfreq})
        channels = as_names(self.channels)
        if channels and len(channels) == 1 and Path(channels[0]).is_file():
            channels = as_names(read_text(Path(channels[0]))[0].splitlines())
        if self.montage:
            load_montage(self.montage)  # one error now, not one a file
        texts = tuple((self.annotations or {}).values())
        if not all(isinstance(text, str) for text in texts):
            raise InputError(
                '--data.annotations takes one text for each condition: "{EO: eyes open, EC: eyes closed}".'
            )
        return ReadOptions(
            self.sfreq, channels, self.montage, self.encoding, texts, self.rest_only, self.legacy_reading
        )

    def inventory(self, source: Sources) -> Inventory:
        options = self.read_options()
        sources = [Path(own).expanduser() for own in ([source] if isinstance(source, str | Path) else source)]
        table = Path(self.table).expanduser() if self.table else None
        finding = CohortOptions(options, self.label_column, None, self.needs_group, table, as_names(self.exclude) or ())
        try:
            cohort = load_cohort(sources, finding, self.columns)
        except NoGroups:
            if not self.may_lack_groups:
                raise
            cohort = load_cohort(sources, replace(finding, needs_group=False), self.columns)
        filters = {
            "condition": self.conditions,
            "task": self.tasks,
            "session": self.sessions,
            "run": self.runs,
        }
        select(
            cohort,
            as_names(self.groups),
            {key: as_names(value) for key, value in filters.items()},
            self.annotations,
        )
        return take_inventory(cohort, options)
