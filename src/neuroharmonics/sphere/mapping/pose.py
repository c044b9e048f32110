"""Laying one shape on another, from any pose, by iterated closest points."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array, best_rotations
from neuroharmonics.core.notices import notify

_FINALISTS = 8
_DISTINCT = np.radians(45)


def rigid_motion(points: Array, matches: Array, weights: Array) -> Array:
    """The 4 × 4 rotation and shift that takes `points` (n, 3) nearest to their `matches`."""
    start, end = (np.average(each, axis=0, weights=weights) for each in (points, matches))
    matrix = np.eye(4)
    matrix[:3, :3] = best_rotations(((matches - end).T * weights) @ (points - start))
    matrix[:3, 3] = end - matrix[:3, :3] @ start
    return matrix


def find_rotation(moving: Array, fixed: Array) -> Array:
    """The rotation (3, 3) that lays the points `moving` on `fixed`.

    Both are many points (n, 3) in random order, centred, with an RMS radius of 1. The search
    starts from the present pose and from 60 turns of the principal axes.
    """
    own, other = (principal_axes(points) for points in (moving, fixed))
    starts = other @ Rotation.create_group("I").as_matrix() @ own.T
    turns, distances = _closest_points(starts, moving[:150], fixed[:2000], 10)
    finalists = [np.eye(3)]
    while len(finalists) < _FINALISTS and np.isfinite(distances).any():
        finalists.append(turns[distances.argmin()])
        distances[rotation_angles(turns @ finalists[-1].T) < _DISTINCT / 2] = np.inf
    turns = _closest_points(np.array(finalists), moving[:400], fixed[:8000], 25)[0]
    turns, distances = _closest_points(turns, moving[:1000], fixed, 3)
    # Another subject's almond may fit a little better upside down. Scans are seldom upside down,
    # so a large rotation has to be clearly better.
    scores = distances * (1 + 0.5 * np.sin(rotation_angles(turns) / 2) ** 2)
    best = scores.argmin()
    angle, rivals = (
        float(rotation_angles(turns[best])),
        rotation_angles(turns @ turns[best].T) > _DISTINCT,
    )
    # The pose speaks for an orientation only if the shapes already lie alike.
    evidence = scores if angle < np.radians(30) else distances
    _warn_if_doubtful(angle, bool((evidence[rivals] < 1.1 * evidence[best]).any()))
    return np.asarray(turns[best])


def find_affine(moving: Array, fixed: Array, rotation: Array, rounds: int = 15) -> Array:
    """The 4 × 4 affine map near `rotation` that lays the same points on each other best.

    Matches are sought both ways, or the shape would shrink into a part of the other.
    """
    moving, fixed = moving[:3000], fixed[:3000]
    terms, tree = np.column_stack([moving, np.ones(len(moving))]), KDTree(fixed)
    start = np.vstack([rotation.T, np.zeros(3)])
    affine = start
    for _ in range(rounds):
        moved = terms @ affine
        sources = np.vstack([terms, terms[KDTree(moved).query(fixed)[1]]])
        matches = np.vstack([fixed[tree.query(moved)[1]], fixed])
        # Closest points say nothing about a flat shape's thickness.
        ridge = 1e-3 * len(sources) * np.eye(4)
        affine = np.linalg.solve(sources.T @ sources + ridge, sources.T @ matches + ridge @ start)
    return np.vstack([affine.T, [0, 0, 0, 1]])


def principal_axes(points: Array) -> Array:
    axes = np.linalg.eigh(points.T @ points)[1]
    return np.asarray(axes * np.linalg.det(axes))


def _closest_points(turns: Array, moving: Array, fixed: Array, rounds: int) -> tuple[Array, Array]:
    """Each rotation (r, 3, 3) improved, and the RMS distance (r,) that it leaves."""
    tree = KDTree(fixed)
    for _ in range(rounds):
        distances, nearest = tree.query(moving @ turns.transpose(0, 2, 1), eps=0.1)
        turns = best_rotations(fixed[nearest].transpose(0, 2, 1) @ moving)
    return turns, np.sqrt(np.mean(distances**2, axis=1))


def rotation_angles(turns: Array) -> Array:
    return np.arccos(np.clip((np.trace(turns, axis1=-2, axis2=-1) - 1) / 2, -1, 1))


def _warn_if_doubtful(angle: float, has_rival: bool) -> None:
    if has_rival:
        notify(
            "The surface fits the template about as well in another orientation, so the "
            "correspondence may be turned round. Check that both are the same structure from "
            "the same side (or mirror one), and that they lie in roughly the same pose."
        )
    elif angle > np.radians(60):
        notify(
            f"The surface matches the template after a rotation by {np.degrees(angle):.0f}°. If "
            "they were meant to lie in the same pose, check left and right, and RAS and LPS."
        )
