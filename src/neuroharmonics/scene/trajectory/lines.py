"""Trajectories as markups: Slicer's lines, and lists of points named target and entry."""

import re
from collections.abc import Sequence

import numpy as np

from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.summary import RESEARCH_ONLY
from neuroharmonics.files.inputs import PathLike, reading, split_part
from neuroharmonics.files.landmarks.formats import point_sets_in, write_point_set
from neuroharmonics.files.landmarks.point_set import PointSet
from neuroharmonics.files.loading import read_landmarks
from neuroharmonics.files.tables import is_workbook
from neuroharmonics.nodes.host import Node, Scene, undone_on_failure
from neuroharmonics.nodes.markups import add_points, point_labels, points_of
from neuroharmonics.warp.acpc import AcPcFrame
from neuroharmonics.warp.trajectory import Trajectory

_ROLE = re.compile(r"target|entry", re.IGNORECASE)
_SHORTEST = 1.0


def read_lines(scene: Scene, path: PathLike, *, coordinates: str | None = None) -> list[Node]:
    """Read every line or list of points in a file, for `plan_trajectory`.

    Parameters
    ----------
    path : path
        Any file of landmarks. ``FILE#2`` picks one line of a file that has several.
    coordinates : "RAS" or "LPS", optional
        Overrides what the file says.

    Returns
    -------
    list of vtkMRMLMarkupsNode
    """
    name, part = split_part(path)
    with reading(name) as file:
        sets = [] if part is not None or is_workbook(file) else point_sets_in(file)
    if len(sets) < 2:
        return [read_landmarks(scene, path, coordinates=coordinates)]
    with undone_on_failure(scene):
        parts = [f"{name}#{number}" for number in range(1, len(sets) + 1)]
        nodes = [read_landmarks(scene, each, coordinates=coordinates) for each in parts]
    for node, found in zip(nodes, sets, strict=True):
        node.SetName(found.name or node.GetName())
    return nodes


def paths_in(markups: Node, frame: AcPcFrame) -> tuple[list[Trajectory], bool]:
    """A node's trajectories, and whether their ends were named.

    "Left target" goes with "Left entry", and so on; points of other names are passed over. Of
    two points that are not so named, the target is the one nearer to the mid-commissural point.
    """
    points, labels, name = points_of(markups), point_labels(markups), markups.GetName()
    roles = [match[0].lower() if (match := _ROLE.search(label)) else "" for label in labels]
    # Slicer numbers the ends of a line called "target", and those are not two targets.
    numbered = all(re.search(r"-\d+$", label) for label in labels)
    one_line = len(points) == 2 and (roles[0] != roles[1] or not roles[0] or numbered)
    named = not one_line or roles[0] != roles[1]
    if one_line:
        first_is_target = roles[0] == "target" or roles[1] == "entry"
        if not named:
            first_is_target = np.argmin(np.linalg.norm(frame.to_acpc(points), axis=1)) == 0
        target, entry = (0, 1) if first_is_target else (1, 0)
        pairs = [(_rest(labels[target]) if roles[target] and named else "", target, entry)]
    else:
        pairs = _pairs(name, labels, roles)
    paths = []
    for rest, target, entry in pairs:
        title = f"{name} {rest}" if rest.isdecimal() else rest or name
        if np.isnan(points[[target, entry]]).any():
            raise InputError(f'"{title}" has an end that is not placed. Place both.')
        if np.linalg.norm(points[target] - points[entry]) < _SHORTEST:
            raise InputError(f'"{title}" has its entry at its target. Move the entry to the skull.')
        paths.append(Trajectory(title, points[target], points[entry], frame))
    return paths, named


def add_line(scene: Scene, path: Trajectory) -> Node:
    """A new Slicer line, with its ends named."""
    ends, kind = _ends(path), "vtkMRMLMarkupsLineNode"
    return add_points(
        scene, ends.points, path.name, ends.labels, ends.descriptions, node_class=kind
    )


def write_line(path: Trajectory, file: PathLike) -> None:
    write_point_set(_ends(path), file, "LPS")


def _ends(path: Trajectory) -> PointSet:
    points = np.array([path.target, path.entry])
    return PointSet(points, ["target", "entry"], [RESEARCH_ONLY] * 2, markup_type="Line")


def _pairs(name: str, labels: Sequence[str], roles: Sequence[str]) -> list[tuple[str, int, int]]:
    """What each pair's labels share, and the rows of its target and its entry."""
    groups: dict[str, dict[str, list[int]]] = {}
    for row, (label, role) in enumerate(zip(labels, roles, strict=True)):
        if role:
            groups.setdefault(_rest(label).casefold(), {"target": [], "entry": []})[role].append(
                row
            )
    if not groups:
        raise InputError(
            f'"{name}" is no trajectory: its points are {listed(labels) or "none"}. Give a line, '
            'or points named "target" and "entry".'
        )
    pairs = []
    for group in groups.values():
        targets, entries = group["target"], group["entry"]
        if len(targets) != len(entries):
            raise InputError(
                f'In "{name}", {listed(labels[row] for row in targets + entries)} cannot be paired.'
                ' Give each target one entry of the same name, like "Left target" and "Left entry".'
            )
        for number, (target, entry) in enumerate(zip(targets, entries, strict=True), 1):
            rest = f"{_rest(labels[target])} {number if len(targets) > 1 else ''}".strip()
            pairs.append((rest, target, entry))
    return pairs


def _rest(label: str) -> str:
    """The "Left STN" of "Left_STN_target"."""
    words = re.split(r"[\s_:-]+", _ROLE.sub(" ", label))
    return " ".join(word for word in words if word.casefold() not in ("", "point"))
