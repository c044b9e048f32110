"""The functions that a thin-plate spline is made of: Duchon's kernel, and polynomials."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from neuroharmonics.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Basis:
    """φ(‖x − c‖) about each of `centres` (n, d), and the polynomials of degree below `order`.

    φ(r) = ±r^p with p = 2·order − d, times log r when p is even. The sign makes φ conditionally
    positive definite, so it is −r in three dimensions at order 2.
    """

    centres: Array
    order: int

    @property
    def dimension(self) -> int:
        return int(self.centres.shape[1])

    @property
    def power(self) -> int:
        return 2 * self.order - self.dimension

    @property
    def sign(self) -> int:
        return 1 if self.power // 2 % 2 else -1

    @property
    def energy_factor(self) -> float:
        """The bending energy of Σ wᵢφᵢ is this times wᵀBw: 8π at order 2 in 2-D and in 3-D."""
        q, half = self.order, self.dimension / 2
        common = 4.0**q * math.pi**half * math.factorial(q - 1)
        if self.power % 2:
            return float(common / abs(math.gamma(half - q)))
        return float(common * math.factorial(self.power // 2) / 2)

    def kernel(self, points: Array) -> Array:
        """φ from each of `points` (k, d) to each centre: (k, n)."""
        r = cdist(points, self.centres)
        values = r if self.power == 1 else r**self.power
        if self.power % 2 == 0:
            values *= np.log(r, out=r, where=r > 0)
        values *= self.sign
        return values

    def kernel_slope(self, points: Array) -> Array:
        """φ′(r) / r (k, n), so that ∇φ is this times x − c. Zero at a centre itself."""
        r = cdist(points, self.centres)
        at_centre = r <= 1e-11 * self._extent
        r[at_centre] = 1.0
        slope = r ** (self.power - 2)
        slope *= self.sign * (self.power if self.power % 2 else self.power * np.log(r) + 1)
        slope[at_centre] = 0.0
        return slope

    def polynomials(self, points: Array) -> Array:
        """The monomials (k, terms), in coordinates centred and scaled for good conditioning."""
        scaled = (points - self.middle) / self._extent
        return np.column_stack([scaled[:, axes].prod(axis=1) for axes in self._monomials])

    def polynomial_gradients(self, points: Array) -> Array:
        """Their gradients (k, terms, d)."""
        scaled = (points - self.middle) / self._extent
        gradients = np.zeros((len(points), len(self._monomials), self.dimension))
        for term, axes in enumerate(self._monomials):
            for place, axis in enumerate(axes):
                others = axes[:place] + axes[place + 1 :]
                gradients[:, term, axis] += scaled[:, others].prod(axis=1)
        return gradients / self._extent

    @cached_property
    def middle(self) -> Array:
        return self.centres.mean(axis=0)

    @cached_property
    def _extent(self) -> float:
        return float(np.abs(self.centres - self.middle).max()) or 1.0

    @cached_property
    def _monomials(self) -> list[list[int]]:
        """Each monomial as the axes that it multiplies."""
        return [
            list(axes)
            for degree in range(self.order)
            for axes in itertools.combinations_with_replacement(range(self.dimension), degree)
        ]
