"""Names for array types, and affine maps as 4 × 4 matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Any numpy array. Docstrings give the shape and unit; coordinates are float64 millimetres."""

LPS_TO_RAS = np.array([-1.0, -1.0, 1.0])
"""Multiply points or vectors by this to go from LPS to RAS, or back."""


def apply_affine(matrix: Array, points: Array) -> Array:
    """Points (..., 3) moved by a 4 × 4 matrix."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def unit_vectors(vectors: Array) -> Array:
    """Vectors (..., d) scaled to length 1; zero vectors stay zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)


def best_rotations(covariances: Array) -> Array:
    """The rotations R (..., 3, 3) that take points a nearest to b, from Σ b aᵀ (..., 3, 3)."""
    left, _, right = np.linalg.svd(covariances)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return np.asarray(left @ right)
