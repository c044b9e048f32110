"""The voxels near a surface."""

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import cKDTree

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.core.volume import Grid
from neuroharmonics.mesh import Surface

_MOST_SAMPLES = 5_000_000
_QUERIES_AT_ONCE = 50_000


def band_round(
    surface: Surface,
    grid: Grid,
    width: float,
    *,
    known: Array | None = None,
    progress: Progress = silent,
) -> Array:
    """Whether each voxel's centre lies within `width` mm of the surface, to 5% of that width.

    `known` (vertices,) limits the surface to those vertices and the triangles between them.
    """
    check_width(width)
    known = np.ones(surface.vertex_count, bool) if known is None else known
    corners = surface.points[surface.triangles[known[surface.triangles].all(axis=1)]]
    step = max(width / 2, np.sqrt(4 * surface.area / _MOST_SAMPLES))
    samples = np.vstack([surface.points[known], *_lattices(corners, step)])
    band = np.zeros(grid.shape, bool)

    # Samples beyond the grid count as if in its outermost voxels: too near, but then checked.
    exact = grid.to_indices(samples)
    indices = np.clip(np.rint(exact), 0, np.array(grid.shape) - 1).astype(np.int64)
    beyond = (np.abs(exact - indices) > 0.501).any(axis=1)
    spacing = grid.spacing[::-1]
    # A sheared grid stretches distances by a factor between these two.
    most, _, least = np.linalg.svd(grid.ijk_to_ras[:3, :3] / grid.spacing, compute_uv=False)
    slack = np.linalg.norm(spacing) / 2
    pad = np.ceil(np.minimum((width / least + slack) / spacing, grid.shape)).astype(np.int64)
    low = np.maximum(indices.min(axis=0) - pad, 0)
    block = band[tuple(map(slice, low, indices.max(axis=0) + pad + 1))]

    def voxel_distances(marked: Array) -> Array:
        empty = np.ones(block.shape, bool)
        empty[tuple((marked - low).T)] = False
        return (
            distance_transform_edt(empty, spacing) if len(marked) else np.full(block.shape, np.inf)
        )

    marks = [indices, indices[~beyond]] if beyond.any() else [indices]
    rough = parallel_map(voxel_distances, marks, stage(progress, 0, 0.4), "Finding the band")
    block[:] = (rough[-1] + slack) * most <= width
    doubtful = np.argwhere(~block & ((rough[0] - slack) * least <= width))
    tree = cKDTree(samples, leafsize=32, balanced_tree=False)

    def settle(start: int) -> None:
        some = doubtful[start : start + _QUERIES_AT_ONCE]
        distances, _ = tree.query(grid.to_ras(some + low), distance_upper_bound=width)
        block[tuple(some.T)] = np.isfinite(distances)

    starts = range(0, len(doubtful), _QUERIES_AT_ONCE)
    parallel_map(settle, starts, stage(progress, 0.4, 1), "Finding the band")
    return band


def check_width(width: float) -> None:
    if not 0 < width < np.inf:
        raise InputError(f"The band's width must be a positive number of mm, not {width}.")


def _lattices(corners: Array, step: float) -> list[Array]:
    """Points on triangles (t, 3, 3), no more than `step` apart, leaving out their corners."""
    longest = np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2).max(axis=1, initial=0)
    divisions = np.ceil(longest / step).astype(int)
    lattices = []
    for count in np.unique(divisions[divisions > 1]):
        i, j = np.triu_indices(count + 1)
        weights = np.column_stack([i, j - i, count - j]) / count
        weights = weights[weights.max(axis=1) < 1]
        lattices.append((weights @ corners[divisions == count]).reshape(-1, 3))
    return lattices
