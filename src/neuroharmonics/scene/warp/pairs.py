"""Two markups lists as paired arrays, and the options that name single landmarks."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.nodes.host import Node, require_node
from neuroharmonics.nodes.markups import point_descriptions, point_labels, points_of
from neuroharmonics.warp.order import better_order
from neuroharmonics.warp.pairing import (
    Names,
    Pairing,
    UnequalLists,
    is_counted,
    pair_by_name,
    pair_rows,
    same_landmark,
)

Uncertainty = str | Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Pairs:
    """The landmarks placed in both lists, and by reason those that were not used.

    `spare` has the places of the patient's landmarks that the atlas lacks.
    """

    names: tuple[str, ...]
    atlas: Array
    patient: Array
    patient_descriptions: tuple[str, ...]
    unused: Mapping[str, Sequence[str]]
    spare: Mapping[str, Array]

    @property
    def may_be_misnamed(self) -> bool:
        """Whether each list has landmarks that the other lacks."""
        return {"only in the atlas", "only in the patient"} <= self.unused.keys()

    @property
    def unused_text(self) -> str:
        return "; ".join(f"{reason}: {listed(names)}" for reason, names in self.unused.items())

    def uncertainty(self, uncertainty: Uncertainty) -> Array | str:
        """The option as `fit_landmarks` takes it."""
        if isinstance(uncertainty, str):
            if "=" not in uncertainty:
                return uncertainty
            given: list[Any] = [item.rpartition("=")[::2] for item in _items(uncertainty)]
        else:
            given = list(uncertainty.items())
        sigma = np.full(len(self.names), np.nan)
        everyone = [*self.names, *(name for names in self.unused.values() for name in names)]
        for name, value in given:
            row = _row_named(name, everyone, "given an uncertainty")
            try:
                sigma[row : row + 1] = float(value)
            except ValueError:
                raise InputError(f"The uncertainty of {name} is {value!r}. Give mm.") from None
        return sigma


def pair_nodes(atlas_landmarks: Node, patient_landmarks: Node) -> Pairing:
    return pair_by_name(_names(_required(atlas_landmarks)), _names(_required(patient_landmarks)))


def placed_pairs(
    atlas_landmarks: Node, patient_landmarks: Node, leave_out: str | Sequence[str] = ()
) -> Pairs:
    """Pair by name, and skip what is unplaced in either list or named in `leave_out`."""
    pairing = pair_nodes(atlas_landmarks, patient_landmarks)
    return _pairs(pairing, atlas_landmarks, patient_landmarks, _items(leave_out))


def checked_pairs(
    atlas_landmarks: Node, patient_landmarks: Node, leave_out: str | Sequence[str] = ()
) -> Pairs:
    """`placed_pairs`, which refuses a counted list in which a point seems to have been skipped.

    Every later point of such a list would pair with the wrong one. Naming the skipped points in
    `leave_out` accepts the order that fits.
    """
    nodes, skipped = (atlas_landmarks, patient_landmarks), _items(leave_out)
    labels = [[label.strip() for label in point_labels(_required(node))] for node in nodes]
    if not any(is_counted(_names(node)) for node in nodes):
        return placed_pairs(*nodes, skipped)
    try:
        pairing, refusal = pair_nodes(*nodes), None
    except UnequalLists as error:
        pairing, refusal = Pairing((), (), (), (), ()), error
    points = [points_of(node) for node in nodes]
    rows = [_in_sequence(*each) for each in zip(labels, points, strict=True)]
    places = [{row: place for place, row in enumerate(each)} for each in rows]
    paired = [
        (places[0][row], places[1][partner])
        for row, partner in zip(pairing.atlas_rows, pairing.patient_rows, strict=True)
        if row in places[0] and partner in places[1]
    ]
    better = better_order(points[0][rows[0]], points[1][rows[1]], sorted(paired))
    if better is None:
        if refusal is not None:
            raise refusal
        return _pairs(pairing, *nodes, skipped)
    matched = [[own[each[side]] for each in better] for side, own in enumerate(rows)]
    pairing = pair_rows(_names(atlas_landmarks), _names(patient_landmarks), matched[0], matched[1])
    # Rows after the last pair are simply not placed yet.
    last = [places[side][matched[side][-1]] for side in (0, 1)]
    gaps = [
        [row for row in rows[side][: last[side]] if row not in matched[side]] for side in (0, 1)
    ]
    odd = [labels[side][row] or f"point {row + 1}" for side in (0, 1) for row in gaps[side]]
    if not all(any(same_landmark(name, label) for name in skipped) for label in odd):
        raise InputError(_skip_message(labels, gaps, matched, odd))
    rest = [name for name in skipped if not any(same_landmark(name, label) for label in odd)]
    return _pairs(pairing, *nodes, rest)


def _in_sequence(labels: list[str], points: Array) -> list[int]:
    """The placed rows, in the order in which they were counted."""
    rows = np.flatnonzero(np.isfinite(points).all(axis=1)).tolist()
    numbered = all(label.isdecimal() for label in labels)
    return sorted(rows, key=lambda row: int(labels[row])) if numbered else rows


def _skip_message(
    labels: list[list[str]], gaps: list[list[int]], matched: list[list[int]], odd: list[str]
) -> str:
    faults = []
    for side, (own, other) in enumerate((("atlas", "patient"), ("patient", "atlas"))):
        for row in gaps[side]:
            later = next(
                (b for a, b in zip(matched[side], matched[1 - side], strict=True) if a > row), None
            )
            place = "" if later is None else f', before its "{labels[1 - side][later]}"'
            faults.append(
                f'the {own}\'s "{labels[side][row]}" (point {row + 1}) seems to be missing from '
                f"the {other}'s list{place}"
            )
    return (
        f"The landmarks pair by their order, and {'; '.join(faults[:6])}. The later points then "
        "pair wrongly. Place what is missing, delete what is extra, or name the landmarks. To warp "
        f"without, leave out {listed(odd, 32)}."
    )


def _required(node: Node) -> Node:
    require_node(node, "vtkMRMLMarkupsNode")
    limits.LANDMARKS.check(node.GetNumberOfControlPoints(), f'"{node.GetName()}"')
    return node


def _pairs(
    pairing: Pairing, atlas_landmarks: Node, patient_landmarks: Node, leave_out: list[str]
) -> Pairs:
    names = np.array(pairing.names, dtype=object)
    rows = [np.array(each, dtype=int) for each in (pairing.atlas_rows, pairing.patient_rows)]
    placed = _placed(atlas_landmarks)[rows[0]] & _placed(patient_landmarks)[rows[1]]
    wanted = np.ones(len(names), dtype=bool)
    for name in leave_out:
        wanted[_row_named(name, pairing.names, "left out")] = False
    used = placed & wanted
    descriptions = point_descriptions(patient_landmarks)
    unused = {
        "only in the atlas": pairing.only_in_atlas,
        "only in the patient": pairing.only_in_patient,
        "not placed": tuple(names[~placed]),
        "left out": tuple(names[placed & ~wanted]),
    }
    spare = np.delete(points_of(patient_landmarks), rows[1], axis=0)
    return Pairs(
        tuple(names[used]),
        points_of(atlas_landmarks)[rows[0][used]],
        points_of(patient_landmarks)[rows[1][used]],
        tuple(descriptions[row] for row in rows[1][used]),
        {reason: which for reason, which in unused.items() if which},
        dict(zip(pairing.only_in_patient, spare, strict=True)),
    )


def _names(node: Node) -> Names:
    return Names(point_labels(node), point_descriptions(node))


def _placed(node: Node) -> Array:
    """By status and not by NaN: a placed point that is not finite must be refused, not skipped."""
    statuses = map(node.GetNthControlPointPositionStatus, range(node.GetNumberOfControlPoints()))
    return np.array([status == node.PositionDefined for status in statuses], dtype=bool)


def _items(names: str | Sequence[str]) -> list[str]:
    items = re.split("[,;]", names) if isinstance(names, str) else map(str, names)
    return [item.strip() for item in items if item.strip()]


def _row_named(name: str, names: Sequence[str], purpose: str) -> int:
    for row, candidate in enumerate(names):
        if same_landmark(str(name), candidate):
            return row
    raise InputError(
        f'There is no landmark "{name}" to be {purpose}. Choose from: {listed(names, 32)}.'
    )
