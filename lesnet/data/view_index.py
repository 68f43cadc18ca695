"""What each number of a `BandMatrixDataModule`'s views is about: which view, bands and channels."""

from dataclasses import dataclass

import numpy as np

from lesnet.data.examples import DataSpec
from lesnet.recordings.channels import scalp_regions


@dataclass(frozen=True)
class ViewIndex:
    """`sizes` has each view's count of features. `bands` and `channels` are (2, features): one twice, or a pair."""

    sizes: dict[str, int]
    bands: np.ndarray
    channels: np.ndarray

    @classmethod
    def of(cls, spec: DataSpec) -> "ViewIndex":
        parts = {view: _about(view, spec) for view in spec.views}
        joined = np.concatenate(list(parts.values()), axis=1)
        return cls({view: part.shape[1] for view, part in parts.items()}, joined[:2], joined[2:])

    def by_band_and_region(self, values: np.ndarray, spec: DataSpec) -> tuple[dict[str, np.ndarray], ...]:
        """The sums of (features, ...) values. A feature of two bands or two regions counts half for each."""
        regions, region_of = np.unique(scalp_regions(spec.channels, spec.positions), return_inverse=True)
        found = []
        for names, owners in ((spec.band_names(), self.bands), (regions.tolist(), region_of[self.channels])):
            sums = np.zeros((len(names), *values.shape[1:]))
            for one in owners:
                np.add.at(sums, one, values / 2)
            found.append(dict(zip(names, sums, strict=True)))
        return tuple(found)


def _about(view: str, spec: DataSpec) -> np.ndarray:
    """(4, features): two bands, then two channels."""
    n_channels, each = len(spec.channels), np.arange(len(spec.bands))
    if view == "spectrum":
        band = np.searchsorted([high for _, high in spec.bands], spec.frequencies, side="right")
        bands, channels = np.tile(band, n_channels), np.repeat(np.arange(n_channels), len(band))
        return np.tile([bands, bands, channels, channels], 2)  # at two references
    band_pairs = np.array([each[:-1], each[1:]] if view == "steps" else [each, each])
    sets = map(np.array, spec.channel_sets or [list(range(n_channels))])
    channel_pairs = np.hstack([rows[np.array(np.triu_indices(len(rows), view == "phase_lags"))] for rows in sets])
    return np.vstack([band_pairs.repeat(channel_pairs.shape[1], 1), np.tile(channel_pairs, band_pairs.shape[1])])
