"""Subdivided icosahedra: the common mesh on which subjects are compared."""

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.mesh.topology import edges


def subdivide(surface: Surface) -> Surface:
    """Split every triangle in four. The old vertices come first, then the edges' midpoints."""
    pairs, _, of_side = edges(surface.triangles)
    a, b, c = surface.triangles.T
    ab, bc, ca = (of_side + surface.vertex_count).T
    triangles = np.column_stack([a, ab, ca, b, bc, ab, c, ca, bc, ab, bc, ca]).reshape(-1, 3)
    return Surface(np.vstack([surface.points, surface.points[pairs].mean(axis=1)]), triangles)


def icosphere(level: int) -> Surface:
    """The unit sphere with 10 · 4^level + 2 vertices, wound outward, a vertex at each pole.

    Level 5 has 10,242 vertices and level 6 has 40,962. Each level begins with the one before.
    """
    if level < 0:
        raise InputError(f"The subdivision level must be 0 or more, not {level}.")
    limits.VERTICES.check(10 * 4 ** min(level, 20) + 2, f"Subdivision level {level}")
    sphere = _icosahedron()
    for _ in range(level):
        finer = subdivide(sphere)
        sphere = Surface(unit_vectors(finer.points), finer.triangles)
    return sphere


def _icosahedron() -> Surface:
    from scipy.spatial import ConvexHull  # slow to import, and most commands do without

    step = np.arange(10)
    angle = step * np.pi / 5
    belt = np.column_stack([2 * np.cos(angle), 2 * np.sin(angle), (-1.0) ** step]) / np.sqrt(5)
    points = np.vstack([[0, 0, 1], belt, [0, 0, -1]])
    # Sorted, so that the numbering does not depend on the hull algorithm's order.
    triangles = np.unique(np.sort(ConvexHull(points).simplices, axis=1), axis=0)
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward][:, ::-1]
    return Surface(points, triangles)
