"""Scans made comparable: the brain's brightness as 1, and contrast that ignores shading."""

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Grid, Volume

_KJI = np.ix_([2, 1, 0, 3], [2, 1, 0, 3])


def prepared(scan: Volume, unit: float, what: str) -> Volume:
    """The scan in coordinates of `unit` mm and voxels of 0.65 or more; air is 0 and brain 1."""
    if scan.values.ndim != 3 or min(scan.values.shape) < 8:
        raise InputError(f"{what} has {scan.values.shape[::-1]} voxels. Give a 3-D scan of a head.")
    image = binned(Volume(scan.values, np.diag([1 / unit] * 3 + [1]) @ scan.ijk_to_ras), 1.3)
    air = np.percentile(image.values[::2, ::2, ::2], 2)
    inner = interior(image)
    if not inner.size or not (brain := np.median(inner)) > air:
        raise InputError(f"{what} is blank. Give an MRI scan of a head.")
    values = np.clip((image.values - np.float32(air)) / np.float32(brain - air), 0, 4)
    return Volume(values, image.ijk_to_ras)


def interior(image: Volume) -> Array:
    """Some values from deep inside the largest object, which in a head is the brain."""
    steps = np.maximum(np.array(image.values.shape) // 48, 1)
    some = image.values[:: steps[0], :: steps[1], :: steps[2]]
    low, high = np.percentile(some, [2, 99.5])
    solid = some > low + 0.5 * (np.clip(some, low, high).mean() - low)
    if not solid.any():
        return np.empty(0)
    reach = np.minimum(15 / (image.grid.spacing[::-1] * steps), 20)
    depth = ndimage.gaussian_filter(solid.astype(np.float32), reach, mode="constant")
    return some[solid & (depth >= np.percentile(depth[solid], 70))]


def binned(image: Volume, spacing: float) -> Volume:
    """Finite float32 means of blocks of voxels, each block at most `spacing` long."""
    values, matrix = image.values, image.ijk_to_ras.copy()
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        values = np.nan_to_num(values, posinf=0, neginf=0)
    for axis, own in enumerate(image.grid.spacing[::-1]):
        step = min(int(spacing / own + 0.01), values.shape[axis] // 8)
        if step > 1:
            end = values.shape[axis] // step * step
            parts = (values[(slice(None),) * axis + (slice(n, end, step),)] for n in range(step))
            total = next(parts).astype(np.float32)
            for part in parts:
                total += part
            values = total / np.float32(step)
            matrix[:3, 3] += matrix[:3, 2 - axis] * (step - 1) / 2
            matrix[:3, 2 - axis] *= step
    return Volume(values.astype(np.float32, copy=False), matrix)


def cropped(image: Volume, inside: Array, margin: int) -> Volume:
    """The box around the voxels `inside`, with `margin` voxels to spare."""
    box = ndimage.find_objects(inside.view(np.uint8))[0]
    box = tuple(slice(max(cut.start - margin, 0), cut.stop + margin) for cut in box)
    matrix = image.ijk_to_ras.copy()
    matrix[:3, 3] = image.grid.to_ras(np.array([cut.start for cut in box]))
    return Volume(np.ascontiguousarray(image.values[box]), matrix)


def blurred(image: Volume, spacing: float) -> Volume:
    """The image without the detail that voxels `spacing` apart cannot hold, thinned to suit."""
    image = binned(image, spacing / 1.9)
    ratios = spacing / image.grid.spacing[::-1]
    sigmas = np.where(ratios > 1.3, 0.42 * np.sqrt(np.abs(ratios**2 - 1)), 0)
    if not sigmas.any():
        return image
    bells = [_bell(*each) for each in zip(image.values.shape, sigmas + 1e-3, strict=True)]
    bells = [bell / bell.sum(axis=1, keepdims=True) for bell in bells]
    return Volume(along_axes(bells, image.values), image.ijk_to_ras)


def resampled(image: Volume, grid: Grid, to_image: Array | None = None) -> Array:
    """`image` on `grid`, through the 4 × 4 matrix from the grid's world to the image's."""
    through = grid.ijk_to_ras if to_image is None else to_image @ grid.ijk_to_ras
    matrix = (np.linalg.inv(image.ijk_to_ras) @ through)[_KJI]
    return ndimage.affine_transform(
        image.values, matrix, output_shape=grid.shape, order=1, mode="nearest"
    )


def points_of_grid(grid: Grid) -> Array:
    """World centres (k, j, i, 3) of all voxels."""
    return grid.to_ras(np.moveaxis(np.indices(grid.shape, float), 0, -1))


class Neighbourhood:
    """Means around each voxel, over a Gaussian of `reach` voxels, of the voxels with `weights`."""

    def __init__(self, weights: Array, reach: float) -> None:
        self.weights = weights.astype(np.float32)
        self._bells = [_bell(size, reach) for size in weights.shape]
        self.share = along_axes(self._bells, self.weights)

    def mean(self, values: Array) -> Array:
        return along_axes(self._bells, self.weights * values) / (self.share + np.float32(1e-6))

    def detail(self, values: Array) -> Array:
        return values - self.mean(values)

    def contrast(self, detail: Array, floor: float) -> Array:
        """`detail` over its deviation. The `floor` keeps noise from being raised to contrast."""
        return detail / np.sqrt(self.mean(detail**2) + np.float32(floor**2))


def _bell(size: int, sigma: float) -> Array:
    """A Gaussian filter as a matrix, which is faster than a convolution however wide it is."""
    squares = (np.subtract.outer(np.arange(size), np.arange(size)) / sigma) ** 2
    bell = np.exp(-0.5 * np.minimum(squares, 25)) * (squares < 25)
    return np.asarray(bell / (sigma * np.sqrt(2 * np.pi)), np.float32)


def along_axes(matrices: list[Array], values: Array) -> Array:
    """`values` (..., k, j, i) with one matrix applied along each of its last three axes."""
    k, j, i = values.shape[-3:]
    lead = values.shape[:-3]
    values = matrices[1] @ (values.reshape(-1, i) @ matrices[2].T).reshape(-1, j, len(matrices[2]))
    values = matrices[0] @ values.reshape(*lead, k, -1)
    return values.reshape(*lead, *map(len, matrices))
