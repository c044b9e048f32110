"""Simulated subjects: a template's shape and thickness, plus smooth Gaussian fields."""

import numpy as np

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import components, edges
from neuroharmonics.sphere import Coefficients, HarmonicEvaluator
from neuroharmonics.sphere.harmonics import degrees_and_orders

_DEGREE = 48
_PATCH_RADIANS = 0.2


class Simulator:
    """Draws subjects around a `template` with its `sphere` and `thickness`.

    A subject's vertices move by 1.5 mm RMS along each axis. Its thickness varies by 0.15 mm
    smoothly and 0.3 mm from vertex to vertex. Size and thickness both fall with age. Thickness is 0
    outside the mask `cortex`, which leaves out the template's largest region under 1 mm thick.
    """

    def __init__(self, template: Surface, sphere: Surface, thickness: Array) -> None:
        self._template, self._thickness = template, np.maximum(thickness, 1.5)
        pairs, thin = edges(template.triangles)[0], thickness < 1
        pieces = components(pairs[thin[pairs].all(axis=1)], len(thin))
        self.cortex = pieces != np.bincount(pieces).argmax()
        self._directions = unit_vectors(sphere.points)
        self._evaluator = HarmonicEvaluator(self._directions, _DEGREE)
        spectrum = (1.0 + (degrees_and_orders(_DEGREE)[0] / 3) ** 2) ** -1
        self._spectrum = spectrum * np.sqrt(4 * np.pi) / np.linalg.norm(spectrum)

    def patch(self, vertex: int) -> Array:
        """A Gaussian bump (n,) on the sphere, 1 at `vertex`."""
        cosines = self._directions @ self._directions[vertex]
        return np.exp((cosines - 1) / _PATCH_RADIANS**2)

    def draw(
        self,
        rng: np.random.Generator,
        age: float,
        *,
        vertex: int = 0,
        growth: float = 0.0,
        thickening: float = 0.0,
    ) -> tuple[Surface, Array]:
        """A surface and its thickness. In the `patch` at `vertex`, lengths rise by up to the
        share `growth`, and thickness by up to `thickening` mm."""
        noise = self._spectrum[:, None] * rng.standard_normal((len(self._spectrum), 4))
        fields = self._evaluator.values(Coefficients(noise))
        points, patch = self._template.points, self.patch(vertex)
        points = points + growth * patch[:, None] * (points - points[vertex]) + 1.5 * fields[:, :3]
        centre = points.mean(axis=0)
        points = centre + (points - centre) * (1 - 0.001 * (age - 50))
        change = 0.15 * fields[:, 3] + 0.3 * rng.standard_normal(len(points))
        change += thickening * patch - 0.005 * (age - 50)
        thickness = np.where(self.cortex, np.maximum(self._thickness + change, 0.01), 0.0)
        return Surface(points, self._template.triangles), thickness
