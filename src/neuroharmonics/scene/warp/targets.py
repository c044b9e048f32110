"""Carried structures, models and points as targets: where each lies, and what is wrong with it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.volume import Grid
from neuroharmonics.mesh.polydata import from_vtk_points
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.markups import point_descriptions, point_labels, points_of
from neuroharmonics.nodes.models import surface_of
from neuroharmonics.scene.warp.layers import Layer
from neuroharmonics.warp.inverse import Mapping
from neuroharmonics.warp.meshes import mesh_parts
from neuroharmonics.warp.sides import Midline, side_in
from neuroharmonics.warp.structures import (
    NO_TARGET,
    Structure,
    carry_structure,
    half_name,
    planning_rank,
)

ACPC = ("AC-PC right (mm)", "AC-PC anterior (mm)", "AC-PC superior (mm)")
RADIUS = "95% radius (mm)"


@dataclass(eq=False)
class Target:
    """Something that was carried. `side` is the one that its name gives, or 0.

    `outside` is the share of it that lies beyond the grid, and `hollow` says that its centre does
    not lie in it. `faults` has a phrase for each kind of thing that is wrong with it.
    """

    name: str
    side: int
    centre: Array
    volume: float = np.nan
    structure: Structure | None = None
    is_point: bool = False
    outside: float = 0.0
    hollow: bool = False
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def check(self) -> str:
        return "; ".join(self.faults.values())

    @property
    def importance(self) -> tuple[bool, float]:
        """Sorts the wrong side first, then the usual targets, then points, then the rest."""
        return "side" not in self.faults, min(planning_rank(self.name), NO_TARGET - self.is_point)

    def kept(self) -> Structure:
        """Its structure, with what a later job must know of its place in the patient."""
        assert self.structure is not None
        faults = (text for kind, text in self.faults.items() if kind in ("side", "fold", "plane"))
        return replace(self.structure, problem="; ".join(faults), _carried=self.centre)


def structure_targets(
    back: Mapping, structures: Sequence[Structure], grid: Grid | None, progress: Progress
) -> list[Target]:
    """One for each structure. `back` runs from where they are carried to where they lie."""
    targets = []
    for done, each in enumerate(structures):
        progress(done / len(structures), "Measuring the targets")
        centre, volume, filling = carry_structure(back, each)
        target = Target(each.name, each.side, centre, volume, each, outside=_beyond(grid, filling))
        if np.isnan(volume):
            target.faults["fold"] = "the warp folds inside it"
        elif volume:
            target.hollow = not _holds(each, back(centre))
        targets.append(target)
    return targets


def model_targets(
    name: str, carried: Node, grid: Grid | None, midline: Midline | None, in_patient: bool = True
) -> list[Target]:
    """One for the carried model, or one for each side if it is a pair."""
    side = side_in(name)
    try:
        surface = surface_of(carried)
    except InputError:  # fibres, or a volume mesh
        points = from_vtk_points(carried.GetMesh().GetPoints())
        return [Target(name, side, points.mean(axis=0), outside=_beyond(grid, points))]
    across = None
    if midline is not None:
        across = (midline.in_patient if in_patient else midline.in_atlas)(surface.points)
    return [
        Target(
            half_name(name, side, part.side) if part.side else name,
            side or part.side,
            part.centre,
            part.volume,
            outside=_beyond(grid, part.points),
            hollow=part.hollow,
        )
        for part in mesh_parts(surface, across)
    ]


def point_targets(name: str, carried: Node, grid: Grid | None) -> list[Target]:
    """One for each point. Its label gives its side; else its description, or the list's `name`."""
    # Slicer calls a new line "L".
    whole = side_in(name, letters=len(name.strip("_- 0123456789")) > 1)
    rows = zip(point_labels(carried), point_descriptions(carried), points_of(carried), strict=True)
    return [
        Target(
            label,
            side_in(label) or side_in(note.partition(";")[0]) or whole,
            point,
            is_point=True,
            outside=_beyond(grid, point[None]),
        )
        for label, note, point in rows
    ]


