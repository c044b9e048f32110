"""Left and right: the side that a name gives, and the side that a point lies on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from neuroharmonics.core.arrays import Array, apply_affine, unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.warp.acpc import acpc_frame
from neuroharmonics.warp.landmarks import LandmarkWarp
from neuroharmonics.warp.linear import robust_similarity
from neuroharmonics.warp.protocols import AFIDS
from neuroharmonics.warp.structures import Structure
from neuroharmonics.warp.variation import known_labels

SIDE_NAMES = {-1: "left", 1: "right"}

_WORDS = {
    **dict.fromkeys(("left", "lh", "lft", "links", "gauche", "sinister", "sinistra"), -1),
    **dict.fromkeys(("right", "rh", "rgt", "rechts", "droit", "droite", "dexter", "dextra"), 1),
}
_LETTERS = {"l": -1, "lt": -1, "r": 1, "rt": 1}
# A letter run into a name counts only beside these: lAmyg and rHipp are lateral and rostral.
_NUCLEI = "stn|gpi|gpe|vim|snr|snc|ppn|nac|nacc|cm|rn"
_RUN_IN = re.compile(
    rf"(?<![a-z])(?:(left|right)(?!ward)[a-z]+|[a-z]+(?<!b)(?<!c)(?<!up)(left|right)"
    rf"|([lr])(?:{_NUCLEI})|(?:stn|gpi|gpe|vim)([lr]))(?![a-z])"
)
_CAPITAL = re.compile(r"^[LR](?=[A-Z][a-z]{3})|(?<=[a-z]{3})[LR]$")
_SIDED_AFIDS = {
    each.label: _WORDS[word]
    for each in AFIDS.landmarks
    if (word := each.description.split()[0]) in _WORDS
}


def side_in(name: str, *, letters: bool = True) -> int:
    """−1 if a name says left, 1 if it says right, and 0 if it says neither or both.

    "Left STN", "STN_lh" and "ctx-lh-insula" do, and with `letters` also "L_STN", "STN (R)" and
    "rGPi". A word outweighs a letter. "L-1" is Slicer's name for a line's point, and gives none.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Z])(?=Left|Right)", " ", name).casefold()
    words = re.findall(r"[^\W\d_]+", spaced)
    run_in = _RUN_IN.findall(name.casefold())
    sides = {_WORDS[word] for word in words if word in _WORDS}
    sides = sides or {_WORDS[a or b] for a, b, _, _ in run_in if a or b}
    if letters and not sides:
        # A letter that touches a digit is a number of something: layer L5, or area 7r.
        apart = re.findall(r"[^\W_]+", _CAPITAL.sub(r" \g<0> ", name).casefold())
        if sum(not word.isdecimal() for word in apart) > 1 or len(apart) == 1:
            sides = {_LETTERS[word] for word in apart if word in _LETTERS}
        sides = sides or {_LETTERS[c or d] for _, _, c, d in run_in if c or d}
        sides = sides or {_SIDED_AFIDS.get(name.strip(), 0)}
    return sides.pop() if len(sides) == 1 else 0


@dataclass(frozen=True, eq=False)
class Midline:
    """The mid-sagittal plane, made by `find_midline`.

    `atlas` (4,) gives the distance of an atlas point, to the patient's right, as a · (x, 1).
    `patient` does so for the patient's points, or is None if the atlas's plane is carried over.
    """

    fit: LandmarkWarp
    atlas: Array
    patient: Array | None

    def in_atlas(self, points: Array) -> Array:
        """How far the atlas's `points` (..., 3) lie to the right of the midline."""
        return np.asarray(points @ self.atlas[:3] + self.atlas[3])

    def in_patient(self, points: Array) -> Array:
        """The same for points in the patient."""
        if self.patient is None:
            return self.in_atlas(self.fit.to_atlas(points))
        return np.asarray(points @ self.patient[:3] + self.patient[3])

    def fault(self, side: int, point: Array) -> str:
        """What is wrong if something of that `side` lies at this point of the patient, or "".

        The plane is less certain far from the landmarks, and a point that is near it may be on
        either side.
        """
        across = float(self.in_patient(point))
        doubt = 0.5 + 0.02 * float(np.linalg.norm(point - self.fit.patient.mean(axis=0)))
        if not side * across < -doubt:
            return ""
        return f"wrong side: lies {abs(across):.1f} mm to the {SIDE_NAMES[-side]}"


