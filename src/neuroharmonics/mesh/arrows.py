"""Vectors on a surface as a mesh of arrows."""

import numpy as np

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.mesh.surface import Surface

_SIDES = 8
# The outline of an arrow from tail to tip: the share of its length, and of its head's radius.
_OUTLINE = np.array([[0, 0], [0, 0.4], [0.65, 0.4], [0.65, 1], [1, 0]])


def spread_vertices(surface: Surface, count: int, first: int) -> Array:
    """Up to `count` vertices, each the farthest from those before it."""
    chosen, distances = [first], np.full(surface.vertex_count, np.inf)
    for _ in range(min(count, surface.vertex_count) - 1):
        latest = np.sum((surface.points - surface.points[chosen[-1]]) ** 2, axis=1)
        distances = np.minimum(distances, latest)
        chosen.append(int(distances.argmax()))
    return np.array(chosen)


def arrow_mesh(tails: Array, vectors: Array, radius: float) -> tuple[Surface, Array]:
    """Arrows from `tails` (m, 3), and the arrow (n,) that each vertex belongs to.

    Heads have the `radius`, but for those of arrows that are too short for it.
    """
    lengths = np.linalg.norm(vectors, axis=1)
    across = unit_vectors(np.cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=1)]))
    frames = np.stack([across, np.cross(unit_vectors(vectors), across)], axis=1)
    angles = 2 * np.pi * np.arange(_SIDES) / _SIDES
    rings = np.column_stack([np.cos(angles), np.sin(angles)]) @ frames
    rings *= np.minimum(radius, lengths / 4)[:, None, None]
    along, out = _OUTLINE.T[:, None, :, None, None]
    points = tails[:, None, None] + along * vectors[:, None, None] + out * rings[:, None]
    grid = np.arange(points.size // 3).reshape(points.shape[:3])
    beside = np.roll(grid, -1, axis=2)
    a, b, c, d = grid[:, :-1], beside[:, :-1], beside[:, 1:], grid[:, 1:]
    triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    owners = np.repeat(np.arange(len(tails)), len(_OUTLINE) * _SIDES)
    return Surface(points.reshape(-1, 3), triangles), owners
