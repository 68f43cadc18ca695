"""What all figures share: size, colours, safe labels and scalp maps."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure
from rich.cells import cell_len

from lesnet.features.topomaps import project
from lesnet.report.figures.export import drawing

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#8a93a0"
WIDE = 8.4


class ShownFigure(Figure):
    """A notebook shows it, though pyplot doesn't know it."""

    def _repr_png_(self) -> bytes:
        with drawing():
            self.savefig(stream := io.BytesIO(), format="png")
        return stream.getvalue()


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _shortened(name: str) -> str:
    return name if len(name) <= 60 else name[:59] + "…"


def literal(name: str) -> str:
    """A user's name as plain text: matplotlib reads $...$ as mathematics and hides a label that starts with _."""
    return (" " * name.startswith("_") + _shortened(name)).replace("$", r"\$")


def wrapped(name: str, width: int) -> str:
    """`literal`, in lines of about this many Latin letters."""
    letters = max(1, width * len(name) // max(1, cell_len(name)))
    return "\n".join(map(literal, textwrap.wrap(_shortened(name), letters)))


def name_ticks(axes: Any, names: Sequence[str], room: int = 34) -> None:
    """Names along the x axis, which holds `room` letters: in lines, or slanted if a word is too long for that."""
    width = room // len(names)
    words = [word for name in names for word in name.replace("-", "- ").split() if cell_len(word) == len(word)]
    if width > 3 and all(len(word) <= width for word in words):
        axes.set_xticks(range(len(names)), [wrapped(name, width) for name in names])
    else:
        labels = [wrapped(name, 18) if len(names) <= 3 else literal(name) for name in names]
        axes.set_xticks(range(len(names)), labels, rotation=40, ha="right", rotation_mode="anchor", fontsize="small")


def legend(axes: Any, corner: str) -> None:
    """In that corner or, if it would cover the curves, under the axes."""
    labels = axes.get_legend_handles_labels()[1]
    if (
        len(labels) > 3
        or (len(labels) > 1 and max(map(cell_len, labels)) > 24)
        or max(map(cell_len, labels), default=0) > 32
    ):
        axes.figure.set_figheight(axes.figure.get_figheight() + 0.19 * len(labels))
        axes.figure.legend(frameon=False, loc="outside lower center", fontsize="small")
    elif labels:
        axes.legend(frameon=False, loc=corner, fontsize="small")


def panel_rows(count: int, **labels: Any) -> tuple[Figure, Any]:
    """A wide figure with this many panels, five in a row."""
    rows = -(-count // 5)
    figure, panels = canvas(rows, 5, (WIDE, 1.75 * rows), **labels)
    for axes in panels[count:]:
        axes.set_visible(False)
    return figure, panels


def canvas(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.2, 3.4), **labels: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, or a flat array of them. `labels` go to each axes' `set`."""
    figure = ShownFigure(size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.set(**labels)
    return figure, axes[0] if len(axes) == 1 else axes


def scalp_points(channels: Sequence[str], positions: Mapping[str, Sequence[float]]) -> np.ndarray | None:
    """(channels, 2), or None if a scalp map can't be drawn."""
    if len(channels) < 4 or any(name not in positions for name in channels):
        return None
    points = project(np.array([positions[name] for name in channels]))
    return points if np.linalg.svd(points - points.mean(axis=0))[1][1] > 0.1 else None


def scalp(axes: Any, values: Sequence[float] | np.ndarray, points: np.ndarray, **style: Any) -> Any:
    radius = float(max(np.pi / 2, np.linalg.norm(points, axis=1).max()))
    with mne.use_log_level("error"):
        return mne.viz.plot_topomap(
            np.array(values),
            points * 0.095 / radius,
            axes=axes,
            sphere=0.095,
            contours=0,
            res=48,
            show=False,
            **style,
        )[0]


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure

    @property
    def wide(self) -> bool:
        return self.figure.get_figwidth() > 6
