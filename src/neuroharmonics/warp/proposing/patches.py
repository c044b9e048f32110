"""Each landmark's own patch, slid over the densely matched scan."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.warp.proposing.matching import Comparison

WIDE, NARROW = 3.0, 1.6
"""In mm, the Gaussian weights of the patch that judges a landmark and of the one that places it."""

PATCH_REACH, SEARCH_REACH = 7, 5
"""In voxels: a patch's half width, and how far it is slid each way."""


@dataclass(frozen=True, eq=False)
class Patches:
    """For each landmark, in the atlas's mm: the `slide` (n, 3) that places it best.

    Of the wide patch there: its correlation `match`, how much better a `rival` place matches, the
    shares of it that are `vessels` and `missing`, and the scan's `contrast` against the atlas's.
    """

    slide: Array
    match: Array
    rival: Array
    vessels: Array
    missing: Array
    contrast: Array


def match_patches(
    compared: Comparison, landmarks: Array, thickness: float, progress: Progress
) -> Patches:
    """`thickness` is that of the scan's slices, which a patch must span."""
    spacing = float(compared.grid.spacing[0])
    steps = np.arange(-PATCH_REACH - SEARCH_REACH, PATCH_REACH + SEARCH_REACH + 1)
    offsets = np.stack(np.meshgrid(steps, steps, steps, indexing="ij"), axis=-1)
    patch = (slice(SEARCH_REACH, -SEARCH_REACH),) * 3
    slides = (offsets[(slice(PATCH_REACH, -PATCH_REACH),) * 3] ** 2).sum(axis=-1)

    def slide(centre: Array) -> tuple[Array, ...]:
        nearest = np.rint(centre).astype(int)
        box = np.ix_(*np.clip(nearest + steps[:, None], 0, np.array(compared.grid.shape) - 1).T)
        squares = ((spacing * (offsets[patch] + nearest - centre)) ** 2).sum(axis=-1)
        wide, narrow = (np.exp(-squares / (2 * s**2)) for s in (WIDE, max(NARROW, 0.7 * thickness)))
        images = compared.look[box][patch], compared.seen[box], compared.weights[box] + 1e-3
        matches, contrasts = _sliding_correlation(wide, *images)
        # Along a ridge every slide matches alike, and in a poor match none means much. The dense
        # match should then stand.
        cost = 2 * (1.02 - matches[(SEARCH_REACH,) * 3]) ** 2 * slides
        moved = _peak(_sliding_correlation(narrow, *images)[0] - cost)
        there = tuple(np.clip(np.rint(moved).astype(int), 0, 2 * SEARCH_REACH))
        away = ((np.indices(matches.shape).T - moved).T ** 2).sum(axis=0)
        rival = np.max(matches - 0.004 * away, where=away > 2.5**2, initial=-1) - matches[there]
        shares = (
            np.average(x[box][patch], weights=wide) for x in (compared.vessels, compared.lacks)
        )
        return (
            spacing * (moved - SEARCH_REACH)[::-1],
            matches[there],
            rival,
            *shares,
            contrasts[there],
        )

    centres = compared.grid.to_indices(landmarks)
    found = parallel_map(slide, centres, progress, "Refining each landmark")
    return Patches(*map(np.array, zip(*found, strict=True)))


def _peak(values: Array) -> Array:
    """Where `values` is highest, between its voxels."""
    place = np.array(np.unravel_index(np.argmax(values), values.shape), float)
    spline = ndimage.spline_filter(values, mode="nearest")
    for step in (0.25, 0.05):
        tried = place[:, None] + step * (np.indices((7, 7, 7)).reshape(3, -1) - 3)
        heights = ndimage.map_coordinates(spline, tried, mode="nearest", prefilter=False)
        place = tried[:, np.argmax(heights)]
    return place


def _sliding_correlation(
    bell: Array, patch: Array, image: Array, weights: Array
) -> tuple[Array, Array]:
    """For each place of the `patch` in the `image`: their correlation, and ratio of deviations."""
    shape = [fft.next_fast_len(size, real=True) for size in image.shape]
    valid = tuple(slice(n - k + 1) for n, k in zip(image.shape, patch.shape, strict=True))
    patch, image = patch.astype(float), image.astype(float)
    images = [fft.rfftn(weights * image**power, shape) for power in range(3)]
    patches = [np.conj(fft.rfftn(bell * patch**power, shape)) for power in range(3)]
    total, *sums = (
        fft.irfftn(images[first] * patches[second], shape)[valid]
        for first, second in ((0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1))
    )
    x, xx, y, yy, xy = (each / total for each in sums)
    seen, wanted = np.sqrt(np.maximum(xx - x**2, 1e-5)), np.sqrt(np.maximum(yy - y**2, 1e-5))
    return (xy - x * y) / (seen * wanted), seen / wanted
