"""What all figures share: size, colours, safe labels and scalp maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from lesnet.features.topomaps import project

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#8a93a0"
WIDE = 11.0


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(name: str) -> str:
    """A user's name as plain text: matplotlib reads $...$ as mathematics and hides a label that starts with _."""
    short = name if len(name) <= 60 else name[:59] + "…"
    return (" " * short.startswith("_") + short).replace("$", r"\$")


def canvas(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.2, 3.4), **labels: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, or a flat array of them. `labels` go to each axes' `set`."""
    figure = Figure(size, layout="constrained")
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


def scalp(axes: Any, values: Sequence[float], points: np.ndarray, **style: Any) -> Any:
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
