"""The nearest place on a surface, and maps read off there."""

from dataclasses import dataclass

import numpy as np
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import vtkGenericCell, vtkStaticCellLocator

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.mesh.polydata import to_polydata
from neuroharmonics.mesh.surface import Surface

_BETWEEN_PROGRESS = 5_000


@dataclass(frozen=True, eq=False)
class Places:
    """`points` (n, 3) on a surface, their `distances` (n,) from the points asked about, and the
    `corners` (n, 3) of the triangle that each lies in, with their barycentric `weights` (n, 3)."""

    points: Array
    distances: Array
    corners: Array
    weights: Array

    def interpolate(self, values: Array) -> Array:
        """A map (vertices, ...) at these places. One of whole numbers holds labels, never mixed.

        A place is missing only if its nearest corner is, so holes neither grow nor shrink.
        """
        nearest = values[self.corners[np.arange(len(self.corners)), self.weights.argmax(axis=1)]]
        if values.dtype.kind != "f" or np.array_equal(values, values.round(), equal_nan=True):
            return nearest
        around = values[self.corners]
        known = np.isfinite(around)
        weights = self.weights.reshape(self.weights.shape + (1,) * (values.ndim - 1)) * known
        mixed = (weights * np.where(known, around, 0)).sum(axis=1)
        return np.where(np.isfinite(nearest), mixed / weights.sum(axis=1).clip(1e-9), nearest)


class SurfaceLocator:
    """Finds the exact nearest place on a surface's triangles. Build it once for many searches."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self._locator = vtkStaticCellLocator()
        self._locator.SetDataSet(to_polydata(surface))
        self._locator.SetNumberOfCellsPerNode(1)
        self._locator.BuildLocator()

    def closest(self, points: Array, progress: Progress = silent) -> Places:
        find, cell, triangle = self._locator.FindClosestPoint, vtkGenericCell(), reference(0)
        part, squared, place = reference(0), reference(0.0), [0.0, 0.0, 0.0]
        places, triangles = [], []
        for index, point in enumerate(points.tolist()):
            if index % _BETWEEN_PROGRESS == 0:
                progress(index / len(points), "Finding the nearest points")
            find(point, place, cell, triangle, part, squared)
            places.append(tuple(place))
            triangles.append(int(triangle))
        found = np.array(places).reshape(-1, 3)
        corners = self._surface.triangles[np.array(triangles, dtype=np.int64)]
        weights = _barycentric(self._surface.points[corners], found)
        return Places(found, np.linalg.norm(found - points, axis=1), corners, weights)


def _barycentric(corners: Array, points: Array) -> Array:
    spokes = corners - points[:, None]
    areas = np.linalg.norm(np.cross(spokes[:, [1, 2, 0]], spokes[:, [2, 0, 1]]), axis=2)
    # A triangle of no area gives all the weight to its nearest corner.
    flat = areas.sum(axis=1) <= 1e-12 * (spokes**2).sum(axis=(1, 2))
    areas[flat] = np.eye(3)[(spokes[flat] ** 2).sum(axis=2).argmin(axis=1)]
    return areas / areas.sum(axis=1, keepdims=True)
