"""Averaging corresponding shapes, as they lie and after turning them to one pose."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array, best_rotations
from neuroharmonics.mesh import Surface

_MOST_ROUNDS = 20
_MOST_CANDIDATES = 200
_REWEIGHTINGS = 3


def most_central(offsets: Array) -> int:
    """The shape, of `offsets` (n, m, 3), with the least median distance to the others once turned
    and scaled. Of very many, some are tried."""
    rows = np.arange(0, len(offsets), 1 + len(offsets) // _MOST_CANDIDATES)
    some = offsets[rows, :: 1 + offsets.shape[1] // 2000]
    some = some / np.linalg.norm(some, axis=(1, 2), keepdims=True).clip(1e-300)
    flat = some.transpose(0, 2, 1).reshape(-1, some.shape[1])
    crosses = (flat @ flat.T).reshape(len(rows), 3, len(rows), 3).transpose(0, 2, 1, 3)
    return int(rows[np.median(agreement(crosses), axis=1).argmax()])


def agreement(crosses: Array) -> Array:
    """The greatest Σ b · Ra that a rotation R can give, from Σ a bᵀ (..., 3, 3)."""
    spreads = np.linalg.svd(crosses, compute_uv=False)
    spreads[..., 2] *= np.sign(np.linalg.det(crosses))
    return np.asarray(spreads.sum(axis=-1))


def best_rotation(moving: Array, fixed: Array) -> tuple[Array, bool]:
    """The rotation R for which ``moving @ R`` is nearest to `fixed`, both centred (m, 3), and
    whether a reflection would be clearly nearer."""
    cross = moving.T @ fixed
    spread = np.linalg.svd(cross, compute_uv=False)
    return best_rotations(cross), bool(np.linalg.det(cross) < 0 and spread[-1] > 0.01 * spread[0])


class ShapeAverage:
    """A running mean of shapes, each a centre (3,) and offsets (m, 3) from it.

    The offsets are vertices less their mean, or harmonic coefficients from degree 1 up. Each shape
    is turned to match the `reference` offsets, or else the first shape's.
    """

    def __init__(self, reference: Array | None = None) -> None:
        self._reference = reference
        self.rotations: list[Array] = []
        self._reflected: list[bool] = []

    @classmethod
    def of(cls, centres: Array, offsets: Array) -> "ShapeAverage":
        """Generalised Procrustes analysis: each of the shapes turned to match the mean of all.

        The mean is then in their average pose, and their order does not matter.
        """
        reference = offsets[most_central(offsets)]
        for _ in range(_MOST_ROUNDS):
            average = cls(reference)
            for centre, own in zip(centres, offsets, strict=True):
                average.add(centre, own)
            before, reference = reference, average.mean(align=True)[1]
            if np.abs(reference - before).max() <= 1e-9 * np.abs(reference).max():
                break
        return average

    def add(self, centre: Array, offsets: Array) -> None:
        if self._reference is None:
            self._reference = offsets
        if not self.rotations:
            self._centre = np.zeros(3)
            self._plain, self._turned = np.zeros((2, *offsets.shape))
        rotation, reflected = best_rotation(offsets, self._reference)
        self._centre += centre
        self._plain += offsets
        self._turned += offsets @ rotation
        self.rotations.append(rotation)
        self._reflected.append(reflected)

    def mean(self, align: bool) -> tuple[Array, Array]:
        """The mean centre and offsets; with `align`, of shapes turned to their mean pose."""
        offsets = self._turned @ self._mean_rotation().T if align else self._plain
        return self._centre / len(self.rotations), offsets / len(self.rotations)

    @property
    def shrinkage(self) -> float:
        """The share of its size that the plain mean loses because the poses differ."""
        return float(1 - np.linalg.norm(self._plain) / np.linalg.norm(self._turned))

    @property
    def angles(self) -> Array:
        """How far each shape is turned from the mean pose, in degrees."""
        traces = np.einsum("nij,ij->n", np.array(self.rotations), self._mean_rotation())
        return np.degrees(np.arccos(np.clip((traces - 1) / 2, -1, 1)))

    @property
    def mirrored(self) -> Array:
        """Which shapes are mirror images of the majority."""
        reflected = np.array(self._reflected)
        return reflected if reflected.mean() <= 0.5 else ~reflected

    def _mean_rotation(self) -> Array:
        return best_rotations(np.sum(self.rotations, axis=0))


@dataclass(frozen=True, eq=False)
class Aligned:
    """Subjects' corresponding `points` (n, v, 3), moved rigidly onto their `mean` surface."""

    points: Array
    mean: Surface
    poses: ShapeAverage


def align_points(points: Array, triangles: Array, scales: Array) -> Aligned:
    """Least squares over the mean's area, after scaling each subject about its centre by `scales`.

    A place counts for less the more the subjects vary there along the normal. Otherwise a bulge
    would push its subject aside, and appear again as a dent elsewhere. The mean lies at the average
    of the centres, in the average of the orientations.
    """
    areas = np.mean([Surface(own, triangles).vertex_areas for own in points], axis=0)
    aligned = _aligned(points, triangles, scales, areas)
    for _ in range(_REWEIGHTINGS):
        mean = aligned.mean
        heights = np.einsum("nvi,vi->nv", aligned.points - mean.points, mean.vertex_normals)
        variances = np.mean(heights**2, axis=0)
        floor = 0.05 * np.average(variances, weights=areas) + 1e-12 * mean.area
        aligned = _aligned(points, triangles, scales, areas / (variances + floor))
    return aligned


def _aligned(points: Array, triangles: Array, scales: Array, weights: Array) -> Aligned:
    weights = weights / weights.sum()
    centres = weights @ points
    offsets = (points - centres[:, None]) * scales[:, None, None]
    poses = ShapeAverage.of(centres, offsets * np.sqrt(weights)[:, None])
    aligned = offsets @ np.array(poses.rotations) + centres.mean(axis=0)
    return Aligned(aligned, Surface(aligned.mean(axis=0), triangles), poses)
