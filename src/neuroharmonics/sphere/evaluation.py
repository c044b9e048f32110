"""An expansion's values and analytic derivatives, and the geometry of a fitted surface."""

from typing import Protocol, TypeVar

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.sphere.harmonics import checked_degree, polar_angles, rotation_derivatives
from neuroharmonics.sphere.sampler import Sampler
from neuroharmonics.sphere.series import WaveTables, gauss_grid, images, to_series


class Expansion(Protocol):
    """What evaluation needs of `Coefficients`."""

    @property
    def values(self) -> Array: ...

    @property
    def weighted_values(self) -> Array: ...

    @property
    def degree(self) -> int: ...

    def with_degree(self, degree: int) -> "Expansion": ...


AnyExpansion = TypeVar("AnyExpansion", bound=Expansion)


class HarmonicEvaluator:
    """Evaluates any number of expansions, of `degree` or less, at the same `directions` (n, 3).

    Every result includes the expansion's heat-kernel weights. Threads may share an evaluator.
    """

    def __init__(self, directions: Array, degree: int) -> None:
        self.degree = checked_degree(degree)
        self._theta, self._phi = polar_angles(directions)
        self._sampler = Sampler(self._theta, self._phi, self.degree)

    def values(self, coefficients: Expansion, *, progress: Progress = silent) -> Array:
        """(n,) or (n, maps); for a surface, its points."""
        values = self._sample(self._columns(coefficients), progress)
        return values.reshape(len(values), *coefficients.values.shape[1:])

    def gradient(self, coefficients: Expansion) -> tuple[Array, Array]:
        """∂f/∂θ and (∂f/∂φ) / sin θ, each shaped like `values`: the slopes per radian of arc
        southward and eastward. At a pole they are the limits along the meridian φ = 0."""
        turns = self._sample(_rotation_rates(self._columns(coefficients), self.degree), silent)
        south, east = _slopes(np.split(turns.T, 3), self._theta, self._phi)
        shape = len(turns), *coefficients.values.shape[1:]
        return south.T.reshape(shape), east.T.reshape(shape)

    def metric_tensor(self, surface: Expansion) -> Array:
        """The metric (n, 2, 2) in mm² per radian², along the unit vectors south and east.

        That of Chung et al. (2008), along θ and φ, is g₁₁, g₁₂ sin θ and g₂₂ sin² θ.
        """
        jacobian = np.stack(self.gradient(require_surface(surface)), axis=1)
        return np.einsum("nik,njk->nij", jacobian, jacobian)

    def area_element(self, surface: Expansion) -> Array:
        """mm² of surface per steradian (n,): the √det g of Chung et al. (2008), over sin θ."""
        south, east = self.gradient(require_surface(surface))
        return _cross_length(south.T, east.T)

    def dilatation(self, surface: Expansion, template: Expansion) -> Array:
        """The ratio of the area elements less 1 (n,): 0.1 where `surface` has 10% more area than
        `template`. NaN where the template has none."""
        own, reference = self.area_element(surface), self.area_element(template)
        return own / np.where(reference > 0, reference, np.nan) - 1

    def _columns(self, coefficients: Expansion) -> Array:
        if coefficients.degree > self.degree:
            raise InputError(
                f"The coefficients have degree {coefficients.degree}, but this evaluator was made "
                f"for at most {self.degree}. Make one for the higher degree."
            )
        values = coefficients.with_degree(self.degree).weighted_values
        return values.reshape(len(values), -1)

    def _sample(self, columns: Array, progress: Progress) -> Array:
        limits.MAP_VALUES.check(len(self._theta) * columns.shape[1], "The evaluation")
        return self._sampler.evaluate(to_series(columns), progress)


def require_surface(coefficients: AnyExpansion) -> AnyExpansion:
    if coefficients.values.shape[1:] != (3,):
        count = coefficients.values[0].size
        raise InputError(
            f"These coefficients describe {count} map{'s' * (count > 1)}, not a surface's x, y "
            "and z. Give the coefficients of a surface."
        )
    return coefficients


def total_area(surface: Expansion) -> float:
    """The integral of the area element, by Gauss's rule on a grid well finer than the degree."""
    rates = _rotation_rates(require_surface(surface).weighted_values, surface.degree)
    theta, phi, steradians = gauss_grid(max(128, 3 * surface.degree))
    turns = WaveTables.at(theta, phi, surface.degree).synthesize(to_series(rates))
    south, east = _slopes(np.split(turns, 3), theta[:, None], images(phi)[:, None])
    return float(np.sum(steradians * _cross_length(south, east)))


def _rotation_rates(columns: Array, degree: int) -> Array:
    return np.hstack([matrix @ columns for matrix in rotation_derivatives(degree)])


def _slopes(turns: list[Array], theta: Array, phi: Array) -> tuple[Array, Array]:
    """Turning about the eastward axis moves a point south; about the northward axis, east."""
    x, y, z = turns
    cosine, sine = np.cos(phi), np.sin(phi)
    return y * cosine - x * sine, z * np.sin(theta) - (x * cosine + y * sine) * np.cos(theta)


def _cross_length(a: Array, b: Array) -> Array:
    """|a × b| of vectors whose coordinates come first."""
    return np.sqrt(sum((a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2]) ** 2 for i in range(3)))
