"""Making a map agree with a template's: first by turning it, then vertex by vertex."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.notices import notify
from neuroharmonics.core.threads import thread_count
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.sphere.mapping.sphere_map import SphereMap

_ROWS = 128  # of the table of the template's shape over latitude and longitude
_TRIED_ROTATIONS = 3000
_REFINED_ROTATIONS = 8
_DISTINCT = np.radians(45)
# How much distance on the sphere counts beside distance in space when a vertex seeks its match.
# Without it, a vertex could match the far side of a thin part.
_SPHERE_WEIGHT = 0.5


def best_rotations(covariances: Array) -> Array:
    """The rotations R (..., 3, 3) that take points a nearest to b, from Σ b aᵀ (..., 3, 3)."""
    left, _, right = np.linalg.svd(covariances)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return np.asarray(left @ right)


def rigid_motion(points: Array, matches: Array, weights: Array) -> Array:
    """The 4 × 4 rotation and shift that takes `points` (n, 3) nearest to their `matches`."""
    start, end = (np.average(each, axis=0, weights=weights) for each in (points, matches))
    matrix = np.eye(4)
    matrix[:3, :3] = best_rotations(((matches - end).T * weights) @ (points - start))
    matrix[:3, 3] = end - matrix[:3, :3] @ start
    return matrix


class Guide:
    """A template, ready for other maps to follow."""

    def __init__(self, template: SphereMap) -> None:
        count = min(max(40_000, template.surface.vertex_count), 400_000)
        self._shape, self._directions, corners = _samples(template.surface, template.sphere, count)
        # Another program's sphere may be far from equal-area. A map that is to correspond to it
        # must then be distorted alike.
        is_equal_area = template.share_within(1.3) > 0.9
        ratios = np.ones(template.surface.vertex_count) if is_equal_area else template.area_ratios
        self._ratios = ratios[corners].mean(axis=1).clip(0.1, 10)
        self._matches = KDTree(np.hstack([self._shape, _SPHERE_WEIGHT * self._directions]))
        row, column = (np.mgrid[:_ROWS, : 2 * _ROWS] + 0.5) * np.pi / _ROWS
        across = -np.sin(row)
        cells = np.stack([across * np.cos(column), across * np.sin(column), np.cos(row)], axis=-1)
        self._table = self._shape[KDTree(self._directions).query(cells)[1]]

    def rotation(self, surface: Surface, sphere: Surface) -> Array:
        """The turn (3, 3) of `sphere` after which the surfaces are most alike, point for point.

        All turns are searched, so the surface may lie in any pose.
        """
        shape, directions, _ = _samples(surface, sphere, 500)
        random = np.random.default_rng(0)
        turns = Rotation.from_quat(random.normal(size=(_TRIED_ROTATIONS, 4)))
        misfits = _misfit(*self._compare(turns, shape, directions))
        found = []
        while len(found) < _REFINED_ROTATIONS:
            turn = turns[int(misfits.argmin())]
            misfits[(turns * turn.inv()).magnitude() < _DISTINCT] = np.inf
            for reach in 0.15 * 0.6 ** np.arange(6):
                near = Rotation.from_rotvec(reach * random.normal(size=(40, 3))) * turn
                near = Rotation.concatenate([turn, near])
                turn = near[int(_misfit(*self._compare(near, shape, directions)).argmin())]
            found.append(turn)
        turns = Rotation.concatenate(found)
        distances, poses = self._compare(turns, shape, directions)
        best = int(_misfit(distances, poses).argmin())
        _warn_if_doubtful(
            distances, poses, best, (turns * turns[best].inv()).magnitude() > _DISTINCT
        )
        return np.asarray(turns[best].as_matrix())

    def targets(self, points: Array, directions: Array, weights: Array) -> tuple[Array, Array]:
        """Where on the sphere (n, 3) the template has the places most like these vertices, and
        the area ratios (n,) to aim for there.

        The `points` are first laid onto the template by the affine map that their present
        `directions` imply.
        """
        terms = np.column_stack([points - points.mean(axis=0), np.ones(len(points))])
        weighted = terms.T * weights
        affine = np.linalg.lstsq(weighted @ terms, weighted @ self._at(directions), rcond=None)[0]
        sought = np.hstack([terms @ affine, _SPHERE_WEIGHT * directions])
        nearest = self._matches.query(sought, workers=thread_count())[1]
        return self._directions[nearest], self._ratios[nearest]

    def _at(self, directions: Array) -> Array:
        """The template's points (..., 3) at these places on its sphere, to within a degree."""
        x, y, z = np.moveaxis(directions, -1, 0)
        row = np.arccos(z.clip(-1, 1)) * (_ROWS / np.pi)
        column = (np.arctan2(y, x) + np.pi) * (_ROWS / np.pi)
        return self._table[row.astype(int).clip(0, _ROWS - 1), column.astype(int) % (2 * _ROWS)]

    def _compare(self, turns: Rotation, shape: Array, directions: Array) -> tuple[Array, Array]:
        """For each turn of the sphere: the surfaces' distance once they are rigidly aligned, and
        the angle by which that alignment rotates the surface."""
        matches = self._at(directions @ turns.as_matrix().transpose(0, 2, 1))
        matches -= matches.mean(axis=1, keepdims=True)
        covariances = matches.transpose(0, 2, 1) @ shape / len(shape)
        poses = best_rotations(covariances)
        sizes = np.einsum("rni,rni->r", matches, matches) / len(shape)
        agreement = np.sum(poses * covariances, axis=(1, 2))
        distances = np.sqrt(np.maximum(1 - agreement**2 / sizes, 0))
        angles = np.arccos(((np.trace(poses, axis1=1, axis2=2) - 1) / 2).clip(-1, 1))
        return distances, angles


def _misfit(distances: Array, poses: Array) -> Array:
    """Another subject's almond may fit a little better upside down. Scans are seldom upside down,
    so a large rotation has to be clearly better."""
    return np.asarray(distances * (1 + 0.5 * np.sin(poses / 2) ** 2))


def _warn_if_doubtful(distances: Array, poses: Array, best: int, rivals: Array) -> None:
    pose = poses[best]
    # The pose speaks for an orientation only if the surfaces already lie alike.
    scores = _misfit(distances, poses) if pose < np.radians(30) else distances
    if (scores[rivals] < 1.1 * scores[best]).any():
        notify(
            "The surface fits the template about as well in another orientation, so the "
            "correspondence may be turned round. Check that both are the same structure from "
            "the same side (or mirror one), and that they lie in roughly the same pose."
        )
    elif pose > np.radians(60):
        notify(
            f"The surface matches the template after a rotation by {np.degrees(pose):.0f}°. If "
            "they were meant to lie in the same pose, check left and right, and RAS and LPS."
        )


def _samples(surface: Surface, sphere: Surface, count: int) -> tuple[Array, Array, Array]:
    """Points (count, 3) spread evenly over a surface, centred and scaled to an RMS radius of 1,
    their places on its sphere, and the corners of their triangles."""
    shares = np.cumsum(surface.triangle_areas) / surface.area
    corners = surface.triangles[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]
    weights = np.random.default_rng(0).dirichlet(np.ones(3), count)
    points, places = (
        np.einsum("nk,nki->ni", weights, m.points[corners]) for m in (surface, sphere)
    )
    points -= points.mean(axis=0)
    return points / np.sqrt(np.sum(points**2) / count), unit_vectors(places), corners
