"""Drawing a surface without a display or GPU: an orthographic z-buffer in numpy."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.mesh import Surface

_CANDIDATES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class View:
    """The pixels that a surface covers, row 0 at the bottom, and what each of them sees."""

    covered: Array
    vertices: Array
    weights: Array
    light: Array

    def paint(self, colours: Array) -> Array:
        """The RGBA image for the vertices' colours (n, 3)."""
        image = np.zeros((*self.covered.shape, 4))
        blended = np.einsum("pc,pck->pk", self.weights, colours[self.vertices])
        image[self.covered] = np.column_stack([blended * self.light, np.ones(len(blended))])
        return np.clip(image, 0, 1)


def look_at(surface: Surface, right: Array, up: Array, pixels_per_mm: float) -> View:
    """See a surface from the side where `right` and `up` point right and up."""
    frame = np.array([right, up, np.cross(right, up)])
    seen = surface.points @ frame.T
    seen = (seen - seen.min(axis=0)) * pixels_per_mm
    shape = tuple(np.floor(seen.max(axis=0)[1::-1]).astype(int) + 1)

    corners = seen[surface.triangles]
    low = np.ceil(corners[..., :2].min(axis=1)).astype(int)
    size = np.floor(corners[..., :2].max(axis=1)).astype(int) - low + 1
    batch = np.cumsum(size.prod(axis=1)) // _CANDIDATES_AT_ONCE
    parts = [_hits(corners, low, size, np.flatnonzero(batch == b)) for b in np.unique(batch)]
    triangle, xy, weights = (np.concatenate(part) for part in zip(*parts, strict=True))

    pixel = xy[:, 1] * shape[1] + xy[:, 0]
    nearest_first = np.argsort(-np.sum(weights * corners[triangle, :, 2], axis=1))
    pixel, first = np.unique(pixel[nearest_first], return_index=True)
    front = nearest_first[first]
    covered = np.zeros(shape, dtype=bool)
    covered.flat[pixel] = True

    vertices, weights = surface.triangles[triangle[front]], weights[front]
    normals = unit_vectors(np.einsum("pc,pck->pk", weights, surface.vertex_normals[vertices]))
    lamp = unit_vectors(np.array([-0.25, 0.35, 1.0])) @ frame
    return View(covered, vertices, weights, 0.35 + 0.7 * np.abs(normals @ lamp)[:, None])


def _hits(corners: Array, low: Array, size: Array, chosen: Array) -> tuple[Array, Array, Array]:
    """The triangle, (x, y) and barycentric weights of each pixel inside a chosen triangle."""
    counts = size[chosen].prod(axis=1)
    triangle = np.repeat(chosen, counts)
    within = np.arange(len(triangle)) - np.repeat(np.cumsum(counts) - counts, counts)
    xy = low[triangle] + np.column_stack(np.divmod(within, size[triangle, 0])[::-1])
    spokes = corners[triangle, :, :2] - xy[:, None]
    after, before = spokes[:, [1, 2, 0]], spokes[:, [2, 0, 1]]
    areas = after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = areas / areas.sum(axis=1, keepdims=True)
    inside = (weights >= -1e-9).all(axis=1) & np.isfinite(weights).all(axis=1)
    return triangle[inside], xy[inside], weights[inside]
