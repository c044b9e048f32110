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


def usable_pairs(names: Sequence[str], atlas: Array, patient: Array) -> Array:
    """Refuse a set that cannot define a warp; else say which pairs are not mere repeats."""
    labels = np.array(names, dtype=object)
    for side, points in (("atlas", atlas), ("patient", patient)):
        bad = ~(np.abs(points) < 1e9).all(axis=1)
        if bad.any():
            raise InputError(
                f"The {side}'s landmarks {listed(labels[bad])} have coordinates that are not "
                "finite, or are absurdly large. Place them again or remove them."
            )
    keep = _without_repeats(labels, atlas, patient)
    if keep.sum() < 4:
        raise InputError(
            f"Too few landmarks are placed in both atlas and patient: {keep.sum()} "
            f"({listed(labels[keep]) or 'none'}). A warp needs at least 4, not all in one plane. "
            "Place more, and give them the same names in both lists."
        )
    for side, points in (("atlas", atlas), ("patient", patient)):
        _check_thickness(side, labels[keep], points[keep])
    _check_pose(labels[keep], atlas[keep], patient[keep])
    return keep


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


def _check_thickness(side: str, labels: Array, points: Array) -> None:
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if spread[2] < FLAT * spread[0]:
        shape = "collinear" if spread[1] < FLAT * spread[0] else "coplanar"
        raise InputError(
            f"The {side}'s landmarks {listed(labels)} are {shape}, or nearly so, which leaves the "
            "warp undetermined. Add landmarks above, below and to either side of them."
        )
    if spread[2] < THIN * spread[0]:
        notify(
            f"The {side}'s landmarks lie close to one plane, so the warp is poorly determined "
            "away from it. Add landmarks on both sides."
        )


def _check_pose(labels: Array, atlas: Array, patient: Array) -> None:
    similarity, distances = robust_similarity(atlas, patient)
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
    scale, rotation = scale_and_rotation(similarity)
    if looks_like_lps(rotation):
        notify(
            "The patient's landmarks are turned half way round from the atlas's, which looks like "
            "an RAS/LPS mix-up: one file's header may name the wrong coordinate system. Check that "
            "each list lies on its image, and if not read it with the other system."
        )
    if not 0.5 < scale < 2:
        notify(
            f"The patient's landmarks span {scale:.3g} times the atlas's. Check that both are in "
            "millimetres and that they are paired rightly."
        )
