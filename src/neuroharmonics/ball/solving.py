"""Coefficients from scattered values, without ever forming the matrix of basis functions."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from neuroharmonics.ball.basis import GridBasis, bessel_zeros
from neuroharmonics.ball.polar import PolarGrid
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, stage

_MOST_ITERATIONS = 2000


@dataclass(frozen=True, eq=False)
class Sums:
    """All that a fit needs to know of its points and values.

    A product of two eigenfunctions is band-limited, so its sum over the points is exactly its
    sum over `grid` with the weights `density`. `moments` (l, n, m) is Σ value · Z. Both serve for
    any lower degree and fewer roots too.
    """

    grid: PolarGrid
    density: Array
    moments: Array
    count: int
    total: float

    @classmethod
    def gather(
        cls, points: Array, values: Array, degree: int, roots: int, progress: Progress
    ) -> "Sums":
        """From `values` (n,) at `points` (n, 3) of the unit ball."""
        wavenumber = bessel_zeros(degree, roots).max()
        single, double = PolarGrid(degree, wavenumber), PolarGrid(2 * degree, 2 * wavenumber)
        weighted = single.spread(values, points, stage(progress, 0, 0.3))
        density = double.spread(np.ones(len(points)), points, stage(progress, 0.3, 1))
        moments = GridBasis.on(degree, roots, single).project(weighted)
        return cls(double, density, moments, len(points), float(values.sum()))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.grid,
            self.density + other.density,
            self.moments + other.moments,
            self.count + other.count,
            self.total + other.total,
        )


class NormalEquations:
    """ZᵀZ β = Zᵀ(y − ȳ), divided by the number of points."""

    def __init__(self, sums: Sums, degree: int, roots: int) -> None:
        self._degree = degree
        self._eigenvalues = bessel_zeros(degree, roots)[:, :, None] ** 2
        self._basis = GridBasis.on(degree, roots, sums.grid)
        self._density = sums.density / sums.count
        self._mean = sums.total / sums.count
        self._basis_means = self._basis.project(self._density)
        centre = sums.moments.shape[2] // 2
        moments = sums.moments[: degree + 1, :roots, centre - degree : centre + degree + 1]
        self._right = moments / sums.count - self._mean * self._basis_means

    def penalised(self, penalty: float, progress: Progress) -> tuple[Array, float]:
        """The β and constant c that minimise mean (y − c − Zβ)² + penalty · Σ z² β².

        The last sum is ∫ |∇f|² over the ball. Solved by conjugate gradients.
        """
        basis, means = self._basis, self._basis_means
        # Were the points spread evenly over each sphere, the matrix would be these blocks.
        by_radius = self._density.sum(axis=(0, 2)) / (4 * np.pi)
        blocks = basis.radial.transpose(0, 2, 1) @ (by_radius[:, None] * basis.radial)
        inverse = np.linalg.inv(
            blocks + (penalty * self._eigenvalues + 1e-6) * np.eye(blocks.shape[1])
        )
        # A penalty that conditions the problem also moves the answer by far more than rounding.
        kind, tolerance = (np.float32, 3e-5) if penalty >= 1e-6 else (np.float64, 1e-9)
        density, basis = self._density.astype(kind), basis.astype(kind)
        solution, residual = np.zeros_like(self._right), self._right.copy()
        direction = inverse @ residual
        size = first = np.vdot(residual, direction)
        for _ in range(_MOST_ITERATIONS):
            if size <= tolerance**2 * first:
                break
            progress(max(0.0, np.log(size / first) / np.log(tolerance**2)), "Fitting")
            image = penalty * self._eigenvalues * direction - means * np.vdot(means, direction)
            image += basis.project(density * basis.synthesise(direction.astype(kind)))
            step = size / np.vdot(direction, image)
            solution += step * direction
            residual -= step * image
            improved = inverse @ residual
            size, before = np.vdot(residual, improved), size
            direction = improved + size / before * direction
        if size > 1e-8 * first:
            notify(
                f"The fit had not converged after {_MOST_ITERATIONS} steps: these points barely "
                f"determine the expansion. Use a penalty above {penalty:g}."
            )
        return solution, self._mean - float(np.vdot(means, solution))

    def iterative_residual(self, progress: Progress) -> tuple[Array, float]:
        """Algorithm 1 of Chung et al. (2009): each degree is fitted to what the lower ones left."""
        solution = np.zeros_like(self._right)
        for l in range(self._degree + 1):
            progress((l / (self._degree + 1)) ** 3, "Fitting degree by degree")
            orders = slice(self._degree - l, self._degree + l + 1)
            fitted = self._basis.project(self._density * self._basis.synthesise(solution))
            residual = (self._right - fitted)[l, :, orders]
            block = self._degree_block(l, orders)
            # Points on one sphere cannot tell the roots apart. The ridge picks the smallest answer.
            block[np.diag_indices_from(block)] += 1e-8 * np.trace(block) / len(block) + 1e-30
            found = cho_solve(cho_factor(block), residual.ravel())
            solution[l, :, orders] = found.reshape(residual.shape)
        return solution, self._mean

    def _degree_block(self, l: int, orders: slice) -> Array:
        """Z_lᵀ Z_l, with rows and columns in (n, m) order."""
        basis = self._basis
        harmonics = (basis.azimuth[orders, :, None] * basis.polar[orders, l, None]).reshape(
            2 * l + 1, -1
        )
        shells = self._density.transpose(1, 0, 2)
        angular = np.array([(harmonics * shell.ravel()) @ harmonics.T for shell in shells])
        radial = basis.radial[l][:, :, None] * basis.radial[l][:, None]
        block = np.tensordot(radial, angular, (0, 0)).transpose(0, 2, 1, 3)
        return block.reshape(block.shape[0] * block.shape[1], -1)
