"""Proposing an atlas's landmarks in a patient's T1, and doubting the weak proposals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.volume import Volume
from neuroharmonics.warp.landmarks import fit_landmarks
from neuroharmonics.warp.proposing.contrast import prepared
from neuroharmonics.warp.proposing.matching import DenseMatch, match_densely, match_patches
from neuroharmonics.warp.proposing.pose import find_pose
from neuroharmonics.warp.variation import known_labels, recognise_atlas

HUMAN_BRAIN = 1.8e6
"""mm³. Every length in the search is scaled to the atlas's size against this."""

NO_MATCH, POOR_MATCH = 0.55, 0.65
"""Correlations of the dense match below which a scan is refused, or every proposal doubted.

Demons bend noise, or a brain in a wrong pose, to about 0.5. True matches have given over 0.7.
"""

WEAK_PATCH = (0.6, 0.9)
"""A patch is weak at three times the usual mismatch, a correlation kept within these bounds."""

FAR_SLIDE = 2.0

# The occipital horn may end anywhere along 20 mm, and a collapsed one looks like white matter.
_ELUSIVE = ("RVOH", "LVOH")
_CORONAL_PLANE_OF = {"RLVAC": "AC", "LLVAC": "AC", "RLVPC": "PC", "LLVPC": "PC"}


@dataclass(frozen=True, eq=False)
class Proposals:
    """`points` (n, 3) in the scan, NaN for those that fall outside it.

    `match` (n,) is the correlation of scan and atlas around each, and `overall_match` that of
    the whole region. `doubts` has the reason to doubt each proposal, or "".
    """

    points: Array
    match: Array
    doubts: tuple[str, ...]
    overall_match: float


def find_landmarks(
    scan: Volume,
    atlas: Volume,
    landmarks: ArrayLike,
    names: Sequence[str] | None = None,
    *,
    progress: Progress = silent,
) -> Proposals:
    """Find in `scan` the `landmarks` (n, 3) of the image `atlas`, which has the same contrast.

    The scan may be a whole head or a brain, in any position and voxel size. The atlas is best
    stripped of its skull. `names` let a protocol's landmarks be judged by how much each varies.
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
    progress(0.0, "Preparing the scan")
    unit = _unit(atlas)
    template, image = prepared(atlas, unit, "The atlas's image"), prepared(scan, unit, "The scan")
    extent = np.ptp(image.grid.corners(), axis=0)
    if extent.min() < 30 or extent.max() < 80 or extent.max() > 1000:
        size = " × ".join(f"{length * unit:.3g}" for length in extent)
        raise InputError(f"The scan spans {size} mm, which is not a head. Check its voxel size.")

    pose = find_pose(template, image, stage(progress, 0.05, 0.5))
    dense = match_densely(template, image, pose, landmarks / unit, stage(progress, 0.5, 0.9))
    if not dense.correlation >= NO_MATCH:
        raise InputError(
            f"No brain like the atlas's is in the scan (correlation {dense.correlation:.2f}). "
            "Give a T1-weighted scan of the whole brain, or place the landmarks by hand."
        )
    slides, match = match_patches(template, image, dense, landmarks / unit, stage(progress, 0.9, 1))
    recognised = recognise_atlas(names, landmarks)
    labels = known_labels(names) if recognised else [None] * len(names)
    points = unit * dense(_in_their_planes(labels, landmarks / unit + slides, dense))
    points[~scan.grid.contains(points)] = np.nan

    poor = dense.correlation < POOR_MATCH
    if poor:
        notify("The scan matches the atlas poorly, so every proposal is in doubt. Is it a T1?")
    reasons: dict[str, Sequence[bool] | Array] = {
        "outside the scan": np.isnan(points[:, 0]),
        "the scan matches the atlas poorly": np.full(len(points), poor),
        "looks unlike the atlas here": match < np.clip(1 - 3 * (1 - np.median(match)), *WEAK_PATCH),
        "two ways of matching disagree": np.linalg.norm(slides, axis=1) > FAR_SLIDE,
        "varies too much between people to be found reliably": [x in _ELUSIVE for x in labels],
        "out of line with the other landmarks": _out_of_line(landmarks, points, names),
    }
    doubts = [
        next((why for why, holds in reasons.items() if holds[i]), "") for i in range(len(points))
    ]
    return Proposals(points, match, tuple(doubts), dense.correlation)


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


def _out_of_line(atlas: Array, points: Array, names: Sequence[str]) -> Array:
    found = np.isfinite(points[:, 0])
    try:
        with collect_notices(forward=False):
            warp = fit_landmarks(atlas[found], points[found], list(np.array(names)[found]))
    except InputError:  # too few or too flat to vouch for one another
        return np.zeros(len(points), dtype=bool)
    return np.isin(names, [suspect.name for suspect in warp.suspects])
