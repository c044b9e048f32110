"""The normal equations YᵀWY c = YᵀW f of a harmonic fit, solved without forming Y.

The product of two harmonics of degree ≤ k has degree ≤ 2k. So the vertices' weights can be moved
once onto a grid of (2k + 1) × (4k + 4) points that gives every such product the same sum, and
each step of conjugate gradients then costs the same whatever the number of vertices.
"""

from dataclasses import dataclass
from threading import Event

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import Cancelled
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.threads import parallel_map, thread_count
from neuroharmonics.sphere.harmonics import degrees_and_orders
from neuroharmonics.sphere.sampler import Sampler, runs
from neuroharmonics.sphere.series import (
    WaveTables,
    gauss_grid,
    midpoints,
    to_series,
    to_series_transposed,
)

TOLERANCE = 1e-10
"""Of the normal equations' residual, relative to their right side."""

SHAKY_CONDITION = 1e4
"""Past this condition number, errors in the data can grow a hundredfold between the vertices."""

_WORST_CONDITION = 1e7  # the vertices do not determine the fit
_PATIENCE = 200  # steps, after which a condition number well past shaky ends the search too

_MAPS_PER_RUN = 6
_WORTH_A_THREAD = 60**2  # coefficients
_SOLVING = "Solving for the coefficients"


@dataclass(frozen=True, eq=False)
class Solution:
    """Coefficients ((k + 1)², maps), and a lower bound on the condition number, which is infinite
    if the solver gave up."""

    values: Array
    condition: float


