"""Measuring trajectories, in the AC-PC frame and against a warped atlas."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.summary import RESEARCH_ONLY, Summary, Table
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes.host import Node, Scene, new_scene
from neuroharmonics.nodes.markups import points_of
from neuroharmonics.nodes.volumes import volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.saving import write_files
from neuroharmonics.scene.trajectory.acpc import (
    Targets,
    frame_of,
    holds_coordinates,
    target_items,
    typed_point,
    wrong_side,
)
from neuroharmonics.scene.trajectory.lines import add_line, paths_in, write_line
from neuroharmonics.scene.trajectory.summary import Meetings, trajectory_summary
from neuroharmonics.scene.warp import warp_of
from neuroharmonics.scene.warp.proposing import landmark_marks
from neuroharmonics.scene.warp.record import StoredWarp
from neuroharmonics.warp import LandmarkWarp
from neuroharmonics.warp.acpc import AcPcFrame
from neuroharmonics.warp.names import plain
from neuroharmonics.warp.passage import Solid, passages
from neuroharmonics.warp.trajectory import Trajectory
from neuroharmonics.warp.variation import known_labels

_SAME_LANDMARK = 3.0
_BRAIN_RADIUS = 110.0


@dataclass(frozen=True, eq=False, repr=False)
class TrajectoryResult:
    """`trajectories` is the table of ends, lengths and angles; `paths` are the same on arrays.

    `structures` is the table of what each path meets, or None without a warp. `lines` are the new
    line nodes, one for each typed target.
    """

    lines: tuple[Node, ...]
    paths: tuple[Trajectory, ...]
    trajectories: Table
    structures: Table | None
    summary: Summary

    def __repr__(self) -> str:
        return repr(self.summary)


@job
def plan_trajectory(
    scene: Scene,
    lines: Node | Sequence[Node] = (),
    patient_landmarks: Node | None = None,
    *,
    warp: Any = None,
    patient: Node | None = None,
    targets: Targets = (),
    sagittal_angle: float = 60.0,
    coronal_angle: float = 20.0,
    length: float = 80.0,
    progress: Progress = silent,
) -> TrajectoryResult:
    """Measure straight paths to targets: their ends, length and angles, and what they pass through.

    Parameters
    ----------
    lines : vtkMRMLMarkupsNode, or several
        Lines, or lists of points named "target" and "entry". Of a line whose ends are not so
        named, the end nearer to the mid-commissural point is the target.
    patient_landmarks : vtkMRMLMarkupsNode
        AC, PC and at least one more point on the midline, above them, which may be named
        "midline". A protocol's list will do.
    warp : WarpResult, vtkMRMLTransformNode or folder, optional
        A warped atlas. Each of its structures gets the depths at which a path enters and leaves
        it, or its distance, and the chance that the path passes through it.
    patient : vtkMRMLScalarVolumeNode, optional
        The scan to draw in the report. By default, the one that the warp's folder was made on.
    targets : text, list of texts, or dict
        Targets to draw new lines to: a structure of the warp by its name, or AC-PC coordinates
        in mm, such as ``"Left STN"`` or ``"-12, -3, -4"``. Semicolons go between several.
    sagittal_angle : float
        Of the new lines: degrees up from the anterior direction, in the mid-sagittal projection.
    coronal_angle : float
        Of the new lines: degrees outwards from the vertical, in the coronal projection.
    length : float
        Of the new lines, in mm.

    Returns
    -------
    TrajectoryResult
        The tables, in mm and degrees, and any new vtkMRMLMarkupsLineNode. Depths count from the
        entry.
    """
    if patient_landmarks is None:
        raise InputError("Give the patient's landmarks: AC, PC and a point on the midline.")
    frame = frame_of(patient_landmarks)
    stored = None if warp is None else warp_of(warp)
    if stored is not None:
        _check_same_patient(stored.fit, patient_landmarks)
    paths, unnamed = [], []
    given: list[Node] = list(lines) if isinstance(lines, list | tuple) else [lines]
    for line in given:
        found, named = paths_in(line, frame)
        paths += found
        unnamed += [] if named else [line.GetName()]
    drawn = [
        Trajectory.from_angles(
            *_target(name, value, frame, stored), frame, sagittal_angle, coronal_angle, length
        )
        for name, value in target_items(targets)
    ]
    paths = _named_apart(paths + drawn)
    if not paths:
        raise InputError("There is no trajectory. Give a line, or a target to draw one to.")

    meetings: list[Meetings] = []
    solids = [Solid(each.image, each.level) for each in stored.structures] if stored else []
    for index, path in enumerate(paths):
        progress(index / len(paths), "Measuring the trajectories")
        _check_path(path)
        if stored is not None:
            met = passages(path, stored.fit, solids)
            meetings.append(list(zip(stored.structures, met, strict=True)))
    in_folder = isinstance(warp, str | os.PathLike)
    scan = _scan(patient, stored.patient_file if stored and in_folder else None, paths)
    summary, trajectories, structures = trajectory_summary(
        paths, meetings, None if stored is None else stored.fit, scan
    )
    if unnamed:
        summary.remarks.insert(
            0,
            f'The ends of {listed(unnamed)} are not named "target" and "entry". The one nearer to '
            "the mid-commissural point was taken for the target.",
        )
    made = tuple(add_line(scene, path) for path in paths[len(paths) - len(drawn) :])
    return TrajectoryResult(made, tuple(paths), trajectories, structures, summary)


@write_files.register
def _(result: TrajectoryResult, folder: Path) -> None:
    files.write_table(result.trajectories, folder / "trajectories.csv")
    # Even without a warp, so that an earlier run's table cannot pass for this one's.
    nothing = Table("Structures", {"Note": [f"No structure was measured. {RESEARCH_ONLY}"]})
    files.write_table(result.structures or nothing, folder / "structures.csv")
    for number, path in enumerate(result.paths, 1):
        name = re.sub(r"\W+", "_", path.name.lower()).strip("_")[:80]
        write_line(path, folder / f"line_{number}_{name}.mrk.json")


def _target(
    name: str, value: Any, frame: AcPcFrame, stored: StoredWarp | None
) -> tuple[str, Array]:
    """A new path's name, and its target in the world."""
    structures = () if stored is None else stored.structures
    alike = [s for s in structures if isinstance(value, str) and plain(s.name) == plain(value)]
    if not alike and holds_coordinates(value):
        return re.sub(r"^Target(?= \d+$|$)", "Trajectory", name), typed_point(name, value, frame)
    if stored is None or len(alike) != 1:
        choices = listed((structure.name for structure in structures), 12)
        cure = f"Choose from: {choices}" if choices else "Give a warp that carried an atlas"
        raise InputError(
            f'The target "{value}" is not one structure of a warp. {cure}. Or type AC-PC '
            "coordinates, like -12, -3, -4."
        )
    centre = alike[0].centre_in(stored.fit)
    if not np.isfinite(centre).all():
        raise InputError(f"The warp folds inside {alike[0].name}. Check the landmarks near it.")
    return alike[0].name if name == value else name, centre


