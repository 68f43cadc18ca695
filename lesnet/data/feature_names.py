"""A name for each number of a flattened example."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product

from lesnet.data.base import EEGDataModule
from lesnet.data.eigenvalues import BandEigenvalueDataModule, EigenvalueDataModule
from lesnet.data.examples import DataSpec
from lesnet.data.signals import FragmentDataModule
from lesnet.data.summaries import (
    BandMatrixDataModule,
    CovarianceDataModule,
    SpectrumDataModule,
    StatisticsDataModule,
    WindowSetDataModule,
)
from lesnet.data.topomaps import TopomapDataModule
from lesnet.data.view_index import ViewIndex
from lesnet.features.bands import MATRIX_BASIS
from lesnet.features.statistics import STATISTIC_NAMES

# An axis is its positions' names, or the word to number them with.
Axis = Sequence[str] | str


def feature_names(method: EEGDataModule, spec: DataSpec) -> list[str]:
    """Such as `matrices:9-11Hz:F3:O1`. A user's own features are numbered."""
    bands, hertz = [f"{low:g}-{high:g}Hz" for low, high in spec.bands], [f"{f:g}Hz" for f in spec.frequencies]
    if type(method) is BandMatrixDataModule:
        return _of_views(spec, bands, hertz) if spec.views else _of_the_basis(method, spec, bands, hertz)
    known: dict[type, list[Axis]] = {
        SpectrumDataModule: [spec.channels, hertz],
        CovarianceDataModule: [bands, spec.channels, spec.channels],
        StatisticsDataModule: [spec.channels, STATISTIC_NAMES],
        EigenvalueDataModule: ["window", "eigenvalue"],
        BandEigenvalueDataModule: ["window", bands, "eigenvalue"],
        TopomapDataModule: ["frame", bands, spec.channels],
        FragmentDataModule: [spec.channels, "bin" if getattr(method, "domain", "") == "frequency" else "sample"],
        WindowSetDataModule: ["window", spec.channels, "sample"],
    }
    axes = zip(known.get(type(method), ["x"] * len(spec.input_shape)), spec.input_shape, strict=True)
    return _joined(
        *([f"{axis}{at + 1}" for at in range(size)] if isinstance(axis, str) else axis for axis, size in axes)
    )


def _joined(*axes: Sequence[str]) -> list[str]:
    return [":".join(parts) for parts in product(*axes)]


def _of_views(spec: DataSpec, bands: list[str], hertz: list[str]) -> list[str]:
    index, names = ViewIndex.of(spec), list[str]()
    for view, size in index.sizes.items():
        if view == "spectrum":
            names += _joined([view], ["recorded", "average"], spec.channels, hertz)
            continue
        own = slice(len(names), len(names) + size)
        for (below, band), (first, second) in zip(index.bands[:, own].T, index.channels[:, own].T, strict=True):
            which = bands[band] if below == band else f"{bands[band]}/{bands[below]}"
            names.append(f"{view}:{which}:{spec.channels[first]}:{spec.channels[second]}")
    return names


def _of_the_basis(method: BandMatrixDataModule, spec: DataSpec, bands: list[str], hertz: list[str]) -> list[str]:
    lengths = [f"{seconds:g}s" for seconds in method.matrix_seconds]
    pairs = list(map(":".join, combinations_with_replacement(spec.channels, 2)))
    return _joined(["matrices"], lengths, bands, list(MATRIX_BASIS), pairs) + _joined(
        ["spectrum"], spec.channels, hertz
    )
