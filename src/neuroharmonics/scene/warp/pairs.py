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
from neuroharmonics.warp.pairing import Names, Pairing, pair_by_name, same_landmark

Uncertainty = str | Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Pairs:
    """The landmarks placed in both lists, and by reason those that were not used."""

    names: tuple[str, ...]
    atlas: Array
    patient: Array
    patient_descriptions: tuple[str, ...]
    unused: Mapping[str, Sequence[str]]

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
    for node in (atlas_landmarks, patient_landmarks):
        require_node(node, "vtkMRMLMarkupsNode")
        limits.LANDMARKS.check(node.GetNumberOfControlPoints(), f'"{node.GetName()}"')
    return pair_by_name(_names(atlas_landmarks), _names(patient_landmarks))


def placed_pairs(
    atlas_landmarks: Node, patient_landmarks: Node, leave_out: str | Sequence[str] = ()
) -> Pairs:
    """Pair by name, and skip what is unplaced in either list or named in `leave_out`."""
    pairing = pair_nodes(atlas_landmarks, patient_landmarks)
    names = np.array(pairing.names, dtype=object)
    rows = [np.array(each, dtype=int) for each in (pairing.atlas_rows, pairing.patient_rows)]
    placed = _placed(atlas_landmarks)[rows[0]] & _placed(patient_landmarks)[rows[1]]
    wanted = np.ones(len(names), dtype=bool)
    for name in _items(leave_out):
        wanted[_row_named(name, pairing.names, "left out")] = False
    used = placed & wanted
    descriptions = point_descriptions(patient_landmarks)
    unused = {
        "only in the atlas": pairing.only_in_atlas,
        "only in the patient": pairing.only_in_patient,
        "not placed": tuple(names[~placed]),
        "left out": tuple(names[placed & ~wanted]),
    }
    return Pairs(
        tuple(names[used]),
        points_of(atlas_landmarks)[rows[0][used]],
        points_of(patient_landmarks)[rows[1][used]],
        tuple(descriptions[row] for row in rows[1][used]),
        {reason: which for reason, which in unused.items() if which},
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
