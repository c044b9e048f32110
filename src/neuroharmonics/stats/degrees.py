"""One harmonic degree for a whole group, chosen by how well it fits the subjects."""

from collections.abc import Iterable
from functools import cache
from math import isqrt

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.closest import SurfaceLocator
from neuroharmonics.sphere import Coefficients, HarmonicEvaluator, HarmonicFitter
from neuroharmonics.sphere.checks import safe_degree, unit_sphere
from neuroharmonics.sphere.harmonics import polar_angles
from neuroharmonics.sphere.normal_equations import NormalEquations

PAPER_DEGREE = 42
_PAPER_DECAY = 0.001 * PAPER_DEGREE * (PAPER_DEGREE + 1)

# RMS errors as shares of the square root of the surface's area, which is 41 mm for a hippocampus
# and 300 mm for a cortex.
CLOSE_FIT, POOR_FIT = 0.004, 0.02

# Steps so wide that a slight change in the subjects seldom changes the degree.
_LADDER = (8, 10, 12, 15, 18, 21, 25, 30, 36, PAPER_DEGREE)
_SOUND_CONDITION = 1e3


class SteadyFitter:
    """Least squares up to `degree` on any `sphere`.

    Where its vertices lie too far apart to hold the fit, as they do across a narrow part of a
    shape, values are read off the triangles at evenly spread places instead.
    """

    def __init__(self, sphere: Surface, degree: int) -> None:
        self.sphere = unit_sphere(sphere)
        self._places = None
        if _supports(self.sphere, degree):
            self._fitter = HarmonicFitter(self.sphere, degree)
        else:
            self._fitter = _even_fitter(degree)
            self._places = SurfaceLocator(self.sphere).closest(self._fitter.sphere.points)
        self._evaluator = HarmonicEvaluator(self.sphere.points, degree)

    def fit(self, values: Array, sigma: float = 0.0) -> Coefficients:
        """Of maps (n,) or (n, maps) without gaps."""
        if self._places is not None:
            values = np.einsum("mk,mk...->m...", self._places.weights, values[self._places.corners])
        return self._fitter.fit(values, sigma=sigma)

    def error(self, shape: Coefficients, points: Array) -> Array:
        """The RMS distance from a surface's `points` to their fit, in millimetres."""
        return np.sqrt(np.mean(np.sum((self._evaluator.values(shape) - points) ** 2, axis=1)))


def _supports(sphere: Surface, degree: int) -> bool:
    if degree <= safe_degree(sphere):
        return True
    if (degree + 1) ** 2 > sphere.vertex_count:
        return False
    equations = NormalEquations(*polar_angles(sphere.points), np.ones(sphere.vertex_count), degree)
    return equations.condition(degree) < _SOUND_CONDITION


@cache
def _even_fitter(degree: int) -> HarmonicFitter:
    """On a sphere with at least five vertices for each coefficient."""
    level = max(5, int(np.ceil(np.log((degree + 1) ** 2 / 2) / np.log(4))))
    return HarmonicFitter(icosphere(level), degree)


def degree_for_mesh(vertex_count: int) -> int:
    """The degree that leaves four vertices for each coefficient."""
    return max(1, isqrt(vertex_count) // 2 - 1)


def usual_sigma(degree: int) -> float:
    """The σ that weights the last degree as Chung et al. (2008) weight degree 42."""
    return float(f"{_PAPER_DECAY / (degree * (degree + 1)):.2g}")


def usual_degree(sigma: float) -> int:
    """The inverse of `usual_sigma`."""
    return max(1, round(np.sqrt(_PAPER_DECAY / sigma + 0.25) - 0.5)) if sigma else PAPER_DEGREE


def fitting_degree(
    subjects: Iterable[tuple[Surface, Surface]], least: int, tolerance: float, *, weighted: bool
) -> int:
    """The lowest degree from `least` to 42 whose median error is within `tolerance`.

    `subjects` are surfaces with their spheres. A `weighted` fit has the `usual_sigma`. The error
    of each degree follows from one fit of degree 42, by Parseval's theorem.
    """
    degrees = [least, *(degree for degree in _LADDER if degree > least)]
    fitter, errors = _even_fitter(PAPER_DEGREE), []
    for surface, sphere in subjects:
        places = SurfaceLocator(unit_sphere(sphere)).closest(fitter.sphere.points)
        whole = fitter.fit(np.einsum("mk,mki->mi", places.weights, surface.points[places.corners]))
        kept = (
            whole.with_degree(degree).with_sigma(usual_sigma(degree) * weighted)
            for degree in degrees
        )
        lost = [whole.values - each.with_degree(PAPER_DEGREE).weighted_values for each in kept]
        errors.append(np.linalg.norm(lost, axis=(1, 2)) / np.sqrt(4 * np.pi * surface.area))
    good = np.median(errors, axis=0) <= tolerance
    return degrees[int(good.argmax()) if good.any() else -1]
