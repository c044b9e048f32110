"""An atlas as three images, some mixture of which looks like a scan of any contrast."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.warp.proposing.images import (
    binned,
    blurred,
    cropped,
    interior,
    prepared,
    resampled,
)


@dataclass(frozen=True, eq=False)
class Template:
    """`t1` and `t2` with the brain at about 1, and each place's `depth` in the brain in mm.

    `tissues` are the values of fluid, grey matter and white matter in `t1`, and `middle` is the
    brain's centre.
    """

    t1: Volume
    t2: Volume
    depth: Volume
    tissues: tuple[float, float, float]
    middle: Array

    @classmethod
    def of(cls, atlas: Volume, atlas_t2: Volume | None, unit: float) -> "Template":
        """Without a T2, the atlas's negative stands in for the contrast that it lacks."""
        own = prepared(atlas, unit, "The atlas's image")
        own = cropped(own, own.values > 0.2, 16)
        coarse = binned(own, 2.0)
        brain = ndimage.binary_fill_holes(ndimage.binary_closing(coarse.values > 0.15))
        steps = coarse.grid.spacing[::-1]
        inward = ndimage.distance_transform_edt(np.pad(brain, 1), steps)[1:-1, 1:-1, 1:-1]
        depth = inward - np.where(brain, 1, ndimage.distance_transform_edt(~brain, steps) - 1)
        depths = Volume(depth.astype(np.float32), coarse.ijk_to_ras)
        if atlas_t2 is not None:
            t1, t2 = own, prepared(atlas_t2, unit, "The atlas's T2")
            t2 = cropped(t2, t2.values > 0.2, 12)
        else:
            low, high = np.percentile(interior(own), [2, 98])
            is_t2 = high - 1 > 1 - low  # fluid is the long tail
            within = resampled(depths, own.grid) > 0
            negative = 1 - (own.values - 1) * (0.7 / (high - 1) if is_t2 else 1 / (1 - low))
            other = Volume(np.clip(negative, 0, 4, dtype=np.float32) * within, own.ijk_to_ras)
            t1, t2 = (other, own) if is_t2 else (own, other)
        deep = binned(t1, 2.0).values[depth > 0.1 * depth.max()]
        fluid, grey, white = np.percentile(deep, [1, 35, 88])
        middle = coarse.grid.to_ras(np.argwhere(brain).mean(axis=0))
        return cls(t1, t2, depths, (float(fluid), float(grey), float(white)), middle)

    def channels(self, grid: Grid) -> Array:
        """T1, T2 and the share of fluid (3, k, j, i) on an upright grid."""
        spacing = float(grid.spacing[0])
        fluid, grey, _ = self.tissues
        t1 = binned(self.t1, spacing / 1.9)
        wet = np.clip((grey - t1.values) / np.float32(max(grey - fluid, 0.05)), 0, 1)
        images = t1, self.t2, Volume(wet, t1.ijk_to_ras)
        return np.array([resampled(blurred(image, spacing), grid) for image in images])

    def brain_grid(self, spacing: float, margin: float) -> Grid:
        """An upright grid around the whole brain."""
        voxels = np.argwhere(self.depth.values[::2, ::2, ::2] > 0) * 2
        return Grid.around(self.depth.grid.to_ras(voxels), spacing, margin)
