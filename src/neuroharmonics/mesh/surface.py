"""A triangle mesh, and the measures that follow directly from its triangles."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.errors import InputError, listed


@dataclass(frozen=True, eq=False)
class Surface:
    """`points` (n, 3) in world RAS millimetres, and `triangles` (t, 3) that count them from 0.

    Measures are cached, so do not change either array in place.
    """

    points: Array
    triangles: Array

    def __post_init__(self) -> None:
        points = np.ascontiguousarray(self.points, dtype=np.float64)
        triangles = np.ascontiguousarray(self.triangles, dtype=np.int64)
        if points.ndim != 2 or points.shape[1] != 3:
            raise InputError(f"A surface's points must have shape (n, 3), not {points.shape}.")
        if triangles.ndim != 2 or triangles.shape[1] != 3 or not len(triangles):
            raise InputError("The surface has no triangles. Give a mesh, not points or lines.")
        limits.VERTICES.check(len(points), "The surface")
        if triangles.min() < 0 or triangles.max() >= len(points):
            raise InputError(
                f"The triangles use vertices {triangles.min()} to {triangles.max()}, but the "
                f"surface has 0 to {len(points) - 1}. If they count from 1, subtract 1."
            )
        if not np.isfinite(points).all():
            bad = np.flatnonzero(~np.isfinite(points).all(axis=1))
            raise InputError(
                f"The coordinates of vertices {listed(bad)} are not finite. Repair or remove them."
            )
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "triangles", triangles)

    @property
    def vertex_count(self) -> int:
        return len(self.points)

    @cached_property
    def area_vectors(self) -> Array:
        """Each triangle's normal (t, 3), by its winding, with its area as the length."""
        a, b, c = (self.points[corner] for corner in self.triangles.T)
        return 0.5 * np.cross(b - a, c - a)

    @cached_property
    def triangle_areas(self) -> Array:
        return np.linalg.norm(self.area_vectors, axis=1)

    @cached_property
    def vertex_areas(self) -> Array:
        """A third of the area of the triangles at each vertex."""
        return self.sum_at_vertices(self.triangle_areas / 3)

    @property
    def area(self) -> float:
        return float(self.triangle_areas.sum())

    @property
    def signed_volume(self) -> float:
        """What a closed surface encloses, in mm³; negative if its normals point inward."""
        corner = self.points[self.triangles[:, 0]] - self.points.mean(axis=0)
        return float(np.sum(corner * self.area_vectors) / 3)

    @cached_property
    def vertex_normals(self) -> Array:
        """Area-weighted unit normals (n, 3), on the side that the winding gives."""
        sums = [self.sum_at_vertices(component) for component in self.area_vectors.T]
        return unit_vectors(np.column_stack(sums))

    def sum_at_vertices(self, per_triangle: Array) -> Array:
        """Add each triangle's value (t,) to its three vertices."""
        return np.bincount(self.triangles.ravel(), np.repeat(per_triangle, 3), self.vertex_count)

    def fingerprint(self) -> str:
        """A SHA-256 of the exact points and triangles."""
        return hashlib.sha256(self.points.tobytes() + self.triangles.tobytes()).hexdigest()
