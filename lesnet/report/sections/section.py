"""A titled part of a page."""

from dataclasses import dataclass, field

from lesnet.common.terminal import Table
from lesnet.report.figures.canvas import Plot


@dataclass(frozen=True)
class Section:
    """`more_plots` and the titled `details` are folded away, as is all of one that `is_folded`."""

    title: str
    text: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    points: list[str] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    more_plots: list[Plot] = field(default_factory=list)
    details: dict[str, str] = field(default_factory=dict)
    is_folded: bool = False
