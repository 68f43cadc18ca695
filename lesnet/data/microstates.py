"""A cohort's microstates. The maps are fitted to everyone, without a label."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lesnet.data.biomarkers import Profile
from lesnet.data.examples import DataSpec
from lesnet.features.microstates import (
    CLASSES,
    FEWEST_CHANNELS,
    MEASURES,
    class_statistics,
    fit_classes,
    in_usual_order,
    pooled_maps,
)
from lesnet.recordings.montages import head_sphere
from lesnet.recordings.splines import directions_of

COLUMNS = [f"microstate_{measure}_{name}" for measure in MEASURES for name in CLASSES]
FEWEST_PEAKS = 40


@dataclass(frozen=True)
class Microstates:
    """`maps` is (4, channels), and `likeness` each one's correlation with the usual map of its name."""

    maps: np.ndarray
    likeness: np.ndarray
    explained: float


def with_microstates(profiles: Sequence[Profile], spec: DataSpec) -> tuple[list[Profile], Microstates | None]:
    """There are none without enough channels that have positions."""
    if len(spec.channels) < FEWEST_CHANNELS or not spec.positions.keys() >= set(spec.channels):
        return list(profiles), None
    if len(pooled := pooled_maps([np.concatenate(profile.peaks) for profile in profiles])) < FEWEST_PEAKS:
        return list(profiles), None
    classes, explained = fit_classes(pooled)
    points = np.array([spec.positions[name] for name in spec.channels])
    found = Microstates(*in_usual_order(classes, directions_of(points, head_sphere(points)[0])), explained)
    each = (dict(zip(COLUMNS, class_statistics(own.peaks, found.maps).ravel(), strict=True)) for own in profiles)
    return [replace(own, overall=own.overall | more) for own, more in zip(profiles, each, strict=True)], found
