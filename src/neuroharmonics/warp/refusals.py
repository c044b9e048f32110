"""Landmark sets that no warp should be fitted to, and those that deserve a warning."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from neuroharmonics.core.arrays import LPS_TO_RAS, Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.warp.linear import robust_similarity, scale_and_rotation

SAME_PLACE = 0.01
"""Millimetres within which two landmarks are one point."""

FLAT, THIN = 0.02, 0.1
"""A set's least spread over its greatest. Real midline landmarks alone come to under 0.01."""


def usable_pairs(
    names: Sequence[str], atlas: Array, patient: Array, kind: str
) -> tuple[Array, bool]:
    """Refuse a set that cannot define a warp of this `kind`.

    Else say which pairs are not mere repeats, and whether both lists lie in one plane.
    """
    labels = np.array(names, dtype=object)
    for side, points in (("atlas", atlas), ("patient", patient)):
        bad = ~(np.abs(points) < 1e9).all(axis=1)
        if bad.any():
            raise InputError(
                f"The {side}'s landmarks {listed(labels[bad])} have coordinates that are not "
                "finite, or are absurdly large. Place them again or remove them."
            )
    keep = _without_repeats(labels, atlas, patient)
    labels, atlas, patient = labels[keep], atlas[keep], patient[keep]
    stiff = kind in ("rigid", "similarity")
    if len(labels) < (3 if stiff else 4):
        raise InputError(
            f"Too few landmarks are placed in both atlas and patient: {len(labels)} "
            f"({listed(labels) or 'none'}). A spline or affine warp needs at least 4, and the "
            'kinds "rigid" and "similarity" need 3. Place more, with the same names in both lists'
            + (", or choose one of those kinds." if len(labels) == 3 else ".")
        )
    flat = _check_thickness(labels, atlas, patient, stiff)
    if not flat:
        _refuse_mirror(labels, atlas, patient)
    _check_pose(atlas, patient, flat, free_size=flat and not stiff)
    return keep, flat


def coincident_pairs(points: Array, within: float) -> Array:
    """Index pairs (k, 2), lower first: each point with the first that lies `within` of it."""
    tree = KDTree(points)
    crowded = np.flatnonzero(tree.query(points, [2])[0][:, 0] <= within)
    pairs = [(min(tree.query_ball_point(points[i], within)), i) for i in crowded]
    return np.array([pair for pair in pairs if pair[0] != pair[1]], dtype=int).reshape(-1, 2)


def looks_like_lps(rotation: Array) -> bool:
    """Whether a rotation is within 50° of the half turn about the S axis between RAS and LPS."""
    return bool((np.trace(rotation * LPS_TO_RAS) - 1) / 2 > np.cos(np.radians(50)))


def _without_repeats(labels: Array, atlas: Array, patient: Array) -> Array:
    keep = np.ones(len(labels), dtype=bool)
    if len(labels) < 2:
        return keep
    for side, here, there in (("atlas", atlas, patient), ("patient", patient, atlas)):
        pairs = coincident_pairs(here, SAME_PLACE)
        apart = np.linalg.norm(there[pairs[:, 0]] - there[pairs[:, 1]], axis=1) > 10 * SAME_PLACE
        if apart.any():
            raise InputError(
                f"Landmarks {listed(' and '.join(pair) for pair in labels[pairs[apart]])} "
                f"coincide in the {side} but not in the other list. Move or remove one of them."
            )
        keep[pairs[:, 1]] = False
    if not keep.all():
        notify(f"Landmarks {listed(labels[~keep])} repeat others in both lists and count once.")
    return keep


def _check_thickness(labels: Array, atlas: Array, patient: Array, stiff: bool) -> bool:
    """Whether both lists lie in one plane. Clicks on neighbouring slices count as in it."""
    spreads = {
        side: np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        for side, points in (("atlas", atlas), ("patient", patient))
    }
    for side, spread in spreads.items():
        if spread[1] < FLAT * spread[0]:
            raise InputError(
                f"The {side}'s landmarks {listed(labels)} are collinear, or nearly so, which "
                "leaves the warp undetermined. Add landmarks away from their line."
            )
    thickness = {side: spread[2] / spread[0] for side, spread in spreads.items()}
    thinner, thicker = sorted(thickness, key=thickness.__getitem__)
    if thickness[thinner] < FLAT:
        if thickness[thicker] < THIN:
            return True
        raise InputError(
            f"The {thinner}'s landmarks {listed(labels)} are coplanar, or nearly so, but the "
            f"{thicker}'s are not. For a plate, place all of them on one slice. Otherwise check "
            "them, and add landmarks on both sides of the plane."
        )
    for side in spreads:
        if thickness[side] < THIN and not stiff:
            notify(
                f"The {side}'s landmarks lie close to one plane, so the warp is poorly determined "
                "away from it. Add landmarks on both sides."
            )
    return False


def _refuse_mirror(labels: Array, atlas: Array, patient: Array) -> None:
    distances = robust_similarity(atlas, patient)[1]
    mirrored = robust_similarity(atlas * [-1, 1, 1], patient)[1]
    reverses = np.linalg.det((patient - patient.mean(axis=0)).T @ (atlas - atlas.mean(axis=0))) <= 0
    # One gross mistake can reverse the affine fit too, so a mirror image must also fit well.
    if mirrored.mean() < distances.mean() * (0.8 if reverses else 0.4):
        telling = labels[np.argsort(mirrored - distances)][
            : (mirrored < distances / 2).sum() or None
        ]
        raise InputError(
            f"The patient's landmarks are a mirror image of the atlas's, most plainly "
            f"{listed(telling)}. Left and right are exchanged, or one axis is flipped. Check the "
            "side of each landmark and the image's orientation."
        )


def _check_pose(atlas: Array, patient: Array, flat: bool, free_size: bool) -> None:
    """A plate may be a picture of any size: `free_size`."""
    scale, rotation = scale_and_rotation(robust_similarity(atlas, patient)[0])
    normal = np.linalg.svd(atlas - atlas.mean(axis=0), full_matrices=False)[2][2]
    # Points in a plane cannot be told from their mirror image: turning the plane over gives it.
    if flat and normal @ rotation @ normal < -0.5:
        notify(
            "Within their plane, the patient's landmarks are a mirror image of the atlas's, so the "
            "fit turns the atlas over and may exchange left and right. Check the side of each "
            "landmark and each file's RAS/LPS, or add landmarks off the plane."
        )
    elif looks_like_lps(rotation):
        notify(
            "The patient's landmarks are turned half way round from the atlas's, which looks like "
            "an RAS/LPS mix-up: one file's header may name the wrong coordinate system. Check that "
            "each list lies on its image, and if not read it with the other system."
        )
    if not (free_size or 0.5 < scale < 2):
        notify(
            f"The patient's landmarks span {scale:.3g} times the atlas's. Check that both are in "
            "millimetres and that they are paired rightly."
        )
