"""Where to look for a landmark that is yet to be placed."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.warp.landmarks import fit_landmarks
from neuroharmonics.warp.linear import fit_linear

ENOUGH_FOR_A_SPLINE = 12
"""With fewer, a free affine part strays further, away from the landmarks, than a rigid fit."""


def expected_position(point: Array, atlas: Array, patient: Array, names: Sequence[str]) -> Array:
    """The best guess in the patient for the atlas's `point`, from any number of pairs (n, 3)."""
    if not len(atlas):
        return point
    if len(atlas) >= ENOUGH_FOR_A_SPLINE:
        try:
            with collect_notices(forward=False):
                return fit_landmarks(atlas, patient, names).to_patient(point).points
        except InputError:
            pass  # a set in the making may well be flat; it still gives a rigid guess
    x, y = atlas - atlas.mean(axis=0), patient - patient.mean(axis=0)
    spread = np.linalg.svd(x, compute_uv=False)
    if len(atlas) >= 3 and spread[1] > 0.1 * spread[0]:
        return apply_affine(fit_linear(atlas, patient, kind="rigid"), point)
    offset = point - atlas.mean(axis=0)
    furthest = np.argmax(np.linalg.norm(x, axis=1))
    if x[furthest].any() and y[furthest].any():
        offset = Rotation.align_vectors(y[furthest], x[furthest])[0].apply(offset)
    return np.asarray(patient.mean(axis=0) + offset)
