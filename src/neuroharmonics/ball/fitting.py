"""Fitting the expansion to values at points, and judging it on points left out."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.ball.basis import packed
from neuroharmonics.ball.expansion import BallExpansion
from neuroharmonics.ball.solving import NormalEquations, Sums
from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.threads import single_threaded_blas

METHODS = ("penalised", "iterative")
PENALTY = 3e-5

# Every eigenfunction is zero on the ball's boundary, so the points stay well inside it.
_FILL = 0.9
_HELD_OUT = 10


@dataclass(frozen=True)
class HeldOutError:
    """The misfit e at `count` points that took no part in the fit.

    `relative` is Σ|e| / Σ|value|, and `rms` is in the values' unit.
    """

    relative: float
    rms: float
    count: int


class BallFitter:
    """Reads `values` (n,) at world `points` (n, 3) once; fits then cost the same for any n.

    NaN values are left out. The ball is placed round the points with a tenth of its radius to
    spare, or `margin` mm if that is more (up to half), unless `ball` gives its (centre, radius).
    `held_out` lists the tenth of the points, drawn with `seed`, that `held_out_error` is judged on.
    """

    def __init__(
        self,
        points: Array,
        values: Array,
        *,
        degree: int = 22,
        roots: int = 22,
        margin: float = 0.0,
        ball: tuple[Array, float] | None = None,
        seed: int = 0,
        progress: Progress = silent,
    ) -> None:
        check_settings(degree, roots)
        points, values = np.asarray(points, dtype=np.float64), np.asarray(values, dtype=np.float64)
        known = _known(points, values)
        self.degree, self.roots = degree, roots
        self.centre, self.radius = (
            _ball_round(points[known], margin)
            if ball is None
            else _checked_ball(*ball, points[known])
        )
        shuffled = np.random.default_rng(seed).permutation(known)
        self.held_out, kept = np.split(shuffled, [len(known) // _HELD_OUT])
        self._test_points, self._test_values = points[self.held_out], values[self.held_out]

        self._mean = float(values[known].mean())

        def gather(some: Array, part: Progress) -> Sums:
            scaled = (points[some] - self.centre) / self.radius
            return Sums.gather(scaled, values[some] - self._mean, degree, roots, part)

        self._training = gather(kept, stage(progress, 0, 0.85))
        self._all = self._training + gather(self.held_out, stage(progress, 0.85, 1))

    def fit(
        self, *, method: str = "penalised", penalty: float = PENALTY, progress: Progress = silent
    ) -> BallExpansion:
        """The expansion through all the points.

        "penalised" minimises mean (value − f)² + `penalty` · ∫ |∇f|² over the unit ball.
        "iterative" is the residual fitting of Chung et al. (2009), which has no penalty.
        """
        return self._solve(self._all, self.degree, self.roots, method, penalty, progress)

    def held_out_error(
        self,
        *,
        degree: int | None = None,
        roots: int | None = None,
        method: str = "penalised",
        penalty: float = PENALTY,
        progress: Progress = silent,
    ) -> HeldOutError:
        """Fit nine tenths of the points and test on the rest, at any size up to the fitter's."""
        degree = self.degree if degree is None else degree
        roots = self.roots if roots is None else roots
        if degree > self.degree or roots > self.roots:
            raise InputError(
                f"This fitter reaches degree {self.degree} and {self.roots} roots. "
                "Make a larger one."
            )
        expansion = self._solve(self._training, degree, roots, method, penalty, progress)
        errors = expansion.evaluate(self._test_points) - self._test_values
        scale = np.abs(self._test_values).sum()
        relative = np.abs(errors).sum() / scale if scale else np.nan
        return HeldOutError(float(relative), float(np.sqrt(np.mean(errors**2))), len(errors))

    def _solve(
        self, sums: Sums, degree: int, roots: int, method: str, penalty: float, progress: Progress
    ) -> BallExpansion:
        check_settings(degree, roots, method, penalty)
        with single_threaded_blas():  # On busy cores, threads slow these small products down.
            equations = NormalEquations(sums, degree, roots)
            if method == "iterative":
                coefficients, offset = equations.iterative_residual(progress)
            else:
                coefficients, offset = equations.penalised(penalty, progress)
        return BallExpansion(packed(coefficients), self._mean + offset, self.centre, self.radius)


def check_settings(
    degree: int, roots: int, method: str = "penalised", penalty: float = PENALTY
) -> None:
    for name, value, least in (("degree", degree, 0), ("number of roots", roots, 1)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"The {name} must be a whole number, {least} or more, not {value!r}.")
    limits.BALL_DEGREE.check(degree, "The degree")
    limits.BALL_ROOTS.check(roots, "The number of roots")
    require_choice("The method", method, METHODS)
    if not 0 <= penalty <= 1e6:
        raise InputError(f"The penalty must be from 0 to 1e6, not {penalty}. Try {PENALTY:g}.")


def _known(points: Array, values: Array) -> Array:
    if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
        raise InputError(
            f"The points must be finite and of shape (n, 3); theirs is {points.shape}."
        )
    if values.shape != (len(points),):
        raise InputError(
            f"The values have shape {values.shape}, but there are {len(points):,} points. "
            "Give one map, with a value for each."
        )
    if np.isinf(values).any():
        raise InputError("The map has infinite values. Replace them with NaN to leave them out.")
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < _HELD_OUT:
        raise InputError(f"Only {len(known)} points have a value. At least {_HELD_OUT} are needed.")
    return known


def _ball_round(points: Array, margin: float) -> tuple[Array, float]:
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    reach = float(np.linalg.norm(points - centre, axis=1).max())
    if not reach > 0:
        raise InputError("All the points are in one place. Give a surface with some extent.")
    return centre, max(reach / _FILL, reach + min(margin, reach))


def _checked_ball(centre: Array, radius: float, points: Array) -> tuple[Array, float]:
    centre = np.asarray(centre, dtype=np.float64)
    reach = np.linalg.norm(points - centre, axis=1).max()
    if not (reach <= radius and 0 < radius < np.inf):
        raise InputError(
            f"The points reach {reach:.4g} mm from the centre, so a ball of radius {radius:g} "
            "cannot hold them."
        )
    return centre, float(radius)
