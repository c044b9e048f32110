"""Harmonic expansions as double Fourier series, which turns transforms into matrix products.

P_lm(cos θ) is a sum of cos(jθ) for even m and of sin(jθ) for odd m, with j ≤ l. A *series* of
degree k is an array (maps, 4, k + 1, k // 2 + 1), indexed by map, kind, j and |m| // 2. The kinds
are cos(mφ) and sin(mφ) for even m, then for odd m.

Each kind takes the same values, but for sign, at the four *images* φ, −φ, π + φ and π − φ. So a
grid is given by its longitudes in one quadrant, which saves three quarters of the work.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse, special

from neuroharmonics.core.arrays import Array
from neuroharmonics.sphere.harmonics import legendre_by_degree

# By image and kind. The matrix is its own transpose.
_SIGNS = np.array([[1.0, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])


def to_series(coefficients: Array) -> Array:
    """The series of coefficients ((k + 1)², maps)."""
    size = round(len(coefficients) ** 0.5)
    flat = _series_matrix(size - 1) @ coefficients
    return np.ascontiguousarray(flat.T).reshape(-1, 4, size, (size + 1) // 2)


def to_series_transposed(series: Array) -> Array:
    """The transpose of `to_series`: from sums against each wave to sums against each harmonic."""
    return _series_matrix(series.shape[2] - 1).T @ series.reshape(len(series), -1).T


@lru_cache(maxsize=4)
def _series_matrix(degree: int) -> sparse.csc_matrix:
    size, width = degree + 1, degree // 2 + 1
    theta = midpoints(size)
    angles = np.outer(theta, np.arange(size))
    cosines, sines = np.cos(angles) * (2 / size), np.sin(angles) * (2 / size)
    cosines[:, 0] /= 2
    m = np.arange(-degree, degree + 1, dtype=np.int32)
    first_row = (2 * (m % 2) + (m < 0)) * (size * width) + np.abs(m) // 2
    values, rows = [], []
    for l, legendre in enumerate(legendre_by_degree(theta, degree)):
        waves = np.arange(l % 2, l + 1, 2, dtype=np.int32)  # the others vanish by symmetry
        factors = np.empty((l + 1, len(waves)))
        factors[0::2] = legendre[0::2] @ cosines[:, waves]
        factors[1::2] = legendre[1::2] @ sines[:, waves]
        values += [factors[:0:-1].ravel(), factors.ravel()]
        rows.append((first_row[degree - l : size + l, None] + waves * width).ravel())
    counts = np.repeat(np.arange(size) // 2 + 1, 2 * np.arange(size) + 1)
    entries = np.concatenate(values), np.concatenate(rows), np.concatenate([[0], np.cumsum(counts)])
    return sparse.csc_matrix(entries, shape=(4 * size * width, size * size))


def midpoints(count: int) -> Array:
    """The centres of `count` equal steps from 0 to π."""
    return (np.arange(count) + 0.5) * (np.pi / count)


def waves(angles: Array, degree: int) -> Array:
    """e^(ij · angle) as (angles, degree + 1)."""
    powers = np.ones((len(angles), degree + 1), dtype=complex)
    powers[:, 1:] = np.exp(1j * angles)[:, None]
    return np.cumprod(powers, axis=1)


@dataclass(frozen=True, eq=False)
class WaveTables:
    """A series' waves on a grid: `down` (4, rings, k + 1) and `around` (4, k // 2 + 1, longitudes).

    Values on the grid are (maps, 4, rings, longitudes), by image.
    """

    down: Array
    around: Array

    @classmethod
    def at(cls, theta: Array, phi: Array, degree: int) -> "WaveTables":
        return cls.of(waves(theta, degree), waves(phi, degree))

    @classmethod
    def of(cls, down: Array, along: Array) -> "WaveTables":
        """From complex `waves` in θ and in φ."""
        around = np.zeros((4, (along.shape[1] + 1) // 2, len(along)))
        for parity in 0, 1:
            own = along[:, parity::2].T
            around[2 * parity : 2 * parity + 2, : len(own)] = own.real, own.imag
        return cls(np.stack([down.real, down.real, down.imag, down.imag]), around)

    def synthesize(self, series: Array, rings: slice = slice(None)) -> Array:
        """A series' values on the grid, or on some of its rings."""
        return _mix(self.down[:, rings] @ series @ self.around)

    def gather(self, values: Array) -> Array:
        """The transpose of `synthesize`: the sum of `values` times each wave, as a series."""
        return self.sum_down(self.sum_around(values))

    def sum_around(self, values: Array) -> Array:
        return _mix(values) @ self.around.transpose(0, 2, 1)

    def sum_down(self, rings: Array) -> Array:
        return self.down.transpose(0, 2, 1) @ rings


def _mix(values: Array) -> Array:
    """From kinds to images, and its transpose."""
    return (_SIGNS @ values.reshape(len(values), 4, -1)).reshape(values.shape)


def images(phi: Array) -> Array:
    """The longitudes (4, n) that those of one quadrant stand for."""
    return np.stack([phi, -phi, np.pi + phi, np.pi - phi])


def fold(phi: Array) -> tuple[Array, Array]:
    """For longitudes in [−π, π]: which image each is, and of which longitude in the quadrant."""
    size = np.abs(phi)
    far = size > np.pi / 2
    return 2 * far + ((phi < 0) != far), np.minimum(size, np.pi - size)


@lru_cache(maxsize=8)
def gauss_grid(rings: int) -> tuple[Array, Array, Array]:
    """θ, a quadrant's φ, and the steradians per point (rings, 1), of a grid that integrates every
    harmonic below degree 2 · rings exactly."""
    heights, weights = special.roots_legendre(rings)
    phi = midpoints((rings + 1) // 2) / 2
    return np.arccos(heights), phi, weights[:, None] * (np.pi / 2 / len(phi))
