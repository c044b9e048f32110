"""Checking that landmarks belong to the images and structures that they were given with."""

from functools import cache

import numpy as np
from scipy.spatial import KDTree

from neuroharmonics.core.arrays import LPS_TO_RAS, Array, apply_affine
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.files.inputs import reading, untracked
from neuroharmonics.files.volumes.formats import read_image
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.volumes import volume_of
from neuroharmonics.warp import LandmarkWarp, find_landmarks
from neuroharmonics.warp.belonging import SHARP, slide_patches
from neuroharmonics.warp.structures import Structure, planning_rank
from neuroharmonics.warp.variation import HUMAN, known_labels

SAME_BRAIN, ANY_ATLAS, ANY_PATIENT = 0.7, 1.5, 3.0
"""Millimetres by which landmarks may be off together: where they or the image are the sample
atlas's own, so that no anatomy differs; in any other atlas; and in a patient."""

_STN_PLACE, _STN_REACH, _STN_SIZE = (10.7, -13.0, -7.3), 10.0, 600.0
_WHOLE_HEAD = 110.0
_CURE = "Every target is off by as much. Use the landmarks that were placed on this atlas."


def check_patient(fit: LandmarkWarp, patient: Node | None) -> None:
    """Warn if the patient's landmarks plainly do not lie on the scan. A slab holds only some."""
    if patient is None:
        return
    scan, name = volume_of(patient), patient.GetName()
    if _lie_outside(fit, fit.patient, scan, "patient", name):
        return
    labels, points = _sharp_ones(fit, fit.patient)
    if labels:
        slides = slide_patches(scan, _template(), labels, points)
        if slides.convincing and slides.shared > ANY_PATIENT:
            notify(
                f"The patient's landmarks lie {slides.shared:.1f} mm from their features in "
                f'"{name}". If they were placed on another scan, align this one to it with '
                "coregister."
            )


def check_atlas(
    fit: LandmarkWarp,
    image: Node | None,
    structures: list[Structure],
    summary: Summary,
    progress: Progress,
) -> bool:
    """False, with a warning, if the atlas's landmarks are another atlas's.

    If that cannot be told, the summary says once what is assumed.
    """
    if _structures_lie_elsewhere(fit, structures):
        return False
    assumed = "The atlas's landmarks are assumed to have been placed on this very atlas"
    if image is None:
        summary.remarks.append(
            f"{assumed}: another template's would move every target. Give the atlas's image to "
            "have that checked."
        )
        return True
    scan, name = volume_of(image), image.GetName()
    if _lie_outside(fit, fit.atlas, scan, "atlas", name):
        return False
    offset, limit = _offset(fit, scan, progress)
    if offset is None:
        summary.remarks.append(
            f'{assumed}. That could not be checked on "{name}": it takes AFIDs, and an image '
            "with the contrast of a T1 or T2."
        )
        return True
    summary.figures.append(
        Figure("atlas_landmark_offset", "Atlas landmarks off their image by", offset, "mm")
    )
    if offset > limit:
        notify(
            f'The atlas\'s landmarks do not belong to the image "{name}": they lie {offset:.1f} mm '
            f"from their features in it. {_CURE}"
        )
    return offset <= limit


def _offset(fit: LandmarkWarp, image: Volume, progress: Progress) -> tuple[float | None, float]:
    """How far the atlas's landmarks lie from their features, and how far they may."""
    labels, points = _sharp_ones(fit, fit.atlas)
    sample = len(fit.names) > 2 and KDTree(HUMAN.places).query(fit.atlas)[0].max() < 0.05
    if sample:  # whatever they are called, they stand for all of the sample atlas's
        labels, points = list(SHARP), HUMAN.places[[HUMAN.labels.index(each) for each in SHARP]]
    if not labels:
        return None, 0.0
    slides = slide_patches(image, _template(), labels, points)
    if slides.convincing:
        same = sample or np.median(slides.correlations) > 0.97
        # Raters' own errors make up about a millimetre of the typical slide.
        return max(slides.shared, slides.typical - 1), SAME_BRAIN if same else ANY_ATLAS
    # They are far off, or the image has another contrast. A search of the whole image tells which.
    places = HUMAN.places[[HUMAN.labels.index(label) for label in labels]]
    try:
        with collect_notices(forward=False):
            found = find_landmarks(image, _template(), places, labels, progress=progress).points
    except InputError:
        return None, 0.0
    if not slide_patches(image, _template(), labels, found).convincing:
        return None, 0.0
    return float(np.median(np.linalg.norm(found - points, axis=1))), ANY_PATIENT


def _sharp_ones(fit: LandmarkWarp, points: Array) -> tuple[list[str], Array]:
    """Those of the fit's landmarks that can be found in an image, if there are enough."""
    labels = known_labels(fit.names)
    rows = [row for row, label in enumerate(labels) if label in SHARP]
    if fit._recognised is None or len(rows) < 5:
        rows = []
    return [labels[row] or "" for row in rows], points[rows]


def _lie_outside(fit: LandmarkWarp, points: Array, image: Volume, side: str, name: str) -> bool:
    """Warn of landmarks that an image should hold, and does not."""
    grid = image.grid
    outside = ~grid.contains(points)
    whole = (grid.spacing * grid.shape[::-1]).min() >= _WHOLE_HEAD
    flipped = outside.mean() > 0.25 and grid.contains(points * LPS_TO_RAS).all()
    if not (flipped or outside.mean() > (0 if whole else 0.85)):
        return False
    notify(
        f"The {side}'s landmarks {listed(np.array(fit.names)[outside])} lie outside the image "
        f'"{name}". '
        + (
            "With RAS and LPS exchanged all would lie inside: check the file's header."
            if flipped
            else "Check that landmarks and image belong together."
        )
    )
    return True


def _structures_lie_elsewhere(fit: LandmarkWarp, structures: list[Structure]) -> bool:
    """Without an image only a gross mismatch shows: an STN out of place, or nothing near."""
    if not structures:
        return False
    boxes = [each.image.grid.corners() for each in structures]
    nearest = (np.clip(fit.atlas, box.min(axis=0), box.max(axis=0)) for box in boxes)
    gap = min(np.linalg.norm(near - fit.atlas, axis=1).min() for near in nearest)
    fault = f"no structure lies within {gap:.0f} mm of a landmark"
    far = gap > max(np.ptp(fit.atlas, axis=0).max(), 100.0)
    for each in structures:
        if fit._recognised is None or far or planning_rank(each.name) != 0:
            continue
        points, weights = each.voxels()
        x, y, z = apply_affine(fit._recognised.to_reference, points).T
        gap = np.linalg.norm(np.average([np.abs(x), y, z], 1, weights) - _STN_PLACE)
        # A tract or a territory may be named after the STN too, but is larger.
        far = gap > _STN_REACH and weights.sum() * each.image.grid.voxel_volume < _STN_SIZE
        fault = f"{each.name} lies {gap:.0f} mm from where they put the STN"
    if far:
        notify(f"The atlas's landmarks do not seem to belong to its structures: {fault}. {_CURE}")
    return bool(far)


@cache
def _template() -> Volume:
    with untracked(), reading(sample_path("atlas_t1.nii.gz")) as file:
        return read_image(file)
