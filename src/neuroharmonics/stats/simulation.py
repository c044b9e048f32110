"""Simulated subjects: a template's shape, thickness or voxels, plus smooth Gaussian fields."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import components, edges
from neuroharmonics.sphere import Coefficients, HarmonicEvaluator
from neuroharmonics.sphere.harmonics import degrees_and_orders

_DEGREE = 48
_PATCH_RADIANS = 0.2
_MARGIN = 9  # voxels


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


class LabelSimulator:
    """Draws label maps around the voxels of `template` that are above 0, on a box of its grid.

    A subject's boundary moves in or out by 0.35 mm RMS, smoothly. Each axis is scaled by about 2%,
    and the whole shrinks with age, is turned by about 5° and is moved by about 2 mm.
    """

    def __init__(self, template: Volume) -> None:
        places = np.argwhere(template.values > 0)
        low, matrix = places.min(axis=0) - _MARGIN, template.ijk_to_ras.copy()
        inside = np.zeros(np.ptp(places, axis=0) + 2 * _MARGIN + 1, dtype=bool)
        inside[tuple((places - low).T)] = True
        matrix[:3, 3] = template.grid.to_ras(low)
        self._spacing = template.grid.spacing[::-1]
        outside, depth = (
            ndimage.distance_transform_edt(side, self._spacing) for side in (~inside, inside)
        )
        distances = outside - depth - np.where(inside, -0.5, 0.5) * self._spacing.min()
        self._distances = Volume(ndimage.gaussian_filter(distances, 0.6), matrix)
        self._points = self._distances.grid.to_ras(np.moveaxis(np.indices(inside.shape), 0, -1))
        self._centre = self._points[inside].mean(axis=0)

    def draw(
        self, rng: np.random.Generator, age: float, *, place: Array, height: float, radius: float
    ) -> Volume:
        """With a bulge of `height` mm, or a dent if negative, within `radius` mm of `place`."""
        noise = rng.standard_normal(self._distances.values.shape)
        noise = ndimage.gaussian_filter(noise, 4 / self._spacing, mode="wrap")
        bulge = np.maximum(1 - np.sum((self._points - place) ** 2, axis=-1) / radius**2, 0)
        own = self._distances.values - 0.35 * noise / noise.std() - height * bulge
        scales = rng.normal(1 - 0.001 * (age - 50), 0.02, 3)
        turn = Rotation.from_rotvec(rng.normal(0, 3, 3), degrees=True).as_matrix()
        sources = (self._points - self._centre - rng.normal(0, 1.2, 3)) @ turn / scales
        matrix = self._distances.ijk_to_ras
        inside = Volume(own, matrix).sample(sources + self._centre, outside=1.0) < 0
        return Volume(inside.astype(np.uint8), matrix)
