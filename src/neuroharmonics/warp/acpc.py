"""A patient's AC-PC frame, from that patient's landmarks alone, and coordinates typed in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array, apply_affine, unit_vectors
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.warp.linear import scale_and_rotation
from neuroharmonics.warp.names import plain
from neuroharmonics.warp.variation import known_labels, recognise_atlas

# The protocols' midline landmarks: +1 for those above the AC-PC line, -1 for those below it.
_MIDLINE = {"ICS": -1, "PMJ": -1, "SIPF": -1, "IMS": -1, "CUL": 1, "PG": 1, "GENU": 1, "SPLE": 1}
_CHOSEN = re.compile(r"(midline|midsag(ittal)?|interhemispheric|falx|msp?|ihp?)(point)?\d*")
_LEAST_HEIGHT = 3.0
_GOOD_HEIGHT = 15.0
_OFF_THE_PLANE = 5.0
_CURE = 'Add a point named "midline" between the hemispheres, 30 mm or more above AC and PC.'

_DIRECTIONS = {
    word: (axis, sign)
    for axis, pair in enumerate(
        [("right", "left"), ("anterior", "posterior"), ("superior above", "inferior below")]
    )
    for sign, words in zip((1, -1), pair, strict=True)
    for word in words.split()
}
_COORDINATE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))\s*(?:mm\b)?\s*([a-z]*)")


@dataclass(frozen=True, eq=False)
class AcPcFrame:
    """`matrix` (4 × 4, rigid) takes world RAS to millimetres right, anterior and superior.

    The origin is the mid-commissural point, and `length` the distance from AC to PC. `midline`
    names the landmarks that set the mid-sagittal plane. `doubts` are warnings for the user.
    """

    matrix: Array
    length: float
    midline: tuple[str, ...]
    doubts: tuple[str, ...]

    @property
    def axes(self) -> Array:
        """The head's right, anterior and superior directions in world RAS, as rows (3, 3)."""
        return self.matrix[:3, :3]

    def to_acpc(self, points: Array) -> Array:
        return apply_affine(self.matrix, points)

    def to_ras(self, coordinates: Array) -> Array:
        return np.asarray((coordinates - self.matrix[:3, 3]) @ self.axes)


def acpc_frame(names: Sequence[str], points: Array) -> AcPcFrame:
    """The frame of the landmarks `names` at `points` (n, 3) in RAS; rows of NaN are skipped.

    The mid-sagittal plane holds the AC-PC line. It is turned to fit the points named "midline",
    or else a protocol's midline landmarks, or else its whole layout. In a list of three, the third
    point may have any name. A point that is no protocol's is taken to lie above the line.
    """
    placed = np.isfinite(points).all(axis=1)
    names, points = [str(name) for name in np.array(names, dtype=object)[placed]], points[placed]
    labels, layout = known_labels(names), recognise_atlas(names, points)
    if layout is None and all(name.strip().isdecimal() for name in names):
        labels = [None] * len(names)  # points 1 and 2 of something else
    for label in ("AC", "PC"):
        if labels.count(label) != 1:
            raise InputError(
                f"AC-PC coordinates need one placed landmark named {label}, but there are "
                f"{labels.count(label)} among: {listed(names) or 'none'}. Place or rename it."
            )
    ac, pc = points[labels.index("AC")], points[labels.index("PC")]
    length = float(np.linalg.norm(ac - pc))
    if length < 1:
        raise InputError("AC and PC lie in the same place. Move each to its commissure.")
    middle, forward = (ac + pc) / 2, (ac - pc) / length
    offsets = points - middle - np.outer((points - middle) @ forward, forward)

    rows = [row for row, name in enumerate(names) if _CHOSEN.fullmatch(plain(name))]
    chosen, doubts = bool(rows), []
    rows = rows or [row for row, label in enumerate(labels) if label in _MIDLINE]
    if not rows and len(names) == 3:
        rows = [row for row, label in enumerate(labels) if label is None]
    stray = _strays(offsets[rows])
    if stray:
        doubts.append(
            f"{listed(names[rows[each]] for each in stray)} should lie on the midline, but is over "
            f"{_OFF_THE_PLANE:.0f} mm from it, and was not used for the AC-PC frame. Check it."
        )
        rows = [row for each, row in enumerate(rows) if each not in stray]
    height = float(np.linalg.norm(offsets[rows]))

    hint = np.array([_MIDLINE.get(labels[row] or "", 1) for row in rows]) @ offsets[rows]
    if layout is not None:
        hint = np.cross(scale_and_rotation(layout.to_reference)[1][0], forward)
    if layout is not None and not chosen and height < _GOOD_HEIGHT:
        up, rows = unit_vectors(hint), list(range(len(names)))
    elif not rows:
        raise InputError(f"The landmarks have no point on the midline beside AC and PC. {_CURE}")
    else:
        used = listed(names[row] for row in rows)
        low = f"{used} lies only {height:.1f} mm from the AC-PC line"
        if height < _LEAST_HEIGHT:
            raise InputError(f"{low}, so the head's tilt is unknown. {_CURE}")
        if height < _GOOD_HEIGHT:
            tilt = np.degrees(1 / height)
            doubts.append(f"{low}: 1 mm of error tilts the AC-PC frame by {tilt:.0f}°. {_CURE}")
        up = np.linalg.svd(offsets[rows], full_matrices=False)[2][0]
        up *= np.sign(up @ hint) or 1
        if layout is not None and up @ unit_vectors(hint) < np.cos(np.radians(10)):
            doubts.append(
                f"The midline through {used} disagrees with the other landmarks. Check it."
            )
    matrix = np.eye(4)
    matrix[:3, :3] = np.cross(forward, up), forward, up
    matrix[:3, 3] = -matrix[:3, :3] @ middle
    doubts += _pose_doubts(matrix[:3, :3], length, layout is not None)
    return AcPcFrame(matrix, length, tuple(names[row] for row in rows), tuple(doubts))