def _named_apart(paths: list[Trajectory]) -> list[Trajectory]:
    names = [path.name for path in paths]
    return [
        replace(path, name=f"{path.name} ({names[: row + 1].count(path.name)})")
        if names.count(path.name) > 1
        else path
        for row, path in enumerate(paths)
    ]


def _check_path(path: Trajectory) -> None:
    target, entry = path.frame.to_acpc(np.array([path.target, path.entry]))
    if problem := wrong_side(path.name, target[0]):
        notify(f"{problem} Check its name, and that its file says RAS or LPS rightly.")
    if np.linalg.norm(target) > _BRAIN_RADIUS:
        notify(
            f'The target of "{path.name}" is {np.linalg.norm(target):.0f} mm from AC and PC, '
            "outside the brain. Check that the line and the landmarks are on the same scan."
        )
    elif np.linalg.norm(target) > np.linalg.norm(entry) + 10:
        notify(f'The entry of "{path.name}" lies deeper than its target. Check their names.')
    elif target[0] * entry[0] < 0 and min(abs(target[0]), abs(entry[0])) > 2:
        notify(f'"{path.name}" crosses the midline. Check that its entry is on the side you meant.')


def _check_same_patient(fit: LandmarkWarp, landmarks: Node) -> None:
    """A warp of another patient, or of another scan's coordinates, would give plausible depths."""
    names = [mark.name for mark in landmark_marks(landmarks)]
    here = dict(zip(_labels(names), points_of(landmarks), strict=True))
    gaps = {
        name: float(np.linalg.norm(here[name] - point))
        for name, point in zip(_labels(fit.names), fit.patient, strict=True)
        if name in here and np.isfinite(here[name]).all()
    }
    moved = [f"{name} ({gap:.1f} mm)" for name, gap in gaps.items() if gap > _SAME_LANDMARK]
    if moved:
        notify(
            f"The warp was fitted to landmarks that lie elsewhere: {listed(moved, 4)}. Check that "
            "it is this patient's, on this scan, or warp again."
        )


def _labels(names: Sequence[str]) -> list[str]:
    return [label or name for label, name in zip(known_labels(names), names, strict=True)]


def _scan(patient: Node | None, file: Path | None, paths: list[Trajectory]) -> Volume | None:
    """The patient's scan, or else the one in the file. A picture is no reason to refuse a plan."""
    if patient is None and file is not None:
        try:
            scratch = new_scene()
            scan = volume_of(files.read_volume(scratch, file))
            return Volume(scan.values.copy(), scan.ijk_to_ras)
        except InputError as error:
            notify(f"{error} Name the patient's scan to have it in the report.")
    if patient is None:
        return None
    scan = volume_of(patient)
    outside = [path.name for path in paths if not scan.grid.contains(path.target)]
    if outside:
        notify(
            f'The target of {listed(outside)} lies outside "{patient.GetName()}". Check that the '
            "scan is aligned to the one that the line was drawn on."
        )
    return scan
