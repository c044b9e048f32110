"""Drawing a surface without a display or GPU: an orthographic z-buffer in numpy."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.mesh import Surface

_PIXELS_AT_ONCE = 100_000
_DEPTHS = 2**30


@dataclass(frozen=True, eq=False)
class View:
    """The pixels that a surface covers, row 0 at the bottom, and what each of them sees."""

    covered: Array
    vertices: Array
    weights: Array
    light: Array

    def paint(self, colours: Array) -> Array:
        """The RGBA image for the vertices' colours (n, 3)."""
        starts = np.arange(0, self.vertices.size + 1, 3)
        shares = (self.weights * self.light).ravel(), self.vertices.ravel(), starts
        blend = sparse.csr_matrix(shares, shape=(len(self.vertices), len(colours)))
        seen = np.ones((len(self.vertices) + 1, 4), dtype=np.float32)
        seen[0], seen[1:, :3] = 0, blend @ np.asarray(colours, dtype=np.float32)
        np.clip(seen, 0, 1, out=seen)
        return seen.take(self.covered.cumsum().reshape(self.covered.shape) * self.covered, axis=0)


def look_at(surface: Surface, right: Array, up: Array, pixels_per_mm: float) -> View:
    """See a surface from the side where `right` and `up` point right and up."""
    frame = np.array([right, up, np.cross(right, up)])
    seen = surface.points @ frame.T
    seen = (seen - seen.min(axis=0)) * pixels_per_mm
    shape = tuple(np.floor(seen.max(axis=0)[1::-1]).astype(int) + 1)
    triangles = np.take_along_axis(surface.triangles, seen[surface.triangles, 1].argsort(), axis=1)
    x, y, z = seen.T[:, triangles.T]  # each (3, triangles), from the lowest corner to the highest
    area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])
    drawn = np.flatnonzero((np.abs(area) > 1e-9) & (np.floor(y[2]) >= np.ceil(y[0])))
    triangles, x, y, z, area = triangles[drawn], x[:, drawn], y[:, drawn], z[:, drawn], area[drawn]
    # How the weights of corners 1 and 2 change with x, and with y.
    along = np.array([y[2] - y[0], y[0] - y[1]]) / area
    upward = np.array([x[0] - x[2], x[1] - x[0]]) / area

    depth = _DEPTHS / (seen[:, 2].max() or 1.0)
    slopes = [np.sum(change * (z[1:] - z[0]), axis=0) * depth for change in (along, upward)]
    nearest = np.full(shape[0] * shape[1], -1, dtype=np.int64)
    batch = np.cumsum(np.abs(area) / 2 + y[2] - y[0]) // _PIXELS_AT_ONCE
    for part in np.split(np.arange(len(area)), np.flatnonzero(np.diff(batch)) + 1):
        owner, row, first, counts = _spans(x[:, part], y[:, part])
        owner = part[owner]
        start = z[0, owner] * depth + slopes[0][owner] * (first - x[0, owner])
        start += slopes[1][owner] * (row - y[0, owner])
        steps = _counting(counts)
        heights = np.repeat(start, counts) + steps * np.repeat(slopes[0][owner], counts)
        keys = np.clip(heights, 0, _DEPTHS).astype(np.int64) << 32 | np.repeat(owner, counts)
        np.maximum.at(nearest, np.repeat(row * shape[1] + first, counts) + steps, keys)

    covered = (nearest >= 0).reshape(shape)
    front, (rows, columns) = nearest[covered.ravel()] & (2**32 - 1), np.nonzero(covered)
    rightward, above = columns - x[0].take(front), rows - y[0].take(front)
    weights = np.empty((len(front), 3), dtype=np.float32)
    for corner in (0, 1):
        weights[:, corner + 1] = along[corner].take(front) * rightward
        weights[:, corner + 1] += upward[corner].take(front) * above
    weights[:, 0] = 1 - weights[:, 1] - weights[:, 2]
    vertices = triangles.astype(np.int32).take(front, axis=0)
    lamp = unit_vectors(np.array([-0.25, 0.35, 1.0])) @ frame
    lit = (0.35 + 0.7 * np.abs(surface.vertex_normals @ lamp)).astype(np.float32)
    light = np.einsum("pc,pc->p", weights, lit.take(vertices))
    return View(covered, vertices, weights, light[:, None])


def _spans(x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """Each run of pixels inside a triangle: the triangle, the row, the first column, the count."""
    lowest = np.ceil(y[0]).astype(int)
    heights = np.floor(y[2]).astype(int) - lowest + 1
    owner = np.repeat(np.arange(len(heights)), heights)
    row, (x0, x1, x2), (y0, y1, y2) = lowest[owner] + _counting(heights), x[:, owner], y[:, owner]
    long_side = x0 + (x2 - x0) * (row - y0) / (y2 - y0)
    far_x, far_y = np.where(row < y1, [x0, y0], [x2, y2])
    short_side = x1 + (far_x - x1) * (row - y1) / np.where(far_y == y1, 1, far_y - y1)
    first = np.ceil(np.minimum(long_side, short_side) - 1e-9).astype(int)
    last = np.floor(np.minimum(np.maximum(long_side, short_side) + 1e-9, x.max(initial=0)))
    return owner, row, first, np.maximum(last.astype(int) - first + 1, 0)


def _counting(counts: Array) -> Array:
    """0, 1, … up to below each of `counts`, one after another."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
