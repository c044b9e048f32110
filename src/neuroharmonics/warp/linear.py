"""Rigid, similarity and affine least-squares fits between paired points."""

import numpy as np
from numpy.typing import ArrayLike

from neuroharmonics.core.arrays import Array, apply_affine, best_rotations
from neuroharmonics.core.errors import InputError, require_choice

LINEAR_KINDS = ("rigid", "similarity", "affine")


def fit_linear(
    source: ArrayLike, target: ArrayLike, *, kind: str = "affine", weights: ArrayLike | None = None
) -> Array:
    """The 4 × 4 matrix of this `kind` that best takes `source` (n, 3) to `target` (n, 3).

    It minimises Σ weightᵢ ‖M sourceᵢ − targetᵢ‖². Rigid and similarity fits never mirror.
    """
    require_choice("The kind of linear fit", kind, LINEAR_KINDS)
    source, target = np.asarray(source, dtype=float), np.asarray(target, dtype=float)
    weights = np.ones(source.shape[:1]) if weights is None else np.asarray(weights, dtype=float)
    if weights.ndim != 1 or not source.shape == target.shape == (len(weights), 3):
        raise InputError("A linear fit needs two sets of shape (n, 3), and n weights if any.")
    if not (np.isfinite([source, target]).all() and np.isfinite(weights).all()):
        raise InputError("The points of a linear fit, and their weights, must be finite.")
    if (weights < 0).any() or (weights > 0).sum() < 3:
        raise InputError("A linear fit needs three points of positive weight, and none negative.")
    share = weights / weights.sum()
    x, y = source - share @ source, target - share @ target
    spread = (x.T * share) @ x
    if np.linalg.matrix_rank(spread, tol=1e-12 * np.trace(spread)) < 2 + (kind == "affine"):
        raise InputError(f"The points are too flat for a fit that is {kind}. Spread them out.")
    matrix = np.eye(4)
    matrix[:3, :3] = _linear_part(spread, (y.T * share) @ x, kind)
    matrix[:3, 3] = share @ target - matrix[:3, :3] @ (share @ source)
    return matrix


def robust_similarity(source: Array, target: Array) -> tuple[Array, Array]:
    """A similarity that gross mistakes barely move, and each point's distance from it."""
    weights = np.ones(len(source))
    for _ in range(6):
        matrix = fit_linear(source, target, kind="similarity", weights=weights)
        distances = np.linalg.norm(apply_affine(matrix, source) - target, axis=1)
        typical = max(2 * float(np.median(distances)), 0.01 * float(np.ptp(target)))
        weights = 1 / (1 + (distances / typical) ** 2)
    return matrix, distances


def scale_and_rotation(similarity: Array) -> tuple[float, Array]:
    """The two factors of a similarity's linear part."""
    scale = float(np.cbrt(np.linalg.det(similarity[:3, :3])))
    return scale, similarity[:3, :3] / scale


def left_out_residuals(source: Array, target: Array, kind: str) -> Array:
    """targetᵢ minus where the fit to all other points puts it: (n, 3), NaN if there is none."""
    x, y = source - source.mean(axis=0), target - target.mean(axis=0)
    gain = len(x) / (len(x) - 1)
    spread = x.T @ x - gain * x[:, :, None] * x[:, None, :]
    cross = y.T @ x - gain * y[:, :, None] * x[:, None, :]
    flat = np.linalg.matrix_rank(spread, tol=1e-9 * np.sum(x**2)) < 2 + (kind == "affine")
    spread[flat] = np.eye(3)
    residuals = gain * (y - (_linear_part(spread, cross, kind) @ x[:, :, None])[..., 0])
    return np.where(flat[:, None], np.nan, residuals)


def _linear_part(spread: Array, cross: Array, kind: str) -> Array:
    """From Σ xxᵀ and Σ yxᵀ of centred points, (..., 3, 3) each (Umeyama 1991)."""
    if kind == "affine":
        return cross @ np.linalg.inv(spread)
    rotation = best_rotations(cross)
    if kind == "rigid":
        return rotation
    scale = np.sum(rotation * cross, axis=(-2, -1)) / np.trace(spread, axis1=-2, axis2=-1)
    return rotation * scale[..., None, None]
