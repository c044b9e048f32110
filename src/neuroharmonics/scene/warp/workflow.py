"""The whole of AtlasWarp in one call."""

from collections.abc import Sequence

import numpy as np

from neuroharmonics.core.pictures import SlicesPicture
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.volume import Grid
from neuroharmonics.nodes.display import show_volume
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.volumes import add_volume, volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.warp import carrying
from neuroharmonics.scene.warp.checking import check_landmarks, map_folding, warn_if_outside
from neuroharmonics.scene.warp.fitting import WarpResult, fit_pairs, new_transform
from neuroharmonics.scene.warp.pairs import Uncertainty, placed_pairs
from neuroharmonics.scene.warp.structures import is_segmentation, layers_of
from neuroharmonics.scene.warp.targets import (
    outline_pictures,
    point_targets,
    structure_targets,
    target_table,
)

JACOBIAN_VOXELS = 300_000


@job
def warp_atlas(
    scene: Scene,
    atlas_landmarks: Node,
    patient_landmarks: Node,
    *,
    atlas: Node | None = None,
    patient: Node | None = None,
    atlas_image: Node | None = None,
    models: Sequence[Node] = (),
    points: Node | None = None,
    kind: str = "spline",
    smoothing: float | str = "auto",
    uncertainty: Uncertainty = "auto",
    leave_out: str | Sequence[str] = (),
    progress: Progress = silent,
) -> WarpResult:
    """Fit and check the warp as `fit_warp` does, and carry the atlas to the patient.

    `atlas` is a label map or segmentation, `atlas_image` a scalar volume, `points` any markups
    node. Each, and each of `models`, gets a warped copy. Images come out on the grid of the volume
    `patient`, or without one at their own voxel size. The structures of `atlas` and the `points`
    make up the target table. The Jacobian map is atlas volume per patient volume.
    """
    scan = None if patient is None else volume_of(patient)
    grid = None if scan is None else scan.grid
    layers = [] if atlas is None else layers_of(atlas)
    models = [models] if hasattr(models, "GetID") else list(models)

    progress(0.0, "Fitting the warp")
    pairs = placed_pairs(atlas_landmarks, patient_landmarks, leave_out)
    fit = fit_pairs(pairs, atlas_landmarks, patient_landmarks, kind, smoothing, uncertainty)
    spline = fit.to_atlas
    progress(0.05, "Checking the landmarks")
    summary = check_landmarks(fit, pairs)
    if patient is not None and grid is not None:
        warn_if_outside(fit, fit.patient, grid, "patient", patient.GetName())
    # A segmentation's voxels stop at its segments, so landmarks may well lie beyond them.
    for image in (atlas_image, None if is_segmentation(atlas) else atlas):
        if image is not None:
            warn_if_outside(fit, fit.atlas, volume_of(image).grid, "atlas", image.GetName())
    on_scan = grid is not None and grid.contains(fit.patient).any()
    region = (
        grid
        if grid and on_scan
        else Grid.around(fit.fitted, 1.0, np.ptp(fit.fitted, axis=0).max() / 4)
    )
    jacobian = map_folding(fit, region, JACOBIAN_VOXELS, summary, stage(progress, 0.1, 0.2))

    transform = new_transform(scene, fit, grid, stage(progress, 0.2, 0.3))
    targets = structure_targets(fit, layers, stage(progress, 0.3, 0.45))
    structures = image_copy = points_copy = None
    if atlas is not None:
        carried = carrying.carry_layers(spline, layers, grid, stage(progress, 0.45, 0.7))
        structures = carrying.add_structures(scene, spline, atlas, carried)
        summary.pictures += outline_pictures(carried, targets, scan)
    if atlas_image is not None:
        image_copy = carrying.carry_image(
            scene, spline, atlas_image, grid, stage(progress, 0.7, 0.85)
        )
    ends = np.linspace(0.85, 1, len(models) + 1)
    model_copies = tuple(
        carrying.carry_model(scene, spline, model, stage(progress, ends[i], ends[i + 1]))
        for i, model in enumerate(models)
    )
    if points is not None:
        points_copy = carrying.carry_markups(scene, spline, points)
        targets += point_targets(points_copy)
    table = target_table(fit, targets) if targets else None
    if table is not None:
        summary.tables.insert(0, table)

    title, limits = "Atlas volume per patient volume", (0.0, 2.0)
    jacobian_node = add_volume(scene, jacobian, "Warp Jacobian")
    show_volume(jacobian_node, title=title, colours="diverging", limits=limits)
    lowest = jacobian.grid.to_ras(np.argwhere(jacobian.values == jacobian.values.min())[0])
    summary.pictures.append(
        SlicesPicture(
            f"Jacobian: {title.lower()}; the warp folds at 0",
            lowest if jacobian.values.min() <= 0 else fit.fitted.mean(axis=0),
            background=scan,
            overlay=jacobian,
            colours="diverging",
            limits=limits,
        )
    )
    return WarpResult(
        transform,
        fit,
        summary,
        structures,
        image_copy,
        model_copies,
        points_copy,
        jacobian_node,
        table,
    )
