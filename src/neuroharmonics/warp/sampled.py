"""Any smooth mapping at every voxel of a grid, for those that `field` has no formula for.

The mapping is evaluated at the corners of small cells and interpolated between them. It is
evaluated at every voxel of a cell that lies by a landmark, or whose centre shows an error.
"""

from collections.abc import Callable

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.volume import Grid
from neuroharmonics.warp.field import TOLERANCE, Block, each_block
from neuroharmonics.warp.inverse import Mapping

_CELLS_ACROSS_LANDMARKS = 24


class SampledOnGrid:
    """`matrix` (4 × 4) applied to `mapping` at the voxels of `grid`; used as `SplineOnGrid` is."""

    def __init__(self, mapping: Mapping, grid: Grid, matrix: Array) -> None:
        limits.VOXELS.check(int(np.prod(grid.shape, dtype=float)), "The grid")
        self._mapping, self._grid, self._matrix = mapping, grid, matrix
        width = np.ptp(mapping.centres, axis=0).max() / _CELLS_ACROSS_LANDMARKS
        self._cell = np.maximum(width / grid.spacing[::-1], 1)
        self._landmarks = grid.to_indices(mapping.centres)

    def each_block(
        self, use: Callable[[Block, Array], None], progress: Progress, message: str
    ) -> None:
        each_block(self._grid.shape, self._values, use, progress, message)

    def _values(self, block: Block) -> Array:
        voxels = [np.arange(cut.start, cut.stop) for cut in block]
        nodes = [
            np.linspace(along[0], along[-1] + 1e-3, int(np.ceil(len(along) / cell)) + 1)
            for along, cell in zip(voxels, self._cell, strict=True)
        ]
        middles = [(along[1:] + along[:-1]) / 2 for along in nodes]
        corners, cells = self._exact(_lattice(nodes)), _lattice(middles)
        errors = np.linalg.norm(self._exact(cells) - _interpolated(corners, nodes, middles), axis=3)
        rough = errors > TOLERANCE / 2
        first, last = cells[0, 0, 0] - self._cell, cells[-1, -1, -1] + self._cell
        for landmark in self._landmarks[
            ((self._landmarks > first) & (self._landmarks < last)).all(1)
        ]:
            rough |= (np.abs(cells - landmark) < self._cell).all(axis=3)
        values = _interpolated(corners, nodes, voxels)
        if rough.any():
            homes = map(np.searchsorted, (along[1:] for along in nodes), voxels)
            redo = rough[np.ix_(*homes)]
            values[redo] = self._exact(np.argwhere(redo) + [cut.start for cut in block])
        return np.ascontiguousarray(
            np.moveaxis(apply_affine(self._matrix, values), 3, 0), np.float32
        )

    def _exact(self, indices: Array) -> Array:
        return self._mapping(self._grid.to_ras(indices))


def _lattice(axes: list[Array]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def _interpolated(values: Array, nodes: list[Array], places: list[Array]) -> Array:
    """Trilinear, from `values` on the product of three lists of nodes to that of places."""
    for axis, (known, wanted) in enumerate(zip(nodes, places, strict=True)):
        shares = np.maximum(1 - np.abs(wanted[:, None] - known) / (known[1] - known[0]), 0)
        values = np.moveaxis(np.tensordot(shares, values, (1, axis)), 0, axis)
    return values
