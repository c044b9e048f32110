"""Which contrast a scan has, and the scan cleared of what no atlas shows: shading and vessels."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp.proposing.images import (
    Neighbourhood,
    binned,
    cropped,
    points_of_grid,
    resampled,
)
from neuroharmonics.warp.proposing.template import Template

T1, GADOLINIUM, T2, FLAIR, CT = "T1", "T1 with gadolinium", "T2", "FLAIR", "CT"

VESSEL, VESSEL_RIM = 1.25, 1.12
"""Against white matter in a T1: what is brighter is no brain, and nor is its rim down to this."""


@dataclass(frozen=True, eq=False)
class Cleared:
    """A scan as `image`, with white matter at 1 throughout.

    `vessels` is 1 where a T1 was too bright to be brain, and `image` is dark there instead.
    `blank` is 1 where the file holds no data: beyond the head's field of view, or masked out.
    """

    contrast: str
    image: Volume
    vessels: Volume
    blank: Volume

    def holds(self, points: Array) -> Array:
        """Whether the scan says anything about each world point."""
        return self.blank.sample(points, order=0, outside=1) == 0


def cleared(template: Template, scan: Volume, pose: Array, *, outline: bool = False) -> Cleared:
    """Read the contrast from the scan's values in the atlas's tissues, which `pose` aligns.

    The edge of a mask follows no anatomy, so it is left out unless the brain's `outline` is needed.
    """
    grid = template.brain_grid(3.0, 12)
    t1, _, wet = template.channels(grid)
    depth, places = resampled(template.depth, grid), apply_affine(pose, points_of_grid(grid))
    scan = _within(scan, apply_affine(pose, grid.corners()))
    blank, seen = _blank(scan), scan.sample(places, outside=0).astype(np.float32)
    empty = blank.sample(places, order=0)
    known = empty == 0
    _, grey, white = template.tissues
    shading = _shading(seen, known & (t1 > (grey + 4 * white) / 5) & (depth > 6))
    seen /= shading
    rim = (depth < -3) & (depth > -9)
    stripped = _share(empty[rim & np.isfinite(empty)] > 0) > 0.6
    # The straight sinus and the great vein lie in the midline, in the brain's back half.
    x, y, _ = np.moveaxis(points_of_grid(grid) - template.middle, -1, 0)
    contrast = _named(
        skull=seen[known & rim],
        fluid=seen[known & (wet > 0.6) & (depth > 10)],
        grey=seen[known & (t1 < grey + 0.03) & (wet < 0.15) & (depth > 4)],
        veins=seen[known & (wet > 0.1) & (np.abs(x) < 5) & (y < -10) & (depth > 8)],
    )

    lattice = binned(scan, 4.0)
    shade = resampled(Volume(shading, grid.ijk_to_ras), lattice.grid, np.linalg.inv(pose))
    values = scan.values / resampled(Volume(shade, lattice.ijk_to_ras), scan.grid)
    vessels = np.zeros(values.shape, bool)
    if contrast in (T1, GADOLINIUM):
        vessels = _vessels(Volume(values, scan.ijk_to_ras))
        values[vessels] = 0.65
    elif contrast == FLAIR:
        np.minimum(values, 1.4, out=values)
    if outline and stripped and contrast != T2:  # Zeros then look like the fluid they replace.
        deep = resampled(template.depth, blank.grid, np.linalg.inv(pose)) > 10
        blank = Volume(blank.values * deep, blank.ijk_to_ras)
    image, marked = (Volume(each, scan.ijk_to_ras) for each in (values, vessels.view(np.uint8)))
    return Cleared(contrast, image, marked, blank)


def _named(*, skull: Array, fluid: Array, grey: Array, veins: Array) -> str:
    """The contrast, from the scan's values against white matter where the atlas has each tissue."""
    if _share(fluid > 1.25) > 0.5:
        return T2
    if _share(skull > 1.8) > 0.5 and _share(skull < 0.8) < 0.1:  # In every MRI bone is dark.
        return CT
    # Fluid darkens many voxels of cortex, so the brighter ones tell.
    if _share(grey > 1.06) > 0.3:
        return FLAIR
    return GADOLINIUM if _share(veins > 1.1) > 0.02 else T1


def _shading(seen: Array, white: Array) -> Array:
    """White matter's brightness everywhere. Lesions and misplaced fluid drop out as it settles."""
    level = np.full(seen.shape, np.median(seen[white]) if white.any() else 1.0, np.float32)
    for tolerance in (0.35, 0.2, 0.15):
        around = Neighbourhood(white & (np.abs(seen - level) < tolerance * level), 6.0)
        level = (around.mean(seen) * around.share + 1e-3 * level) / (around.share + 1e-3)
    return np.maximum(level, 0.1)


def _vessels(image: Volume) -> Array:
    values = ndimage.gaussian_filter(image.values, 0.55 / image.grid.spacing[::-1], truncate=2)
    reach = 2 * np.rint(1.4 / image.grid.spacing[::-1]).astype(int) + 1
    return ndimage.maximum_filter(values > VESSEL, reach) & (values > VESSEL_RIM)


def _blank(scan: Volume) -> Volume:
    """The wide regions of zeros that reach the border, and a voxel more."""
    coarse = binned(scan, 2.1)
    zeros = np.pad(coarse.values < 0.015, 1, mode="edge")
    zeros = np.pad(ndimage.minimum_filter(zeros, 3)[1:-1, 1:-1, 1:-1], 1, constant_values=True)
    parts = ndimage.label(zeros)[0]
    outer = (parts == parts[0, 0, 0])[1:-1, 1:-1, 1:-1]
    return Volume(ndimage.maximum_filter(outer, 5).view(np.uint8), coarse.ijk_to_ras)


def _within(scan: Volume, corners: Array) -> Volume:
    indices = scan.grid.to_indices(corners)
    low, high = np.maximum(indices.min(axis=0), 0).astype(int), indices.max(axis=0).astype(int)
    inside = np.zeros(scan.values.shape, bool)
    inside[tuple(map(slice, low, high + 1))] = True
    return cropped(scan, inside, 4)


def _share(flags: Array) -> float:
    return float(flags.mean()) if flags.size else 0.0
