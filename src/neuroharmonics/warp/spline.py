"""Thin-plate splines of any dimension and order (Duchon 1976; Korbeeck et al.)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.warp.basis import Basis
from neuroharmonics.warp.inverse import Inverse, invert
from neuroharmonics.warp.refusals import coincident_pairs
from neuroharmonics.warp.smoothing import SmoothingPath
from neuroharmonics.warp.system import System, distinct_columns

PAIRS_AT_ONCE = 2**18
"""Point-to-centre distances held at a time, which keeps evaluation in the cache."""


@dataclass(frozen=True, eq=False)
class Spline:
    """s(x) = Σ wᵢ φ(‖x − xᵢ‖) + p(x), made by `fit_spline`.

    `weights` is (n,) for scalar values and (n, m) for vectors; results follow suit.
    `smoothing` is the λ that was used.
    """

    _basis: Basis
    weights: Array
    _coefficients: Array
    smoothing: float

    @property
    def centres(self) -> Array:
        """The points xᵢ (n, d)."""
        return self._basis.centres

    @property
    def order(self) -> int:
        return self._basis.order

    def __call__(self, points: ArrayLike) -> Array:
        """Values at `points` (..., d). In one dimension a plain list of positions will do."""
        basis = self._basis
        return self._evaluate(
            points, lambda x: basis.kernel(x) @ self.weights + self.polynomial(x), ()
        )

    def polynomial(self, points: Array) -> Array:
        """p alone at `points` (k, d): the affine part, at order 2."""
        return self._basis.polynomials(points) @ self._coefficients

    def jacobian(self, points: ArrayLike) -> Array:
        """∂sᵢ/∂xⱼ at `points`: (..., m, d), or the gradient (..., d) of a scalar spline.

        The 3-D kernel has a cusp at each centre; there this is the mean over all directions.
        """
        basis, count = self._basis, len(self.centres)
        weights = self.weights.reshape(count, -1)
        coefficients = self._coefficients.reshape(-1, weights.shape[1])
        moments = weights[:, :, None] * (self.centres - basis.middle)[:, None, :]

        def derivative(x: Array) -> Array:
            slope = basis.kernel_slope(x)
            total = (slope @ weights)[:, :, None] * (x - basis.middle)[:, None, :]
            total -= (slope @ moments.reshape(count, -1)).reshape(total.shape)
            return total + coefficients.T @ basis.polynomial_gradients(x)

        return self._evaluate(points, derivative, (basis.dimension,))

    @property
    def bending_energy(self) -> float:
        """∫ Σ (every derivative of the spline's order)² over all space, summed over components."""
        bent = self(self.centres) - self.polynomial(self.centres)
        return max(self._basis.energy_factor * float(np.sum(self.weights * bent)), 0.0)

    def invert(
        self, values: ArrayLike, *, tolerance: float = 1e-6, progress: Progress = silent
    ) -> Inverse:
        """The points that the spline sends to `values` (..., d), and which of them were found."""
        dimension = self._basis.dimension
        if self.weights.size != self.centres.size:
            raise InputError("Only a spline with as many components as dimensions has an inverse.")
        return invert(self, _as_points(values, dimension), tolerance, progress)

    def _evaluate(
        self, points: ArrayLike, formula: Callable[[Array], Array], extra: tuple[int, ...]
    ) -> Array:
        points = _as_points(points, self._basis.dimension)
        flat = points.reshape(-1, points.shape[-1])
        each = (*self.weights.shape[1:], *extra)
        results = np.empty((len(flat), *each))
        step = max(PAIRS_AT_ONCE // len(self.centres), 1)
        for start in range(0, len(flat), step):
            results[start : start + step] = formula(flat[start : start + step]).reshape(-1, *each)
        return results.reshape((*points.shape[:-1], *each))


def fit_spline(
    points: ArrayLike,
    values: ArrayLike,
    *,
    order: int | None = None,
    smoothing: float | str = "auto",
    uncertainty: ArrayLike | None = None,
) -> Spline:
    """The spline that minimises Σ ((s(xᵢ) − fᵢ) / σᵢ)² + λ wᵀBw, with B the kernel's matrix.

    `points` is (n, d), or (n,) on a line; `values` is (n,) or (n, m). `order` is the order q of
    the derivatives that are penalised: 2, or the least with 2q > d. `smoothing` is λ; 0
    interpolates, and "auto" minimises the leave-one-out error. `uncertainty` is σ: one per point,
    or one per value.
    """
    points, values = np.array(points, dtype=float), np.asarray(values, dtype=float)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not values.size or values.ndim not in (1, 2) or not points.size:
        raise InputError("A spline needs points of shape (n, d) and values of (n,) or (n, m).")
    if len(points) != len(values):
        raise InputError(f"There are {len(points)} points but {len(values)} values. Give one each.")
    limits.LANDMARKS.check(len(points), "The spline")
    check_smoothing(smoothing)
    columns = values.reshape(len(points), -1)
    sigma = as_uncertainty(1.0 if uncertainty is None else uncertainty, columns.shape)
    bad = ~np.isfinite(np.hstack([points, columns])).all(axis=1)
    if bad.any():
        raise InputError(f"Points {listed(np.flatnonzero(bad))} are not finite. Remove them.")
    if smoothing == 0:
        keep = _without_repeats(points, columns)
        points, values, columns, sigma = points[keep], values[keep], columns[keep], sigma[keep]
    basis = _checked_basis(points, order)
    if smoothing == "auto":
        smoothing = SmoothingPath(basis, columns, sigma).cross_validated()
    weights, coefficients = [], []
    for column_sigma, served in distinct_columns(sigma):
        system = System(basis, float(smoothing) * column_sigma**2)
        weights.append(system.weights(columns[:, served]))
        coefficients.append(system.coefficients(columns[:, served], weights[-1]))
    shape = (-1, *values.shape[1:])
    return Spline(
        basis,
        np.hstack(weights).reshape(shape),
        np.hstack(coefficients).reshape(shape),
        float(smoothing),
    )


def check_smoothing(smoothing: object) -> None:
    """Refuse a λ that is neither "auto" nor a usable number."""
    if smoothing != "auto" and not (isinstance(smoothing, Real) and 0 <= float(smoothing) <= 1e30):
        raise InputError(
            f'The smoothing cannot be {smoothing!r}. Give "auto", or a number from 0 to 1e30.'
        )


def as_uncertainty(uncertainty: ArrayLike, shape: tuple[int, ...]) -> Array:
    """σ of shape (n, m) from one number, one per point, or one per value."""
    sigma = np.asarray(uncertainty, dtype=float)
    if sigma.shape not in ((), shape[:1], shape):
        raise InputError(f"The uncertainty has shape {sigma.shape}. Give {shape[:1]} or {shape}.")
    sigma = np.broadcast_to(sigma[:, None] if sigma.ndim == 1 else sigma, shape)
    bad = ~(np.isfinite(sigma) & (sigma > 0)).all(axis=1)
    if bad.any():
        raise InputError(
            f"The uncertainty of points {listed(np.flatnonzero(bad))} is not a positive number."
        )
    return sigma


def _as_points(points: ArrayLike, dimension: int) -> Array:
    points = np.asarray(points, dtype=float)
    if dimension == 1 and (points.ndim < 2 or points.shape[-1] != 1):
        return points[..., None]
    if points.shape[-1:] != (dimension,):
        raise InputError(f"The spline takes points of shape (…, {dimension}), not {points.shape}.")
    return points


def _without_repeats(points: Array, values: Array) -> Array:
    """Which points to keep, when the spline must pass through every one."""
    first, second = coincident_pairs(points, 1e-10 * float(np.ptp(points, axis=0).max())).T
    differ = np.abs(values[first] - values[second]).max(axis=1) > 1e-9 * np.abs(values).max()
    if differ.any():
        pairs = listed(f"{i} and {j}" for i, j in zip(first[differ], second[differ], strict=True))
        raise InputError(
            f"Points {pairs} coincide but their values differ. Remove one of each pair, or use a "
            "smoothing above 0."
        )
    return ~np.isin(np.arange(len(points)), second)


def _checked_basis(points: Array, order: int | None) -> Basis:
    count, dimension = points.shape
    least = dimension // 2 + 1
    order = max(least, 2) if order is None else order
    if not isinstance(order, Integral) or order < least:
        raise InputError(
            f"The order cannot be {order!r}. In {dimension} dimensions give a whole number of at "
            f"least {least}."
        )
    terms = math.comb(order - 1 + dimension, dimension)
    if count < terms:
        raise InputError(
            f"A spline of order {order} in {dimension} dimensions needs at least {terms} points, "
            f"and there are {count}. Add points or lower the order."
        )
    basis = Basis(points, int(order))
    if np.linalg.matrix_rank(basis.polynomials(points), tol=1e-9) < terms:
        raise InputError(
            f"The points do not determine a polynomial of degree {order - 1}: they lie on one "
            "line, plane or the like. Add points off it."
        )
    return basis
