"""A cohort's eigenvalues held against random-matrix theory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lesnet.evaluation.group_tests import anova, pairwise
from lesnet.evaluation.metrics import plain
from lesnet.features.eigenvalues import window_eigenvalues
from lesnet.features.les import FLOOR, STATISTICS
from lesnet.features.random_matrix import limit_mean, limit_variance, support

SIMULATED_WINDOWS = 2000
BINS = 80


def independent_entries(shape: tuple[int, ...], fourth_cumulant: float, rng: np.random.Generator) -> np.ndarray:
    """Values of zero mean, unit variance and this fourth cumulant, which is -2 or more."""
    normal = rng.standard_normal(shape)
    if fourth_cumulant > 0:
        return normal * np.sqrt(rng.gamma(3 / fourth_cumulant, fourth_cumulant / 3, shape))
    share = np.sqrt(min(-fourth_cumulant / 2, 1))
    return np.sqrt(share) * rng.choice([-1, 1], shape) + np.sqrt(1 - share) * normal


def statistics_of(eigenvalues: Tensor) -> np.ndarray:
    """(windows, channels), with mean 1 as the law has them, to (windows, statistics)."""
    floored = eigenvalues.double().clamp(min=FLOOR)
    return torch.stack([phi(floored).sum(-1) for phi in STATISTICS.values()], dim=1).numpy()


def limits(n_channels: int, window: int, fourth_cumulant: float) -> dict[str, dict[str, float | None]]:
    """For each statistic, its limit mean and variances beside those of simulated independent entries."""
    rng, c = np.random.default_rng(0), n_channels / window
    plain_rows, standardised_rows = [], []
    for _ in range(max(4, min(SIMULATED_WINDOWS, 50_000_000 // (n_channels * window)) // 50)):
        x = torch.from_numpy(independent_entries((50, n_channels, window), fourth_cumulant, rng))
        plain_rows.append(statistics_of(torch.linalg.eigvalsh(x @ x.mT / window)))
        standardised_rows.append(statistics_of(window_eigenvalues(x.transpose(0, 1).flatten(1), window)))
    simulated, standardised = np.concatenate(plain_rows), np.concatenate(standardised_rows)
    rows = {}
    for column, (name, phi) in enumerate(STATISTICS.items()):
        values = {
            "limit_mean": n_channels * limit_mean(lambda x, phi=phi: phi(x.clamp(min=1e-300)), c),  # type: ignore[misc]
            "simulated_mean": standardised[:, column].mean(),
            "limit_variance": limit_variance(phi, c, standardised=True),
            "simulated_variance": standardised[:, column].var(),
            "limit_variance_unstandardised": limit_variance(phi, c, fourth_cumulant),
            "simulated_variance_unstandardised": simulated[:, column].var(),
        }
        # With a null space the logarithm has no limit.
        rows[name] = {key: None if name == "lrt" and c >= 1 else plain(value) for key, value in values.items()}
    return rows


@dataclass(frozen=True)
class Person:
    """What is kept of one subject's windows."""

    histogram: np.ndarray  # the share of eigenvalues in each bin
    subspaces: np.ndarray  # eigenvalues below, inside and above the bulk, and the variance above it
    mean: np.ndarray  # (statistics,)
    variance: np.ndarray  # (statistics,)
    fourth_cumulant: float


def bin_edges(n_channels: int, window: int) -> np.ndarray:
    return np.geomspace(1e-4, max(n_channels, support(n_channels / window)[1]) * 1.05, BINS + 1)


def describe_person(windows: Tensor, window: int) -> Person:
    """`windows` is (windows, channels + 1): the eigenvalues, then the fourth cumulant."""
    eigenvalues = windows[:, :-1].double().numpy()
    low, high = support(eigenvalues.shape[1] / window)
    below, above = eigenvalues < low, eigenvalues > high
    counts = [part.sum(axis=1).mean() for part in (below, ~below & ~above, above)]
    statistics = statistics_of(windows[:, :-1])
    return Person(
        histogram=np.histogram(eigenvalues, bin_edges(eigenvalues.shape[1], window))[0] / eigenvalues.size,
        subspaces=np.array([*counts, eigenvalues[above].sum() / eigenvalues.sum()]),
        mean=statistics.mean(axis=0),
        variance=statistics.var(axis=0),
        fourth_cumulant=float(windows[:, -1].mean()),
    )


def analyse(
    people: Sequence[Person], labels: np.ndarray, classes: Sequence[str], n_channels: int, window: int
) -> dict[str, Any]:
    def by_group(field: str) -> dict[str, Any]:
        values = np.array([getattr(person, field) for person in people])
        return {name: values[labels == k].mean(axis=0).tolist() for k, name in enumerate(classes)}

    cumulant = float(np.mean([person.fourth_cumulant for person in people]))
    theory, means = limits(n_channels, window, cumulant), np.array([person.mean for person in people])
    statistics = {
        name: {
            **theory[name],
            "subjects": {group: means[labels == k, column].tolist() for k, group in enumerate(classes)},
            "variance_within_subjects": float(np.mean([person.variance[column] for person in people])),
            "anova_p": float(anova(means[:, column], labels)),
            "pairs": pairwise(means[:, column], labels, classes),
        }
        for column, name in enumerate(STATISTICS)
    }
    return {
        "n_channels": n_channels,
        "window": window,
        "fourth_cumulant": cumulant,
        "bin_edges": bin_edges(n_channels, window).tolist(),
        "histogram": by_group("histogram"),
        "subspaces": by_group("subspaces"),
        "statistics": statistics,
    }
