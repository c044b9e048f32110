"""Averaging corresponding shapes, as they lie and after turning them to one pose."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array, best_rotations
from neuroharmonics.mesh import Surface

_MOST_ROUNDS = 20
_MOST_CANDIDATES = 200
_REWEIGHTINGS = 5
_FADING = 4  # the power of its variance by which a place loses weight
_SLIDING = 0.05  # what a distance along the surface counts for, beside one across it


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
    """Each subject scaled about its centre by `scales`, and moved rigidly onto the mean.

    The mean lies at the average of the centres, in the average of the orientations. `poses` are
    those of least squares over its area, which `_steadied` then adjusts.
    """
    areas = np.mean([Surface(own, triangles).vertex_areas for own in points], axis=0)
    weights = areas / areas.sum()
    centres = weights @ points
    offsets = (points - centres[:, None]) * scales[:, None, None]
    poses = ShapeAverage.of(centres, offsets * np.sqrt(weights)[:, None])
    aligned = _steadied(offsets @ np.array(poses.rotations), triangles) + centres.mean(axis=0)
    return Aligned(aligned, Surface(aligned.mean(axis=0), triangles), poses)


def _steadied(points: Array, triangles: Array) -> Array:
    """Roughly aligned, centred `points` (n, v, 3), aligned on the places where they vary least.

    Under least squares a bulge pushes its subject aside, and comes back as a dent opposite. So
    only the steadier half of the surface has full weight, and sliding along the surface counts for
    little, since a bulge drags the correspondence too. Growth of the whole is fitted alongside and
    not applied: otherwise a larger subject would be laid flush with one side of the mean.
    """
    mean = Surface(points.mean(axis=0), triangles)
    normals, areas, places = mean.vertex_normals, mean.vertex_areas, mean.points
    # Eight fields (8, v, 3): three shifts, three turns, a scaling and an even swelling.
    axes = np.broadcast_to(np.eye(3)[:, None], (3, *places.shape))
    fields = np.concatenate([axes, np.cross(axes, places), [places, normals]])
    across = np.einsum("kvi,vi->kv", fields, normals)
    moves = points - places
    heights, weights = np.einsum("nvi,vi->nv", moves, normals), areas
    for _ in range(_REWEIGHTINGS + 1):
        flat = (fields * (_SLIDING * weights)[:, None]).reshape(8, -1)
        matrix = (across * weights) @ across.T + flat @ fields.reshape(8, -1).T
        sums = heights @ (across * weights).T + moves.reshape(len(moves), -1) @ flat.T
        amounts = sums @ np.linalg.pinv(matrix, 1e-10, hermitian=True)
        variances = np.mean((heights - amounts @ across) ** 2, axis=0) + 1e-12 * mean.area
        weights = areas * np.minimum(np.median(variances) / variances, 1) ** _FADING
    turns = Rotation.from_rotvec(amounts[:, 3:6]).as_matrix()
    return np.asarray((points - amounts[:, None, :3]) @ turns)
