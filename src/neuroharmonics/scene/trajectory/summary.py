"""What is reported of trajectories: the answer, two tables, and a page for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neuroharmonics.core.errors import listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures.slices import Region
from neuroharmonics.core.pictures.trajectory import TrajectoryPicture
from neuroharmonics.core.summary import RESEARCH_ONLY, Figure, Summary, Table
from neuroharmonics.core.volume import Volume
from neuroharmonics.scene.trajectory.acpc import (
    ACPC_AXES,
    coordinate_columns,
    frame_figures,
    frame_remark,
)
from neuroharmonics.warp import LandmarkWarp
from neuroharmonics.warp.names import plain
from neuroharmonics.warp.passage import Passage
from neuroharmonics.warp.structures import Structure
from neuroharmonics.warp.trajectory import Trajectory

Meetings = list[tuple[Structure, Passage]]

_ON_THE_PAGE = 10
_ACROSS = {"10 mm before": -10, "5 mm before": -5, "at the target": 0, "3 mm past": 3}
_ANGLES = (
    "The sagittal angle is up from the anterior direction, in the mid-sagittal projection. The "
    "coronal angle is outwards from the vertical, in the coronal projection."
)
_CHANCE = (
    "Depths count from the entry. The chance is that of the warp's error model, with each "
    "structure moved as a whole. It leaves out errors in the atlas's outlines, the patient's own "
    "shape and size of a structure, errors that all landmarks share, distortion of the scan, brain "
    "shift, and the width and placing error of an instrument. Vessels, sulci and anything else "
    "that the atlas lacks are not checked."
)


def trajectory_summary(
    paths: Sequence[Trajectory],
    meetings: Sequence[Meetings],
    fit: LandmarkWarp | None,
    scan: Volume | None,
) -> tuple[Summary, Table, Table | None]:
    """The summary, and its tables of trajectories and of structures. No warp, no `meetings`."""
    frame = paths[0].frame
    ordered = list(map(_in_order, paths, meetings or [[]] * len(paths)))
    pairs = list(zip(paths, ordered, strict=True))
    trajectories = _trajectory_table(paths)
    structures = _structure_table(pairs) if any(ordered) else None
    figures = [
        Figure("trajectories", "Trajectories", [path.name for path in paths]),
        Figure("lengths", "Length", [path.length for path in paths], "mm"),
        Figure("sagittal_angles", "Sagittal angle", [path.sagittal_angle for path in paths], "°"),
        Figure("coronal_angles", "Coronal angle", [path.coronal_angle for path in paths], "°"),
        *frame_figures(frame),
    ]
    summary = Summary("Trajectory", figures, [trajectories])
    summary.headline = " ".join(_answer(*pair) for pair in pairs[:2])
    if len(paths) > 2:
        summary.headline += f" The table has {len(paths) - 2} more."
    summary.remarks += [_ANGLES, frame_remark(frame)]
    if structures is not None:
        summary.tables.insert(0, structures)
        summary.remarks.append(_CHANCE)
        _warn(ordered)
    elif fit is not None:
        notify("The warp carried no structures, so none is measured. Warp again with an atlas.")
    summary.remarks.append(RESEARCH_ONLY)
    summary.pictures += [_page(path, met, fit, scan) for path, met in pairs]
    return summary, trajectories, structures


def _in_order(path: Trajectory, met: Meetings) -> Meetings:
    """What holds the target, then what is passed on the way back to the entry, then the nearest."""

    def rank(pair: tuple[Structure, Passage]) -> float:
        spans, distance = pair[1].spans, pair[1].distance
        return -min(spans[-1][1], path.length) if spans else np.nan_to_num(distance, nan=np.inf)

    return sorted(met, key=rank)


def _answer(path: Trajectory, met: Meetings) -> str:
    angles = (("sagittal", path.sagittal_angle), ("coronal", path.coronal_angle))
    parts = [f"{kind} angle {angle:z.1f}°" for kind, angle in angles if np.isfinite(angle)]
    text = f"{path.name}: {path.length:.1f} mm long, {', '.join(parts)}."
    known = [pair for pair in met if not np.isnan(pair[1].distance)]
    if not known:
        return text
    # The structure that the path is named after, or else the one at its target.
    structure, passage = min(
        known, key=lambda pair: (plain(pair[0].name) != plain(path.name), pair[1].from_target)
    )
    start, end = passage.spans[-1] if passage.spans else (np.nan, np.nan)
    if end >= path.length:
        text += f" It ends in {structure.name}, {path.length - start:.1f} mm after entering it"
    elif passage.spans:
        text += f" It leaves {structure.name} {path.length - end:.1f} mm before the target"
    else:
        text += f" It misses {structure.name} by {passage.distance:.1f} mm"
    chance = "" if np.isnan(passage.chance) else f" (chance of a hit: {_percent(passage.chance)})"
    return f"{text}{chance}" + (f"; but: {structure.problem}." if structure.problem else ".")


def _percent(chance: float) -> str:
    """A model gives no certainty."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def _trajectory_table(paths: Sequence[Trajectory]) -> Table:
    frame = paths[0].frame
    columns: dict[str, Any] = {
        "Trajectory": [path.name for path in paths],
        "Side": ["right" if path.side > 0 else "left" for path in paths],
        "Length (mm)": [path.length for path in paths],
        "Sagittal angle (°)": [path.sagittal_angle for path in paths],
        "Coronal angle (°)": [path.coronal_angle for path in paths],
    }
    main = [*columns, *(f"Target {axis} (mm)" for axis in ACPC_AXES)]
    for end in ("target", "entry"):
        points, prefix = np.array([getattr(path, end) for path in paths]), f"{end.title()} "
        columns |= coordinate_columns("RAS", points, prefix)
        columns |= coordinate_columns(ACPC_AXES, frame.to_acpc(points), prefix)
    return Table(
        "Trajectories", columns | {"Note": [RESEARCH_ONLY] * len(paths)}, main_columns=main
    )


