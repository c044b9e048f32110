"""A group's mean shape, made before any subject has a sphere, to be the template of them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from neuroharmonics.core.arrays import Array, apply_affine, best_rotations, unit_vectors
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.mesh.topology import directed_edges
from neuroharmonics.sphere.mapping.orientation import Cloud, PoseFinder
from neuroharmonics.sphere.mapping.pose import find_affine
from neuroharmonics.sphere.mapping.template import NORMAL_WEIGHT, Samples

_ROUNDS = 2
_FLIP = np.diag([-1.0, 1.0, 1.0])


@dataclass(frozen=True, eq=False)
class MeanTemplate:
    """The mean `surface`, in the subjects' average pose and of the side that most of them are of.

    `rotations` (subjects, 3, 3) lay each subject on it. `other_side` (subjects,) marks those whose
    mirror image fits clearly better, and `doubtful` those that fit about as well another way round.
    """

    surface: Surface
    rotations: Array
    other_side: Array
    doubtful: Array


def mean_template(
    clouds: Sequence[Cloud], surface_of: Callable[[int], Surface], progress: Progress = silent
) -> MeanTemplate:
    """The mean of subjects in any poses, on the mesh of the most typical one.

    `surface_of` gives a subject's surface, wound outward, by its index in `clouds`.
    """
    surface = surface_of(most_typical(clouds))
    for number in range(_ROUNDS):
        report = stage(progress, number / _ROUNDS, (number + 1) / _ROUNDS)
        finder, poses = PoseFinder(surface), []
        for index, cloud in enumerate(clouds):
            report(0.6 * index / len(clouds), "Finding the subjects' poses")
            poses.append(finder.poses(cloud))
        if np.mean([each.lies_as_given for each in poses]) > 0.5:
            poses = [each.favouring_the_given_pose() for each in poses]
        turns = np.array([each.best(mirrored=each.other_side) for each in poses])
        surface = _moved_to_mean(surface, clouds, turns, stage(report, 0.6, 1))
        mirrored = np.array([each.other_side for each in poses])
        if flip := bool(mirrored.mean() > 0.5):
            poses = [each.after(_FLIP) for each in poses]
            surface = Surface(surface.points @ _FLIP, surface.triangles[:, ::-1])
        rotations = np.array([each.best(mirrored=False) for each in poses])
        usual = best_rotations(rotations[mirrored == flip].sum(axis=0))
        surface = Surface(surface.points @ usual, surface.triangles)
    return MeanTemplate(
        Surface(surface.points + np.mean([c.centre for c in clouds], axis=0), surface.triangles),
        usual.T @ rotations,
        np.array([each.other_side for each in poses]),
        np.array([each.doubtful for each in poses]),
    )


def most_typical(clouds: Sequence[Cloud]) -> int:
    """The subject whose size and proportions are nearest the group's medians, whatever the poses
    and the order."""
    moments = [np.linalg.eigvalsh(c.points.T @ c.points) * c.radius**2 for c in clouds]
    logs = np.log(np.array(moments) + 1e-12)
    return int(np.sum((logs - np.median(logs, axis=0)) ** 2, axis=1).argmin())


def _moved_to_mean(
    surface: Surface, clouds: Sequence[Cloud], turns: Array, progress: Progress
) -> Surface:
    """Each vertex moved to the mean of its matches, about the origin.

    A match is found after an affine map, so that ends meet ends, but is averaged without it.
    """
    samples = Samples(surface, 500)
    points, fixed = samples.shape, samples.of(samples.shape)
    sought = np.hstack([points, NORMAL_WEIGHT * surface.vertex_normals])
    total = np.zeros_like(points)
    for index, (cloud, turn) in enumerate(zip(clouds, turns, strict=True)):
        progress(index / len(clouds), "Making the mean shape")
        affine = find_affine(cloud.points[:500], fixed, turn, 8)
        back = np.linalg.inv(affine)
        own = apply_affine(affine, cloud.points)
        normals = unit_vectors(cloud.normals @ back[:3, :3])
        nearest = KDTree(np.hstack([own, NORMAL_WEIGHT * normals])).query(sought, eps=0.1)[1]
        heights = np.sum((own[nearest] - points) * normals[nearest], axis=1, keepdims=True)
        total += apply_affine(back, points + heights * normals[nearest]) @ turn.T
    moves = _smoothed(total / len(clouds) - points, surface)
    radius = np.mean([cloud.radius for cloud in clouds])
    return Surface(radius * (points + moves), surface.triangles)


def _smoothed(values: Array, surface: Surface) -> Array:
    start, end = directed_edges(surface.triangles).T
    mean = sparse.csr_matrix((1 / np.bincount(start)[start], (start, end)))
    for _ in range(4):
        values = (values + mean @ values) / 2
    return values
