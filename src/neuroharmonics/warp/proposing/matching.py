"""Matching the atlas to an aligned scan: densely, and then around each landmark."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.warp.proposing.contrast import blurred, local_contrast, resampled

LEVELS = ((4.0, 40), (2.0, 25), (1.25, 12))
"""Voxel size in mm, and iterations."""

PATCH_SIGMA, PATCH_REACH, SEARCH_REACH = 3.0, 7, 4
"""In mm: a patch's Gaussian weight, its half width, and how far it is slid each way."""


@dataclass(frozen=True, eq=False)
class DenseMatch:
    """Atlas point x lies at affine(x + shift(x)); `shifts` (3, k, j, i) is in RAS on `grid`."""

    affine: Array
    grid: Grid
    shifts: Array
    correlation: float

    def __call__(self, points: Array) -> Array:
        indices = np.moveaxis(self.grid.to_indices(points), -1, 0)
        shifts = [ndimage.map_coordinates(s, indices, order=1, mode="nearest") for s in self.shifts]
        return apply_affine(self.affine, points + np.stack(shifts, axis=-1))


def match_densely(
    atlas: Volume, scan: Volume, affine: Array, landmarks: Array, progress: Progress
) -> DenseMatch:
    """Demons on local contrast, coarse to fine, in a box around the `landmarks`."""
    match = None
    for number, (spacing, iterations) in enumerate(LEVELS):
        grid = Grid.around(landmarks, spacing, margin=10 + 5 * spacing)
        brain = resampled(blurred(atlas, spacing), grid)
        fixed = local_contrast(brain).values
        moving = local_contrast(resampled(blurred(scan, spacing), grid, affine)).values
        inside = ndimage.binary_fill_holes(brain.values > 0.15)
        shifts = np.zeros((3, *grid.shape), np.float32)  # in voxels, along k, j and i
        if match is not None:
            for mine, earlier in zip(shifts, match.shifts[::-1], strict=True):
                mine[:] = resampled(Volume(earlier, match.grid.ijk_to_ras), grid).values / spacing
        voxels = np.indices(grid.shape, np.float32)
        for done in range(iterations):
            progress((number + done / iterations) / len(LEVELS), "Matching the atlas to the scan")
            warped = ndimage.map_coordinates(moving, voxels + shifts, order=1)
            slopes = np.array(np.gradient((warped + fixed) / 2))
            error = (fixed - warped) * inside
            force = slopes * (error / ((slopes**2).sum(axis=0) + error**2 + 0.01))
            shifts += 2 * ndimage.gaussian_filter(force, 1.5, truncate=2.5, axes=(1, 2, 3))
            shifts = ndimage.gaussian_filter(shifts, 0.7, truncate=2.5, axes=(1, 2, 3))
        match = DenseMatch(
            affine, grid, shifts[::-1] * spacing, _correlation(fixed[inside], warped[inside])
        )
    assert match is not None
    return match


def match_patches(
    atlas: Volume, scan: Volume, dense: DenseMatch, landmarks: Array, progress: Progress
) -> tuple[Array, Array]:
    """The slide (n, 3) in the atlas that best matches each landmark's patch, and how well."""
    reach = PATCH_REACH + SEARCH_REACH
    offsets = np.moveaxis(np.mgrid[(slice(-reach, reach + 1),) * 3], 0, -1).astype(float)
    patch = offsets[(slice(SEARCH_REACH, -SEARCH_REACH),) * 3]
    slides = offsets[(slice(PATCH_REACH, -PATCH_REACH),) * 3]
    bell = np.exp(-(patch**2).sum(axis=-1) / (2 * PATCH_SIGMA**2))

    def slide(landmark: Array) -> tuple[Array, float]:
        wanted = atlas.sample(landmark + patch, outside=0)
        # Where the atlas's skull was stripped, the scan may hold vessels and bone.
        weight = bell * np.where(wanted > 0, 1.0, 0.1)
        weight /= weight.sum()
        wanted -= np.sum(weight * wanted)
        seen = scan.sample(dense(landmark + offsets), outside=0)
        product, mean, square = (
            _sliding_sums(image, kernel)
            for image, kernel in ((seen, weight * wanted), (seen, weight), (seen**2, weight))
        )
        power = np.maximum(square - mean**2, 1e-5) * max(np.sum(weight * wanted**2), 1e-5)
        correlation = product / np.sqrt(power)
        # Along a ridge or a wall every slide matches alike; there the dense match should stand.
        merit = correlation - 0.005 * (slides**2).sum(axis=-1)
        share = np.exp((merit - merit.max()) / 0.02)
        moved = np.tensordot(share, slides, 3) / share.sum()
        return moved, float(correlation.flat[np.argmax(merit)])

    found = parallel_map(slide, landmarks, progress, "Refining each landmark")
    return np.array([moved for moved, _ in found]), np.array([match for _, match in found])


def _sliding_sums(image: Array, kernel: Array) -> Array:
    """Σ kernel · image for each place of the kernel inside the image."""
    shape = [fft.next_fast_len(size, real=True) for size in image.shape]
    sums = fft.irfftn(fft.rfftn(image, shape) * np.conj(fft.rfftn(kernel, shape)), shape)
    return sums[tuple(slice(n - k + 1) for n, k in zip(image.shape, kernel.shape, strict=True))]


def _correlation(first: Array, second: Array) -> float:
    return float(np.sum(first * second) / np.sqrt(np.sum(first**2) * np.sum(second**2) + 1e-9))
