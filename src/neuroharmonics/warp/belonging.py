"""Whether a protocol's landmarks lie on the features of an image that they are named for.

The sample atlas shows what surrounds each landmark. That patch is laid on the image at the given
place and slid to where it matches best. Landmarks of another image are off together, while each
rater's own errors cancel.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp.linear import robust_similarity
from neuroharmonics.warp.variation import HUMAN

SHARP = ("AC", "PC", "ICS", "PMJ", "SIPF", "RSLMS", "LSLMS", "RILMS", "LILMS", "IMS", "RMB", "LMB",
         "PG", "GENU", "SPLE")  # fmt: skip
"""The landmarks whose surroundings look alike in everyone."""

PATCH_SIGMA, PATCH_REACH, SEARCH_REACH = 4.0, 8, 7
"""In mm: a patch's Gaussian weight, its half width, and how far it is slid each way."""

GOOD_MATCH = 0.7


@dataclass(frozen=True, eq=False)
class Slides:
    """For each landmark, the way (n, 3) in mm to its best match, and that correlation (n,)."""

    offsets: Array
    correlations: Array

    @property
    def matched(self) -> Array:
        return np.asarray(self.correlations >= GOOD_MATCH)

    @property
    def convincing(self) -> bool:
        """Whether the image looks like the atlas around most landmarks."""
        return bool(self.matched.sum() >= max(0.6 * len(self.offsets), 3))

    @property
    def shared(self) -> float:
        """The length of the slide that the landmarks have in common."""
        return float(np.linalg.norm(np.median(self.offsets[self.matched], axis=0)))

    @property
    def typical(self) -> float:
        """The median length of the slides, which also shows a turn or a change of size."""
        return float(np.median(np.linalg.norm(self.offsets[self.matched], axis=1)))


def slide_patches(image: Volume, template: Volume, labels: list[str], points: Array) -> Slides:
    """Match the `SHARP` ones of the protocol's landmarks `labels`, which lie at `points` (n, 3).

    `template` is the sample atlas's T1. The image may have that contrast, or the opposite one.
    """
    places = HUMAN.places[[HUMAN.labels.index(label) for label in labels]]
    linear = robust_similarity(places, points)[0][:3, :3]
    reach = PATCH_REACH + SEARCH_REACH
    steps = np.moveaxis(np.mgrid[(slice(-reach, reach + 1),) * 3], 0, -1).astype(float)
    patch = steps[(slice(SEARCH_REACH, -SEARCH_REACH),) * 3]
    bell = np.exp(-(patch**2).sum(axis=-1) / (2 * PATCH_SIGMA**2))
    maps = []
    for label, place, point in zip(labels, places, points, strict=True):
        if label in SHARP and image.grid.contains(point):
            seen = image.sample(point + steps @ linear.T)
            if np.nanmin(seen) < np.nanmax(seen):
                maps.append(_correlations(seen, template.sample(place + patch, outside=0), bell))
    if not maps:
        return Slides(np.empty((0, 3)), np.empty(0))
    # One sign for all: fluid is dark in a T1 and bright in a T2.
    sign = 1 if sum(each.max() + each.min() for each in maps) >= 0 else -1
    peaks = [_peak(sign * each) for each in maps]
    offsets = (np.array([place for place, _ in peaks]) - SEARCH_REACH) @ linear.T
    return Slides(offsets, np.array([height for _, height in peaks]))


def _correlations(seen: Array, wanted: Array, bell: Array) -> Array:
    """The weighted correlation for each place of `wanted` in `seen`; 0 where that is incomplete."""
    # Where the atlas's skull was stripped, the image may hold vessels and bone.
    weight = bell * np.where(wanted > 0, 1.0, 0.1)
    weight /= weight.sum()
    wanted = wanted - np.sum(weight * wanted)
    known = np.isfinite(seen)
    seen = np.where(known, seen - (seen[known].mean() if known.any() else 0), 0)
    size = [fft.next_fast_len(len(seen), real=True)] * 3
    images = fft.rfftn(np.array([seen, seen**2, known]), size)
    flat, patch = np.conj(fft.rfftn(np.array([weight, weight * wanted]), size))
    valid = (slice(None), *[slice(len(seen) - len(wanted) + 1)] * 3)
    mean, square, cover, product = fft.irfftn(np.array([*images * flat, images[0] * patch]), size)[
        valid
    ]
    variance = np.maximum(square - mean**2, 1e-6 * np.mean(seen**2) + 1e-30)
    return np.where(cover > 0.9, product / np.sqrt(variance * np.sum(weight * wanted**2)), 0)


def _peak(values: Array) -> tuple[Array, float]:
    """The highest place, to a fraction of a step, and its height; 0 if it lies at the edge."""
    top = np.array(np.unravel_index(np.argmax(values), values.shape))
    if top.min() == 0 or top.max() == len(values) - 1:
        return top.astype(float), 0.0
    height = values[tuple(top)]
    before, after = (values[tuple((top + sign * np.eye(3, dtype=int)).T)] for sign in (-1, 1))
    return top + (after - before) / (2 * (2 * height - before - after) + 1e-12), float(height)
