"""The size of a search region in resels: lengths measured in units of the field's FWHM."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import edges


@dataclass(frozen=True, eq=False)
class SearchRegion:
    """The vertices, edges and triangles that lie wholly in a mask.

    `resels` are its Euler characteristic, half its boundary's length and its area. `edges`
    (e, 2) have `edge_lengths` (e,), and `vertex_resels` (v,) share out the area.
    """

    resels: tuple[float, float, float]
    vertex_resels: Array
    edges: Array
    edge_lengths: Array


def region_from_residuals(triangles: Array, unit_residuals: Array, mask: Array) -> SearchRegion:
    """Measure each edge by the distance between its ends' residuals (subjects, v) or
    (subjects, v, k).

    This needs no coordinates, and holds where smoothness varies with place and direction.
    """
    pairs, _, of_side = edges(triangles)
    first, second = np.ascontiguousarray(pairs.T)
    squared = np.zeros(len(pairs))
    for subject in unit_residuals:
        for row in np.atleast_2d(subject.T):
            squared += (row.take(first) - row.take(second)) ** 2
    return _region(triangles, pairs, of_side, np.sqrt(squared / (4 * np.log(2))), mask)


def region_from_kernel(surface: Surface, fwhm: float, mask: Array) -> SearchRegion:
    """Take the field for white noise smoothed to `fwhm`, in the units of the surface."""
    pairs, _, of_side = edges(surface.triangles)
    lengths = np.linalg.norm(surface.points[pairs[:, 0]] - surface.points[pairs[:, 1]], axis=1)
    return _region(surface.triangles, pairs, of_side, lengths / fwhm, mask)


def _region(
    triangles: Array, pairs: Array, of_side: Array, lengths: Array, mask: Array
) -> SearchRegion:
    edge_in, triangle_in = mask[pairs].all(axis=1), mask[triangles].all(axis=1)
    sides = lengths[of_side[triangle_in]]
    a, b, c = sides.T**2
    areas = np.sqrt(np.maximum(4 * a * b - (a + b - c) ** 2, 0)) / 4
    resels = (
        float(mask.sum() - edge_in.sum() + triangle_in.sum()),
        float(lengths[edge_in].sum() - sides.sum() / 2),
        float(areas.sum()),
    )
    shares = np.bincount(triangles[triangle_in].ravel(), np.repeat(areas / 3, 3), len(mask))
    return SearchRegion(resels, shares, pairs[edge_in], lengths[edge_in])