def _structure_table(pairs: Sequence[tuple[Trajectory, Meetings]]) -> Table:
    """A row for each way through a structure, and for each structure that is missed."""
    rows = [
        {
            "Trajectory": path.name,
            "Structure": structure.name,
            "Chance (%)": 100 * passage.chance,
            "Enters (mm)": start,
            "Leaves (mm)": end,
            "Distance (mm)": passage.distance,
            "Check": "; ".join(filter(None, [structure.problem, _where(path, passage, end)])),
            "Enters, before target (mm)": path.length - start,
            "Leaves, before target (mm)": path.length - end,
            "Label": structure.label,
            "Note": RESEARCH_ONLY,
        }
        for path, met in pairs
        for structure, passage in met
        for start, end in passage.spans[::-1] or [(np.nan, np.nan)]
    ]
    columns = {heading: [row[heading] for row in rows] for heading in rows[0]}
    main = list(columns)[len(pairs) == 1 : 7]
    return Table("Structures", columns, {"Chance (%)": 0, "Distance (mm)": 1}, main)


def _where(path: Trajectory, passage: Passage, end: float) -> str:
    if end >= path.length:
        return "holds the target"
    return "" if np.isnan(passage.ahead) else f"begins {passage.ahead:.1f} mm past the target"


def _warn(meetings: Sequence[Meetings]) -> None:
    met = [pair for each in meetings for pair in each]
    flawed = {f"{s.name} ({s.problem})" for s, p in met if s.problem and p.distance < 5}
    if flawed:
        notify(f"Check these structures in the warp's report first: {listed(sorted(flawed))}.")
    if all(np.isnan(passage.chance) for _, passage in met):
        notify(
            "This warp has no error model, so no chance is given. Warp again, with at least 8 "
            "landmarks that do not lie in one plane."
        )


def _page(
    path: Trajectory, met: Meetings, fit: LandmarkWarp | None, scan: Volume | None
) -> TrajectoryPicture:
    ends = np.array([path.target, path.entry])
    places = np.hstack([path.frame.to_acpc(ends), ends])
    headings = (*ACPC_AXES, *"RAS")
    tables = [Table("Ends", {"End": ["Target", "Entry"], **coordinate_columns(headings, places)})]
    # Every structure that is hit is listed, and the nearest others fill the page.
    near = [pair for row, pair in enumerate(met) if pair[1].spans or row < _ON_THE_PAGE]
    regions = []
    if near and fit is not None:
        tables.append(_structure_table([(path, near)]))
        to_atlas = fit.to_atlas
        regions = [Region(s.name, s.colour, s.image, s.level, to_atlas) for s, _ in near]
    return TrajectoryPicture(
        f"{path.name}: to the patient's {'right' if path.side > 0 else 'left'}",
        _answer(path, met).removeprefix(f"{path.name}: "),
        path.target,
        path.entry,
        path.planes_along(1.15 * path.length + 15),
        {
            f"Across, {name}": path.plane_across(path.length + past, 32.0)
            for name, past in _ACROSS.items()
        },
        scan,
        regions,
        tables,
        " ".join([_ANGLES, *([_CHANCE] if regions else []), RESEARCH_ONLY]),
    )
