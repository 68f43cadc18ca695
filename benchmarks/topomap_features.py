"""Fuzzy entropy against EntropyHub and `torch.cdist`, and topomaps against per-image SciPy."""

import numpy as np
import torch
from EntropyHub import FuzzEn
from scipy.interpolate import CloughTocher2DInterpolator
from timing import race, show

from lesnet.features import fuzzy_entropy
from lesnet.features.topomaps import interpolation_matrix, pixel_grid, project, render
from lesnet.features.windows import zscore
from lesnet.recordings.montages import load_montage

rng = np.random.default_rng(0)
windows = zscore(torch.from_numpy(rng.standard_normal((8000, 200)).cumsum(axis=1)))


def with_cdist(rows: torch.Tensor) -> torch.Tensor:
    logs = []
    for m in (2, 3):
        templates = rows.float().unfold(-1, m, 1)[:, :198]
        templates = templates - templates.mean(-1, keepdim=True)
        similarity = torch.exp(-torch.cdist(templates, templates, p=torch.inf).square() / 0.25)
        logs.append((similarity.sum((1, 2)) - 198).log())
    return logs[0] - logs[1]


def compare(contenders: dict, rounds: int) -> None:
    """The slow contenders do a part of the work; times are for 1000 items."""
    results = {name: np.asarray(function()) for name, function in contenders.items()}
    print("  largest difference:", max(np.abs(r - results["lesnet"][: len(r)]).max() for r in results.values()))
    show({name: 1000 * time / len(results[name]) for name, time in race(contenders, rounds).items()}, "lesnet")


print("Fuzzy entropy, 1000 windows of 200 samples")
compare(
    {
        "lesnet": lambda: fuzzy_entropy(windows),
        "torch.cdist in batches of 32": lambda: torch.cat([with_cdist(rows) for rows in windows[:1024].split(32)]),
        "EntropyHub FuzzEn": lambda: [FuzzEn(row, m=2, r=(0.25, 2))[0][-1] for row in windows[:50].numpy()],
    },
    rounds=5,
)

print("Topomaps, 1000 images of 32 x 32 from 64 electrodes; lesnet's time includes building its matrix")
points = project(np.array(list(load_montage("biosemi64").by_name.values())))
values, grid = rng.standard_normal((20_000, 64)), pixel_grid(points, 32)
compare(
    {
        "lesnet": lambda: render(torch.from_numpy(values).float(), interpolation_matrix(points).float()),
        "SciPy": lambda: [CloughTocher2DInterpolator(points, row, fill_value=0)(grid) for row in values[:300]],
    },
    rounds=5,
)
