"""Spherical splines (Perrin et al., 1989), with MNE's stiffness and smoothing."""

import numpy as np
from numpy.polynomial.legendre import legval

ORDER = np.arange(1.0, 51)
LEGENDRE_WEIGHTS = [0, *((2 * ORDER + 1) / (ORDER * (ORDER + 1)) ** 4 / (4 * np.pi))]
SMOOTHING = 1e-5


def directions_of(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """(electrodes, 3) unit vectors."""
    return (points - centre) / np.linalg.norm(points - centre, axis=1, keepdims=True).clip(min=1e-12)


def inverse_system(sources: np.ndarray) -> np.ndarray:
    """(sources + 1, sources): from the values at these directions to the spline's coefficients and its constant."""
    kernel, ones = legval(sources @ sources.T, LEGENDRE_WEIGHTS), np.ones((len(sources), 1))
    system = np.block([[kernel + SMOOTHING * np.eye(len(sources)), ones], [ones.T, np.zeros((1, 1))]])
    return np.linalg.pinv(system)[:, :-1]


def spline_weights(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """(targets, sources), for (electrodes, 3) directions."""
    kernel = legval(targets @ sources.T, LEGENDRE_WEIGHTS)
    return np.column_stack([kernel, np.ones(len(targets))]) @ inverse_system(sources)
