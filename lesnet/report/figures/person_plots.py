"""Figures of one person beside the training groups."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from scipy.special import logit

from lesnet.report.figures.canvas import GREY, WIDE, canvas, colour, literal, scalp, scalp_points, wrapped

MARKED_PROBABILITIES = (1e-6, 1e-4, 0.01, 0.1, 0.5, 0.9, 0.99, 0.9999, 0.999999)
Z_LIMIT = 4


def among_groups(quantiles: Mapping[str, Sequence[float]], own: float, label: str, edge: float | None) -> Figure:
    """A bar for the middle half of each group, and a line for nine in ten. With an `edge`, the values are log-odds."""
    figure, axes = canvas(size=(5.2, 1.5 + 0.45 * len(quantiles)), xlabel=label)
    for row, (low, first, middle, third, high) in enumerate(quantiles.values()):
        axes.plot([low, high], [row, row], color=colour(row), linewidth=1.5)
        axes.barh(row, third - first, 0.45, first, color=colour(row))
        axes.plot(middle, row, "w|", markersize=12)
    axes.axvline(own, color="black", linewidth=2)
    axes.annotate("this person", (own, 1), xycoords=("data", "axes fraction"), ha="center", va="bottom")
    axes.set_yticks(range(len(quantiles)), [wrapped(name, 14) for name in quantiles])
    axes.set_ylim(len(quantiles) - 0.4, -0.6)
    axes.use_sticky_edges = False
    axes.margins(x=0.12)
    if edge is not None:
        axes.axvline(edge, color=GREY, linewidth=1, linestyle="--")
        low, high = axes.get_xlim()
        shown = [p for p in MARKED_PROBABILITIES if low < logit(p) < high and (high - low < 16 or p not in (0.1, 0.9))]
        shown = shown if len(shown) > 2 else [p for p in (0.1, 0.3, 0.5, 0.7, 0.9) if low < logit(p) < high]
        axes.set_xticks(logit(shown), [f"{p:.6f}".rstrip("0") for p in shown])
    return figure


def spectrum(own: Sequence[float], limits: np.ndarray, group: str) -> Figure:
    """Log spectra from 1 Hz: the person's, and the (3, hertz) range of a group."""
    figure, axes = canvas(size=(5.2, 2.6), xlabel="Frequency (Hz)", ylabel="Relative power (1/Hz)", yscale="log")
    hertz, (low, middle, high) = np.arange(1, len(own) + 1), np.exp(limits)
    axes.fill_between(hertz, low, high, color=colour(0), alpha=0.18, linewidth=0)
    axes.plot(hertz, middle, color=colour(0), linewidth=1, label=literal(group))
    axes.plot(hertz, np.exp(own), color="black", linewidth=2, label="this person")
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False, fontsize="small")
    return figure


def z_maps(
    z_scores: np.ndarray, titles: Sequence[str], channels: Sequence[str], positions: Mapping[str, Sequence[float]]
) -> Figure:
    """(bands, channels), as scalp maps with a dot beyond 1.96, or as an image where the channels have no positions."""
    if (points := scalp_points(channels, positions)) is None:
        figure, axes = canvas(size=(WIDE, 2.6))
        image = axes.imshow(z_scores, cmap="RdBu_r", vmin=-Z_LIMIT, vmax=Z_LIMIT, aspect="auto")
        axes.set_yticks(range(len(titles)), titles)
        axes.set_xticks(range(len(channels)), map(literal, channels), rotation=90, fontsize=7)
    else:
        figure, axes = canvas(1, len(titles), (WIDE, 2.2))
        dots = {"marker": "o", "markerfacecolor": "black", "markeredgecolor": "white", "markersize": 6}
        for one, title, values in zip(axes, titles, z_scores, strict=True):
            style = {"mask": np.abs(values) > 1.96, "mask_params": dots, "vlim": (-Z_LIMIT, Z_LIMIT)}
            image = scalp(one, values, points, cmap="RdBu_r", **style)
            one.set_title(title, fontsize="medium")
    figure.colorbar(image, ax=axes, shrink=0.8, label="z-score")
    return figure


def parts(values: Mapping[str, float], label: str, limit: float) -> Figure:
    figure, axes = canvas(size=(5.2, 2.6), xlabel=label, xlim=(-limit, limit))
    axes.barh(list(map(literal, values)), list(values.values()), color=[colour(own > 0) for own in values.values()])
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.invert_yaxis()
    return figure
