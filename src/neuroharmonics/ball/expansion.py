"""A function on a ball in space, as a sum of the ball's eigenfunctions."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np

from neuroharmonics.ball.basis import GridBasis, bessel_zeros, unpacked
from neuroharmonics.ball.polar import PolarGrid
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.volume import Grid, Volume

_VOXELS_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False)
class BallExpansion:
    """f(p) = offset + Σ β_lmn Z_lmn((p − centre) / radius), with `centre` and `radius` in mm.

    `coefficients[l² + l + m, n − 1]` is β_lmn. The Z_lmn are orthonormal on the unit ball.
    """

    coefficients: Array
    offset: float
    centre: Array
    radius: float

    def __post_init__(self) -> None:
        shape = self.coefficients.shape
        if len(shape) != 2 or not all(shape) or isqrt(shape[0]) ** 2 != shape[0]:
            raise InputError(f"Coefficients must have shape ((degree + 1)², roots), not {shape}.")

    @property
    def degree(self) -> int:
        return isqrt(len(self.coefficients)) - 1

    @property
    def roots(self) -> int:
        return self.coefficients.shape[1]

    @property
    def shortest_wave(self) -> float:
        """The wavelength (mm) of the finest eigenfunction."""
        return float(2 * np.pi * self.radius / bessel_zeros(self.degree, self.roots).max())

    def evaluate(self, points: Array, progress: Progress = silent) -> Array:
        """Values (n,) at world points (n, 3); NaN outside the ball."""
        scaled = (np.asarray(points, dtype=np.float64) - self.centre) / self.radius
        inside = np.einsum("ij,ij->i", scaled, scaled) <= 1 + 1e-12
        values = np.full(len(scaled), np.nan)
        grid, at_nodes = self._on_grid
        values[inside] = self.offset + grid.interpolate(at_nodes, scaled[inside], progress)
        return values

    def resample(
        self, grid: Grid, where: Array | None = None, progress: Progress = silent
    ) -> Volume:
        """A float32 volume on `grid`, NaN outside the ball and where the mask `where` is false."""
        if where is not None and where.shape != tuple(grid.shape):
            raise InputError(f"The mask has shape {where.shape}, but the grid has {grid.shape}.")
        values = np.full(grid.shape, np.nan, dtype=np.float32)
        wanted = np.flatnonzero(np.isnan(values) if where is None else where)
        for start in range(0, len(wanted), _VOXELS_AT_ONCE):
            some = wanted[start : start + _VOXELS_AT_ONCE]
            points = grid.to_ras(np.column_stack(np.unravel_index(some, grid.shape)))
            part = stage(progress, start / len(wanted), (start + len(some)) / len(wanted))
            values.ravel()[some] = self.evaluate(points, part)
        return Volume(values, grid.ijk_to_ras)

    @cached_property
    def _on_grid(self) -> tuple[PolarGrid, Array]:
        grid = PolarGrid(self.degree, bessel_zeros(self.degree, self.roots).max())
        basis = GridBasis.on(self.degree, self.roots, grid)
        return grid, basis.synthesise(unpacked(self.coefficients, self.degree))
