"""The spline's linear system, factorised once for fitting, leaving out and kriging."""

from functools import cached_property

import numpy as np
from scipy import linalg

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.warp.basis import Basis


class System:
    """(B + diag(noise)) w + Q a = f with Qᵀw = 0, where `noise` (n,) is λσᵢ².

    A = B + diag(noise) is positive definite on the vectors orthogonal to Q. Replacing its action
    along Q by a positive constant lets Cholesky solve the saddle-point system in place.
    """

    def __init__(self, basis: Basis, noise: Array) -> None:
        self.basis = basis
        self._q, self._r = np.linalg.qr(basis.polynomials(basis.centres))
        matrix = basis.kernel(basis.centres)
        self._constant = float(np.abs(matrix[0]).mean() + np.median(noise)) or 1.0
        matrix[np.diag_indices_from(matrix)] += noise
        self._aq = matrix @ self._q
        self._qaq = self._q.T @ self._aq
        half = self._aq - self._q @ (self._qaq + self._constant * np.eye(len(self._r))) / 2
        matrix = linalg.blas.dsyr2k(-1.0, self._q, half, 1.0, matrix.T, lower=1, overwrite_c=1)
        self._factor, failed = linalg.lapack.dpotrf(matrix, lower=1, overwrite_a=1)
        if failed:
            raise InputError(
                "The spline's equations are singular: points lie too close together for this "
                "order. Raise the smoothing, lower the order or thin out the points."
            )

    @property
    def freedom(self) -> int:
        """Points beyond those that the polynomial uses up."""
        return int(self._q.shape[0] - self._q.shape[1])

    def weights(self, values: Array) -> Array:
        """w = P f for `values` (n,) or (n, m); P is the upper left block of the inverse."""
        rest = values - self._q @ (self._q.T @ values)
        weights = linalg.cho_solve((self._factor, True), rest, check_finite=False)
        return weights - self._q @ (self._q.T @ weights)

    def coefficients(self, values: Array, weights: Array) -> Array:
        """The polynomial's a that goes with those weights."""
        return np.linalg.solve(self._r, self._q.T @ values - self._aq.T @ weights)

    @cached_property
    def precision(self) -> Array:
        """Pᵢᵢ (n,). The residual on leaving i out is wᵢ / Pᵢᵢ, and its variance is 1 / Pᵢᵢ.

        NaN for a point without which the polynomial would be undetermined.
        """
        inverse, _ = linalg.lapack.dtrtri(self._factor, lower=1)
        leverage = (self._q**2).sum(axis=1)
        diagonal = np.einsum("ij,ij->j", inverse, inverse) - leverage / self._constant
        return np.where((leverage < 1 - 1e-9) & (diagonal > 0), diagonal, np.nan)

    def variance(self, points: Array) -> Array:
        """The kriging variance (k,) of the fit at `points`, in the units of `noise`."""
        kernel = self.basis.kernel(points).T
        unbiased = np.linalg.solve(self._r.T, self.basis.polynomials(points).T)
        rest = kernel - self._aq @ unbiased
        variance = (unbiased * (self._qaq @ unbiased - 2 * self._q.T @ kernel)).sum(axis=0)
        return np.maximum(variance - (rest * self.weights(rest)).sum(axis=0), 0.0)


def distinct_columns(uncertainty: Array) -> list[tuple[Array, slice]]:
    """Uncertainties (n, m) as (σ (n,), the components it serves), so that equal ones share work."""
    if (uncertainty == uncertainty[:, :1]).all():
        return [(uncertainty[:, 0], slice(None))]
    return [(sigma, slice(k, k + 1)) for k, sigma in enumerate(uncertainty.T)]
