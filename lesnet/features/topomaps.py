"""Scalp images: azimuthal equidistant projection and Clough-Tocher interpolation."""

import numpy as np
import torch
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import QhullError
from torch import Tensor

from lesnet.common.errors import InputError
from lesnet.recordings.montages import head_sphere


def project(positions: np.ndarray) -> np.ndarray:
    """(channels, 3) to (channels, 2): the distance from the origin is the angle from the vertex, in radians."""
    x, y, z = (positions - head_sphere(positions)[0]).T
    angle, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    return np.column_stack([angle * np.cos(azimuth), angle * np.sin(azimuth)])


def pixel_grid(points: np.ndarray, size: int) -> np.ndarray:
    """The (size, size, 2) pixel centres over the points' bounding box, with the nose at the top."""
    low, high = points.min(axis=0), points.max(axis=0)
    return np.stack(np.meshgrid(np.linspace(low[0], high[0], size), np.linspace(high[1], low[1], size)), axis=-1)


def interpolation_matrix(points: np.ndarray, size: int = 32) -> Tensor:
    """(channels, size, size): the image of each electrode's unit value, and 0 outside the electrodes' hull.

    The interpolation is linear in the values, so one matrix serves every image of a montage.
    """
    try:
        interpolator = CloughTocher2DInterpolator(points, np.eye(len(points)), fill_value=0, tol=1e-10)
    except (QhullError, ValueError):
        raise InputError("A topomap needs at least three electrodes that don't lie on one line.") from None
    return torch.from_numpy(interpolator(pixel_grid(points, size))).permute(2, 0, 1).contiguous()


def render(values: Tensor, matrix: Tensor) -> Tensor:
    """(..., channels) values to (..., size, size) images."""
    return (values @ matrix.flatten(1)).unflatten(-1, matrix.shape[1:])
