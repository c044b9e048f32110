"""Where a trajectory meets a structure of a warped atlas, and how likely it is to meet it.

The path is carried into the atlas and the structure is read there, so that nothing depends on
the voxels of the patient's scan.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree

from neuroharmonics.core.arrays import Array, apply_affine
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
    """A structure in the atlas: where `image`, interpolated, is at least `level`.

    The image has a border of zeros.
    """

    image: Volume
    level: float

    def excess(self, points: Array) -> Array:
        """The image less the level at atlas points (n, 3): not negative inside."""
        indices = apply_affine(self._to_voxels, points).T[::-1]
        values = ndimage.map_coordinates(self.image.values, indices, np.float64, order=1)
        return np.asarray(values - self.level)

    @cached_property
    def _to_voxels(self) -> Array:
        return np.linalg.inv(self.image.ijk_to_ras)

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
    filled = [solid for solid in solids if solid.rim.n]
    found = dict(zip(filled, _passages(path, warp, filled) if filled else [], strict=True))
    return [found.get(solid, Passage((), np.nan, np.nan, np.nan, np.inf)) for solid in solids]


def _passages(path: Trajectory, warp: LandmarkWarp, solids: list[Solid]) -> Iterator[Passage]:
    """The warp is asked once for all solids, since this runs at each step of a drag."""
    fine = np.sort(np.append(np.arange(0, path.length + 200, _FINE_STEP), path.length))
    depths = np.linspace(0, path.length, int(path.length / _STEP) + 2)
    on_fine, on_path = warp.to_atlas(path.at(fine)), warp.to_atlas(path.at(depths))
    jacobians = warp.to_atlas.jacobian(path.at(depths))
    crossings = [_spans(fine, solid.excess(on_fine)) for solid in solids]
    gaps, rims = zip(*(solid.rim.query(on_path) for solid in solids), strict=True)
    seeds = [
        s.rim.data[rim[np.argmin(gap)]] for s, rim, gap in zip(solids, rims, gaps, strict=True)
    ]
    carried = warp.to_patient(seeds)
    places, distances = carried.points.copy(), np.full(len(solids), np.nan)
    spans = [tuple(span for span in every if span[0] <= path.length) for every in crossings]
    for row, solid in enumerate(solids):
        if spans[row]:
            start, end = max(spans[row], key=lambda span: min(span[1], path.length) - span[0])
            places[row], distances[row] = path.at(min((start + end) / 2, path.length)), 0.0
            gaps[row][solid.excess(on_path) >= 0] = 0
        elif carried.converged[row]:
            places[row] = _nearest(path, warp, solid, places[row])
            distances[row] = path.distance(places[row])
    offsets, covariances, freedom = warp.error_at(warp.to_atlas(places))
    for row, solid in enumerate(solids):
        chance = np.nan
        if np.isfinite([*covariances[row].ravel(), distances[row]]).all() and freedom > 0:
            errors = _errors(offsets[row], covariances[row], float(freedom))
            chance = _chance(solid, errors, on_path, jacobians, gaps[row])
        ahead = crossings[row][0][0] - path.length if crossings[row] else np.nan
        ahead = ahead if 0 < ahead <= BEYOND else np.nan
        yield Passage(spans[row], float(distances[row]), ahead, chance, float(gaps[row][-1]))


def _spans(depths: Array, excess: Array) -> list[tuple[float, float]]:
    """The stretches in which `excess` is not negative, with their ends interpolated."""
    inside = excess >= 0
    steps = np.flatnonzero(inside[1:] != inside[:-1])
    share = excess[steps] / (excess[steps] - excess[steps + 1])
    crossings = depths[steps] + share * (depths[steps + 1] - depths[steps])
    ends = [*depths[:1][inside[:1]], *crossings, *depths[-1:][inside[-1:]]]
    return [(float(start), float(end)) for start, end in zip(ends[::2], ends[1::2], strict=True)]


def _nearest(path: Trajectory, warp: LandmarkWarp, solid: Solid, seed: Array) -> Array:
    """The solid's point in the patient that is nearest to the path, by ever finer lattices."""
    best = seed
    # Far from the path a lattice's sideways error adds next to nothing to the distance.
    for reach in (2, 0.7, 0.2, 0.05) if path.distance(seed) < BEYOND else (1.5, 0.3):
        lattice = best + reach * solid.voxel * _CUBE
        inside = np.vstack([best, lattice[solid.excess(warp.to_atlas(lattice)) >= 0]])
        best = inside[np.argmin(path.distance(inside))]
    return best


def _errors(offset: Array, covariance: Array, freedom: float) -> Array:
    """Evenly spread draws (n, 3) of how far the anatomy is from where it is shown."""
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    return np.asarray(offset + _student_draws(freedom) @ root)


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
    total, stretch = len(errors), np.linalg.norm(jacobians[np.argmin(gaps)], 2)
    reaches = 1.2 * stretch * np.linalg.norm(errors, axis=1) + solid.voxel
    left = reaches >= gaps.min()
    if not left.any():
        return 0.0
    near = gaps <= reaches.max()
    on_path, jacobians, gaps = on_path[near], jacobians[near], gaps[near]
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
