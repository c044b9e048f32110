"""AC-PC coordinates in and out, and the transform to them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import SlicesPicture
from neuroharmonics.core.summary import RESEARCH_ONLY, Figure, Summary, Table
from neuroharmonics.nodes.host import Node, Scene, add_node
from neuroharmonics.nodes.markups import add_points, points_of
from neuroharmonics.nodes.transforms import to_vtk_matrix
from neuroharmonics.nodes.volumes import volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.saving import write_files
from neuroharmonics.scene.warp.proposing import landmark_marks
from neuroharmonics.warp.acpc import AcPcFrame, acpc_frame, parse_coordinates
from neuroharmonics.warp.sides import side_in

Targets = str | Sequence[str] | Mapping[str, Sequence[float]]

ACPC_AXES = ("AC-PC right", "AC-PC anterior", "AC-PC superior")

_NUMBER = re.compile(r"[-+\u2212]?[\d.]+,?")
_FARTHEST = 150.0


@dataclass(frozen=True, eq=False, repr=False)
class AcPcResult:
    """`transform` moves what is put under it from the patient's RAS into AC-PC coordinates.

    `frame` is the same on arrays, with `to_acpc` and `to_ras`. `targets` is a list of the typed
    targets in the patient's RAS, or None. `coordinates` is the table of all points in both.
    """

    transform: Node
    targets: Node | None
    frame: AcPcFrame
    coordinates: Table
    summary: Summary

    def __repr__(self) -> str:
        return repr(self.summary)


@job
def acpc_coordinates(
    scene: Scene,
    patient_landmarks: Node,
    *,
    targets: Targets = (),
    points: Node | None = None,
    patient: Node | None = None,
) -> AcPcResult:
    """Make the AC-PC transform, place targets typed in AC-PC coordinates, and convert points.

    The coordinates are millimetres right of, anterior to and superior to the point midway between
    AC and PC.

    Parameters
    ----------
    patient_landmarks : vtkMRMLMarkupsNode
        AC, PC and at least one more point on the midline, above them, which may be named
        "midline". A protocol's list will do.
    targets : text, list of texts, or dict
        Such as ``"Left STN = -12, -3, -4"`` or ``"12 left, 3 posterior, 4 inferior"``, with
        semicolons between several; or ``{"Left STN": (-12, -3, -4)}``.
    points : vtkMRMLMarkupsNode, optional
        Points in the patient, whose AC-PC coordinates are wanted.
    patient : vtkMRMLScalarVolumeNode, optional
        The scan to show in the report, cut along the AC-PC planes.

    Returns
    -------
    AcPcResult
        A linear transform node, a list of the targets, and the table of coordinates in mm.
    """
    frame = frame_of(patient_landmarks)
    typed = {name: typed_point(name, value, frame) for name, value in target_items(targets)}
    given = [] if points is None else _placed(points)
    landmarks = _placed(patient_landmarks)
    names, places = zip(*typed.items(), *given, *landmarks, strict=True)
    coordinates = frame.to_acpc(np.array(places))
    table = Table(
        "Coordinates",
        {
            "Point": names,
            **coordinate_columns(ACPC_AXES, coordinates),
            **coordinate_columns("RAS", np.array(places)),
            "Note": [RESEARCH_ONLY] * len(names),
        },
        main_columns=["Point", *(f"{axis} (mm)" for axis in (*ACPC_AXES, *"RAS"))],
    )
    headline = f"AC and PC are {frame.length:.1f} mm apart."
    if typed or given:
        ras = ", ".join(
            f"{axis} {value:z.1f}" for axis, value in zip("RAS", places[0], strict=True)
        )
        headline = f"{names[0]} is {in_words(coordinates[0])}; in the scan, at {ras} mm."
    summary = Summary("AC-PC coordinates", frame_figures(frame), [table], headline=headline)
    summary.remarks += [frame_remark(frame), RESEARCH_ONLY]
    if patient is not None:
        centre = places[0] if typed or given else frame.to_ras(np.zeros(3))
        marked = {n: p for n, p in landmarks if n in ("AC", "PC")} | dict(given) | typed
        title = f"The AC-PC planes through {names[0] if typed or given else 'their origin'}"
        summary.pictures.append(
            SlicesPicture(
                title, centre, volume_of(patient), points=marked, width=110.0, axes=frame.axes
            )
        )
    transform = add_node(scene, "vtkMRMLLinearTransformNode", "Patient to AC-PC")
    transform.SetMatrixTransformToParent(to_vtk_matrix(frame.matrix))
    node = None
    if typed:
        notes = [RESEARCH_ONLY] * len(typed)
        node = add_points(scene, np.array([*typed.values()]), "Targets", list(typed), notes)
    return AcPcResult(transform, node, frame, table, summary)


@write_files.register
def _(result: AcPcResult, folder: Path) -> None:
    files.write_node(result.transform, folder / "acpc.h5")
    files.write_table(result.coordinates, folder / "coordinates.csv")
    if result.targets is not None:
        files.write_node(result.targets, folder / "targets.mrk.json")


def frame_of(landmarks: Node) -> AcPcFrame:
    """The AC-PC frame of a markups node, with a notice for each reason to doubt it."""
    places, marks = points_of(landmarks), landmark_marks(landmarks)
    try:
        frame = acpc_frame([mark.name for mark in marks], places)
    except InputError as error:
        raise InputError(f'"{landmarks.GetName()}": {error}') from None
    for doubt in frame.doubts:
        notify(doubt)
    unchecked = [mark.name for mark in marks if mark.proposed and mark.name in ("AC", "PC")]
    if unchecked:
        notify(
            f"{' and '.join(unchecked)}: proposed by the program and not confirmed. Check on the "
            "scan, since every AC-PC coordinate rests on these two landmarks."
        )
    return frame


def target_items(targets: Targets) -> list[tuple[str, Any]]:
    """Each target's name, and its text or its three numbers. No name is given twice."""
    if isinstance(targets, Mapping):
        return [(str(name), value) for name, value in targets.items()]
    texts = [targets] if isinstance(targets, str) else [str(each) for each in targets]
    if all(_NUMBER.fullmatch(text) for text in texts):  # as a shell, or a tuple, hands them over
        texts = [" ".join(texts[start : start + 3]) for start in range(0, len(texts), 3)]
    items = [item.strip() for item in re.split("[;\n]", ";".join(texts)) if item.strip()]
    named = []
    for number, item in enumerate(items, 1):
        name, _, value = item.replace(":", "=").rpartition("=")
        if not name.strip() and not holds_coordinates(value):
            name = value
        usual = f"Target {number}" if len(items) > 1 else "Target"
        named.append((name.strip() or usual, value.strip()))
    names = [name for name, _ in named]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"Two targets are named {listed(twice)}. Give each a name of its own.")
    return named