def check_sides(
    targets: list[Target], in_patient: Array, midline: Midline | None, summary: Summary
) -> None:
    """Mark targets that lie on the other side than their names say, and warn of them first.

    `in_patient` (n, 3) is where each lies in the patient.
    """
    if midline is not None:
        for target, place in zip(targets, in_patient, strict=True):
            if fault := midline.fault(target.side, place):
                target.faults = {"side": fault, **target.faults}
    elif any(target.side or target.structure for target in targets):
        summary.remarks.append(
            "Left and right were not checked, and no structure was split into sides, since the "
            "landmarks do not show where the midline is. AC and PC would."
        )
    wrong = [target.name for target in on_the_wrong_side(targets)]
    summary.figures.insert(0, Figure("wrong_side", "On the wrong side", wrong))
    if wrong:
        warning = (
            f"Wrong side: {listed(wrong)} {'lies' if len(wrong) == 1 else 'lie'} across the "
            "patient's midline from the side in the name. Check whether the file is mirrored, is "
            "in LPS where RAS was assumed, or has its names exchanged."
        )
        summary.notices.insert(0, warning)
        notify(warning)


def on_the_wrong_side(targets: list[Target]) -> list[Target]:
    return [targets[row] for row in by_importance(targets) if "side" in targets[row].faults]


def check_shapes(targets: list[Target], layers: list[Layer], image: str, summary: Summary) -> None:
    """Mark and warn of targets that are folded, cut, lost or hollow.

    `layers` are the carried structures, on the grid of `image`, which is named for people.
    """
    lost = _without_voxels(layers)
    for target in targets:
        if target.outside == 1:
            target.faults["lost"] = f"outside {image}"
        elif target.outside:
            share = f"{min(max(target.outside, 0.01), 0.99):.0%}"
            target.faults["cut"] = f"cut: {share} lies outside {image}"
        elif target.structure is not None and target.volume and _whole_name(target) in lost:
            target.faults["lost"] = f"smaller than the voxels of {image}"
        if target.hollow:
            target.faults["hollow"] = "centre lies outside the structure"

    def names(fault: str) -> list[str]:
        return [targets[row].name for row in by_importance(targets) if fault in targets[row].faults]

    summary.figures.insert(1, Figure("cut", "Cut by the image's edge", names("cut")))
    if folded := names("fold"):
        notify(f"The warp folds inside {listed(folded)}, so the table gives no place for them.")
    if names("lost"):
        notify(
            f"No voxel of {image} falls in {listed(names('lost'), 12)}: they lie outside it, or "
            "are smaller than its voxels. Use a larger or finer image to see them."
        )
    if names("cut"):
        notify(
            f"The edge of {image} cuts {listed(names('cut'), 12)}, so images show only a part. "
            "The table's centres and volumes are of the whole. Use a larger image to see all."
        )
    hollow = names("hollow")
    if planned := [name for name in hollow if planning_rank(name) < NO_TARGET]:
        notify(
            f"The centre of {listed(planned)} lies outside the structure, so it is no target. "
            "Check whether its label holds several parts."
        )
    if others := [name for name in hollow if name not in planned]:
        summary.remarks.append(
            f"The centre of {listed(others)} lies outside the structure, as it does if that is "
            "curved or in parts. Do not aim at it."
        )


def target_table(targets: list[Target], radii: Array, to_acpc: Array | None) -> Table:
    """The targets in their own order."""
    centres = np.array([target.centre for target in targets])
    acpc = centres * np.nan if to_acpc is None else apply_affine(to_acpc, centres)
    ras = {f"{axis} (mm)": column for axis, column in zip("RAS", centres.T, strict=True)}
    columns = {
        "Target": [target.name for target in targets],
        "Label": [target.structure and target.structure.label for target in targets],
        **ras,
        **dict(zip(ACPC, acpc.T, strict=True)),
        "Volume (mm³)": np.array([target.volume for target in targets]),
        RADIUS: radii,
        "Check": [target.check for target in targets],
    }
    main = ["Target", *(ras if to_acpc is None else ACPC)]
    main += [RADIUS] * bool(np.isfinite(radii).any()) + ["Check"] * any(columns["Check"])
    return Table("Targets", columns, main_columns=main)


