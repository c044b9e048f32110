"""Voxel grids, and images on them."""

import itertools
from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array, apply_affine


@dataclass(frozen=True, eq=False)
class Grid:
    """Where voxels lie. `shape` is (k, j, i), as Slicer's arrays are indexed.

    `ijk_to_ras` (4 × 4) takes a voxel's (i, j, k) to its centre in world RAS millimetres.
    """

    shape: tuple[int, ...]
    ijk_to_ras: Array

    @classmethod
    def around(cls, points: Array, spacing: float, margin: float = 0.0) -> "Grid":
        """An upright grid of cubic voxels that holds `points` (n, 3) with `margin` mm to spare."""
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        matrix = np.diag([spacing, spacing, spacing, 1.0])
        matrix[:3, 3] = low
        return cls(tuple(int(n) + 1 for n in np.ceil((high - low) / spacing)[::-1]), matrix)

    @property
    def spacing(self) -> Array:
        """Millimetres between voxels along i, j and k."""
        return np.linalg.norm(self.ijk_to_ras[:3, :3], axis=0)

    @property
    def voxel_volume(self) -> float:
        """mm³."""
        return float(abs(np.linalg.det(self.ijk_to_ras[:3, :3])))

    @property
    def is_rectangular(self) -> bool:
        """Whether the axes are at right angles, as ITK needs. A tilted CT's are not."""
        axes = self.ijk_to_ras[:3, :3] / self.spacing
        return bool(np.abs(axes.T @ axes - np.eye(3)).max() < 2e-5)

    def rectangular(self) -> "Grid":
        """This grid if it is rectangular; else one that covers it, with slices in its planes."""
        if self.is_rectangular:
            return self
        turn, shear = np.linalg.qr(self.ijk_to_ras[:3, :3])
        matrix = self.ijk_to_ras.copy()
        matrix[:3, :3] = turn * np.diag(shear)
        indices = apply_affine(np.linalg.inv(matrix), self.corners())
        low, high = np.floor(indices.min(axis=0) + 0.05), np.ceil(indices.max(axis=0) - 0.05)
        matrix[:3, 3] = apply_affine(matrix, low)
        return Grid(tuple(int(n) + 1 for n in (high - low)[::-1]), matrix)

    def to_ras(self, indices: Array) -> Array:
        """World points of array indices (..., 3) in (k, j, i) order, as `np.argwhere` gives."""
        return apply_affine(self.ijk_to_ras, indices[..., ::-1])

    def to_indices(self, points: Array) -> Array:
        """Fractional (k, j, i) array indices of world points (..., 3)."""
        return apply_affine(np.linalg.inv(self.ijk_to_ras), points)[..., ::-1]

    def contains(self, points: Array) -> Array:
        """Whether each world point lies in some voxel."""
        indices = self.to_indices(points)
        return np.asarray(((indices >= -0.5) & (indices <= np.array(self.shape) - 0.5)).all(-1))

    def corners(self) -> Array:
        """World centres (8, 3) of the corner voxels."""
        return self.to_ras(np.array(list(itertools.product(*((0, n - 1) for n in self.shape)))))


@dataclass(frozen=True, eq=False)
class Volume:
    """An image: `values[k, j, i]`, and the matrix that takes (i, j, k) to world RAS."""

    values: Array
    ijk_to_ras: Array

    @property
    def grid(self) -> Grid:
        return Grid(self.values.shape[:3], self.ijk_to_ras)

    def sample(self, points: Array, *, order: int = 1, outside: float = np.nan) -> Array:
        """Values at world points (..., 3): nearest voxel for `order` 0, trilinear for 1."""
        from scipy.ndimage import map_coordinates

        indices = np.moveaxis(self.grid.to_indices(points), -1, 0)
        values = map_coordinates(self.values, indices, np.float64, order=order, mode="nearest")
        return np.where(self.grid.contains(points), values, outside)

    def resampled(self, grid: Grid, *, order: int = 1, outside: float = 0) -> "Volume":
        """The image on another grid, in its own type. `order` is as in `sample`."""
        values = np.empty(grid.shape, self.values.dtype)
        indices = np.moveaxis(np.indices((1, *grid.shape[1:])), 0, -1)[0]
        for k in range(len(values)):
            points = grid.to_ras(indices + np.array([k, 0, 0]))
            plane = self.sample(points, order=order, outside=outside)
            if (missing := np.isnan(plane)).any():  # NaN does not spread to its neighbours.
                plane[missing] = self.sample(points[missing], order=0, outside=outside)
            values[k] = plane if values.dtype.kind == "f" else plane.round()
        return Volume(values, grid.ijk_to_ras)
