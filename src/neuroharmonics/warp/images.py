"""Images carried by a spline, and the spline itself as an image."""

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import require_choice
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.warp.field import Block, SplineOnGrid
from neuroharmonics.warp.inverse import Mapping
from neuroharmonics.warp.sampled import SampledOnGrid
from neuroharmonics.warp.spline import Spline


def warp_volume(
    source: Volume,
    spline: Mapping,
    grid: Grid,
    *,
    interpolation: str = "nearest",
    progress: Progress = silent,
) -> Volume:
    """`source` on `grid`: the voxel at x takes the value at spline(x), or 0 outside `source`.

    The spline runs from the new grid to the source: `LandmarkWarp.to_atlas` for an atlas.
    "nearest" keeps labels as they are, in their type; "linear" gives floats.
    """
    require_choice("The interpolation", interpolation, ("nearest", "linear"))
    nearest = interpolation == "nearest"
    # The spline gives (k, j, i) in the source; for the nearest voxel, in its padded copy + ½.
    to_indices = np.linalg.inv(source.ijk_to_ras)[[2, 1, 0, 3]]
    to_indices[:3, 3] += 1.5 * nearest
    field = _on_grid(spline, grid, to_indices)
    last = np.array(source.values.shape) - 1
    if nearest:
        padded = np.pad(np.ascontiguousarray(source.values), 1)
        result = np.zeros(grid.shape, padded.dtype)
    else:
        result = np.zeros(grid.shape, np.result_type(source.values.dtype, np.float32))

    def take_nearest(block: Block, indices: Array) -> None:
        for along, end in zip(indices, last, strict=True):
            np.clip(along, np.float32(0), np.float32(end + 2), out=along)
        k, j, i = indices.astype(np.int32 if padded.size < 2**31 else np.int64)
        k *= padded.shape[1]
        k += j
        k *= padded.shape[2]
        k += i
        result[block] = padded.take(k, mode="clip")

    def interpolate(block: Block, indices: Array) -> None:
        middle = (last / 2).astype(np.float32)[:, None, None, None]
        inside = (np.abs(indices - middle) <= middle + 0.5).all(axis=0)
        result[block][inside] = ndimage.map_coordinates(
            source.values, indices[:, inside], result.dtype, order=1, mode="nearest"
        )

    field.each_block(take_nearest if nearest else interpolate, progress, "Warping the image")
    return Volume(result, grid.ijk_to_ras)


def displacement_field(spline: Mapping, grid: Grid, *, progress: Progress = silent) -> Volume:
    """spline(x) − x at each voxel of `grid`, in RAS mm: float32 values (k, j, i, 3)."""
    field = _on_grid(spline, grid, np.eye(4))
    result = np.empty((*grid.shape, 3), np.float32)

    def subtract(block: Block, values: Array) -> None:
        k, j, i = np.ogrid[block]
        for axis, (di, dj, dk, origin) in enumerate(grid.ijk_to_ras[:3]):
            result[block][..., axis] = values[axis] - (k * dk + (j * dj + i * di + origin))

    field.each_block(subtract, progress, "Sampling the displacements")
    return Volume(result, grid.ijk_to_ras)


def _on_grid(spline: Mapping, grid: Grid, matrix: Array) -> SplineOnGrid | SampledOnGrid:
    if isinstance(spline, Spline):
        return SplineOnGrid(spline, grid, matrix)
    return SampledOnGrid(spline, grid, matrix)
