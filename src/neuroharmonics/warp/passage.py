"""Where a trajectory meets a structure of a warped atlas, and how likely it is to meet it.

The path is carried into the atlas and the structure is read there, so that nothing depends on
the voxels of the patient's scan.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp.landmarks import LandmarkWarp
from neuroharmonics.warp.trajectory import Trajectory

BEYOND = 10.0
"""Millimetres past the target in which a structure counts as lying ahead."""

_FINE_STEP = 0.05
_STEP = 0.25
_DRAWS = 4096
_CUBE = np.moveaxis(np.mgrid[-1:1:9j, -1:1:9j, -1:1:9j], 0, -1).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class Solid:
    """A structure in the atlas: where `image`, interpolated, is at least `level`."""

    image: Volume
    level: float

    def excess(self, points: Array) -> Array:
        """The image less the level at atlas points (n, 3): not negative inside."""
        near = self.image.grid.contains(points)
        values = np.zeros(len(points))
        values[near] = self.image.sample(points[near], outside=0)
        return values - self.level

    @cached_property
    def rim(self) -> KDTree:
        """The centres of its outermost voxels."""
        inside = self.image.values >= self.level
        return KDTree(self.image.grid.to_ras(np.argwhere(inside & ~ndimage.binary_erosion(inside))))

    @cached_property
    def voxel(self) -> float:
        """A voxel's diagonal in mm."""
        return float(np.linalg.norm(self.image.grid.spacing))


@dataclass(frozen=True)
class Passage:
    """How a trajectory meets one structure. Depths are mm from the entry.

    `spans` are the depths of each way in and out. A span that holds the target goes on to where
    the path would leave if it were longer. `distance` from the path is 0 if there is a span.
    `ahead` is how far past the target the structure begins, if within `BEYOND`. `chance`, from 0
    to 1, is that of any span under the warp's error model. `from_target` is roughly how far the
    target is from the structure, for telling which is nearest. What is unknown is NaN.
    """

    spans: tuple[tuple[float, float], ...]
    distance: float
    ahead: float
    chance: float
    from_target: float


def passages(path: Trajectory, warp: LandmarkWarp, solids: list[Solid]) -> list[Passage]:
    """One for each of the atlas's `solids`."""
    fine = np.arange(0, path.length + 200, _FINE_STEP)
    fine = np.sort(np.append(fine, path.length))
    depths = np.linspace(0, path.length, int(path.length / _STEP) + 2)
    on_fine, on_path = warp.to_atlas(path.at(fine)), warp.to_atlas(path.at(depths))
    jacobians = warp.to_atlas.jacobian(path.at(depths))
    found = []
    for solid in solids:
        if not solid.rim.n:
            found.append(Passage((), np.nan, np.nan, np.nan, np.inf))
            continue
        every = _spans(fine, solid.excess(on_fine))
        spans = tuple(span for span in every if span[0] <= path.length)
        past = [start - path.length for start, _ in every if 0 < start - path.length <= BEYOND]
        gaps, nearest = solid.rim.query(on_path)
        if spans:
            start, end = max(spans, key=lambda span: min(span[1], path.length) - span[0])
            distance, place = 0.0, path.at(min((start + end) / 2, path.length))
        else:
            seed = solid.rim.data[nearest[np.argmin(gaps)]]
            distance, place = _nearest(path, warp, solid, seed)
        gaps[solid.excess(on_path) >= 0] = 0
        chance = _chance(solid, _errors(warp, place), on_path, jacobians, gaps)
        ahead = past[0] if past and not spans else np.nan
        found.append(Passage(spans, distance, ahead, chance, float(gaps[-1])))
    return found


def _spans(depths: Array, excess: Array) -> list[tuple[float, float]]:
    """The stretches in which `excess` is not negative, with their ends interpolated."""
    inside = excess >= 0
    steps = np.flatnonzero(inside[1:] != inside[:-1])
    share = excess[steps] / (excess[steps] - excess[steps + 1])
    crossings = depths[steps] + share * (depths[steps + 1] - depths[steps])
    ends = [*depths[:1][inside[:1]], *crossings, *depths[-1:][inside[-1:]]]
    return [(float(start), float(end)) for start, end in zip(ends[::2], ends[1::2], strict=True)]


def _nearest(
    path: Trajectory, warp: LandmarkWarp, solid: Solid, seed: Array
) -> tuple[float, Array]:
    """The distance in the patient from path to solid, and the solid's point that has it.

    Ever finer lattices are searched, from the atlas's point `seed`.
    """
    carried = warp.to_patient(seed)
    if not carried.converged:
        return np.nan, carried.points
    best = carried.points
    for reach in solid.voxel * np.array([2, 0.7, 0.2, 0.05]):
        lattice = best + reach * _CUBE
        inside = np.vstack([best, lattice[solid.excess(warp.to_atlas(lattice)) >= 0]])
        best = inside[np.argmin(path.distance(inside))]
    return float(path.distance(best)), best


def _errors(warp: LandmarkWarp, place: Array) -> Array:
    """Evenly spread draws (n, 3) of how far the anatomy at `place` is from where it is shown."""
    offsets, covariances, freedom = warp.error_at(warp.to_atlas(place[None]))
    if not (np.isfinite(covariances).all() and freedom > 0):
        return np.full((1, 3), np.nan)
    variances, axes = np.linalg.eigh(covariances[0])
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    return np.asarray(offsets[0] + _student_draws(float(freedom)) @ root)


@cache
def _student_draws(freedom: float) -> Array:
    from scipy.stats import qmc

    shares = qmc.Sobol(4, scramble=False).random(_DRAWS) + 0.5 / _DRAWS
    spread = np.sqrt(special.chdtri(freedom, shares[:, 3:]) / freedom)
    return np.asarray(special.ndtri(shares[:, :3]) / spread)


def _chance(solid: Solid, errors: Array, on_path: Array, jacobians: Array, gaps: Array) -> float:
    """The share of the `errors` with which the solid, moved as a whole, lies on the path.

    The path is moved the other way in its place. `gaps` are from each of its points to the rim.
    """
    if np.isnan(errors).any():
        return np.nan
    total, stretch = len(errors), np.linalg.norm(jacobians[np.argmin(gaps)], 2)
    reaches = 1.2 * stretch * np.linalg.norm(errors, axis=1) + solid.voxel
    left = reaches >= gaps.min()
    errors, reaches, hits = errors[left], reaches[left], 0
    # Every eighth point first: most draws that hit are then settled, and need no more work.
    for start in (0, 4, 2, 6, 1, 3, 5, 7):
        draws, rows = np.nonzero(reaches[:, None] >= gaps[start::8])
        rows = start + 8 * rows
        moved = on_path[rows] - np.einsum("nij,nj->ni", jacobians[rows], errors[draws])
        hit = np.zeros(len(errors), dtype=bool)
        hit[draws[solid.excess(moved) >= 0]] = True
        errors, reaches, hits = errors[~hit], reaches[~hit], hits + int(hit.sum())
    return hits / total
