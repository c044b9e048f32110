"""Jobs that make a mesh: from a T1, or from an uneven one."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import Plot, SlicesPicture
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes import add_label_map, add_model, surface_of, volume_of
from neuroharmonics.nodes.host import Node, Scene, require_node
from neuroharmonics.nodes.transforms import from_vtk_matrix
from neuroharmonics.patch import Box, Remeshing, Tissues, classify_tissues, remesh, white_surface
from neuroharmonics.patch.quadrics import curvature_as_wound
from neuroharmonics.patch.remeshing import check_edge_length, smallest_angles
from neuroharmonics.patch.tissue import TISSUES, histogram
from neuroharmonics.scene.job import job
from neuroharmonics.scene.patch.models import (
    MEAN_CURVATURE,
    SOURCE_VERTEX,
    PatchResult,
    add_result,
    maps_of,
    show,
    shown_map,
    size_figures,
    size_in_words,
)
from neuroharmonics.scene.saving import write_files

_COLOURS = (0.25, 0.45, 0.85), (0.35, 0.7, 0.4), (1.0, 0.85, 0.3)
_LABELS = dict(enumerate(zip(TISSUES, _COLOURS, strict=True), start=1))


@dataclass(frozen=True, eq=False)
class ExtractionResult:
    """The grey/white surface as a `model`, and the label map `tissues`: 1 CSF, 2 grey, 3 white."""

    model: Node
    tissues: Node
    summary: Summary


@write_files.register
def _(result: ExtractionResult, folder: Path) -> None:
    files.write_node(result.model, folder / "white.vtp")
    files.write_node(result.tissues, folder / "tissues.nii.gz")


@job
def extract_white_surface(
    scene: Scene,
    t1: Node,
    region: Node | Sequence[float],
    *,
    threshold: float | None = None,
    even: bool = True,
    edge_length: float | None = None,
    all_pieces: bool = False,
    progress: Progress = silent,
) -> ExtractionResult:
    """Classify a region of a T1, and take the surface where grey and white are equally likely.

    Parameters
    ----------
    t1 : vtkMRMLScalarVolumeNode
    region : vtkMRMLMarkupsROINode, or six numbers
        The numbers are two opposite corners, in RAS mm.
    threshold : float
        An intensity to use for the surface, in place of the fitted one.
    even : bool
        Whether to even out the triangles.
    edge_length : float
        Of the even triangles, in mm. By default, about a voxel.
    all_pieces : bool
        Keep more than the largest piece of surface.

    Returns
    -------
    ExtractionResult
        The `model`, with the array ``mean_curvature`` (1/mm), and the label map `tissues`.
    """
    check_edge_length(edge_length)
    progress(0, "Classifying tissues")
    tissues = classify_tissues(volume_of(t1), _box_of(region))
    progress(0.1, "Finding the surface")
    surface = white_surface(tissues, threshold=threshold, all_pieces=all_pieces)
    level = float(tissues.model.thresholds[1]) if threshold is None else threshold
    figures = [Figure("threshold", "Grey/white intensity", level)]
    if even:
        evened = remesh(surface, edge_length=edge_length, progress=stage(progress, 0.2, 0.9))
        figures += _remeshing_figures(surface, evened)
        surface = evened.surface
    mean = curvature_as_wound(surface, stage(progress, 0.9, 1)).mean

    model = add_model(scene, surface, f"{t1.GetName()} white", {MEAN_CURVATURE: mean})
    labels = add_label_map(scene, tissues.labels, f"{t1.GetName()} tissues", _LABELS)
    slices = SlicesPicture(
        "White matter in the region",
        tissues.box.centre,
        tissues.image,
        outlines=tissues.labels,
        labels={3: _LABELS[3]},
    )
    summary = Summary(
        "White surface",
        headline=f"The white surface has {size_in_words(surface)}. It lies at the intensity "
        f"{level:.4g}.",
        figures=[*size_figures(surface), *figures],
        tables=[_tissue_table(tissues)],
        plots=[_mixture_plot(tissues, level)],
        pictures=[show(model, surface, MEAN_CURVATURE), slices],
    )
    return ExtractionResult(model, labels, summary)


@job
def remesh_model(
    scene: Scene, model: Node, *, edge_length: float | None = None, progress: Progress = silent
) -> PatchResult:
    """Make a model's triangles nearly equilateral. Its maps follow.

    Parameters
    ----------
    model : vtkMRMLModelNode
    edge_length : float
        In mm. The default keeps the number of triangles about the same.

    Returns
    -------
    PatchResult
    """
    surface = surface_of(model)
    evened = remesh(surface, edge_length=edge_length, progress=progress)
    maps = {
        name: evened.carry(values)
        for name, values in maps_of(model).items()
        if name != SOURCE_VERTEX
    }
    summary = Summary(
        "Remeshing",
        [*size_figures(evened.surface), *_remeshing_figures(surface, evened)],
        headline=f"The even surface has {size_in_words(evened.surface)}. It moved by "
        f"{evened.shifts.mean():.2f} mm on average, and {evened.shifts.max():.2f} mm at most.",
    )
    return add_result(
        scene,
        model,
        f"{model.GetName()} even",
        evened.surface,
        maps,
        shown_map(model, maps),
        summary,
    )


def _box_of(region: Node | Sequence[float]) -> Box:
    if isinstance(region, Sequence | np.ndarray) and not isinstance(region, str):
        if np.size(region) != 6:
            raise InputError("A box needs six numbers: R, A and S of two opposite corners.")
        return Box.between(*np.reshape(region, (2, 3)))
    require_node(region, "vtkMRMLMarkupsROINode")
    matrix = from_vtk_matrix(region.GetObjectToWorldMatrix())
    scales = np.linalg.norm(matrix[:3, :3], axis=0)
    return Box(matrix[:3, 3], scales * region.GetSize(), (matrix[:3, :3] / scales).T)


def _remeshing_figures(before: Surface, evened: Remeshing) -> list[Figure]:
    angles = [float(np.percentile(smallest_angles(s), 1)) for s in (before, evened.surface)]
    lost = 1 - evened.surface.area / before.area
    if lost > 0.1:
        notify(
            f"Triangles this large cut across the folds, and lose {lost:.0%} of the area. "
            "Use a shorter edge."
        )
    return [
        Figure("edge_length", "Edge length", evened.edge_length, "mm"),
        Figure("angle_before", "Smallest angles (1st percentile), before", angles[0], "degrees"),
        Figure("angle_after", "Smallest angles (1st percentile), after", angles[1], "degrees"),
        Figure("mean_shift", "Surface moved, mean", float(evened.shifts.mean()), "mm"),
        Figure("largest_shift", "Surface moved, most", float(evened.shifts.max()), "mm"),
    ]


def _tissue_table(tissues: Tissues) -> Table:
    counts = np.bincount(tissues.labels.values.ravel(), minlength=4)[1:]
    return Table(
        "Tissues",
        {
            "Tissue": TISSUES,
            "Mean intensity": tissues.model.means,
            "Standard deviation": tissues.model.deviations,
            "Volume (mm³)": counts * tissues.labels.grid.voxel_volume,
        },
    )


def _mixture_plot(tissues: Tissues, threshold: float) -> Plot:
    levels, shares, step = histogram(tissues.image.values[tissues.labels.values > 0].astype(float))
    fitted = dict(zip(TISSUES, tissues.model.densities(levels).T, strict=True))
    series = {"voxels": shares / step, **fitted}
    return Plot("Intensities in the region", "Intensity", "Density", levels, series, mark=threshold)
