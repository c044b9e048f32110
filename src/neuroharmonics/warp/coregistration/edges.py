"""Comparing scans by the directions of their edges, which every contrast shares."""

import itertools

import numpy as np
from scipy import fft
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.warp.proposing.images import blurred, points_of_grid, resampled

SEARCH_SPACING = 5.0


def edge_directions(image: Volume, grid: Grid, to_image: Array) -> tuple[Array, Array]:
    """Five numbers (5, k, j, i) for the edge at each voxel of `grid`, and which voxels it has.

    Their product with another edge's is cos² - 1/3 of the angle between the two, whichever side
    of each is bright. They fade to 0 where the image is flat.
    """
    shrunk = np.linalg.inv(image.ijk_to_ras) @ to_image @ grid.ijk_to_ras
    margins = np.abs(shrunk[:3, :3]).max(axis=1)[::-1]
    indices = image.grid.to_indices(apply_affine(to_image, points_of_grid(grid)))
    known = ((indices >= margins - 1) & (indices <= image.values.shape - margins)).all(axis=-1)
    slopes = np.array(np.gradient(resampled(image, grid, to_image)))
    x, y, z = slopes * known / np.sqrt((slopes**2).sum(axis=0) + np.float32(0.04**2))
    root = np.float32(np.sqrt(2))
    squares = (x * x - y * y) / root, (x * x + y * y - 2 * z * z) / np.float32(np.sqrt(6))
    return np.array([*squares, root * x * y, root * x * z, root * y * z]), known


def likely_motions(part: Volume, whole: Volume, progress: Progress) -> list[Array]:
    """Rigid maps from `part` into `whole`, best first: for some turns, the best of all shifts."""
    part, whole = blurred(part, SEARCH_SPACING), blurred(whole, SEARCH_SPACING)
    target = Grid.around(whole.grid.corners(), SEARCH_SPACING)
    source = Grid.around(part.grid.corners(), SEARCH_SPACING)
    shape = np.maximum(target.shape, source.shape)
    shape = np.array([fft.next_fast_len(int(n) + 4, real=True) for n in shape])
    spectra = fft.rfftn(edge_directions(whole, target, np.eye(4))[0], shape, (1, 2, 3))
    middle = part.grid.corners().mean(axis=0)

    def best_shift(rotation: Array) -> tuple[float, Array]:
        motion = np.eye(4)
        motion[:3, :3], motion[:3, 3] = rotation, middle - rotation @ middle
        edges = edge_directions(part, source, np.linalg.inv(motion))[0]
        wanted = np.conj(fft.rfftn(edges, shape, (1, 2, 3)))
        match = fft.irfftn((spectra * wanted).sum(axis=0), shape)
        # The correlation wraps around; the true shift is the one that overlaps the two most.
        centred = (np.array(target.shape) - source.shape) // 2 - shape // 2
        peak = (np.unravel_index(np.argmax(match), match.shape) - centred) % shape + centred
        motion[:3, 3] += target.to_ras(peak) - source.to_ras(np.zeros(3))
        return float(match.max() / np.sqrt(np.sum(edges**2) + 1e-9)), motion

    ways = [way for way in itertools.product((-1, 0, 1), repeat=3) if np.abs(way).sum() in (1, 3)]
    turns = [
        [0, 0, 0],
        [35, 0, 0],
        [-35, 0, 0],
        *(17 * np.array(w) / np.linalg.norm(w) for w in ways),
    ]
    rotations = Rotation.from_rotvec(turns, degrees=True).as_matrix()
    found = parallel_map(best_shift, rotations, progress, "Searching for the head")
    return [motion for _, motion in sorted(found, key=lambda each: -each[0])]


class EdgeComparison:
    """The edges of `part`, on voxels `spacing` apart, for comparing with those of `whole`."""

    def __init__(self, part: Volume, whole: Volume, spacing: float) -> None:
        self.grid = Grid.around(part.grid.corners(), spacing)
        self.edges, self.known = edge_directions(blurred(part, spacing), self.grid, np.eye(4))
        self.whole = blurred(whole, spacing)

    def merit(self, motion: Array) -> float:
        """The agreement over all of `part`, so that a small overlap does not win."""
        return _correlation(self.edges, edge_directions(self.whole, self.grid, motion)[0])

    def judge(self, motion: Array) -> tuple[float, float, Array]:
        """Where both scans have edges: their correlation; how many mm each eighth would rather
        be shifted, as the upper quartile; and the middle of those edges, in `part`."""
        theirs, known = edge_directions(self.whole, self.grid, motion)
        ours, theirs = self.edges * known, theirs * self.known
        shared = np.argwhere(np.minimum((ours**2).sum(axis=0), (theirs**2).sum(axis=0)) > 0.05)
        if len(shared) < 200:
            return 0.0, np.inf, self.grid.corners().mean(axis=0)
        middle = np.median(shared, axis=0).astype(int)
        eighths = list(itertools.product(*((slice(m), slice(m, None)) for m in middle)))
        profiles = np.zeros((8, 3, 7))
        for axis, step in itertools.product(range(3), range(7)):
            products = np.einsum("ckji,ckji->kji", ours, np.roll(theirs, step - 3, axis + 1))
            profiles[:, axis, step] = [products[eighth].sum() for eighth in eighths]
        shifts = np.linalg.norm(_peaks(profiles) - 3, axis=1) * self.grid.spacing[0]
        return (
            _correlation(ours, theirs),
            float(np.percentile(shifts, 75)),
            self.grid.to_ras(middle),
        )


def _peaks(profiles: Array) -> Array:
    """Where a parabola through the three highest steps of the last axis has its top."""
    best = np.clip(profiles.argmax(axis=-1), 1, profiles.shape[-1] - 2)[..., None]
    low, top, high = (np.take_along_axis(profiles, best + step, -1) for step in (-1, 0, 1))
    between = (high - low) / (2 * np.maximum(2 * top - low - high, 1e-9))
    return np.asarray((best + np.clip(between, -1, 1))[..., 0])


def _correlation(first: Array, second: Array) -> float:
    return float(np.sum(first * second) / np.sqrt(np.sum(first**2) * np.sum(second**2) + 1e-9))
