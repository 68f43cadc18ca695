"""Figures of what a model has learnt."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lesnet.report.figures.canvas import (
    GREY,
    WIDE,
    Plot,
    canvas,
    colour,
    legend,
    literal,
    panel_rows,
    scalp,
    scalp_points,
    wrapped,
)

CONTRIBUTIONS = {"view": "view_contributions", "band": "contributions", "region": "region_contributions"}
VIEWS = {
    "matrices": "band covariances",
    "contrasts": "each band against all",
    "steps": "neighbouring bands",
    "phase_lags": "phase lags",
    "spectrum": "power spectrum",
}
MOST_BARS = 15


def learnt_function(function: Mapping[str, Any]) -> Figure:
    figure, axes = canvas(xscale="log", ylabel="φ(x)")
    axes.plot(function["x"], function["phi"], color=colour(0))
    axes.set_xlabel(f"x: {function['x_label']}", fontsize="small")
    return figure


def band_functions(by_band: Mapping[str, Mapping[str, Sequence[float]]]) -> Figure:
    figure, panels = panel_rows(len(by_band), xscale="log")
    for axes, (band, curve) in zip(panels, by_band.items(), strict=False):
        axes.plot(curve["x"], curve["phi"], color=colour(0))
        axes.set(title=band, xticks=[1e-6, 1e-4, 1e-2])
        axes.minorticks_off()
    return figure


def bars(
    values: Mapping[str, float], label: str, folds: Sequence[Mapping[str, float]] = (), titles: Mapping[str, str] = {}
) -> Figure:
    figure, axes = canvas(xlabel=label)
    axes.barh([literal(titles.get(name, name)) for name in values], list(values.values()), color=colour(5))
    if folds:
        axes.plot(
            np.ravel([[fold[name] for name in values] for fold in folds]),
            [*range(len(values))] * len(folds),
            "k.",
            markersize=4,
        )
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.invert_yaxis()
    return figure


def _with_agreement(band: str, folds: Sequence[Mapping[str, Sequence[float]]]) -> str:
    """The band's name, and the median correlation between two folds' maps of it."""
    maps = np.array([fold[band] for fold in folds])
    if len(maps) < 2 or maps.shape[1] < 3 or not np.ptp(maps, axis=1).all():
        return band
    return f"{band}, r = {np.median(np.corrcoef(maps)[np.triu_indices(len(maps), 1)]):.2f}"


def patterns(
    by_band: Mapping[str, Sequence[float]], folds: Sequence[Mapping[str, Any]], spec: Mapping[str, Any]
) -> Figure:
    """Scalp maps, or a channels x bands image for channels without positions."""
    limit = float(np.abs(list(by_band.values())).max()) or 1.0
    if (points := scalp_points(spec["channels"], spec["positions"])) is None:
        figure, axes = canvas(size=(WIDE, 3.4))
        image = axes.imshow(list(by_band.values()), cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
        axes.set_yticks(range(len(by_band)), [_with_agreement(band, folds) for band in by_band])
        axes.set_xticks(range(len(spec["channels"])), map(literal, spec["channels"]), rotation=90, fontsize=7)
    else:
        figure, axes = panel_rows(len(by_band))
        for one, (band, values) in zip(axes, by_band.items(), strict=False):
            image = scalp(one, values, points, cmap="RdBu_r", vlim=(-limit, limit))
            one.set_title(_with_agreement(band, folds), fontsize="small")
    figure.colorbar(image, ax=axes, shrink=0.7, label="log power per SD of the score")
    return figure


def frames(by_class: Mapping[str, Any]) -> Figure:
    figure, panels = canvas(len(by_class), 1, (WIDE, 1.9 * len(by_class)), xticks=[], yticks=[])
    for axes, (name, images) in zip(panels, by_class.items(), strict=True):
        axes.imshow(np.concatenate(np.array(images, np.uint8), axis=1))
        axes.set_ylabel(wrapped(name, 18))
    return figure


def tsne(embeddings: np.ndarray, labels: np.ndarray, classes: Sequence[str]) -> Figure:
    from sklearn.manifold import TSNE

    perplexity = min(30, (len(embeddings) - 1) / 3)
    points = TSNE(perplexity=perplexity, init="random", max_iter=500, random_state=0).fit_transform(embeddings)
    figure, axes = canvas(xticks=[], yticks=[], xlabel="t-SNE 1", ylabel="t-SNE 2")
    if not classes:
        figure.colorbar(axes.scatter(*points.T, s=14, c=labels), label="True score")
        return figure
    for k, name in enumerate(classes):
        axes.scatter(*points[labels == k].T, s=14, color=colour(k), alpha=0.7, label=literal(name))
    legend(axes, "best")
    return figure


def small_plots(explanation: Mapping[str, Any], folds: Sequence[Mapping[str, Any]]) -> list[Plot]:
    """`folds` are each fold's own explanation."""
    plots = []
    if function := explanation.get("test_function"):
        weights = dict(zip(function["basis"], function["weights"], strict=True))
        plots.append(Plot("test_function", "The learnt test function.", learnt_function(function)))
        plots.append(Plot("basis_weights", function["note"], bars(weights, "Weight of the basis function")))
    for part, key in CONTRIBUTIONS.items():
        if shares := explanation.get(key):
            largest = sorted(shares, key=lambda name: -abs(shares[name]))[:MOST_BARS]
            shown = {name: shares[name] for name in shares if name in largest}
            figure = bars(
                shown, "Fraction of the signal used", [fold[key] for fold in folds], VIEWS if part == "view" else {}
            )
            caption = f"How much each {'kind of feature' if part == 'view' else part} adds to the model's result."
            plots.append(Plot(f"{part}_contributions", caption + " A dot is one fold." * bool(folds), figure))
    return plots


def wide_plots(
    explanation: Mapping[str, Any], folds: Sequence[Mapping[str, Any]], spec: Mapping[str, Any]
) -> list[Plot]:
    plots, measure = [], explanation.get("patterns_of", "band power")
    if curves := explanation.get("band_functions"):
        caption = "Each band's learnt test function, of an eigenvalue as a fraction of its window's power in all bands."
        plots.append(Plot("band_functions", caption, band_functions(curves)))
    for number, (name, by_band) in enumerate(explanation.get("patterns", {}).items(), start=1):
        caption = f"Red is where {measure} rises with the model's output for {name} (the method of Haufe et al. 2014)."
        caption += " r is the median correlation between two folds' maps." * bool(folds)
        figure = patterns(by_band, [fold["patterns"][name] for fold in folds], spec)
        plots.append(Plot(f"patterns_{number}", caption, figure))
    if images := explanation.get("frames"):
        plots.append(
            Plot(
                "frames",
                "One trial of each class. Theta, alpha and beta are red, green and blue.",
                frames(images),
            )
        )
    return plots
