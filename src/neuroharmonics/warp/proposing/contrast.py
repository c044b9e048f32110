"""Scans made comparable: upright cubic voxels, and contrast that ignores brightness and shading."""

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Grid, Volume


def prepared(scan: Volume, unit: float, what: str) -> Volume:
    """The head alone, from 0 to about 1, in coordinates of `unit` mm and voxels of 0.7 or more."""
    if scan.values.ndim != 3 or min(scan.values.shape) < 8:
        raise InputError(f"{what} has {scan.values.shape[::-1]} voxels. Give a 3-D scan of a head.")
    values = np.nan_to_num(scan.values.astype(np.float32), copy=False, posinf=0, neginf=0)
    matrix = np.diag([1 / unit] * 3 + [1]) @ scan.ijk_to_ras
    factors = np.maximum(1.3 // (scan.grid.spacing[::-1] / unit), 1).astype(int)
    factors = np.minimum(factors, np.array(values.shape) // 8)
    if factors.max() > 1:
        values = ndimage.uniform_filter(values, factors, origin=-(factors // 2))
        values = values[:: factors[0], :: factors[1], :: factors[2]]
        matrix = matrix @ _shifted((factors - 1) / 2) @ np.diag([*factors[::-1], 1])
    some = values[::2, ::2, ::2]
    dark = np.percentile(some, 2)
    tissue = some[some > some.mean()]
    if not tissue.size or not np.percentile(tissue, 75) > dark:
        raise InputError(f"{what} is blank. Give a T1-weighted scan of a head.")
    # Fat and vessels outshine the brain by any amount; capping them keeps them from leading.
    values = np.clip((values - dark) / (np.percentile(tissue, 75) - dark), 0, 1.5, dtype=np.float32)
    box = ndimage.find_objects((values > 0.2).view(np.uint8))[0]
    box = tuple(slice(max(cut.start - 8, 0), cut.stop + 8) for cut in box)
    corner = np.array([cut.start for cut in box])
    return Volume(np.ascontiguousarray(values[box]), matrix @ _shifted(corner))


def blurred(image: Volume, spacing: float) -> Volume:
    """The image without the detail that voxels `spacing` apart cannot hold, thinned to suit."""
    values, matrix = image.values, image.ijk_to_ras.copy()
    for axis, own in enumerate(image.grid.spacing[::-1]):
        if spacing > 1.1 * own:
            sigma = 0.45 * np.sqrt((spacing / own) ** 2 - 1)
            values = ndimage.gaussian_filter1d(values, sigma, axis, truncate=3)
            step = max(int(spacing / own / 1.9), 1)
            values = values[(slice(None),) * axis + (slice(None, None, step),)]
            matrix[:, 2 - axis] *= step
    return Volume(np.ascontiguousarray(values), matrix)


def resampled(image: Volume, grid: Grid, to_image: Array | None = None) -> Volume:
    """`image` on `grid`, through the 4 × 4 matrix from the grid's world to the image's."""
    through = grid.ijk_to_ras if to_image is None else to_image @ grid.ijk_to_ras
    matrix = (np.linalg.inv(image.ijk_to_ras) @ through)[np.ix_([2, 1, 0, 3], [2, 1, 0, 3])]
    values = ndimage.affine_transform(image.values, matrix, output_shape=grid.shape, order=1)
    return Volume(values, grid.ijk_to_ras)


def local_contrast(image: Volume, reach: float = 2.5) -> Volume:
    """Each voxel less the mean around it, over the deviation around it; `reach` is in voxels."""
    detail = image.values - ndimage.gaussian_filter(image.values, reach, truncate=2.5)
    power = ndimage.gaussian_filter(detail**2, reach, truncate=2.5)
    # The floor keeps the noise of air and of plain white matter from being raised to contrast.
    return Volume(detail / np.sqrt(power + 0.03**2), image.ijk_to_ras)


def upright(image: Volume, spacing: float) -> Volume:
    """The whole image on an upright grid of cubic voxels."""
    return resampled(blurred(image, spacing), Grid.around(image.grid.corners(), spacing, spacing))


def _shifted(indices: Array) -> Array:
    matrix = np.eye(4)
    matrix[:3, 3] = indices[::-1]
    return matrix
