"""A surface with its sphere, and how good the map between them is."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.mesh.closest import SurfaceLocator
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.sphere.checks import solid_angles


@dataclass(frozen=True, eq=False)
class SphereMap:
    """A `surface` and its unit `sphere`, vertex for vertex.

    `to_template` (4 × 4) is the rigid motion that lays `surface` on the template that the map was
    aligned to. ``SphereMap(surface, sphere)`` makes a template of a surface that has a sphere.
    """

    surface: Surface
    sphere: Surface
    to_template: Array = field(default_factory=lambda: np.eye(4))

    @cached_property
    def _shares(self) -> Array:
        return solid_angles(self.sphere.points, self.surface.triangles) / (4 * np.pi)

    @property
    def flipped_triangles(self) -> int:
        return int(np.count_nonzero(self._shares <= 0))

    @property
    def area_ratios(self) -> Array:
        """Each vertex's share (n,) of the sphere over its share of the surface; 1 is equal area.

        NaN where a vertex has no area.
        """
        areas = self.surface.vertex_areas / self.surface.area
        return self.surface.sum_at_vertices(self._shares / 3) / np.where(areas > 0, areas, np.nan)

    def share_within(self, factor: float) -> float:
        """The share of the surface whose triangles are within `factor` of equal area."""
        areas = self.surface.triangle_areas / self.surface.area
        within = (self._shares >= areas / factor) & (self._shares <= areas * factor)
        return float(1 - areas[~within].sum())

    def points_at(self, directions: Array, progress: Progress = silent) -> Array:
        """The points (m, 3) of the surface that lie at `directions` (m, 3) on the sphere.

        With another map's ``sphere.points``, these correspond to that map's vertices.
        """
        sphere = Surface(self.sphere.points, self.surface.triangles)
        places = SurfaceLocator(sphere).closest(unit_vectors(directions), progress)
        return np.einsum("mk,mki->mi", places.weights, self.surface.points[places.corners])
