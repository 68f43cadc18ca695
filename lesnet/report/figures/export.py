"""A figure as files for a journal: SVG and PDF with editable text, and PNG at 300 dpi."""

import io
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from lesnet.common.progress import log

DPI = 300
OWN_FONT = "DejaVu Sans"
# The browser sets the SVG's text in its own fonts, so the page shows any script that the reader's machine has.
STYLE: dict[Any, Any] = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "lesnet"}
OPTIONS: dict[str, dict[str, Any]] = {
    "svg": {"metadata": {"Date": None, "Creator": None}},
    "pdf": {},
    "png": {"pil_kwargs": {"compress_level": 1}},
}


@contextmanager
def drawing() -> Iterator[None]:
    """Without matplotlib's complaint for each letter that the font lacks: `renderings` says that once."""
    with warnings.catch_warnings(), rc_context(STYLE):
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not|constrained_layout not applied"
        )
        yield


def renderings(figures: Sequence[Figure], formats: Collection[str] = ()) -> list[dict[str, bytes]]:
    """For each figure the content of its SVG and of the other `formats`, by suffix."""
    has_letters = [_add_fonts(figure) for figure in figures]
    if not all(has_letters) and set(formats) - {"svg"}:
        log.warning(
            "No installed font has all the letters of your names, so the PNG and PDF figures show boxes. Install one, "
            "such as Noto Sans CJK, or rename groups with --data.groups NEW=OLD."
        )
    suffixes = [own for own in OPTIONS if own in ("svg", *formats)]
    return [_rendered(suffixes, figure) for figure in figures]


def _rendered(suffixes: Sequence[str], figure: Figure) -> dict[str, bytes]:
    found = {}
    with drawing():
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)  # else each file would be laid out and drawn twice
        for suffix in suffixes:
            figure.savefig(stream := io.BytesIO(), format=suffix, dpi=DPI, **OPTIONS[suffix])
            found[suffix] = stream.getvalue()
    return found


def _add_fonts(figure: Figure) -> bool:
    """False if no font has one of its letters."""
    has_letters = True
    for text in (own for own in figure.findobj(Text) if not own.get_text().isascii()):
        fonts, missing = _fonts_for(text.get_text())
        if fonts:
            text.set_fontfamily([OWN_FONT, *fonts, "sans-serif"])
        has_letters &= not missing
    return has_letters


@cache
def _letters(file: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, FT2Font(file).get_charmap()))
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _installed_fonts() -> list[font_manager.FontEntry]:
    """Also those that are newer than matplotlib's own list."""
    manager = font_manager.fontManager
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError):
            manager.addfont(file)
    return sorted(manager.ttflist, key=lambda font: ("Sans" not in font.name, font.name))


def _fonts_for(text: str) -> tuple[list[str], set[str]]:
    """The installed fonts that have the letters which matplotlib's own lacks, and the letters that none has."""
    missing, fonts = set("".join(text.split())) - _letters(font_manager.findfont(OWN_FONT)), []
    for font in _installed_fonts() if missing else ():
        # Last Resort has a box for every letter.
        if missing and "Last Resort" not in font.name and missing & _letters(font.fname):
            missing -= _letters(font.fname)
            fonts.append(font.name)
    return fonts, missing
