"""Comparing subjects: points of the same direction on their spheres correspond."""

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh import Surface
from neuroharmonics.sphere.checks import unit_sphere
from neuroharmonics.sphere.coefficients import Coefficients
from neuroharmonics.sphere.evaluation import HarmonicEvaluator, require_surface


def resample(surface: Coefficients, sphere: Surface) -> Surface:
    """The fitted surface with a vertex for each of `sphere`'s, such as ``icosphere(6)``.

    It is wound outward, also if the fit mirrors the sphere, as a right hemisphere's may.
    """
    sphere = unit_sphere(sphere)
    mesh = Surface(require_surface(surface).evaluate(sphere.points), sphere.triangles)
    return mesh if mesh.signed_volume >= 0 else Surface(mesh.points, mesh.triangles[:, ::-1])


def displacement(start: Coefficients, end: Coefficients, directions: Array) -> Array:
    """The vectors (n, 3), in mm, from the surface `start` to the surface `end`."""
    evaluator = HarmonicEvaluator(directions, max(start.degree, end.degree))
    return evaluator.values(require_surface(end)) - evaluator.values(require_surface(start))
