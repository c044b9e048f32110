"""Moving all vertices at once: what settles a map's large-scale shape.

L-BFGS, started from the factorised Gauss-Newton matrix. A step that flips a triangle has infinite
energy and is shortened.
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import sparse

from neuroharmonics.core.arrays import Array
from neuroharmonics.laplace.factorization import Factorization
from neuroharmonics.sphere.checks import solid_angles
from neuroharmonics.sphere.mapping.energy import (
    Energy,
    area_cost,
    area_curvature,
    area_slope,
    cross,
    dot,
    inner,
    normalised,
    tangent_frames,
)

_STEPS = 30  # by then the matrix is out of date
_MEMORY = 10
_TOLERANCE = 1e-5  # of an energy near 12π
_LEAST_GAIN = 0.01  # of all the steps together
_LONGEST_MOVE = 0.3  # radians

_Step = tuple[Array, Array, float]
"""A move, the change that it made in the gradient, and their inner product."""


def descend(energy: Energy, positions: Array, tick: Callable[[], None]) -> tuple[Array, bool]:
    """Positions (3, n) of lower energy, and whether they are at a minimum."""
    problem = _Problem(energy)
    value, gradient = problem.evaluate(positions)
    start = value
    solve = problem.preconditioner(positions)
    history: deque[_Step] = deque(maxlen=_MEMORY)
    for _ in range(_STEPS):
        tick()
        direction = _direction(gradient, history, solve)
        direction -= dot(direction, positions) * positions
        slope = inner(gradient, direction)
        if -slope < _TOLERANCE:
            return positions, True
        length = min(1.0, _LONGEST_MOVE / np.abs(direction).max())
        for _ in range(12):
            trial = normalised(positions + length * direction)
            new_value, new_gradient = problem.evaluate(trial)
            if new_value < value + 1e-4 * length * slope and covers_once(trial, energy.corners):
                break
            length /= 2.5
        else:
            break
        move, change = trial - positions, new_gradient - gradient
        if (curvature := inner(move, change)) > 0:
            history.append((move, change, curvature))
        positions, value, gradient = trial, new_value, new_gradient
    return positions, start - value < _LEAST_GAIN


def covers_once(positions: Array, corners: Array) -> bool:
    """Unflipped triangles cover the sphere a whole number of times; a long step could add one."""
    return bool(solid_angles(positions.T, corners.T).sum() < 6 * np.pi)


def _direction(gradient: Array, history: deque[_Step], solve: Callable[[Array], Array]) -> Array:
    """L-BFGS's two loops."""
    direction, amounts = -gradient, []
    for move, change, curvature in reversed(history):
        amounts.append(inner(move, direction) / curvature)
        direction -= amounts[-1] * change
    direction = solve(direction)
    for (move, change, curvature), amount in zip(history, reversed(amounts), strict=True):
        direction += (amount - inner(change, direction) / curvature) * move
    return direction


class _Problem:
    def __init__(self, energy: Energy) -> None:
        self._energy = energy
        count = len(energy.pull)
        ends = np.roll(energy.corners, 1, axis=0).ravel(), np.roll(energy.corners, -1, 0).ravel()
        half = sparse.csr_matrix((energy.weights.ravel(), ends), shape=(count, count))
        springs = half + half.T
        self._quadratic = (sparse.diags(springs @ np.ones(count) + energy.pull) - springs).tocsr()
        self._pulled = energy.pull * energy.targets

    def evaluate(self, positions: Array) -> tuple[float, Array]:
        """The energy, but for a constant, and its gradient (3, n) along the sphere."""
        energy = self._energy
        ratios, normals = self._triangles(positions)
        if not ratios.min() > 0:
            return np.inf, positions
        gradient = 2 * (np.array([self._quadratic @ row for row in positions]) - self._pulled)
        value = inner(gradient / 2 - self._pulled, positions)
        value += inner(energy.areas, area_cost(ratios))
        normals *= area_slope(ratios) / 2
        for row, forces in zip(gradient, normals, strict=True):
            row += np.bincount(energy.corners.ravel(), forces.ravel(), len(row))
        return value, gradient - dot(gradient, positions) * positions

    def preconditioner(self, positions: Array) -> Callable[[Array], Array]:
        """Applies the inverse of the Gauss-Newton matrix to a tangent field (3, n)."""
        energy, count = self._energy, positions.shape[1]
        frames = np.array(tangent_frames(positions))
        ratios, normals = self._triangles(positions)
        normals *= np.sqrt(area_curvature(ratios) / energy.areas) / 2
        entries = np.einsum("fikt,ikt->tkf", frames[:, :, energy.corners], normals)
        columns = 2 * energy.corners.T[:, :, None] + np.arange(2)
        jacobian = sparse.csr_matrix(
            (entries.ravel(), columns.ravel(), np.arange(0, entries.size + 1, 6)),
            shape=(len(ratios), 2 * count),
        )
        springs = self._quadratic.tocoo()
        blocks = np.einsum("fie,gie->efg", frames[:, :, springs.row], frames[:, :, springs.col])
        blocks *= 2 * springs.data[:, None, None]
        matrix = jacobian.T @ jacobian + sparse.bsr_matrix(
            (blocks, self._quadratic.indices, self._quadratic.indptr), shape=(2 * count, 2 * count)
        )
        factors = Factorization(matrix + sparse.diags(1e-9 * matrix.diagonal()))

        def solve(field: Array) -> Array:
            solution = factors.solve(np.einsum("fin,in->nf", frames, field).ravel())
            return np.einsum("fin,nf->in", frames, solution.reshape(-1, 2))

        return solve

    def _triangles(self, positions: Array) -> tuple[Array, Array]:
        """J (t,), and the gradient (3, 3, t) of 2AJ: axis, corner, triangle."""
        a, b, c = (positions.take(corner, axis=1) for corner in self._energy.corners)
        normals = np.stack([cross(b, c), cross(c, a), cross(a, b)], axis=1)
        return dot(a, normals[:, 0]) / (2 * self._energy.areas), normals
