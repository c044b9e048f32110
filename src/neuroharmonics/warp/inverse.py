"""Inverting a spline point by point, with Newton's method."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress, silent

PAIRS_PER_REPORT = 2**23


class Mapping(Protocol):
    """A smooth mapping that is fixed at its `centres`, such as a spline."""

    @property
    def centres(self) -> Array: ...

    def __call__(self, points: Array, /) -> Array: ...

    def jacobian(self, points: Array, /) -> Array: ...

    def invert(self, values: Array, /, *, progress: Progress = ...) -> "Inverse": ...


@dataclass(frozen=True, eq=False)
class Inverse:
    """`points` (..., d) that the spline sends to the values asked for.

    `residual` (...) is how far each one's image is from its value. Where `converged` is false
    the point is only the best found. Inside a fold a value has several points, and this is one.
    """

    points: Array
    converged: Array
    residual: Array


@dataclass(frozen=True, eq=False)
class Reversed:
    """A `Mapping` run backwards."""

    forward: Mapping

    @cached_property
    def centres(self) -> Array:
        return self.forward(self.forward.centres)

    def __call__(self, points: Array) -> Array:
        return self.forward.invert(points).points

    def jacobian(self, points: Array) -> Array:
        return np.linalg.pinv(self.forward.jacobian(self(points)))

    def invert(self, values: Array, *, progress: Progress = silent) -> Inverse:
        found = np.asarray(np.isfinite(values).all(axis=-1))
        return Inverse(self.forward(values), found, np.where(found, 0.0, np.nan))


def invert(spline: Mapping, values: Array, tolerance: float, progress: Progress) -> Inverse:
    """Solve spline(x) = value for `values` (..., d). A value that is not finite gives NaN."""
    dimension = values.shape[-1]
    wanted = values.reshape(-1, dimension)
    points, residual = np.full(wanted.shape, np.nan), np.full(len(wanted), np.nan)
    images = spline(spline.centres).reshape(-1, dimension)
    linear, _, _, spread = np.linalg.lstsq(images - images.mean(axis=0), spline.centres, rcond=None)
    if spread[-1] < 0.1 * spread[0]:  # flat centres do not show the mapping across their plane
        slopes = spline.jacobian(spline.centres[:100]).reshape(-1, dimension, dimension)
        linear = np.linalg.pinv(slopes.mean(axis=0)).T
    tree = KDTree(images)
    finite = np.flatnonzero(np.isfinite(wanted).all(axis=1))
    step = max(PAIRS_PER_REPORT // max(len(images), 128), 1)
    for first in range(0, len(finite), step):
        progress(first / len(finite), "Moving points")
        todo = finite[first : first + step]
        residual[todo] = np.inf
        # Start from the nearest centre; near a fold, a start from its other side may succeed.
        for rank in range(1, min(len(images), 6) + 1):
            near = tree.query(wanted[todo], [rank])[1][:, 0]
            start = spline.centres[near] + (wanted[todo] - images[near]) @ linear
            found, miss = _newton(spline, wanted[todo], start, tolerance)
            better = miss < residual[todo]
            points[todo[better]], residual[todo[better]] = found[better], miss[better]
            todo = todo[residual[todo] > tolerance]
            if not len(todo):
                break
    misses = residual.reshape(values.shape[:-1])
    return Inverse(points.reshape(values.shape), misses <= tolerance, misses)


def _newton(spline: Mapping, wanted: Array, x: Array, tolerance: float) -> tuple[Array, Array]:
    """Damped steps from `x`; a point's step is quartered whenever it fails to come closer."""
    dimension = x.shape[1]
    error = spline(x).reshape(x.shape) - wanted
    miss, damping = np.linalg.norm(error, axis=1), np.ones(len(x))
    # Where the spline is flat, a whole step would lead so far that its values are rounding noise.
    longest = 10 * np.ptp(spline.centres, axis=0).max()
    for _ in range(60):
        active = np.flatnonzero((miss > tolerance) & (damping > 1e-5))
        if not len(active):
            break
        jacobian = spline.jacobian(x[active]).reshape(-1, dimension, dimension)
        jacobian[np.linalg.det(jacobian) == 0] = np.eye(dimension)
        step = np.linalg.solve(jacobian, error[active, :, None])[..., 0]
        step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True) / longest, 1.0)
        trial = x[active] - damping[active, None] * step
        trial_error = spline(trial).reshape(trial.shape) - wanted[active]
        trial_miss = np.linalg.norm(trial_error, axis=1)
        closer = trial_miss < miss[active]
        moved = active[closer]
        x[moved], error[moved], miss[moved] = trial[closer], trial_error[closer], trial_miss[closer]
        damping[active] = np.minimum(damping[active] * np.where(closer, 2.0, 0.25), 1.0)
    return x, miss
