"""The page of `lesnet spectrum`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure

from lesnet.common.terminal import Table
from lesnet.features.les import STATISTIC_TITLES
from lesnet.features.random_matrix import marchenko_pastur, support
from lesnet.report.figures.canvas import (
    GREY,
    WIDE,
    Plot,
    canvas,
    colour,
    literal,
    name_ticks,
    scalp,
    scalp_points,
    wrapped,
)
from lesnet.report.pages.page import Page, write_page
from lesnet.report.sections.section import Section
from lesnet.report.words.tables import number

NAMES = STATISTIC_TITLES | {"lrt": "Likelihood ratio"}
FEATURES = {"fuzzy_entropy": "Fuzzy entropy", "fft": "Log band power"}


def write_spectrum_page(study: Mapping[str, Any], folder: Path) -> Path:
    c = study["n_channels"] / study["window"]
    low, high = support(c)
    subspaces = [[name, *(f"{n:.1f}" for n in row[:3]), f"{row[3]:.0%}"] for name, row in study["subspaces"].items()]
    null = f" With c above 1, {1 - 1 / c:.0%} of the eigenvalues are zero and lie off the axis." * (c > 1)
    law = Section(
        "Eigenvalues against the Marchenko-Pastur law",
        [
            f"Independent noise would keep a window's eigenvalues between {low:.3f} and {high:.3f}: the noise "
            "subspace. Those outside are the signal subspace: shared sources above, and the "
            f"redundancy they leave below.{null}"
        ],
        [
            Table(
                ["Group", "Below the bulk", "Inside", "Above", "Variance above"],
                subspaces,
                "Eigenvalues in a mean window",
            )
        ],
        plots=[
            Plot(
                "eigenvalues",
                "The eigenvalues of each group, with subjects weighted equally.",
                _histogram(study, c),
            )
        ],
    )
    sections = [law, _limits(study), _groups(study), _maps(study)]
    if study["notices"]:
        sections.append(Section("Data quality", points=study["notices"]))
    return write_page(Page("Random-matrix spectrum", spectrum_verdict(study), sections), folder)


def spectrum_verdict(study: Mapping[str, Any]) -> str:
    statistic = study["statistics"]["von_neumann"]
    sizes = ", ".join(f"{len(values)} {name}" for name, values in statistic["subjects"].items())
    return (
        f"{study['n_channels']} channels in windows of {study['window']} samples (c = "
        f"{study['n_channels'] / study['window']:.3g}); subjects: {sizes}. The ANOVA of von Neumann entropy, "
        f"on one value a subject, gives p = {statistic['anova_p']:.2g}."
    )


def _histogram(study: Mapping[str, Any], c: float) -> Figure:
    figure, axes = canvas(
        size=(WIDE, 3.8), xscale="log", xlabel="Eigenvalue", ylabel="Density per unit of ln(eigenvalue)"
    )
    edges = np.array(study["bin_edges"])
    for k, (name, shares) in enumerate(study["histogram"].items()):
        axes.stairs(shares / np.diff(np.log(edges)), edges, color=colour(k), linewidth=1.5, label=literal(name))
    x = torch.from_numpy(np.geomspace(edges[0], edges[-1], 2000))
    axes.fill_between(x, x * marchenko_pastur(x, c), color=GREY, alpha=0.4, label="Marchenko-Pastur")
    axes.legend(frameon=False)
    return figure


def _limits(study: Mapping[str, Any]) -> Section:
    def table(title: str, columns: Mapping[str, str]) -> Table:
        rows = [
            [NAMES[name], *(number((row | observed).get(key), ".4g") for key in columns)]
            for name, row in study["statistics"].items()
            for observed in [{"mean": np.concatenate(list(row["subjects"].values())).mean()}]
        ]
        return Table(["Statistic", *columns.values()], rows, title)

    text = (
        "Each statistic sums a function of the eigenvalues, here scaled to mean 1. The limits hold for independent "
        "entries, and simulated ones check them. The papers' variance, with the fourth cumulant (measured here: "
        f"{study['fourth_cumulant']:.2f}), is for entries that aren't standardised; "
        "standardising removes its largest term."
    )
    means = {"mean": "EEG", "limit_mean": "Limit", "simulated_mean": "Simulated"}
    variances = {
        "variance_within_subjects": "EEG, within a subject",
        "limit_variance": "Limit",
        "simulated_variance": "Simulated",
        "limit_variance_unstandardised": "Limit, not standardised",
        "simulated_variance_unstandardised": "Simulated, not standardised",
    }
    return Section("Statistics against their limits", [text], [table("Mean", means), table("Variance", variances)])


def group_table(study: Mapping[str, Any]) -> Table:
    pairs = [f"{pair['first']} and {pair['second']}" for pair in study["statistics"]["von_neumann"]["pairs"]]
    rows = [
        [NAMES[name], f"{row['anova_p']:.2g}", *(f"{pair['p_holm']:.2g}" for pair in row["pairs"])]
        for name, row in study["statistics"].items()
    ]
    return Table(["Statistic", "ANOVA p", *pairs], rows)


def _groups(study: Mapping[str, Any]) -> Section:
    figure, panels = canvas(1, len(NAMES), (WIDE, 3.2))
    for axes, (name, row) in zip(panels, study["statistics"].items(), strict=True):
        axes.boxplot(list(row["subjects"].values()), positions=range(len(row["subjects"])), widths=0.6)
        name_ticks(axes, list(row["subjects"]), room=17)
        axes.set_title(NAMES[name])
    text = "Each subject gives one value, the mean over their windows. Pairs: Welch's t-test with Holm's correction."
    plot = Plot("statistics", "The statistics by group.", figure)
    return Section("Differences between groups", [text], [group_table(study)], plots=[plot])


def _maps(study: Mapping[str, Any]) -> Section:
    points = scalp_points(study["channels"], study["positions"])
    if points is None or not study["maps"]:
        return Section("Scalp maps", ["None: they need electrode positions, and a sampling rate above 60 Hz."])
    plots = []
    for feature, maps in study["maps"].items():
        columns = len(maps["means"]) + 1
        figure, panels = canvas(len(study["bands"]), columns, (WIDE, 1.9 * len(study["bands"])))
        for index, (band, row) in enumerate(zip(study["bands"], panels.reshape(-1, columns), strict=True)):
            means = {name: values[index] for name, values in maps["means"].items()}
            limits = np.min(list(means.values())), np.max(list(means.values()))
            for axes, (name, values) in zip(row, means.items(), strict=False):
                image = scalp(axes, values, points, cmap="viridis", vlim=limits)
                axes.set_title(wrapped(f"{name}, {band}", 60 // columns))
            figure.colorbar(image, ax=row[-2], shrink=0.8)
            p = np.array(maps["p"][index]).clip(min=1e-12)
            image = scalp(row[-1], -np.log10(p), points, cmap="Reds", vlim=(0, 4), mask=p < 0.05)
            row[-1].set_title(f"{(p < 0.05).sum()} of {len(p)} with p < 0.05")
            figure.colorbar(image, ax=row[-1], shrink=0.8, label="-log10 p")
        correction = "the false discovery rate" if study["correction"] == "fdr" else "Bonferroni's rule"
        caption = (
            f"{FEATURES[feature]} by group, and the ANOVA's p, corrected over electrodes and bands by {correction}."
        )
        plots.append(Plot(feature, caption, figure))
    return Section("Scalp maps", plots=plots)
