"""Where a template's sphere would put another surface's vertices."""

import numpy as np
from scipy.spatial import KDTree

from neuroharmonics.core.arrays import Array, apply_affine, unit_vectors
from neuroharmonics.core.threads import thread_count
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.sphere.mapping.pose import find_affine, find_rotation
from neuroharmonics.sphere.mapping.sphere_map import SphereMap

# What a difference in normal, and in place on the sphere, count for beside distance in RMS radii
# when a vertex seeks its match. They keep it from the far side of a thin part or a fold.
NORMAL_WEIGHT = 0.15
_SPHERE_WEIGHT = 0.15
_WORTH_THREADS = 20_000  # vertices


class Guide:
    """Matches the vertices of `surface` to a `template`. Both must be wound outward.

    The `rotation` (3, 3) that lays the surface on the template is sought unless it is given.
    """

    def __init__(self, surface: Surface, template: SphereMap, rotation: Array | None) -> None:
        own = Samples(surface, 3000)
        theirs = Samples(template.surface, min(max(40_000, template.surface.vertex_count), 400_000))
        moving, fixed = own.of(own.shape), theirs.of(theirs.shape)
        rotation = find_rotation(moving, fixed) if rotation is None else rotation
        points = apply_affine(find_affine(moving, fixed, rotation), own.shape)
        normals = Surface(points, surface.triangles).vertex_normals
        self._sought = np.hstack([points, NORMAL_WEIGHT * normals])
        normals = unit_vectors(theirs.of(template.surface.vertex_normals))
        offered = np.hstack([fixed, NORMAL_WEIGHT * normals])
        self._directions = unit_vectors(theirs.of(template.sphere.points))
        self._in_space = KDTree(offered)
        self._on_both = KDTree(np.hstack([offered, _SPHERE_WEIGHT * self._directions]))
        # Another program's sphere may be far from equal-area. A map that is to correspond to it
        # must then be distorted alike.
        self._ratios = np.ones(len(fixed))
        if template.share_within(1.3) < 0.9:
            self._ratios = theirs.of(template.area_ratios).clip(0.1, 10)

    def targets(self, vertices: Array, directions: Array | None = None) -> tuple[Array, Array]:
        """The places on the sphere (m, 3) of the matches of `vertices`, and the area ratios (m,)
        to aim for there. Matches near the vertices' present `directions` (m, 3) are preferred."""
        tree, sought = self._in_space, self._sought[vertices]
        if directions is not None:
            tree, sought = self._on_both, np.hstack([sought, _SPHERE_WEIGHT * directions])
        threads = thread_count() if len(sought) > _WORTH_THREADS else 1
        nearest = tree.query(sought, eps=0.1, workers=threads)[1]
        return self._directions[nearest], self._ratios[nearest]


class Samples:
    """Places spread evenly over a surface, in random order. `shape` (n, 3) is the surface's
    vertices, less their `centre` and divided by their RMS `radius`."""

    def __init__(self, surface: Surface, count: int) -> None:
        random = np.random.default_rng(0)
        shares = np.cumsum(surface.triangle_areas) / surface.area
        chosen = np.searchsorted(shares, (random.permutation(count) + 0.5) / count)
        self._corners = surface.triangles[chosen]
        self._weights = random.dirichlet(np.ones(3), count)
        areas = surface.vertex_areas / surface.area
        self.centre = areas @ surface.points
        centred = surface.points - self.centre
        self.radius = float(np.sqrt(areas @ np.sum(centred**2, axis=1)))
        self.shape = centred / self.radius

    def of(self, values: Array) -> Array:
        """A map (n, ...) of the vertices, at these places."""
        return np.einsum("mk,mk...->m...", self._weights, values[self._corners])
