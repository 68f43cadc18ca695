"""The figures of `lesnet biomarkers`. `groups` and `results` are those of one condition."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lesnet.evaluation.biomarkers import LEVEL
from lesnet.features.microstates import CLASSES
from lesnet.report.figures.canvas import GREY, WIDE, canvas, colour, legend, literal, scalp, scalp_points, wrapped
from lesnet.report.words.biomarkers import against, is_found, title_of, unit_of

Values = Mapping[str, Any]
SPECTRA = ("Power (dB re 1 µV²/Hz)", "Relative power (dB re 1/Hz)")
MARK = {"marker": "o", "markerfacecolor": "white", "markeredgecolor": "black", "markersize": 4}
MOST_NAMED_CHANNELS = 21


def spectrum(study: Values, groups: Values, results: Sequence[Values], index: int) -> Figure:
    """One of the `SPECTRA`, with a bar under it for each comparison's clusters."""
    figure, axes = canvas(size=(4.2, 3.2 + 0.2 * len(results)), xlabel="Frequency (Hz)")
    hertz, half = study["hertz"], np.diff(study["hertz"][:2]).sum() / 2
    for name, group in groups.items():
        mean, reach = (group["spectra"][key][index] for key in ("mean", "reach"))
        ink = colour(study["classes"].index(name))
        axes.plot(hertz, mean, color=ink, label=f"{literal(name)} ({group['people']})")
        axes.fill_between(hertz, mean - reach, mean + reach, color=ink, alpha=0.2, linewidth=0)
    low, high = axes.get_ylim()
    for row, result in enumerate(results, start=1):
        found, height = result["spectra"]["p_corrected"][index] <= LEVEL, low - 0.1 * row * (high - low)
        axes.hlines([height] * found.sum(), hertz[found] - half, hertz[found] + half, "black", linewidth=3)
        axes.annotate(literal(against(result)), (hertz[0], height), (0, 4), textcoords="offset points", fontsize=8)
    axes.set(ylabel=SPECTRA[index], ylim=(low - (0.1 * len(results) + 0.03) * (high - low), high))
    legend(axes, "upper right")
    return figure


def effects(measures: Sequence[str], result: Values) -> Figure:
    figure, axes = canvas(size=(4.6, 1.1 + 0.17 * len(measures)), xlabel="Hedges' g", ylim=(len(measures) - 0.4, -0.6))
    rows = [row for row, effect in enumerate(result["measures"]) if effect["g"] is not None]
    own = [result["measures"][row] for row in rows]
    faces = [colour(0) if is_found(effect) else "white" for effect in own]
    axes.axvline(0, linestyle=":", color=GREY)
    axes.hlines(rows, *([effect["interval"][edge] for effect in own] for edge in (0, 1)), color=colour(0))
    axes.scatter([effect["g"] for effect in own], rows, 30, faces, edgecolors=colour(0), zorder=3)
    axes.set_title(wrapped(against(result), 28), fontsize="medium")
    axes.set_yticks(range(len(measures)), map(title_of, measures), fontsize="small")
    return figure


def microstate_maps(maps: np.ndarray, points: np.ndarray) -> Figure:
    """`maps` is (classes, channels)."""
    figure, panels = canvas(1, len(maps), (4.6, 1.45))
    for axes, name, values in zip(panels, CLASSES, maps, strict=True):
        scalp(axes, values, points, cmap="RdBu_r")
        axes.set_title(name)
    return figure


def _grid(rows: Sequence[str], columns: Sequence[str]) -> tuple[Figure, np.ndarray]:
    figure, panels = canvas(len(rows), len(columns), (WIDE, 1.3 + 1.25 * len(rows)), xticks=[], yticks=[])
    panels = np.reshape(panels, (len(rows), len(columns)))
    for axes, name in zip(panels[0], columns, strict=True):
        axes.set_title(wrapped(name, 16), fontsize="medium")
    for axes, name in zip(panels[:, 0], rows, strict=True):
        axes.set_ylabel(wrapped(name, 11), rotation=0, ha="right", va="center")
    return figure, panels


def _limits(values: Any) -> tuple[float, float]:
    known = np.asarray(values)[np.isfinite(values)]
    return (known.min(), known.max()) if known.size and np.ptp(known) else (0, 1)


def maps(study: Values, names: Sequence[str], groups: Values, results: Sequence[Values]) -> Figure:
    """A row for each group's mean, then one for each comparison's g."""
    points = scalp_points(study["channels"], study["positions"])
    assert points is not None
    figure, panels = _grid([*groups, *map(against, results)], [title_of(name) for name in names])
    for column, name in zip(panels.T, names, strict=True):
        index = study["maps"].index(name)
        means = [group["maps"]["mean"][index] for group in groups.values()]
        low, high = _limits(means)
        for axes, values in zip(column, means, strict=False):
            image = scalp(axes, np.nan_to_num(values, nan=(low + high) / 2), points, cmap="viridis", vlim=(low, high))
        figure.colorbar(image, ax=column[: len(groups)], location="bottom", shrink=0.8, aspect=14, label=unit_of(name))
        for axes, result in zip(column[len(groups) :], results, strict=True):
            g, p = (result["maps"][key][index] for key in ("g", "p_corrected"))
            image = scalp(axes, g, points, cmap="RdBu_r", vlim=(-2, 2), mask=p <= LEVEL, mask_params=MARK)
    if results:
        figure.colorbar(image, ax=panels[len(groups) :], location="bottom", shrink=0.3, label="Hedges' g")
    return figure


def matrices(study: Values, by_group: Mapping[str, np.ndarray], unit: str) -> Figure:
    """Each group's is (bands, channels, channels)."""
    figure, panels = _grid(list(by_group), [title_of(name) for name in study["bands"]])
    figure.set_figheight(1.2 + 1.4 * len(by_group))
    channels = [literal(name) for name in study["channels"]]
    step = -(-len(channels) // MOST_NAMED_CHANNELS)
    for band, column in enumerate(panels.T):
        high = _limits([own[band] for own in by_group.values()])[1]
        for axes, own in zip(column, by_group.values(), strict=True):
            image = axes.imshow(own[band], cmap="viridis", vmin=min(0, high - 0.01), vmax=high, interpolation="none")
        figure.colorbar(image, ax=column, location="bottom", shrink=0.8, aspect=14, label=unit)
    panels[0, 0].set_yticks(range(0, len(channels), step), channels[::step], fontsize=5)
    panels[-1, 0].set_xticks(range(0, len(channels), step), channels[::step], fontsize=5, rotation=90)
    return figure
