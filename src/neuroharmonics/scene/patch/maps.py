"""Jobs that put one of the paper's three kinds of map on a copy of a model."""

from collections.abc import Mapping

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes import surface_of, volume_of
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.patch import curvature, sample_volume, thickness
from neuroharmonics.scene.job import job
from neuroharmonics.scene.patch.models import (
    MEAN_CURVATURE,
    UNITS,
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
    """A copy of a model with ``mean_curvature`` (gyri positive) and ``gaussian_curvature``.

    `kind`, "mean" or "gaussian", is the one shown. Closed surfaces, and patches extracted or cut
    here, know their outside. For another open surface `outside` can name it: "front" (from which
    triangles run anticlockwise) or "back".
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
    """A copy of the model `white` with the array ``thickness`` (mm) up to the model `pial`.

    `method` is "closest" (the mean of the nearest distances there and back; any two meshes) or
    "linked" (between vertices of the same number).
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
    """A copy of a model with a volume's values, in an array named after the volume.

    With the model `pial`, they are averaged through the cortex from `model` to there.
    `interpolation` is "linear" or "nearest"; "auto" is nearest for a label map only.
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
    values, unit = new[array], UNITS.get(array, "")
    low, median, high = np.nanpercentile(values, [5, 50, 95]).tolist()
    figures = [
        Figure("array", "Array", array),
        Figure("median", "Median", median, unit),
        Figure("middle_90_percent", "5th and 95th percentiles", [low, high], unit),
        Figure("missing", "Vertices without a value", int(np.isnan(values).sum())),
    ]
    maps = {**maps_of(model), **new}
    return add_result(
        scene, model, f"{model.GetName()} {array}", surface, maps, array, Summary(title, figures)
    )
