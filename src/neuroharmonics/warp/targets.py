"""Structures and points as targets in the patient: where, how large and how certain."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array, apply_affine, unit_vectors
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp.landmarks import LandmarkWarp
from neuroharmonics.warp.linear import robust_similarity
from neuroharmonics.warp.variation import known_labels

_MIDLINE = {"ICS", "PMJ", "SIPF", "CUL", "IMS", "PG", "GENU", "SPLE"}
_MOST_SAMPLES = 1500


def labelled_voxels(labels: Volume) -> Iterator[tuple[int, Array]]:
    """Each label other than 0, with its voxels' (k, j, i) indices (n, 3)."""
    values = labels.values
    present = np.unique(values[values != 0])
    if not len(present):
        return
    # Boxes are listed for every number up to the highest, so large numbers go by their rank.
    small = values.dtype.kind in "iu" and present[0] > 0 and present[-1] < 2**16
    ranks = values if small else np.where(values != 0, np.searchsorted(present, values) + 1, 0)
    boxes = [box for box in ndimage.find_objects(ranks) if box is not None]
    for value, box in zip(present, boxes, strict=True):
        yield int(value), np.argwhere(values[box] == value) + [cut.start for cut in box]


def carry_structure(warp: LandmarkWarp, image: Volume, voxels: Array) -> tuple[Array, float]:
    """A structure's centroid (3,) and volume in mm³ in the patient, from its atlas `voxels`.

    Both are integrals over the warped shape, so they do not depend on the patient's grid. They are
    NaN if the warp folds inside the structure.
    """
    sample = voxels
    if len(voxels) > _MOST_SAMPLES:
        sample = voxels[np.random.default_rng(0).choice(len(voxels), _MOST_SAMPLES, replace=False)]
    carried = warp.to_patient(image.grid.to_ras(sample))
    jacobians = warp.to_atlas.jacobian(carried.points)
    determinants = np.linalg.det(jacobians)
    if not carried.converged.all() or determinants.min() <= 0:
        return np.full(3, np.nan), np.nan
    growth = 1 / determinants
    # The sample's centroid misses the whole's by a known vector, which is carried linearly.
    missed = image.grid.to_ras(voxels.mean(axis=0)) - image.grid.to_ras(sample.mean(axis=0))
    centre = growth @ carried.points / growth.sum() + np.linalg.solve(jacobians.mean(0), missed)
    return centre, float(growth.mean() * len(voxels) * image.grid.voxel_volume)


def acpc_matrix(warp: LandmarkWarp) -> Array | None:
    """The rigid 4 × 4 matrix from the patient's RAS to AC-PC coordinates; None without AC and PC.

    The origin is the mid-commissural point. y runs from PC to AC, x to the patient's right and z
    up. The mid-sagittal plane holds the AC-PC line and fits the patient's midline landmarks; with
    too few of those it is the atlas's, carried over.
    """
    labels = known_labels(warp.names)
    if "AC" not in labels or "PC" not in labels:
        return None
    if all(name.isdecimal() for name in warp.names) and warp._recognised is None:
        return None  # points 1 and 2 of something else
    ac, pc = (warp.patient[labels.index(label)] for label in ("AC", "PC"))
    middle, forward = (ac + pc) / 2, unit_vectors(ac - pc)
    upright = warp.atlas
    if warp._recognised is not None:
        upright = apply_affine(warp._recognised.to_reference, upright)
    right = robust_similarity(upright, warp.patient)[0][:3, 0]
    up = unit_vectors(np.cross(right, forward))
    right = np.cross(forward, up)

    suspects = {suspect.name for suspect in warp.suspects}
    rows = [
        i for i, label in enumerate(labels) if label in _MIDLINE and warp.names[i] not in suspects
    ]
    offsets = warp.patient[rows] - middle
    heights, sideways = offsets @ up, offsets @ right
    if len(rows) >= 3 and np.ptp(heights) > 0.5 * np.linalg.norm(ac - pc):
        up = unit_vectors(up + right * (heights @ sideways) / (heights @ heights))
    matrix = np.eye(4)
    matrix[:3, :3] = np.cross(forward, up), forward, up
    matrix[:3, 3] = -matrix[:3, :3] @ middle
    return matrix
