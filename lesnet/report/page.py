"""One self-contained HTML page, made of sections of text, tables and figures."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from jinja2 import Environment, PackageLoader
from matplotlib import rc_context
from matplotlib.figure import Figure

from lesnet import __version__
from lesnet.report.tables import Table
from lesnet.storage import write_bytes, write_text


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure

    @property
    def wide(self) -> bool:
        return self.figure.get_figwidth() > 6


@dataclass(frozen=True)
class Section:
    title: str
    text: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    points: list[str] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)


@dataclass(frozen=True)
class Page:
    title: str
    verdict: str
    sections: list[Section]
    warnings: list[str] = field(default_factory=list)


@contextmanager
def drawing() -> Iterator[None]:
    """Editable text in PDFs, and no complaint about a name that is too long or that the font lacks."""
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def write_page(page: Page, folder: Path, stamp: str = "") -> Path:
    """`stamp` is printed on every figure, so that it stays with one that is used elsewhere."""
    images = {}
    with drawing():
        for plot in (plot for section in page.sections for plot in section.plots):
            if stamp:
                plot.figure.suptitle(stamp, color="#b3261e", fontweight="bold")
            for suffix in ("pdf", "png"):
                plot.figure.savefig(stream := io.BytesIO(), format=suffix, dpi=170)
                write_bytes(folder / "figures" / f"{plot.name}.{suffix}", stream.getvalue())
                plot.figure.set_layout_engine("none")  # the layout is half the cost, and once is enough
            images[plot.name] = base64.b64encode(stream.getvalue()).decode()
    environment = Environment(loader=PackageLoader("lesnet.report", ""), autoescape=True, trim_blocks=True)
    html = environment.get_template("page.html.j2").render(page=page, images=images, version=__version__)
    write_text(folder / "report.html", html)
    return folder / "report.html"
