"""Proposing an atlas's landmarks in a patient's MRI, and doubting the weak proposals."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array, apply_affine, unit_vectors
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.threads import single_threaded_blas
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp.proposing import refusals
from neuroharmonics.warp.proposing.contrast import CT, T1, cleared
from neuroharmonics.warp.proposing.doubts import matches_poorly, reasons_to_doubt
from neuroharmonics.warp.proposing.images import prepared
from neuroharmonics.warp.proposing.matching import DenseMatch, match_densely
from neuroharmonics.warp.proposing.patches import match_patches
from neuroharmonics.warp.proposing.pose import find_pose
from neuroharmonics.warp.proposing.template import Template
from neuroharmonics.warp.variation import known_labels, recognise_atlas

HUMAN_BRAIN = 1.8e6
"""mm³. Every length in the search is scaled to the atlas's size against this."""

_CORONAL_PLANE_OF = {"RLVAC": "AC", "LLVAC": "AC", "RLVPC": "PC", "LLVPC": "PC"}


@dataclass(frozen=True, eq=False)
class Proposals:
    """`points` (n, 3) in the scan, NaN for those that fall outside it.

    `match` (n,) is the correlation of scan and atlas around each, and `overall_match` that of
    the whole region. `doubts` has the reason to doubt each proposal, or "". `contrast` is "T1",
    "T1 with gadolinium", "T2" or "FLAIR". The head is `size` times the atlas's, and `rotation`
    (3, 3) turns the atlas's axes into its own.
    """

    points: Array
    match: Array
    doubts: tuple[str, ...]
    overall_match: float
    contrast: str = T1
    size: float = 1.0
    rotation: Array = field(default_factory=lambda: np.eye(3))


def find_landmarks(
    scan: Volume,
    atlas: Volume,
    landmarks: ArrayLike,
    names: Sequence[str] | None = None,
    *,
    atlas_t2: Volume | None = None,
    progress: Progress = silent,
) -> Proposals:
    """Find in `scan` the `landmarks` (n, 3) of the image `atlas`.

    The scan is a T1 with or without gadolinium, a T2 or a FLAIR; of a whole head or a brain; in
    any position and voxel size. The atlas is a T1 or a T2, best stripped of its skull. If it is a
    T1, its `atlas_t2` helps with scans that are not. `names` let a protocol's landmarks be judged
    by how much each varies.
    """
    landmarks = np.asarray(landmarks, dtype=float)
    if landmarks.ndim != 2 or landmarks.shape[1] != 3 or not len(landmarks):
        raise InputError("There are no atlas landmarks to find. Give points of shape (n, 3).")
    limits.LANDMARKS.check(len(landmarks), "The atlas")
    names = [f"point {row + 1}" for row in range(len(landmarks))] if names is None else names
    outside = [n for n, held in zip(names, atlas.grid.contains(landmarks), strict=True) if not held]
    if outside:
        raise InputError(
            f"The atlas's landmarks {listed(outside)} lie outside its image. Check that they "
            "belong to it, and that their file's coordinate system (RAS or LPS) is right."
        )
    with single_threaded_blas():
        return _proposals(scan, atlas, atlas_t2, landmarks, names, progress)


def _proposals(
    scan: Volume,
    atlas: Volume,
    atlas_t2: Volume | None,
    landmarks: Array,
    names: Sequence[str],
    progress: Progress,
) -> Proposals:
    progress(0.0, "Preparing the scan")
    unit = _unit(atlas)
    image = prepared(scan, unit, "The scan")
    refusals.check_size(image, unit)
    refusals.check_values(scan)
    template, wanted = Template.of(atlas, atlas_t2, unit), landmarks / unit
    labels = known_labels(names) if recognise_atlas(names, landmarks) else [None] * len(names)

    pose = find_pose(template, image, stage(progress, 0.05, 0.4))
    if pose.match < refusals.NO_POSE:
        raise refusals.no_brain(image, unit, pose.match)
    on_cortex = (template.depth.sample(wanted, outside=0) < 5) & (
        np.linalg.norm(wanted - template.middle, axis=1) > 65
    )
    clear = cleared(template, image, pose.matrix, outline=bool(on_cortex.any()))
    if clear.contrast == CT:
        raise refusals.not_an_mri()
    dense, compared, overall = match_densely(
        template, clear, pose.matrix, wanted, stage(progress, 0.45, 0.9)
    )
    covered = clear.holds(apply_affine(pose.matrix, wanted))
    if pose.match > refusals.SURE_POSE:
        refusals.check_coverage(covered, labels)
    if not overall >= refusals.NO_MATCH:
        raise refusals.no_brain(image, unit, overall)
    thickness = float(image.grid.spacing.max())
    patches = match_patches(compared, wanted, thickness, stage(progress, 0.9, 1))
    points = unit * dense(_in_their_planes(labels, wanted + patches.slide, dense))
    held = scan.grid.contains(points) & (patches.missing < 0.7)
    refusals.check_coverage(held, labels)
    points[~held] = np.nan

    if poor := matches_poorly(pose.match, overall):
        notify(
            "The scan matches the atlas poorly, so every proposal is in doubt. Use another scan of "
            "this patient if there is one, best a T1 with thin slices."
        )
    stretch = dense.stretch(wanted)
    doubts = reasons_to_doubt(patches, stretch, poor, landmarks, points, names, labels)
    match = np.where(held, patches.match, np.nan)
    return Proposals(points, match, doubts, overall, clear.contrast, pose.size, pose.rotation)


def _unit(atlas: Volume) -> float:
    """1 for a human atlas, with or without its skull; less for a smaller animal's."""
    some = np.nan_to_num(atlas.values[::2, ::2, ::2])
    size = np.cbrt(np.count_nonzero(some > some.mean()) * 8 * atlas.grid.voxel_volume / HUMAN_BRAIN)
    return float(size) if 0 < size < 0.8 else 1.0


def _in_their_planes(labels: Sequence[str | None], places: Array, dense: DenseMatch) -> Array:
    """Slide the ventricles' AFIDs along the ventricle, to the coronal plane that defines them.

    No image can say where along an edge a point lies, but the protocol does.
    """
    if "AC" not in labels or "PC" not in labels:
        return places
    ends = places[[labels.index("AC"), labels.index("PC")]]
    found = dict(zip(("AC", "PC"), dense(ends), strict=True))
    along, forward = unit_vectors(ends[0] - ends[1]), unit_vectors(found["AC"] - found["PC"])
    places, steps = places.copy(), np.linspace(-10, 10, 201)[:, None]
    for row, label in enumerate(labels):
        if label in _CORONAL_PLANE_OF:
            line = places[row] + steps * along
            places[row] = line[
                np.argmin(np.abs((dense(line) - found[_CORONAL_PLANE_OF[label]]) @ forward))
            ]
    return places
