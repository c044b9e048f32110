"""Jobs that put curvature, thickness or a volume's values on a copy of a model."""

from collections.abc import Mapping

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.map_units import unit_of
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes import surface_of, volume_of
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.patch import curvature, sample_volume, thickness
from neuroharmonics.scene.job import job
from neuroharmonics.scene.patch.models import (
    MEAN_CURVATURE,
    PatchResult,
    add_result,
    earlier_curvature,
    maps_of,
)


@job
def map_curvature(
    scene: Scene,
    model: Node,
    *,
    kind: str = "mean",
    outside: str = "auto",
    progress: Progress = silent,
) -> PatchResult:
    """Map the curvature of a surface.

    Parameters
    ----------
    model : vtkMRMLModelNode
    kind : "mean" or "gaussian"
        The one to show.
    outside : "auto", "front" or "back"
        An open surface's outer side. From the front, its triangles run anticlockwise. Closed
        surfaces, and patches that were extracted or cut here, know their own.

    Returns
    -------
    PatchResult
        A copy with ``mean_curvature`` (1/mm, positive on gyri) and ``gaussian_curvature`` (1/mm²).
    """
    require_choice("The kind of curvature", kind, ("mean", "gaussian"))
    surface = surface_of(model)
    found = curvature(surface, outside=outside, earlier=earlier_curvature(model), progress=progress)
    maps = {MEAN_CURVATURE: found.mean, "gaussian_curvature": found.gaussian}
    return _mapped(scene, model, surface, maps, f"{kind}_curvature", "Curvature")


@job
def map_thickness(
    scene: Scene, white: Node, pial: Node, *, method: str = "closest", progress: Progress = silent
) -> PatchResult:
    """Map the thickness of the cortex between two surfaces.

    Parameters
    ----------
    white, pial : vtkMRMLModelNode
    method : "closest" or "linked"
        "closest" is the mean of the nearest distances there and back, and suits any two meshes.
        "linked" is the distance between vertices of the same number.

    Returns
    -------
    PatchResult
        A copy of `white` with the array ``thickness`` (mm).
    """
    surface = surface_of(white)
    values = thickness(surface, surface_of(pial), method=method, progress=progress)
    return _mapped(scene, white, surface, {"thickness": values}, "thickness", "Thickness")


@job
def map_volume(
    scene: Scene,
    model: Node,
    volume: Node,
    *,
    pial: Node | None = None,
    interpolation: str = "auto",
    progress: Progress = silent,
) -> PatchResult:
    """Map a volume's values on a surface.

    Parameters
    ----------
    model : vtkMRMLModelNode
    volume : vtkMRMLScalarVolumeNode
    pial : vtkMRMLModelNode
        If given, the values are averaged through the cortex, from `model` to here.
    interpolation : "auto", "linear" or "nearest"
        "auto" is nearest for a label map only.

    Returns
    -------
    PatchResult
        A copy with an array that is named after the volume, and is NaN outside it.
    """
    surface, image = surface_of(model), volume_of(volume)
    is_labels = volume.IsA("vtkMRMLLabelMapVolumeNode")
    if is_labels and pial is not None:
        raise InputError(
            f'Labels cannot be averaged. Sample "{volume.GetName()}" without a pial surface.'
        )
    if interpolation == "auto":
        interpolation = "nearest" if is_labels else "linear"
    outer = None if pial is None else surface_of(pial)
    values = sample_volume(
        image, surface, pial=outer, interpolation=interpolation, progress=progress
    )
    if np.isnan(values).all():
        raise InputError(
            f'"{volume.GetName()}" has no value anywhere on "{model.GetName()}". '
            "Check that they are in one space."
        )
    array = volume.GetName()
    return _mapped(scene, model, surface, {array: values}, array, "Volume on the surface")


def _mapped(
    scene: Scene, model: Node, surface: Surface, new: Mapping[str, Array], array: str, title: str
) -> PatchResult:
    """Of the `new` maps, `array` is shown and summarised."""
    values, unit = new[array], unit_of(array)
    low, median, high = np.nanpercentile(values, [5, 50, 95]).tolist()
    figures = [
        Figure("array", "Array", array),
        Figure("median", "Median", median, unit),
        Figure("middle_90_percent", "5th and 95th percentiles", [low, high], unit),
        Figure("missing", "Vertices without a value", int(np.isnan(values).sum())),
    ]
    headline = (
        f'The median of "{array}" is {figures[1].text}. Nine in ten vertices lie between '
        f"{as_text(low, unit)} and {as_text(high, unit)}."
    )
    maps, summary = {**maps_of(model), **new}, Summary(title, figures, headline=headline)
    return add_result(scene, model, f"{model.GetName()} {array}", surface, maps, array, summary)
