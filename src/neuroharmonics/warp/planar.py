"""The warp between landmarks that lie in one plane: a 2-D spline, carried on along the normal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.warp.inverse import Inverse, invert
from neuroharmonics.warp.spline import Spline, fit_spline


def plane_frame(points: Array) -> Array:
    """The rigid 4 × 4 matrix from the world to (u, v, height) over the points' best plane."""
    axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2]
    matrix = np.eye(4)
    matrix[:3, :3] = axes[0], axes[1], np.cross(axes[0], axes[1])
    matrix[:3, 3] = -matrix[:3, :3] @ points.mean(axis=0)
    return matrix


def in_plane(points: Array) -> Array:
    """The points' coordinates (n, 2) in their best plane."""
    return apply_affine(plane_frame(points), points)[:, :2]


@dataclass(frozen=True, eq=False)
class PlanarSpline:
    """A mapping of space, made by `fit_planar_spline`, that is used as a 3-D `Spline` is.

    A point at (u, v, height) in `frame` goes to ``spline(u, v) + height * normal``, so it keeps
    its distance from the plane. `centres` (n, 3) are the landmarks that it starts from.
    """

    centres: Array
    frame: Array
    spline: Spline
    normal: Array

    def __call__(self, points: ArrayLike) -> Array:
        local = apply_affine(self.frame, np.asarray(points, dtype=float))
        return self.spline(local[..., :2]) + local[..., 2:] * self.normal

    def jacobian(self, points: ArrayLike) -> Array:
        local = apply_affine(self.frame, np.asarray(points, dtype=float))
        along = self.spline.jacobian(local[..., :2]) @ self.frame[:2, :3]
        return along + np.outer(self.normal, self.frame[2, :3])

    @property
    def bending_energy(self) -> float:
        return self.spline.bending_energy

    def invert(
        self, values: ArrayLike, *, tolerance: float = 1e-6, progress: Progress = silent
    ) -> Inverse:
        return invert(self, np.asarray(values, dtype=float), tolerance, progress)


def fit_planar_spline(points: Array, values: Array) -> PlanarSpline:
    """The r² log r spline that takes `points` (n, 3) to `values` (n, 3), each near a plane.

    Of the two sides of the values' plane, the one is taken that does not mirror space.
    """
    frame, normal = plane_frame(points), plane_frame(values)[2, :3]
    local = apply_affine(frame, points)
    along_u, along_v = local[:, :2].T @ (values - values.mean(axis=0))
    normal = normal * np.copysign(1, np.cross(along_u, along_v) @ normal)
    spline = fit_spline(local[:, :2], values - local[:, 2:] * normal, smoothing=0)
    return PlanarSpline(points, frame, spline, normal)
