"""Where a warp stretches space, and where it folds it."""

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.warp.inverse import Mapping
from neuroharmonics.warp.spline import Spline


def jacobian_map(spline: Mapping, grid: Grid, *, progress: Progress = silent) -> Volume:
    """The determinant of the spline's Jacobian at each voxel. At 0 or below, the spline folds."""
    limits.VOXELS.check(int(np.prod(grid.shape, dtype=float)), "The Jacobian map")
    plane = np.moveaxis(np.indices((1, *grid.shape[1:]))[:, 0], 0, -1)

    def one_slice(k: int) -> Array:
        jacobians = spline.jacobian(grid.to_ras(plane + np.array([k, 0, 0])))
        return np.linalg.det(jacobians).astype(np.float32)

    slices = parallel_map(one_slice, range(grid.shape[0]), progress, "Mapping the Jacobian")
    return Volume(np.array(slices), grid.ijk_to_ras)


def least_jacobian_at_centres(spline: Mapping) -> Array:
    """The lowest determinant (n,) just beside each landmark, where a small fold would start.

    A grid can step over such a fold. In direction u from the cusp the Jacobian is J − w uᵀ, whose
    determinant det J − uᵀ adj(J) w is least when u lies along adj(J) w.
    """
    jacobians = spline.jacobian(spline.centres)
    if not isinstance(spline, Spline):  # the 2-D kernel has no cusp
        return np.asarray(np.linalg.det(jacobians))
    columns = jacobians.transpose(0, 2, 1)
    adjugates = np.cross(columns[:, [1, 2, 0]], columns[:, [2, 0, 1]])
    worst = np.linalg.norm(np.einsum("nij,nj->ni", adjugates, spline.weights), axis=1)
    return np.asarray(np.linalg.det(jacobians) - worst)


def coarser(grid: Grid, most_voxels: int) -> Grid:
    """A grid over the same box with about `most_voxels`, or `grid` if it has no more."""
    sizes, spacing = np.array(grid.shape[::-1]), grid.spacing
    if np.prod(sizes, dtype=float) <= most_voxels:
        return grid
    wanted = np.cbrt(np.prod(sizes * spacing) / most_voxels)
    counts = np.clip(np.round(sizes * spacing / wanted), np.minimum(sizes, 2), sizes)
    stretch = np.diag([*(sizes / counts), 1.0])
    stretch[:3, 3] = (sizes / counts - 1) / 2
    return Grid(tuple(int(count) for count in counts[::-1]), grid.ijk_to_ras @ stretch)
