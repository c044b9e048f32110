"""The whole of AtlasWarp in one call."""

from collections.abc import Sequence

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.volume import Grid
from neuroharmonics.nodes.display import show_volume
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.volumes import add_volume, volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.warp import belonging, pictures, record
from neuroharmonics.scene.warp import targets as checks
from neuroharmonics.scene.warp.atlases import as_list, atlas_of
from neuroharmonics.scene.warp.carrying import Carrier
from neuroharmonics.scene.warp.checking import (
    check_landmarks,
    check_reach,
    map_folding,
    patient_frame,
)
from neuroharmonics.scene.warp.fitting import WarpResult, fit_pairs, new_transform
from neuroharmonics.scene.warp.pairs import Uncertainty, checked_pairs
from neuroharmonics.scene.warp.targets import Target
from neuroharmonics.scene.warp.transforms import make_displacement_field
from neuroharmonics.warp.sides import find_midline
from neuroharmonics.warp.structures import one_for_each_side

JACOBIAN_VOXELS = 300_000


@job
def warp_atlas(
    scene: Scene,
    atlas_landmarks: Node,
    patient_landmarks: Node,
    *,
    atlas: Node | Sequence[Node] | None = None,
    patient: Node | None = None,
    atlas_image: Node | None = None,
    models: Sequence[Node] = (),
    points: Node | None = None,
    scans: Sequence[Node] = (),
    threshold: float = 0.5,
    kind: str = "spline",
    smoothing: float | str = "auto",
    uncertainty: Uncertainty = "auto",
    leave_out: str | Sequence[str] = (),
    field: bool = False,
    progress: Progress = silent,
) -> WarpResult:
    """Fit and check the warp as `fit_warp` does, and carry the atlas to the patient.

    Each structure, model and point becomes a target, with a 95% error radius. One that has a side
    in its name is checked against the patient's midline, and one label for both sides gives two.

    Parameters
    ----------
    atlas_landmarks, patient_landmarks : vtkMRMLMarkupsNode
        The same landmarks in both. They are paired by name.
    atlas : node, or several
        Label maps, segmentations, and scalar volumes of one structure's probabilities, from 0 to 1
        or in percent. `load_atlas` reads them from files and folders.
    patient : vtkMRMLScalarVolumeNode, optional
        The scan on whose grid images come out. Without one they keep their voxel size.
    atlas_image : vtkMRMLScalarVolumeNode, optional
        The atlas's own scan. It is carried too, and the atlas's landmarks are checked against it.
    models : vtkMRMLModelNodes
        Models in the atlas.
    points : vtkMRMLMarkupsNode, optional
        Points in the atlas.
    scans : vtkMRMLScalarVolumeNodes
        More of the patient's scans, aligned by `coregister`. The first target is pictured on each.
    threshold : float
        The probability at which outlines are drawn. A value above 1 is in percent.
    kind, smoothing, uncertainty, leave_out
        As in `fit_warp`.
    field : bool
        Also sample the warp as `make_displacement_field` does.

    Returns
    -------
    WarpResult
        The transform, a carried copy of each input, the Jacobian map in atlas volume per patient
        volume, and the table of targets in millimetres. One label map stays a label map; any other
        `atlas` becomes a segmentation.
    """
    scan = None if patient is None else volume_of(patient)
    covered = None if scan is None else scan.grid
    grid = None if covered is None else covered.rectangular()  # NIfTI cannot hold a tilted gantry
    shown = {node.GetName(): volume_of(node) for node in (*as_list(patient), *as_list(scans))}
    source, models = atlas_of(atlas, threshold), as_list(models)

    progress(0.0, "Fitting the warp")
    pairs = checked_pairs(atlas_landmarks, patient_landmarks, leave_out)
    fit = fit_pairs(pairs, atlas_landmarks, patient_landmarks, kind, smoothing, uncertainty)
    progress(0.05, "Checking the landmarks")
    summary = check_landmarks(fit, pairs)
    on_scan = grid is not None and grid.contains(fit.patient).any()
    around = Grid.around(fit.fitted, 1.0, np.ptp(fit.fitted, axis=0).max() / 4)
    region = grid if grid and on_scan else around
    jacobian = map_folding(fit, region, JACOBIAN_VOXELS, summary, stage(progress, 0.05, 0.1))
    belonging.check_patient(fit, patient)
    belongs = True
    if source.nodes or models or points is not None or atlas_image is not None:
        belongs = belonging.check_atlas(
            fit, atlas_image, source.structures, summary, stage(progress, 0.1, 0.2)
        )
    transform = new_transform(scene, fit, grid, stage(progress, 0.2, 0.3))

    structures = source.structures
    to_acpc, frame_remarks = patient_frame(fit, pairs)
    midline = find_midline(fit, structures, to_acpc)
    if midline is not None:
        structures = [half for s in structures for half in one_for_each_side(s, midline.in_atlas)]
    targets = checks.structure_targets(
        fit.to_atlas, structures, covered, stage(progress, 0.3, 0.45)
    )
    carrier = Carrier(scene, fit.to_atlas, grid)
    carried = carrier.atlas(source, stage(progress, 0.45, 0.7)) if source.nodes else None
    image_copy = atlas_image and carrier.image(atlas_image, stage(progress, 0.7, 0.85))
    points_copy = points and carrier.markups(points)
    if points is not None:
        targets += checks.point_targets(points.GetName(), points_copy, covered)
    ends, model_copies = np.linspace(0.85, 0.95, len(models) + 1), []
    for number, model in enumerate(models):
        model_copies.append(carrier.model(model, stage(progress, *ends[number : number + 2])))
        targets += checks.model_targets(model.GetName(), model_copies[-1], covered, midline)

    table = None
    if targets:
        centres = np.array([target.centre for target in targets])
        checks.check_sides(targets, centres, midline, summary)
        layers = [] if carried is None else carried.layers
        checks.check_shapes(targets, layers, "the patient's scan", summary)
        summary.remarks += frame_remarks
        check_reach(fit, targets)
        radii = fit.error_radius(fit.to_atlas(centres))
        table = _report_targets(summary, targets, radii, to_acpc)
        summary.pictures += pictures.target_pictures(
            fit.to_atlas, targets, radii, shown, pictures.plate_axes(fit)
        )
    if not belongs and not checks.on_the_wrong_side(targets):
        summary.headline = f"The atlas's landmarks do not belong to it. {summary.headline}"
    if source.maps:
        summary.figures.append(Figure("threshold", "Outlines at probability", source.level))
    if covered is not None and not covered.is_rectangular:
        summary.remarks.append(
            "The scan's slices are sheared, as a tilted gantry leaves them. Images come out on a "
            "rectangular grid with the same slices."
        )
    ordered = (targets[row] for row in checks.by_importance(targets))
    kept = [target.kept() for target in ordered if target.structure is not None]
    record.set_contents(transform, record.contents_record(kept, record.file_of(patient)))

    jacobian_node = add_volume(scene, jacobian, "Warp Jacobian")
    title, limits = pictures.JACOBIAN_TITLE, pictures.JACOBIAN_LIMITS
    show_volume(jacobian_node, title=title, colours="diverging", limits=limits)
    summary.pictures.append(pictures.jacobian_picture(fit, jacobian, scan))
    sampled = None
    if field:
        sampled = make_displacement_field(
            scene, transform, patient, progress=stage(progress, 0.95, 1)
        )
    return WarpResult(
        transform,
        fit,
        summary,
        carried and carried.node,
        image_copy,
        tuple(model_copies),
        points_copy,
        jacobian_node,
        table,
        carried.probabilities if carried else (),
        sampled,
        grid,
        tuple(map(record.file_name_of, models)),
    )


def _report_targets(
    summary: Summary, targets: list[Target], radii: Array, to_acpc: Array | None
) -> Table:
    """Open the summary with the targets. Returns their table in the atlas's own order."""
    table = checks.target_table(targets, radii, to_acpc)
    summary.tables.insert(0, checks.in_order(table, checks.by_importance(targets)))
    summary.headline = checks.target_headline(targets, table)
    return table
