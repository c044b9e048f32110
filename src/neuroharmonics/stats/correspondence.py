"""Finding the subjects whose points do not correspond to the group's, and why."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array, best_rotations
from neuroharmonics.core.progress import Progress
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.sphere import real_harmonics
from neuroharmonics.sphere.mapping.orientation import Cloud, PoseFinder
from neuroharmonics.stats.checks import outlying
from neuroharmonics.stats.poses import agreement, most_central

_SEARCH_DEGREE = 4
_LEAST_TURN = 20.0  # degrees
# Turning its sphere must leave no more than this share of a subject's distance from the group.
_MUCH_CLOSER = 0.75
# Subjects are examined from the farthest, until this many in a row are sound.
_ENOUGH_SOUND = 4
_SLIPPED = 1.4
_SAME = 0.005  # of the RMS radius: shapes that are nearer than this are not told apart


@dataclass(frozen=True, eq=False)
class Correspondence:
    """For each subject: whether it is of the `other_side`; whether it has its `sphere_turned`
    from the group's; and whether it is `twisted`, which is to have the group's shape while its
    points lie far from their partners."""

    other_side: Array
    sphere_turned: Array
    twisted: Array


def check_correspondence(shapes: Array, progress: Progress) -> Correspondence:
    """From the subjects' harmonic coefficients (n, m, 3), of a low degree. Poses and sizes do not
    matter. The standard is the half of the group that is nearest its most central subject."""
    offsets = shapes[:, 1:] / np.linalg.norm(shapes[:, 1:], axis=(1, 2), keepdims=True)
    reference = offsets[most_central(offsets)]
    distances = _distances(offsets, reference)
    near = offsets[distances <= np.median(distances)]
    mean = np.mean(near @ best_rotations(near.transpose(0, 2, 1) @ reference), axis=0)
    # If most spheres are turned, even that half has no mean that is like a subject.
    if np.linalg.norm(mean) > 0.97:
        reference = mean / np.linalg.norm(mean)
    distances = _distances(offsets, reference) + _SAME

    mesh, search = _Outlines(offsets.shape[1]), _SphereSearch(reference)
    finder = PoseFinder(mesh.surface(reference))
    other_side, turned = np.zeros((2, len(shapes)), dtype=bool)
    misfits, sound = np.full(len(shapes), np.nan), 0
    far = outlying(distances)
    for count, row in enumerate(np.argsort(-distances)):
        progress(count / len(shapes), "Checking that the subjects correspond")
        poses = finder.poses(Cloud.of(mesh.surface(offsets[row])))
        other_side[row], misfits[row] = poses.other_side, poses.misfits.min()
        turned[row] = not other_side[row] and search.is_turned(offsets[row])
        sound = 0 if other_side[row] or turned[row] or far[row] else sound + 1
        if sound >= _ENOUGH_SOUND:
            break
    # An unusual shape lies far from the group's points and from its surface alike.
    ratios = distances / (misfits + _SAME)
    usual = ratios[~far & np.isfinite(ratios)]
    twisted = far & (ratios > _SLIPPED * np.median(usual)) & ~other_side & ~turned
    return Correspondence(other_side, turned, twisted)


def _distances(offsets: Array, reference: Array) -> Array:
    """Procrustes distances between shapes of size 1."""
    return np.sqrt(np.maximum(2 - 2 * agreement(offsets.transpose(0, 2, 1) @ reference), 0))


class _Outlines:
    def __init__(self, count: int) -> None:
        self._sphere = icosphere(3)
        self._harmonics = real_harmonics(self._sphere.points, isqrt(count + 1) - 1)[:, 1:]

    def surface(self, offsets: Array) -> Surface:
        """Wound outward, even if the sphere is the surface's mirror image."""
        surface = Surface(self._harmonics @ offsets, self._sphere.triangles)
        inward = surface.signed_volume < 0
        return Surface(surface.points, surface.triangles[:, ::-1]) if inward else surface


class _SphereSearch:
    """Tries rotations of a subject's sphere, for one that brings it much nearer the reference."""

    def __init__(self, reference: Array) -> None:
        self._count = min(len(reference), (_SEARCH_DEGREE + 1) ** 2 - 1)
        self._reference = reference[: self._count] / np.linalg.norm(reference[: self._count])
        self._directions = icosphere(1).points
        self._to_coefficients = np.linalg.pinv(self._harmonics(self._directions))
        random = np.random.default_rng(0)
        self._coarse = Rotation.from_quat(random.normal(size=(1500, 4)))
        nearby = random.uniform(-1, 1, (60, 3))
        self._steps = [Rotation.from_rotvec(reach * nearby, degrees=True) for reach in (14, 5)]

    def is_turned(self, offsets: Array) -> bool:
        own = offsets[: self._count] / np.linalg.norm(offsets[: self._count])
        trials, distances = self._coarse, _distances(self._coarse_references, own)
        for steps, kept in zip(self._steps, (8, 1), strict=True):
            best = np.argsort(distances)[:kept]
            trials = Rotation.concatenate([trials[int(index)] * steps for index in best])
            distances = _distances(self._references(trials), own)
        angle = float(np.degrees(trials[int(distances.argmin())].magnitude()))
        closer = distances.min() + _SAME < _MUCH_CLOSER * _distances(self._reference[None], own)[0]
        return bool(closer and angle > _LEAST_TURN)

    @cached_property
    def _coarse_references(self) -> Array:
        return self._references(self._coarse)

    def _references(self, turns: Rotation) -> Array:
        """The reference's coefficients (r, m, 3) with its sphere turned."""
        turned = self._directions @ turns.as_matrix().transpose(0, 2, 1)
        points = self._harmonics(turned.reshape(-1, 3)) @ self._reference
        return np.asarray(self._to_coefficients @ points.reshape(turned.shape))

    def _harmonics(self, directions: Array) -> Array:
        return real_harmonics(directions, _SEARCH_DEGREE)[:, 1 : self._count + 1]
