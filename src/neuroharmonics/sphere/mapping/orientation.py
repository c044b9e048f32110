"""Laying many subjects on one shape, each as it is and as its mirror image."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array, best_rotations, unit_vectors
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.sphere.mapping.pose import principal_axes, rotation_angles
from neuroharmonics.sphere.mapping.template import NORMAL_WEIGHT, Samples

_CELLS = 64
_DISTINCT = np.radians(40)
_RIVALS = 3
# Factors of misfit. Of 114 real hippocampi, each fitted their mean at least 1.18 times as well as
# its mirror image did, and 1.24 times as well as it did another way round.
_CLEARLY = 1.1
_TURNING_COST = 1.2


@dataclass(frozen=True, eq=False)
class Cloud:
    """A surface as `points` (m, 3) spread evenly over it, in random order, with their outward
    `normals`. They are less its `centre`, and in units of its RMS `radius`."""

    points: Array
    normals: Array
    centre: Array
    radius: float

    @classmethod
    def of(cls, surface: Surface, count: int = 2000) -> "Cloud":
        """Of a surface that is wound outward. The same mesh in any pose gives the same places."""
        samples = Samples(surface, count)
        normals = unit_vectors(samples.of(surface.vertex_normals))
        return cls(samples.of(samples.shape), normals, samples.centre, samples.radius)

    def features(self, turn: Array) -> Array:
        """Places and normals (m, 6) after a `turn` (3, 3), weighted for a search of the nearest."""
        return np.hstack([self.points @ turn.T, NORMAL_WEIGHT * self.normals @ turn.T])


@dataclass(frozen=True, eq=False)
class Poses:
    """The ways to lay a subject on a shape: `turns` (r, 3, 3), of which some are reflections, and
    the `misfits` (r,) that they leave, in RMS radii."""

    turns: Array
    misfits: Array

    def best(self, *, mirrored: bool) -> Array:
        """The best reflection (3, 3), or the best rotation."""
        return np.asarray(self.turns[self._among(mirrored).argmin()])

    @property
    def other_side(self) -> bool:
        """Whether the subject's mirror image fits clearly better than the subject does."""
        return bool(self._among(False).min() > _CLEARLY * self._among(True).min())

    @property
    def doubtful(self) -> bool:
        """Whether the subject fits about as well another way round."""
        misfits = self._among(False)
        rivals = rotation_angles(self.turns @ self.best(mirrored=False).T) > _DISTINCT
        return bool((misfits[rivals] < _CLEARLY * misfits.min()).any())

    @property
    def lies_as_given(self) -> bool:
        """Whether a small rotation serves about as well as any."""
        favoured = self.favouring_the_given_pose()
        return bool(rotation_angles(favoured.best(mirrored=False)) < _DISTINCT)

    def favouring_the_given_pose(self) -> "Poses":
        """Where subjects lie alike, a nearly symmetric one is not turned for a small gain."""
        turned = self._mirrors | (rotation_angles(self.turns) > _DISTINCT)
        return Poses(self.turns, self.misfits * np.where(turned, _TURNING_COST, 1))

    def after(self, turn: Array) -> "Poses":
        """The same, once the shape has been given a `turn` (3, 3)."""
        return Poses(turn @ self.turns, self.misfits)

    @property
    def _mirrors(self) -> Array:
        return np.asarray(np.linalg.det(self.turns) < 0)

    def _among(self, mirrored: bool) -> Array:
        return np.where(self._mirrors == mirrored, self.misfits, np.inf)


class PoseFinder:
    """Iterated closest points, from many starts, onto one `fixed` shape."""

    def __init__(self, fixed: Surface) -> None:
        self._fixed = Cloud.of(fixed, 8000)
        self._features = self._fixed.features(np.eye(3))
        self._tree = KDTree(self._features)
        points = self._fixed.points
        self._axes = principal_axes(points)
        # The first search reads each nearest point from a grid, which is ten times as fast.
        along = points @ self._axes
        self._low = along.min(axis=0) - 0.4
        self._cell = (along.max(axis=0) + 0.4 - self._low) / _CELLS
        owners = np.full((_CELLS,) * 3, -1)
        owners[self._cells(points)] = np.arange(len(points))
        nearest = ndimage.distance_transform_edt(owners < 0, self._cell, False, True)
        self._nearest = points[owners[tuple(nearest)]]

    def poses(self, subject: Cloud) -> Poses:
        """The best distinct rotations and reflections. The pose as given is among those tried."""
        starts = self._axes @ Rotation.create_group("I").as_matrix()
        starts = starts @ principal_axes(subject.points).T
        turns = [self._improved(np.eye(3)[None], subject.points[:300], 20)[0][0]]
        for sign in (1, -1):
            found, distances = self._improved(starts, sign * subject.points[:120], 10)
            rivals: list[Array] = []
            while len(rivals) < _RIVALS and np.isfinite(distances).any():
                rivals.append(found[distances.argmin()])
                distances[rotation_angles(found @ rivals[-1].T) < _DISTINCT] = np.inf
            turns += [*sign * self._improved(np.array(rivals), sign * subject.points[:400], 20)[0]]
        return Poses(np.array(turns), np.array([self._misfit(subject, turn) for turn in turns]))

    def _cells(self, points: Array) -> tuple[Array, ...]:
        cells = ((points @ self._axes - self._low) / self._cell).astype(int).clip(0, _CELLS - 1)
        return tuple(np.moveaxis(cells, -1, 0))

    def _improved(self, turns: Array, points: Array, rounds: int) -> tuple[Array, Array]:
        for _ in range(rounds):
            moved = points @ turns.transpose(0, 2, 1)
            matches = self._nearest[self._cells(moved)]
            turns = best_rotations(matches.transpose(0, 2, 1) @ points)
        return turns, np.sum((matches - moved) ** 2, axis=(1, 2))

    def _misfit(self, subject: Cloud, turn: Array) -> float:
        """Both ways, or a subject could hide inside a part of the shape."""
        own = subject.features(turn)
        there = self._tree.query(own[:500], eps=0.1)[0]
        back = KDTree(own, balanced_tree=False).query(self._features[:500], eps=0.1)[0]
        return float(np.sqrt((np.mean(there**2) + np.mean(back**2)) / 2))
