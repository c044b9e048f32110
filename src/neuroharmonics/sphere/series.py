"""Harmonic expansions as double Fourier series, which turns transforms into matrix products.

P_lm(cos θ) is a sum of cos(jθ) for even m and of sin(jθ) for odd m, with j ≤ l. A *series* of
degree k is an array (maps, k + 1, 2k + 1): the factor of each wave in θ times each wave in φ,
the latter in the sequence of `series_orders`.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse, special

from neuroharmonics.core.arrays import Array
from neuroharmonics.sphere.harmonics import legendre_by_degree


def series_orders(degree: int) -> Array:
    """The order m of a series' columns: the even ones, then the odd. m < 0 stands for a sine."""
    orders = np.arange(-degree, degree + 1)
    return np.concatenate([orders[orders % 2 == 0], orders[orders % 2 == 1]])


def to_series(coefficients: Array) -> Array:
    """The series of coefficients ((k + 1)², maps)."""
    size = round(len(coefficients) ** 0.5)
    flat = _series_matrix(size - 1) @ coefficients
    return np.ascontiguousarray(flat.T).reshape(-1, size, 2 * size - 1)


def to_series_transposed(series: Array) -> Array:
    """The transpose of `to_series`: from sums against each wave to sums against each harmonic."""
    return _series_matrix(series.shape[1] - 1).T @ series.reshape(len(series), -1).T


@lru_cache(maxsize=4)
def _series_matrix(degree: int) -> sparse.csc_matrix:
    size, width = degree + 1, 2 * degree + 1
    theta = midpoints(size)
    angles = np.outer(theta, np.arange(size))
    cosines, sines = np.cos(angles) * (2 / size), np.sin(angles) * (2 / size)
    cosines[:, 0] /= 2
    column_of = np.argsort(series_orders(degree))
    values, rows, counts = [], [], []
    for l, legendre in enumerate(legendre_by_degree(theta, degree)):
        waves = np.arange(l % 2, l + 1, 2)  # the others vanish by symmetry about the equator
        factors = np.empty((l + 1, len(waves)))
        factors[0::2] = legendre[0::2] @ cosines[:, waves]
        factors[1::2] = legendre[1::2] @ sines[:, waves]
        m = np.arange(-l, l + 1)
        values.append(factors[np.abs(m)].ravel())
        rows.append((column_of[m + degree, None] + waves * width).ravel())
        counts.append(np.full(len(m), len(waves)))
    starts = np.concatenate([[0], np.cumsum(np.concatenate(counts))])
    entries = np.concatenate(values), np.concatenate(rows), starts
    return sparse.csc_matrix(entries, shape=(size * width, size * size))


def midpoints(count: int) -> Array:
    """The centres of `count` equal steps from 0 to π."""
    return (np.arange(count) + 0.5) * (np.pi / count)


@dataclass(frozen=True, eq=False)
class WaveTables:
    """A series' waves on a grid: `cosines` and `sines` (rings, k + 1) of θ, and `around`
    (longitudes, 2k + 1) of φ."""

    cosines: Array
    sines: Array
    around: Array

    @classmethod
    def at(cls, theta: Array, phi: Array, degree: int) -> "WaveTables":
        down = np.outer(theta, np.arange(degree + 1))
        along = np.outer(phi, np.arange(degree + 1))
        by_order = np.hstack([np.sin(along[:, :0:-1]), np.cos(along)])
        around = np.ascontiguousarray(by_order[:, series_orders(degree) + degree])
        return cls(np.cos(down), np.sin(down), around)

    @property
    def _even(self) -> int:
        """How many of a series' columns have an even order."""
        return (self.cosines.shape[1] - 1) // 2 * 2 + 1

    def synthesize(self, series: Array) -> Array:
        """Values (maps, rings, longitudes) of a series."""
        even, width = self._even, series.shape[2]
        rings = np.empty((len(series), len(self.cosines), width))
        np.matmul(self.cosines, series[..., :even], out=rings[..., :even])
        np.matmul(self.sines, series[..., even:], out=rings[..., even:])
        return (rings.reshape(-1, width) @ self.around.T).reshape(*rings.shape[:2], -1)

    def gather(self, values: Array) -> Array:
        """The transpose of `synthesize`: the sum of `values` times each wave, as a series."""
        even, (longitudes, width) = self._even, self.around.shape
        rings = (values.reshape(-1, longitudes) @ self.around).reshape(len(values), -1, width)
        series = np.empty((len(values), self.cosines.shape[1], width))
        np.matmul(self.cosines.T, rings[..., :even], out=series[..., :even])
        np.matmul(self.sines.T, rings[..., even:], out=series[..., even:])
        return series


def longitudes(count: int) -> Array:
    return np.arange(count) * (2 * np.pi / count)


@lru_cache(maxsize=8)
def gauss_grid(rings: int) -> tuple[Array, Array, Array]:
    """θ (rings,), φ (2 · rings,) and each ring's steradians per point (rings, 1), of the grid
    that integrates every harmonic below degree 2 · rings exactly."""
    heights, weights = special.roots_legendre(rings)
    return np.arccos(heights), longitudes(2 * rings), weights[:, None] * (np.pi / rings)
