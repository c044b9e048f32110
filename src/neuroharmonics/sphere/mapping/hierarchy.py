"""Ever coarser versions of a mesh, down to a tetrahedron.

Each step removes vertices that share no edge, and fills each one's ring with a fan of triangles
from one of its neighbours. Such a fan always exists, since the edges outside a ring cannot cross,
so any triangulated sphere reaches the tetrahedron, in a number of steps that grows as log n.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.mesh.topology import directed_edges
from neuroharmonics.sphere.mapping.independent import independent_set

_LARGEST_RING = 9
# No triangle is asked to be smaller than this share of the mean, so none vanishes in float32.
_SMALLEST_AREA = 0.01


@dataclass(frozen=True, eq=False)
class Level:
    """A mesh, with the `areas` (t,) on the unit sphere that its triangles stand for, and the
    numbers that its `vertices` (n,) have in the whole mesh."""

    surface: Surface
    areas: Array
    vertices: Array

    @cached_property
    def pairs(self) -> Array:
        """Each edge once (e, 2)."""
        sides = directed_edges(self.surface.triangles)
        return sides[sides[:, 0] < sides[:, 1]]

    @cached_property
    def masses(self) -> Array:
        """Each vertex's share (n,) of the sphere."""
        return self.surface.sum_at_vertices(self.areas / 3)


@dataclass(frozen=True, eq=False)
class Step:
    """How to get back to the level `finer` from the next coarser one.

    `removed` (n,) marks the vertices to put back; the others keep their order. `fans` (m, 3) has,
    for each removed vertex in turn, the centre of its fan and that vertex's two ring neighbours.
    """

    finer: Level
    removed: Array
    fans: Array


def simplify(surface: Surface, progress: Progress) -> tuple[Level, list[Step]]:
    """The tetrahedron, and the steps that lead from it back to `surface`."""
    areas = np.maximum(surface.triangle_areas, _SMALLEST_AREA * surface.triangle_areas.mean())
    level = Level(surface, areas * 4 * np.pi / areas.sum(), np.arange(surface.vertex_count))
    random = np.random.default_rng(0)
    steps = []
    while level.surface.vertex_count > 4:
        progress(1 - level.surface.vertex_count / surface.vertex_count, "Simplifying the surface")
        level, step = _coarsen(level, random)
        steps.append(step)
    return level, steps[::-1]


class _Rings:
    """Finds edges, and the neighbours round a vertex in counter-clockwise order."""

    def __init__(self, triangles: Array, vertex_count: int) -> None:
        sides = directed_edges(triangles)
        keys = sides[:, 0] * vertex_count + sides[:, 1]
        order = np.argsort(keys)
        self._count = vertex_count
        self._keys = keys[order]
        self._third = triangles[:, [2, 0, 1]].ravel()[order]
        self._triangle = order // 3
        self.sizes = np.bincount(sides[:, 0], minlength=vertex_count)
        self._first = np.cumsum(self.sizes) - self.sizes

    def joined(self, starts: Array, ends: Array) -> Array:
        keys = starts * self._count + ends
        return np.asarray(self._keys.take(np.searchsorted(self._keys, keys), mode="clip") == keys)

    def around(self, vertices: Array, size: int) -> tuple[Array, Array]:
        """The neighbours (m, size) and triangles (m, size) of vertices with `size` of each."""
        sides = [self._first[vertices]]
        for _ in range(size - 1):
            keys = vertices * self._count + self._third[sides[-1]]
            sides.append(np.searchsorted(self._keys, keys))
        in_order = np.column_stack(sides)
        return self._third[in_order], self._triangle[in_order]


def _coarsen(level: Level, random: np.random.Generator) -> tuple[Level, Step]:
    points, triangles = level.surface.points, level.surface.triangles
    rings = _Rings(triangles, len(points))
    chosen = _least_important(level, rings.sizes <= _LARGEST_RING, random)
    fans = np.full((len(points), 3), -1)
    untouched = np.ones(len(triangles), dtype=bool)
    new_triangles, new_areas = [], []
    new_edges = np.empty(0, dtype=np.int64)
    for size in np.unique(rings.sizes[chosen]):
        vertices = chosen[rings.sizes[chosen] == size]
        ring, star = rings.around(vertices, size)
        ring = _start_at_best_fan(ring, points, rings)
        ends = ring[:, :1], ring[:, 2:-1]
        chords = np.minimum(*ends) * len(points) + np.maximum(*ends)
        free = _first_to_claim(chords, new_edges)
        ring, star = ring[free], star[free]
        new_edges = np.append(new_edges, chords[free])
        fans[vertices[free]] = ring[:, [0, 1, -1]]
        untouched[star] = False
        fan = np.stack(np.broadcast_arrays(ring[:, :1], ring[:, 1:-1], ring[:, 2:]), axis=-1)
        new_triangles.append(fan.reshape(-1, 3))
        new_areas.append((_shares(points[fan]) * level.areas[star].sum(axis=1)[:, None]).ravel())
    removed = fans[:, 0] >= 0
    renumber = np.cumsum(~removed) - 1
    coarse = Surface(points[~removed], renumber[np.vstack([triangles[untouched], *new_triangles])])
    areas = np.concatenate([level.areas[untouched], *new_areas])
    return Level(coarse, areas, level.vertices[~removed]), Step(level, removed, fans[removed])


def _least_important(level: Level, simple: Array, random: np.random.Generator) -> Array:
    """Independent vertices that stand for little area, so that coarse meshes come out even."""
    masses = level.masses * random.uniform(0.9, 1.1, len(simple))
    order = np.argsort(masses)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    eligible = simple & (masses <= 2 * np.median(masses[simple]))
    chosen = independent_set(level.pairs, rank, eligible)
    return order[chosen[order]][: len(order) - 4]


def _start_at_best_fan(ring: Array, points: Array, rings: _Rings) -> Array:
    """Each ring (m, k) turned to begin at the vertex whose chords are new and the shortest."""
    size = ring.shape[1]
    cost = np.zeros(ring.shape)
    corners = points[ring]
    for skip in range(2, size - 1):
        lengths = np.sum((corners - np.roll(corners, -skip, axis=1)) ** 2, axis=2)
        cost += np.where(rings.joined(ring, np.roll(ring, -skip, axis=1)), np.inf, lengths)
    turn = (cost.argmin(axis=1)[:, None] + np.arange(size)) % size
    return np.take_along_axis(ring, turn, axis=1)


def _first_to_claim(chords: Array, taken: Array) -> Array:
    """Which rows of `chords` (m, c) want no edge that an earlier row or `taken` has."""
    first = np.zeros(taken.size + chords.size, dtype=bool)
    first[np.unique(np.append(taken, chords), return_index=True)[1]] = True
    return np.asarray(first[taken.size :].reshape(chords.shape).all(axis=1))


def _shares(corners: Array) -> Array:
    """How a ring's area is divided (m, f) among its fan's triangles (m, f, 3, 3)."""
    sides = corners[:, :, 1:] - corners[:, :, :1]
    areas = np.linalg.norm(np.cross(sides[:, :, 0], sides[:, :, 1]), axis=-1)
    areas += 0.05 * areas.mean(axis=1, keepdims=True) + np.finfo(float).tiny
    return areas / areas.sum(axis=1, keepdims=True)
