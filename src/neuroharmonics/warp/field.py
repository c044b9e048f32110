"""A 3-D spline at every voxel of a grid, fast and to a stated accuracy.

The grid is cut into blocks. In a block, the terms of distant landmarks are smooth: they are summed
at a few Chebyshev nodes and interpolated. Landmarks near the block have their cusp in or by it,
and are summed at every voxel. A bound on the interpolation error decides which are which.
"""

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.core.volume import Grid
from neuroharmonics.warp.spline import Spline

Block = tuple[slice, ...]

TOLERANCE = 0.03
"""Millimetres that the interpolation errors of all distant landmarks may add up to."""

BLOCK, NODES = (32, 32, 32), 8
_ERROR_FACTOR = 0.2
_PAIRS_AT_ONCE = 2**17


def each_block(
    shape: tuple[int, ...],
    values: Callable[[Block], Array],
    use: Callable[[Block, Array], None],
    progress: Progress,
    message: str,
) -> None:
    """Call ``use(block, values(block))`` for each block of a grid, from several threads."""
    cuts = [
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, BLOCK, strict=True)
    ]

    def row(start: Block) -> None:
        for last in cuts[2]:
            use((*start, last), values((*start, last)))

    parallel_map(row, itertools.product(*cuts[:2]), progress, message)


class SplineOnGrid:
    """`matrix` (4 × 4) applied to `spline` at the voxels of `grid`."""

    def __init__(self, spline: Spline, grid: Grid, matrix: Array) -> None:
        if spline.centres.shape[1] != 3 or spline.weights.shape[1:] != (3,) or spline.order != 2:
            raise InputError("Only a spline of order 2 from 3-D points to 3-D points warps images.")
        limits.VOXELS.check(int(np.prod(grid.shape, dtype=float)), "The grid")
        self._shape = grid.shape
        self._steps = grid.ijk_to_ras[:3, 2::-1].T  # a row per array axis
        self._spacing = np.linalg.norm(self._steps, axis=1)
        directions = self._steps / self._spacing[:, None]
        self._skew = float(np.linalg.svd(directions, compute_uv=False)[-1])
        if not self._skew > 1e-6:
            raise InputError("The grid's axes do not span space. Check the image's header.")
        self._square = self._skew > 1 - 1e-6
        # In this frame the slices' axis is the third, so that it separates from the other two.
        self._frame = np.linalg.qr(self._steps.T)[0][:, ::-1]
        self._centres = grid.to_indices(spline.centres)
        self._strengths = np.linalg.norm(spline.weights, axis=1)
        reach = np.linalg.norm(np.ptp(np.vstack([grid.corners(), spline.centres]), axis=0))
        rounding = 2e-7 * reach * np.linalg.norm(self._strengths)
        self._type = np.float32 if rounding < TOLERANCE / 10 else np.float64
        self._weights = (-matrix[:3, :3] @ spline.weights.T).astype(self._type)
        corners = grid.to_ras(np.vstack([np.zeros(3), np.eye(3)]))
        affine = apply_affine(matrix, spline.polynomial(corners))
        self._origin, self._slopes = affine[0], affine[1:] - affine[0]

    def each_block(
        self, use: Callable[[Block, Array], None], progress: Progress, message: str
    ) -> None:
        """Call ``use(block, values)`` from several threads; `values` is (3, k, j, i), float32."""
        each_block(self._shape, self._values, use, progress, message)

    def _values(self, block: Block) -> Array:
        sizes = [cut.stop - cut.start for cut in block]
        nodes, spreads = zip(*map(_chebyshev, sizes), strict=True)
        first = np.array([cut.start for cut in block])
        centres = self._centres - first
        near = self._needs_every_voxel(centres, (np.array(sizes) - 1) / 2)

        coarse = self._sum(nodes, centres[~near], self._weights[:, ~near])
        affine = (self._origin + first @ self._slopes)[:, None, None, None]
        for along, slope in zip(np.ix_(*nodes), self._slopes, strict=True):
            affine = affine + along * slope[:, None, None, None]
        coarse = (coarse + affine).astype(self._type)
        values = spreads[1] @ (coarse @ spreads[2].T)
        values = (spreads[0] @ values.reshape(3, len(nodes[0]), -1)).reshape(3, *sizes)
        if near.any():
            values += self._sum(tuple(map(np.arange, sizes)), centres[near], self._weights[:, near])
        return values.astype(np.float32, copy=False)

    def _needs_every_voxel(self, centres: Array, half: Array) -> Array:
        """The fewest landmarks without which the rest interpolate to `TOLERANCE`.

        Interpolating r at N nodes over a half width h, a distance D from the cusp, errs by about
        h ρ⁻ᴺ, where log ρ = asinh(D / h) is the Bernstein ellipse that reaches the cusp.
        """
        gaps = np.maximum(np.abs(centres - half) - half, 0) * self._spacing
        distances = self._skew * np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
        width = max(float((half * self._spacing).max()), 1e-9)
        errors = self._strengths * np.exp(-NODES * np.arcsinh(distances / width))
        order = np.argsort(errors)
        near = np.empty(len(order), dtype=bool)
        near[order] = np.cumsum(errors[order]) > TOLERANCE / (_ERROR_FACTOR * width)
        return near

    def _sum(self, axes: tuple[Array, ...], centres: Array, weights: Array) -> Array:
        """Σ weight · distance at the product of three `axes` of array indices: (3, k, j, i)."""
        shape = tuple(map(len, axes))
        total = np.zeros((3, shape[0] * shape[1] * shape[2]), self._type)
        step = max(_PAIRS_AT_ONCE // total.shape[1], 1)
        for start in range(0, len(centres), step):
            some = slice(start, start + step)
            total += weights[:, some] @ self._distances(axes, centres[some])
        return total.reshape(3, *shape)

    def _distances(self, axes: tuple[Array, ...], centres: Array) -> Array:
        """(centres, voxels). Squared distances separate: one part per slice, one within it."""
        count = len(centres)
        if self._square:
            k, j, i = (
                np.square((axis - centre[:, None]) * spacing).astype(self._type)
                for axis, centre, spacing in zip(axes, centres.T, self._spacing, strict=True)
            )
            squares = k[:, :, None] + (j[:, :, None] + i[:, None, :]).reshape(count, 1, -1)
        else:
            steps = self._steps @ self._frame
            plane = (axes[1][:, None, None] * steps[1] + axes[2][:, None] * steps[2]).reshape(-1, 3)
            x, y, z = (plane.T[:, None, :] - (centres @ steps).T[:, :, None]).astype(self._type)
            squares = z[:, None, :] + (axes[0] * steps[0, 2]).astype(self._type)[:, None]
            squares *= squares
            squares += (x * x + y * y)[:, None, :]
        return np.sqrt(squares, out=squares).reshape(count, -1)


@cache
def _chebyshev(size: int) -> tuple[Array, Array]:
    """Nodes among `size` voxels, and the matrix (size, nodes) that interpolates from them."""
    if size <= NODES:
        return np.arange(float(size)), np.eye(size, dtype=np.float32)
    nodes = np.polynomial.chebyshev.chebpts1(NODES)
    at_nodes, at_voxels = (
        np.polynomial.chebyshev.chebvander(x, NODES - 1) for x in (nodes, np.linspace(-1, 1, size))
    )
    return (nodes + 1) * (size - 1) / 2, (at_voxels @ np.linalg.inv(at_nodes)).astype(np.float32)