def holds_coordinates(value: Any) -> bool:
    """Whether a target is given by numbers, and not by the name of a structure."""
    return not isinstance(value, str) or bool(re.match(r"\s*[(\[]?[-+\u2212\u2013]?[\d.]", value))


def typed_point(name: str, value: Any, frame: AcPcFrame) -> Array:
    """The world point (3,) of AC-PC coordinates given as text or as three numbers."""
    text = (
        value if isinstance(value, str) else " ".join(f"{float(x):.12f}" for x in np.ravel(value))
    )
    coordinates = parse_coordinates(text)
    if np.linalg.norm(coordinates) > _FARTHEST:
        raise InputError(
            f'"{text}" lies outside any head. Give millimetres from between AC and PC.'
        )
    if problem := wrong_side(name, coordinates[0]):
        notify(f"{problem} Check its name, and the sign of its first coordinate: left is negative.")
    return frame.to_ras(coordinates)


def wrong_side(name: str, right: float) -> str:
    """A sentence if `name` gives one side and the AC-PC coordinate `right` the other; or ""."""
    if side_in(name) * right >= -1:
        return ""
    return (
        f'"{name}" lies {abs(right):.1f} mm to the patient\'s {"right" if right > 0 else "left"}.'
    )


def in_words(coordinates: Array) -> str:
    """AC-PC coordinates as they are spoken: "12.0 mm left, 3.0 mm posterior and ..."."""
    words = (("right", "left"), ("anterior", "posterior"), ("superior", "inferior"))
    first, second, third = (
        f"{abs(value):.1f} mm {pair[bool(round(value, 1) < 0)]}"
        for value, pair in zip(coordinates, words, strict=True)
    )
    return f"{first}, {second} and {third} of the mid-commissural point"


def coordinate_columns(axes: Sequence[str], points: Array, prefix: str = "") -> dict[str, Array]:
    return {f"{prefix}{axis} (mm)": column for axis, column in zip(axes, points.T, strict=True)}


def frame_figures(frame: AcPcFrame) -> list[Figure]:
    turn = np.degrees(np.arccos(np.clip((np.trace(frame.axes) - 1) / 2, -1, 1)))
    return [
        Figure("acpc_length", "Distance from AC to PC", frame.length, "mm"),
        Figure("midline_landmarks", "Midline set by", list(frame.midline)),
        Figure("head_rotation", "Head's rotation in the scan", float(turn), "°"),
        Figure("ras_to_acpc", "Matrix from RAS to AC-PC", frame.matrix, shown=False),
    ]


def frame_remark(frame: AcPcFrame) -> str:
    return (
        "AC-PC coordinates are millimetres right of, anterior to and superior to the point midway "
        f"between AC and PC. The midline was set by {listed(frame.midline)}."
    )


def _placed(markups: Node) -> list[tuple[str, Array]]:
    rows = zip(points_of(markups), landmark_marks(markups), strict=True)
    return [(mark.name, point) for point, mark in rows if np.isfinite(point).all()]
