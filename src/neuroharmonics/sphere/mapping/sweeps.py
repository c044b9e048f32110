"""Moving vertices one at a time, each inside its ring: what mends a map locally."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.sphere.mapping.energy import (
    Energy,
    area_cost,
    area_curvature,
    area_slope,
    cross,
    dot,
    normalised,
    tangent_frames,
)

# Stepping past each vertex's own minimum speeds up the smooth part of the error.
_STEP_LENGTHS = (1.4, 0.5, 0.1)


class Stars:
    """Vertices that share no edge, with the triangles round each."""

    def __init__(self, energy: Energy, chosen: Array) -> None:
        corner, triangle = np.nonzero(chosen[energy.corners])
        after, before = (corner + 1) % 3, (corner + 2) % 3
        self.vertices = np.flatnonzero(chosen)
        self._owner = (np.cumsum(chosen) - 1)[energy.corners[corner, triangle]]
        self._next, self._last = energy.corners[after, triangle], energy.corners[before, triangle]
        self._next_weight = energy.weights[before, triangle]
        self._last_weight = energy.weights[after, triangle]
        self._areas = energy.areas[triangle]
        pull = energy.pull[self.vertices]
        self._stiffness = self._sum(self._next_weight + self._last_weight) + pull
        self._pulled = pull * energy.targets[:, self.vertices]

    def insert(self, positions: Array, fans: Array) -> None:
        """Give the vertices a first place, at which none of their triangles is flipped.

        The ring is filled by an unflipped fan, so all of it can be seen from just inside the
        fan's centre. Each vertex goes from there along the bisector, halfway to the first flip.
        """
        centre, first, last = (positions.take(column, axis=1) for column in fans.T)
        start, end = (normalised(cross(centre, side - centre)) for side in (first, last))
        angle = np.arctan2(dot(centre, cross(start, end)), dot(start, end)) % (2 * np.pi)
        direction = np.cos(angle / 2) * cross(start, centre) + np.sin(angle / 2) * start
        normals = cross(positions.take(self._next, axis=1), positions.take(self._last, axis=1))
        height, rate = dot(normals, self._spread(centre)), dot(normals, self._spread(direction))
        limiting = rate < 0
        reach = np.ones(len(self.vertices))
        np.minimum.at(reach, self._owner[limiting], -height[limiting] / rate[limiting])
        positions[:, self.vertices] = normalised(centre + 0.5 * reach * direction)

    def relax(self, positions: Array, steps: int = 1) -> None:
        """Take Newton steps in place. A vertex moves only if that lowers the energy."""
        following, last = positions.take(self._next, axis=1), positions.take(self._last, axis=1)
        # With the ring held still, J = p · normal, and the two quadratic sums are −2 p · springs.
        normals = cross(following, last) / (2 * self._areas)
        ends = self._next_weight * following + self._last_weight * last
        springs = np.array([self._sum(row) for row in ends]) + self._pulled
        here = positions.take(self.vertices, axis=1)
        for _ in range(steps):
            ratios = dot(normals, self._spread(here))
            cost = self._sum(self._areas * area_cost(ratios))
            step = self._newton_step(here, normals, springs, ratios)
            waiting = np.ones(len(cost), dtype=bool)
            for length in _STEP_LENGTHS:
                there = normalised(here + length * step)
                new_cost = self._sum(self._areas * area_cost(dot(normals, self._spread(there))))
                better = waiting & (new_cost - 2 * dot(springs, there - here) < cost)
                here = np.where(better, there, here)
                waiting &= ~better
                if not waiting.any():
                    break
        positions[:, self.vertices] = here

    def _newton_step(self, here: Array, normals: Array, springs: Array, ratios: Array) -> Array:
        east, north = tangent_frames(here)
        x, y = dot(normals, self._spread(east)), dot(normals, self._spread(north))
        slope, curvature = self._areas * area_slope(ratios), self._areas * area_curvature(ratios)
        gx = self._sum(slope * x) - 2 * dot(springs, east)
        gy = self._sum(slope * y) - 2 * dot(springs, north)
        xx, xy, yy = (self._sum(curvature * product) for product in (x * x, x * y, y * y))
        # The last term keeps the determinant positive when one triangle outweighs all else.
        diagonal = 2 * self._stiffness + 1e-12 * (xx + yy)
        xx, yy = xx + diagonal, yy + diagonal
        return ((xy * gy - yy * gx) * east + (xy * gx - xx * gy) * north) / (xx * yy - xy * xy)

    def _sum(self, per_triangle: Array) -> Array:
        return np.bincount(self._owner, per_triangle, len(self.vertices))

    def _spread(self, per_vertex: Array) -> Array:
        return per_vertex.take(self._owner, axis=1)