class NormalEquations:
    """YᵀWY up to `degree`, for points at `theta` and `phi` with `weights` (n,)."""

    def __init__(
        self, theta: Array, phi: Array, weights: Array, degree: int, progress: Progress = silent
    ) -> None:
        grid = midpoints(2 * degree + 1), midpoints(degree + 1) / 2
        sums = Sampler(theta, phi, 2 * degree, once=True).gather(weights[:, None], progress)
        # The waves are orthogonal on this grid, so dividing by their norms inverts `gather`.
        sums /= len(grid[0]) * len(grid[1])
        sums[:, :, 0] /= 2
        sums[:, 0, :, 0] /= 2
        self._weights = WaveTables.at(*grid, 2 * degree).synthesize(sums)
        self._grid = WaveTables.at(*grid, degree)

        # YᵀWY acts much like multiplying by the density of the weights; dividing nearly undoes it.
        rings, longitudes, steradians = gauss_grid(degree + 1)
        self._coarse = WaveTables.at(rings, longitudes, degree)
        l = degrees_and_orders(degree)[0][:, None]
        blurred = to_series_transposed(self._grid.gather(self._weights))
        blurred *= np.exp(-1.5 * l * (l + 1) / (degree + 1) ** 2)
        density = self._coarse.synthesize(to_series(blurred))
        self._sparsity = steradians / np.maximum(density, 0.01 * weights.sum() / (4 * np.pi))
        self._even = density.max() < 2 * density.min()  # then that costs more than it saves
        self._points, self._degree = np.count_nonzero(weights), degree

    def apply(self, coefficients: Array) -> Array:
        """YᵀWY times coefficients ((k + 1)², maps)."""
        return _multiply(self._grid, self._weights, coefficients)

    def fit_range(self, coefficients: Array) -> tuple[Array, Array]:
        """Each expansion's lowest and highest value, between the vertices too."""
        values = self._grid.synthesize(to_series(coefficients))
        return values.min(axis=(1, 2, 3)), values.max(axis=(1, 2, 3))

    def condition(self, degree: int, progress: Progress = silent) -> float:
        """How well the vertices determine a fit up to `degree`: 1 at best, infinite if they do not.

        Data cannot tell, since their equations have a solution even where two harmonics agree at
        every vertex. A random right side has none then.
        """
        count = (degree + 1) ** 2
        if self._even and 2 * count < self._points:
            return 1.0
        right = np.random.default_rng(0).normal(size=((self._degree + 1) ** 2, 1))
        condition = self.solve(right, free=slice(0, count), progress=progress).condition
        return condition if condition < _WORST_CONDITION else np.inf

    def solve(
        self,
        right: Array,
        *,
        free: slice = slice(None),
        start: Array | None = None,
        most_steps: int = 1000,
        progress: Progress = silent,
    ) -> Solution:
        """Preconditioned conjugate gradients on each column of `right` = YᵀW f.

        Only the coefficients `free` change; the others keep their value in `start`, or zero.
        """
        start = np.zeros_like(right) if start is None else start
        threads = thread_count() if len(right) >= _WORTH_A_THREAD else 1
        shares = runs(right.shape[1], min(_MAPS_PER_RUN, -(-right.shape[1] // threads)))
        if len(shares) == 1:
            return self._iterate(right, start, free, most_steps, progress)
        fractions, stopped = np.zeros(len(shares)), Event()

        def iterate(index: int) -> Solution:
            def note(fraction: float, message: str) -> None:
                if stopped.is_set():
                    raise Cancelled
                fractions[index] = fraction

            maps = shares[index]
            return self._iterate(right[:, maps], start[:, maps], free, most_steps, note)

        def report(fraction: float, message: str) -> None:
            try:
                progress(float(fractions.mean()), message)
            except BaseException:
                stopped.set()  # or a cancelled job would wait for the running maps to converge
                raise

        parts = parallel_map(iterate, range(len(shares)), report, _SOLVING)
        return Solution(np.hstack([p.values for p in parts]), max(p.condition for p in parts))

    def _iterate(
        self, right: Array, start: Array, free: slice, most_steps: int, progress: Progress
    ) -> Solution:
        solution = start.copy()
        residual = (right - self.apply(start) if start.any() else right)[free].copy()
        goal = TOLERANCE**2 * _dot(right, right)
        direction, padded = np.zeros_like(residual), np.zeros_like(right)
        previous = np.full(right.shape[1], np.inf)
        lanczos, done = _Lanczos(), 0.0
        for count in range(most_steps):
            error = _dot(residual, residual)
            active = error > goal
            if not active.any():
                return Solution(solution, lanczos.condition())
            worst = _WORST_CONDITION if count < _PATIENCE else 10 * SHAKY_CONDITION
            if count % 25 == 24 and lanczos.condition() > worst:
                break
            digits = np.log(np.max(error[active] / goal[active])) / np.log(TOLERANCE**-2)
            done = max(done, 1 - float(digits))
            progress(done, _SOLVING)
            padded[free] = residual
            guess = (padded if self._even else _multiply(self._coarse, self._sparsity, padded))[
                free
            ]
            current = np.where(active, _dot(residual, guess), np.inf)
            carry = np.divide(current, previous, out=np.zeros_like(current), where=active)
            direction = guess + carry * direction
            padded[free] = direction
            image = self.apply(padded)[free]
            curvature = _dot(direction, image)
            if (curvature[active] <= 0).any():
                break
            step = np.divide(current, curvature, out=np.zeros_like(current), where=active)
            solution[free] += step * direction
            residual -= step * image
            lanczos.add(step, carry)
            previous = current
        return Solution(solution, np.inf)


class _Lanczos:
    """The condition number as the steps of conjugate gradients reveal it, at no extra cost."""

    def __init__(self) -> None:
        self._steps: list[Array] = []
        self._carries: list[Array] = []

    def add(self, step: Array, carry: Array) -> None:
        self._steps.append(step)
        self._carries.append(carry)

    def condition(self) -> float:
        if len(self._steps) < 2:
            return 1.0
        slowest = np.argmax(self._steps[-1])  # a map that has converged takes steps of zero
        step, carry = np.array(self._steps)[:, slowest], np.array(self._carries)[1:, slowest]
        diagonal = 1 / step
        diagonal[1:] += carry / step[:-1]
        values = eigvalsh_tridiagonal(diagonal, np.sqrt(carry) / step[:-1])
        return float(values[-1] / values[0]) if values[0] > 0 else np.inf


def _multiply(grid: WaveTables, weights: Array, coefficients: Array) -> Array:
    values = grid.synthesize(to_series(coefficients))
    values *= weights
    return to_series_transposed(grid.gather(values))


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->j", first, second)