def in_order(table: Table, rows: Sequence[int]) -> Table:
    columns = {heading: [cells[row] for row in rows] for heading, cells in table.columns.items()}
    return Table(table.title, columns, table.decimals, table.main_columns)


def by_importance(targets: list[Target]) -> list[int]:
    """Their rows. "Left STN" comes before "Left STN motor", and what has no place comes last."""

    def key(row: int) -> tuple[bool, tuple[bool, float], int]:
        target = targets[row]
        words = len(re.findall(r"[^\W\d_]+", target.name)) * (target.importance[1] < NO_TARGET - 1)
        return not np.isfinite(target.centre).all(), target.importance, words

    return sorted(range(len(targets)), key=key)


def wrong_side_sentence(targets: list[Target]) -> str:
    """How a result opens if anything lies on the wrong side; else nothing."""
    wrong = on_the_wrong_side(targets)
    if not wrong:
        return ""
    more = f", and {len(wrong) - 1} more are on the wrong side too" if len(wrong) > 2 else ""
    more = f", and {wrong[1].name} is on the wrong side too" if len(wrong) == 2 else more
    where = wrong[0].faults["side"].removeprefix("wrong side: ")
    return f"Wrong side: {wrong[0].name} {where} of the midline{more}. Do not plan on this result."


def target_headline(targets: list[Target], table: Table) -> str:
    """Where the first target lies, and its twin on the other side. `table` is in their order."""
    if sentence := wrong_side_sentence(targets):
        return sentence
    rows = [row for row in by_importance(targets)[:2] if np.isfinite(targets[row].centre).all()]
    if not rows:
        return "No target could be placed."
    rows = [row for row in rows if targets[row].importance == targets[rows[0]].importance]
    sentences = []
    for row in rows:
        right, anterior, superior = (table[heading][row] for heading in ACPC)
        where = "at RAS ({:z.1f}, {:z.1f}, {:z.1f}) mm".format(*targets[row].centre)
        if np.isfinite(right):
            where = (
                f"{abs(right):.1f} mm {'right' if right > 0 else 'left'} of, "
                f"{abs(anterior):.1f} mm {'in front of' if anterior > 0 else 'behind'} and "
                f"{abs(superior):.1f} mm {'above' if superior > 0 else 'below'} the "
                "mid-commissural point"
            )
        radius, notes = table[RADIUS][row], list(targets[row].faults.values())
        notes[:0] = [f"95% radius {radius:.1f} mm" if np.isfinite(radius) else "error unknown"]
        name = targets[row].name
        sentences.append(f"{'Point ' * name.isdecimal()}{name} lies {where} ({'; '.join(notes)}).")
    return " ".join(sentences)


def _beyond(grid: Grid | None, points: Array) -> float:
    points = points[np.isfinite(points).all(axis=1)]
    return 0.0 if grid is None or not len(points) else float(np.mean(~grid.contains(points)))


def _holds(structure: Structure, point: Array) -> bool:
    """Either test will do: one voxel of a thin structure does not reach the level all over."""
    values = (structure.image.sample(point[None], order=order, outside=0) for order in (0, 1))
    return any(value[0] >= structure.level for value in values)


def _without_voxels(layers: list[Layer]) -> set[str]:
    lost = set()
    for layer in layers:
        values = layer.image.values
        present = set(np.unique(values[values != 0]).tolist())
        lost |= {name for value, (name, _) in layer.labels.items() if value not in present}
    return lost


def _whole_name(target: Target) -> str:
    return (target.structure and target.structure.whole) or target.name