def parse_coordinates(text: str) -> Array:
    """AC-PC coordinates (3,) from "-12, -3, -4", or from "12 left, 3 posterior, 4 inferior"."""
    tidy = re.sub("[\u2212\u2013]", "-", text).casefold()
    found = _COORDINATE.findall(tidy)
    cure = (
        "Type millimetres right, anterior and superior, like -12, -3, -4.5; or name each "
        "direction, like 12 left, 3 posterior, 4.5 inferior."
    )
    if len(found) != 3 or _COORDINATE.sub("", tidy).strip(" ,()[]\t"):
        raise InputError(f'"{text}" is not three coordinates. {cure}')
    if not any(word for _, word in found):
        return np.array([float(number) for number, _ in found])
    coordinates = np.full(3, np.nan)
    for number, word in found:
        # "lat" is not "left": lateral does not say which side.
        meant = next((full for full in _DIRECTIONS if word and full.startswith(word)), None)
        if meant is not None and float(number) >= 0:
            axis, sign = _DIRECTIONS[meant]
            coordinates[axis] = sign * float(number)
    if np.isnan(coordinates).any():
        raise InputError(f'"{text}" does not give one distance along each axis. {cure}')
    return coordinates


def _strays(offsets: Array) -> list[int]:
    """The rows that lie far from the plane on which at least three others agree."""
    if len(offsets) < 4:
        return []
    # Each point in turn proposes the plane, and the one that suits most of them wins.
    distances = np.linalg.norm(np.cross(unit_vectors(offsets)[:, None], offsets), axis=2)
    best = distances[np.argmin(np.minimum(distances, _OFF_THE_PLANE).sum(axis=1))]
    stray = np.flatnonzero(best > _OFF_THE_PLANE)
    return stray.tolist() if len(offsets) - len(stray) >= 3 else []


def _pose_doubts(axes: Array, length: float, anatomy_agrees: bool) -> list[str]:
    """Three points fit any head, so a slip shows only as an unlikely pose or size."""
    doubts = []
    if axes[1, 1] < 0 and not anatomy_agrees:
        doubts.append(
            "AC lies behind PC, so left and right may be exchanged in the AC-PC coordinates. Check "
            "their names, and that the file's header says RAS or LPS rightly."
        )
    elif axes[2, 2] < 0 and not anatomy_agrees:
        doubts.append(
            "The midline point lies below the AC-PC line, so left and right may be exchanged in "
            "the AC-PC coordinates. Place it above that line."
        )
    elif axes[0, 0] < -0.7 and axes[1, 1] < -0.7:
        doubts.append(
            "The landmarks face backwards, which looks like an RAS/LPS mix-up in their file. "
            "Check that they lie on the patient's scan."
        )
    if not 18 <= length <= 35:
        doubts.append(
            f"AC and PC are {length:.1f} mm apart, where an adult's are 20 to 32 mm. Check both."
        )
    return doubts
