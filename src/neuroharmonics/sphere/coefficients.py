"""A weighted spherical harmonic expansion."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isqrt

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.sphere.evaluation import HarmonicEvaluator, total_area
from neuroharmonics.sphere.harmonics import checked_degree, degrees_and_orders
from neuroharmonics.sphere.kernel import checked_sigma, heat_weights, kernel_fwhm


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The function Σ e^(−l(l+1)σ) · values[l² + l + m] · Y_lm on the unit sphere.

    `values` is ((k + 1)²,) for one map or ((k + 1)², maps) for several; a surface is its three
    coordinates, in RAS millimetres. They are kept unweighted, so `sigma` can change at no cost.
    """

    values: Array
    sigma: float = 0.0

    def __post_init__(self) -> None:
        values = np.asarray(self.values, dtype=np.float64)
        if values.ndim not in (1, 2) or not values.size or isqrt(len(values)) ** 2 != len(values):
            raise InputError(
                f"Coefficients of degree k need (k + 1)² rows, but these have shape {values.shape}."
            )
        checked_degree(isqrt(len(values)) - 1)
        if not np.isfinite(values).all():
            raise InputError("Some coefficients are not finite. Fit them again.")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "sigma", checked_sigma(self.sigma))

    @property
    def degree(self) -> int:
        return isqrt(len(self.values)) - 1

    @property
    def fwhm(self) -> float:
        """Of the heat kernel cut off at this degree, in radians."""
        return kernel_fwhm(self.sigma, self.degree)

    @property
    def weighted_values(self) -> Array:
        """`values` times e^(−l(l+1)σ): the plain harmonic coefficients of the smoothed function."""
        weights = heat_weights(self.sigma, self.degree)[degrees_and_orders(self.degree)[0]]
        return (self.values.T * weights).T

    def with_sigma(self, sigma: float) -> "Coefficients":
        """The same fit with another bandwidth, which replaces the present one."""
        return Coefficients(self.values, sigma)

    def with_degree(self, degree: int) -> "Coefficients":
        """Cut off at a lower degree, or filled with zeros up to a higher one."""
        values = np.zeros(((checked_degree(degree) + 1) ** 2, *self.values.shape[1:]))
        values[: len(self.values)] = self.values[: len(values)]
        return Coefficients(values, self.sigma)

    def evaluate(self, directions: Array) -> Array:
        """The weighted function, (n,) or (n, maps), at `directions` (n, 3)."""
        return HarmonicEvaluator(directions, self.degree).values(self)

    def area_element(self, directions: Array) -> Array:
        """A surface's mm² per steradian (n,) at `directions` (n, 3)."""
        return HarmonicEvaluator(directions, self.degree).area_element(self)

    def area(self) -> float:
        """A surface's area in mm²: the integral of its area element."""
        return total_area(self)


def average_coefficients(subjects: Sequence[Coefficients]) -> Coefficients:
    """The mean of the subjects' weighted functions, harmonic by harmonic, to the highest degree.

    The subjects' spheres must correspond. With several bandwidths, the result has the least, and
    each subject's further smoothing is part of the values.
    """
    if not len(subjects):
        raise InputError("There is nothing to average. Give at least one fit.")
    if len({each.values.shape[1:] for each in subjects}) > 1:
        raise InputError("The fits hold different numbers of maps, so they have no average.")
    degree, sigma = max(each.degree for each in subjects), min(each.sigma for each in subjects)
    alike = (each.with_degree(degree).with_sigma(each.sigma - sigma) for each in subjects)
    total = np.sum([each.weighted_values for each in alike], axis=0)
    return Coefficients(total / len(subjects), sigma)
