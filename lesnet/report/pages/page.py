"""One self-contained HTML page, made of sections of text, tables and figures."""

import base64
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

from lesnet.common.storage import figure_formats, write_bytes, write_text
from lesnet.report.figures.canvas import Plot
from lesnet.report.figures.export import renderings
from lesnet.report.pages.templates import render
from lesnet.report.sections.section import Section
from lesnet.report.words.answers import Answers


@dataclass(frozen=True)
class Page:
    """The `verdict`, any further `answers`, the `warnings` and the `lead` figures make the first screen."""

    title: str
    verdict: str
    sections: list[Section]
    warnings: list[str] = field(default_factory=list)
    leaky: bool | None = None
    is_brief: bool = False  # to be read from top to bottom, and printed
    answers: Answers | None = None
    lead: list[Plot] = field(default_factory=list)

    def __post_init__(self) -> None:
        # On every figure, so that it stays with one that is used elsewhere.
        for plot in self.plots if self.leaky else ():
            plot.figure.suptitle("Leaky split", color="#b3261e", fontweight="bold")

    @property
    def figures(self) -> dict[str, Figure]:
        return {plot.name: plot.figure for plot in self.plots}

    @property
    def plots(self) -> list[Plot]:
        return [*self.lead, *(plot for section in self.sections for plot in (*section.plots, *section.more_plots))]


def write_page(page: Page, folder: Path, name: str = "report.html", keeps_figures: bool = True) -> Path:
    images = {}
    # A format that the folder has already would otherwise go stale.
    formats = {*figure_formats.get(), *(file.suffix[1:] for file in folder.glob("figures/*"))} if keeps_figures else ()
    for plot, files in zip(page.plots, renderings([plot.figure for plot in page.plots], formats), strict=True):
        for suffix, content in files.items() if keeps_figures else ():
            write_bytes(folder / "figures" / f"{plot.name}.{suffix}", content)
        # As an image, an SVG can run nothing and share no name with another.
        images[plot.name] = base64.b64encode(files["svg"]).decode()
    html = render("page.html.j2", title=page.title, page=page, images=images, keeps_figures=keeps_figures)
    write_text(folder / name, html)
    return folder / name
