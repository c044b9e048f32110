"""The reasons to doubt a proposed landmark."""

from collections.abc import Sequence

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.warp.landmarks import fit_landmarks
from neuroharmonics.warp.proposing.patches import Patches

OUTSIDE = "outside the scan"

WEAK_PATCH = (0.35, 0.65)
"""A patch is weak at three times the usual mismatch, a correlation kept within these bounds."""

RIVAL = 0.6
"""How much better a place over 2.5 mm away may correlate, against the usual mismatch."""

# The occipital horn may end anywhere along 20 mm, and a collapsed one looks like white matter.
_ELUSIVE = ("RVOH", "LVOH")


def matches_poorly(pose_match: float, overall_match: float) -> bool:
    """Whether to doubt every proposal. A pose that may be wrong needs a better dense match."""
    return overall_match < (0.42 if pose_match > 0.2 else 0.55)


def reasons_to_doubt(
    patches: Patches,
    stretch: Array,
    poor: bool,
    atlas: Array,
    points: Array,
    names: Sequence[str],
    labels: Sequence[str | None],
) -> tuple[str, ...]:
    """The first reason that holds for each of the `points`, or "". `labels` are a protocol's."""
    placed = np.isfinite(points[:, 0])
    usual = 1 - np.median(patches.match[placed])
    least = np.clip(1 - 3 * usual, *WEAK_PATCH)
    weak, rivalled = patches.match < least, patches.rival > RIVAL * usual
    reasons: dict[str, Sequence[bool] | Array] = {
        OUTSIDE: ~placed,
        "the whole scan matches the atlas poorly": [poor] * len(points),
        "at the edge of the scan": patches.missing > 0.2,
        "a bright vessel or lesion hides it": patches.vessels > np.where(weak | rivalled, 0.1, 0.5),
        "too little contrast to see it": patches.contrast < 0.3,
        "looks unlike the atlas here": weak,
        "a place nearby fits better": rivalled,
        "the anatomy here is far from the atlas's shape": stretch > 2.5,
        "varies too much between people to be found reliably": [x in _ELUSIVE for x in labels],
        "out of line with the other landmarks": _out_of_line(atlas, points, names),
    }
    return tuple(
        next((why for why, holds in reasons.items() if holds[i]), "") for i in range(len(points))
    )


def _out_of_line(atlas: Array, points: Array, names: Sequence[str]) -> Array:
    found = np.isfinite(points[:, 0])
    try:
        with collect_notices(forward=False):
            warp = fit_landmarks(atlas[found], points[found], list(np.array(names)[found]))
    except InputError:  # too few or too flat to vouch for one another
        return np.zeros(len(points), dtype=bool)
    return np.isin(names, [suspect.name for suspect in warp.suspects])
