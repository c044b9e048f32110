"""The Laplacian's eigenfunctions on the unit ball that vanish on its boundary.

Z_lmn = √2 j_l(z_ln r) Y_lm / |j_{l+1}(z_ln)|, where z_ln is the n-th zero of the spherical Bessel
function j_l. They are orthonormal, and −ΔZ = z_ln² Z.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import spherical_jn

from neuroharmonics.ball.polar import PolarGrid, azimuth_table
from neuroharmonics.core.arrays import Array
from neuroharmonics.sphere.harmonics import legendre_table


@lru_cache(maxsize=32)
def bessel_zeros(degree: int, roots: int) -> Array:
    """z_ln as a read-only array (degree + 1, roots)."""
    orders = np.arange(degree + 1)[:, None]
    # Zeros are over π apart and none lies below l + 1, so steps of 1 bracket each of them.
    steps = orders + np.arange(1.0, np.pi * (roots + degree / 2) + 3)
    signs = spherical_jn(orders, steps) > 0
    low = np.array(
        [x[np.flatnonzero(np.diff(s))[:roots]] for x, s in zip(steps, signs, strict=True)]
    )
    zeros = low + 0.5
    for _ in range(6):
        zeros -= spherical_jn(orders, zeros) / spherical_jn(orders, zeros, derivative=True)
    zeros.flags.writeable = False
    return zeros


@dataclass(frozen=True, eq=False)
class GridBasis:
    """The eigenfunctions' factors on a `PolarGrid`: (l, r, n), (m, l, θ) and (m, φ).

    Coefficients here are arrays (l, n, m) with m from −degree to degree, zero where |m| > l.
    """

    radial: Array
    polar: Array
    azimuth: Array

    @classmethod
    def on(cls, degree: int, roots: int, grid: PolarGrid) -> "GridBasis":
        zeros, orders = bessel_zeros(degree, roots), np.arange(degree + 1)[:, None, None]
        norms = np.abs(spherical_jn(orders + 1, zeros[:, None])) / np.sqrt(2)
        return cls(
            spherical_jn(orders, grid.r[:, None] * zeros[:, None]) / norms,
            legendre_table(grid.theta, degree)[np.abs(np.arange(-degree, degree + 1))],
            azimuth_table(degree, grid.phi),
        )

    def astype(self, kind: type) -> "GridBasis":
        # Entries that underflow become subnormal numbers, which slow every product down.
        tables = self.radial, self.polar, self.azimuth
        return GridBasis(*(np.where(np.abs(t) > 1e-12, t, 0).astype(kind) for t in tables))

    def synthesise(self, coefficients: Array) -> Array:
        """Σ β Z at the nodes (φ, r, θ)."""
        by_order = np.ascontiguousarray((self.radial @ coefficients).T) @ self.polar
        return np.tensordot(self.azimuth, by_order, (0, 0))

    def project(self, weights: Array) -> Array:
        """The transpose of `synthesise`: Σ weights · Z over the nodes."""
        by_degree = np.tensordot(self.azimuth, weights, 1) @ self.polar.transpose(0, 2, 1)
        return self.radial.transpose(0, 2, 1) @ np.ascontiguousarray(by_degree.T)


def packed(coefficients: Array) -> Array:
    """(l, n, m) as (l² + l + m, n)."""
    return coefficients.transpose(0, 2, 1)[_exists(len(coefficients) - 1)]


def unpacked(coefficients: Array, degree: int) -> Array:
    """(l² + l + m, n) as (l, n, m)."""
    full = np.zeros((degree + 1, coefficients.shape[1], 2 * degree + 1))
    full.transpose(0, 2, 1)[_exists(degree)] = coefficients
    return full


def _exists(degree: int) -> Array:
    return np.abs(np.arange(-degree, degree + 1)) <= np.arange(degree + 1)[:, None]
