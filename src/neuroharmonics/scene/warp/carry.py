"""Carrying nodes through a fitted warp, to the patient or to the atlas."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import slicer

from neuroharmonics import files
from neuroharmonics.core.errors import InputError, listed, require_choice
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.volumes import volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.saving import write_files
from neuroharmonics.scene.warp import record
from neuroharmonics.scene.warp import targets as checks
from neuroharmonics.scene.warp.atlases import as_list, labels_atlas
from neuroharmonics.scene.warp.carrying import Carrier
from neuroharmonics.scene.warp.folders import free_path
from neuroharmonics.scene.warp.layers import is_segmentation
from neuroharmonics.scene.warp.pictures import target_pictures
from neuroharmonics.scene.warp.transforms import refuse_if_under, spline_of
from neuroharmonics.warp.inverse import Reversed
from neuroharmonics.warp.sides import acpc_matrix, find_midline
from neuroharmonics.warp.structures import one_for_each_side

DIRECTIONS = ("atlas", "patient")


@dataclass(frozen=True, eq=False, repr=False)
class CarryResult:
    """The carried `nodes`, in the order of their originals, and the names of their `files`.

    `targets` says where each point, model and structure now lies, if there is any.
    """

    nodes: tuple[Node, ...]
    targets: Table | None
    summary: Summary
    files: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return repr(self.summary)


@job
def carry_nodes(
    scene: Scene,
    transform: Node,
    nodes: Node | Sequence[Node],
    *,
    to: str,
    reference: Node | None = None,
    progress: Progress = silent,
) -> CarryResult:
    """Carry points, models and images through a warp, in either direction.

    Carrying each patient's electrodes to the atlas puts them all in one space, to be compared.
    Whatever has a side in its name is checked against the patient's midline.

    Parameters
    ----------
    transform : vtkMRMLTransformNode
        A warp from `warp_atlas`, `fit_warp` or `load_warp`.
    nodes : node, or several
        Markups, models, label maps, segmentations and scalar volumes. Labels are kept as they
        are; other volumes are interpolated.
    to : "atlas" or "patient"
        Where they go. They must now lie in the other.
    reference : vtkMRMLScalarVolumeNode, optional
        An image of that place, on whose grid images come out. Without one they keep their voxel
        size.

    Returns
    -------
    CarryResult
        New `nodes`, and a table of `targets` in RAS millimetres, each with the warp's 95% radius.
    """
    require_choice("The place to carry to", to, DIRECTIONS)
    nodes, spline = as_list(nodes), spline_of(transform)
    if not nodes:
        raise InputError("There is nothing to carry. Choose points, a model or an image.")
    for node in nodes:
        refuse_if_under(node, transform)
    kept = record.record_in(transform, contents=False)
    fit = None if kept is None else record.fit_from(kept)
    midline = None if fit is None else find_midline(fit)
    to_patient = to == "patient"
    back = spline if to_patient else Reversed(spline)
    scan = None if reference is None else volume_of(reference)
    covered = None if scan is None else scan.grid
    grid = None if covered is None else covered.rectangular()
    carrier = Carrier(scene, back, grid, "warped" if to_patient else "in atlas")

    copies, targets, layers = [], [], []
    for done, node in enumerate(nodes):
        part = stage(progress, done / len(nodes), (done + 1) / len(nodes))
        if isinstance(node, slicer.vtkMRMLModelNode):
            copies.append(carrier.model(node, part))
            targets += checks.model_targets(node.GetName(), copies[-1], None, midline, to_patient)
        elif isinstance(node, slicer.vtkMRMLMarkupsNode):
            copies.append(carrier.markups(node))
            targets += checks.point_targets(node.GetName(), copies[-1], None)
        elif is_segmentation(node) or isinstance(node, slicer.vtkMRMLLabelMapVolumeNode):
            atlas = labels_atlas(node)
            found = atlas.structures
            if midline is not None:
                across = midline.in_atlas if to_patient else midline.in_patient
                found = [half for each in found for half in one_for_each_side(each, across)]
            targets += checks.structure_targets(back, found, covered, stage(part, 0, 0.3))
            carried = carrier.atlas(atlas, stage(part, 0.3, 1))
            copies.append(carried.node)
            layers += carried.layers
        else:
            copies.append(carrier.image(node, part))

    names = listed(f'"{node.GetName()}"' for node in nodes)
    summary = Summary(
        f"Carried to the {to}",
        [Figure("to", "Carried to", to), Figure("nodes", "Now in", [n.GetName() for n in copies])],
        headline=f"Carried {names} from the {'atlas' if to_patient else 'patient'} to the {to}.",
    )
    table = None
    if targets:
        centres = np.array([target.centre for target in targets])
        others = back(centres)
        in_atlas, in_patient = (others, centres) if to_patient else (centres, others)
        checks.check_sides(targets, in_patient, midline, summary)
        checks.check_shapes(targets, layers, "the reference image", summary)
        radii = centres[:, 0] * np.nan if fit is None else fit.error_radius(in_atlas)
        to_acpc = acpc_matrix(fit) if fit is not None and to_patient else None
        table = checks.target_table(targets, radii, to_acpc)
        summary.tables.append(checks.in_order(table, checks.by_importance(targets)))
        wrong = checks.on_the_wrong_side(targets)
        found_at = checks.target_headline(targets, table)
        summary.headline = found_at if wrong else f"{summary.headline} {found_at}"
        if reference is not None and scan is not None:
            summary.pictures += target_pictures(back, targets, radii, {reference.GetName(): scan})
    return CarryResult(tuple(copies), table, summary, tuple(map(record.file_name_of, nodes)))


def carry_to_patient(
    scene: Scene,
    transform: Node,
    node: Node,
    patient: Node | None = None,
    *,
    progress: Progress = silent,
) -> Node:
    """Carry one node of the atlas to the patient: `carry_nodes` without its table.

    Parameters
    ----------
    transform : vtkMRMLTransformNode
        A fitted warp. It may have been saved and loaded.
    node : node
        A label map, segmentation, scalar volume, model or markups node.
    patient : vtkMRMLScalarVolumeNode, optional
        The scan on whose grid an image comes out. Without one it keeps its voxel size.

    Returns
    -------
    node
        A new one of the same class.
    """
    result = carry_nodes(
        scene, transform, [node], to="patient", reference=patient, progress=progress
    )
    return result.nodes[0]


@write_files.register
def _write_carried(result: CarryResult, folder: Path) -> None:
    if result.targets is not None:
        files.write_table(result.targets, folder / "targets_table.csv")
    kinds = {
        "vtkMRMLModelNode": "surface",
        "vtkMRMLMarkupsNode": "landmarks",
        "vtkMRMLSegmentationNode": "segmentation",
    }
    for node, name in zip(result.nodes, result.files, strict=True):
        kind = next((kind for node_class, kind in kinds.items() if node.IsA(node_class)), "volume")
        files.write_node(node, free_path(folder, name, kind))