def acpc_matrix(fit: LandmarkWarp) -> Array | None:
    """The rigid 4 × 4 matrix from the patient's RAS to AC-PC coordinates; None without AC and PC.

    It is `acpc_frame`'s. If the patient's landmarks do not show the head's tilt, the atlas's does.
    """
    try:
        return acpc_frame(fit.names, fit.patient).matrix
    except InputError:
        labels = known_labels(fit.names)
    if "AC" not in labels or "PC" not in labels or all(name.isdecimal() for name in fit.names):
        return None
    ac, pc = (fit.patient[labels.index(label)] for label in ("AC", "PC"))
    forward = unit_vectors(ac - pc)
    up = unit_vectors(np.cross(robust_similarity(fit.atlas, fit.patient)[0][:3, 0], forward))
    matrix = np.eye(4)
    matrix[:3, :3] = np.cross(forward, up), forward, up
    matrix[:3, 3] = -matrix[:3, :3] @ (ac + pc) / 2
    return matrix


def find_midline(
    fit: LandmarkWarp, structures: Sequence[Structure] = (), to_acpc: Array | None = None
) -> Midline | None:
    """The midline of both heads, or None if nothing shows where it is.

    A protocol's landmarks give it. With others the atlas's x axis is taken to run across the head.
    The atlas's `structures` then help. `to_acpc` is the patient's frame, if not `acpc_matrix`'s.
    """
    turned = unit_vectors(np.linalg.solve(fit.to_atlas.jacobian(fit.fitted).mean(0), [1, 0, 0]))
    if fit._recognised is not None:
        row = fit._recognised.to_reference[0]
        plane = row / np.linalg.norm(row[:3])
    elif abs(turned[0]) > 0.5 and (middle := _middle(fit, structures)) is not None:
        plane = np.array([1, 0, 0, -middle])
    else:
        return None
    # Landmarks in one plane can turn the atlas over. The scan's own axes then say where right is.
    if turned[0] < -0.5 and (fit.flat or fit._recognised is None) and plane[0] > 0:
        return Midline(fit, -plane, None)
    to_acpc = acpc_matrix(fit) if to_acpc is None else to_acpc
    return Midline(fit, plane, None if to_acpc is None else to_acpc[0])


def _middle(fit: LandmarkWarp, structures: Sequence[Structure]) -> float | None:
    """The atlas's x at its midline."""
    labels, points = known_labels(fit.names), fit.atlas
    if acpc_matrix(fit) is not None:
        return float(points[[labels.index("AC"), labels.index("PC")], 0].mean())
    middle, spread = float(points[:, 0].mean()), float(np.sqrt(points.var(axis=0).sum()))
    mirror = np.diag([-1.0, 1, 1, 1])
    mirror[0, 3] = 2 * middle
    gaps = KDTree(points).query(apply_affine(mirror, points))[0]
    if np.ptp(points[:, 0]) > 0.5 * spread and gaps.mean() < 0.06 * spread:
        return middle
    named = np.array([*map(side_in, fit.names), *(each.side for each in structures)])
    across = np.vstack([points, *(each.centre for each in structures)])[:, 0]
    if 0 < np.sum(named < 0) == np.sum(named > 0):
        left, right = np.sort(across[named < 0]), np.sort(across[named > 0])[::-1]
        if np.median(np.abs(left - right)) > 0.1 * spread:
            return float(np.median(left + right) / 2)
    centred = abs(across.min() + across.max()) < 0.5 * np.ptp(across)
    return 0.0 if centred else None
