"""New models that inherit the maps of the model that they were made from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import scale_for
from neuroharmonics.core.map_units import title_of, unit_of
from neuroharmonics.core.pictures import SurfacePicture
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes import add_model, map_of
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import map_names
from neuroharmonics.nodes.regions import region_names, set_region_names

MEAN_CURVATURE = "mean_curvature"
"""Also how an open patch remembers its outside: unlike a winding, it survives any mirror."""

SOURCE_VERTEX = "source_vertex"
"""Each vertex's number on the surface that a patch was cut from."""


@dataclass(frozen=True, eq=False)
class PatchResult:
    """A new `model`, and the name of the point `array` that it shows, if any."""

    model: Node
    array: str | None
    summary: Summary


def maps_of(model: Node) -> dict[str, Array]:
    """All of a model's maps, each in its stored type. Do not change them."""
    data = model.GetMesh().GetPointData()
    return {name: vtk_to_numpy(data.GetArray(name)) for name in map_names(model)}


def earlier_curvature(model: Node) -> Array | None:
    if MEAN_CURVATURE not in map_names(model):
        return None
    values = map_of(model, MEAN_CURVATURE)
    return values if values.ndim == 1 else None


def shown_map(model: Node, maps: Mapping[str, Array]) -> str | None:
    """Which of `maps` to show on a model made from `model`: the one on show, or the curvature."""
    display = model.GetDisplayNode()
    name = display.GetActiveScalarName() if display and display.GetScalarVisibility() else None
    if name in maps and not _label_names(model, str(name)):
        return str(name)
    return MEAN_CURVATURE if MEAN_CURVATURE in maps else None


def add_result(
    scene: Scene,
    source: Node,
    name: str,
    surface: Surface,
    maps: Mapping[str, Array],
    shown: str | None,
    summary: Summary,
) -> PatchResult:
    """Add a model with `maps`, named as they are on `source`, and its picture to `summary`."""
    model = add_model(scene, surface, name, maps)
    for array in maps.keys() & map_names(source):
        if names := _label_names(source, array):
            set_region_names(model, array, names)
    summary.pictures.insert(0, show(model, surface, shown))
    return PatchResult(model, shown, summary)


def show(model: Node, surface: Surface, array: str | None) -> SurfacePicture:
    """Colour a model by a map, and describe the same view for a report."""
    if array is None:
        return SurfacePicture(model.GetName(), surface)
    values = map_of(model, array).reshape(surface.vertex_count, -1)[:, 0]
    colours = scale_for(values)
    show_map(model, array, title=title_of(array), colours=colours)
    return SurfacePicture(model.GetName(), surface, {array: values}, unit_of(array), colours)


def size_figures(surface: Surface) -> list[Figure]:
    return [
        Figure("vertices", "Vertices", surface.vertex_count),
        Figure("area", "Area", surface.area, "mm²"),
    ]


def size_in_words(surface: Surface) -> str:
    return f"{surface.vertex_count:,} vertices and an area of {surface.area:,.0f} mm²"


def _label_names(model: Node, array: str) -> dict[int, str]:
    """The names in a parcellation. Any other map has none, whatever colour table shows it."""
    return {} if np.nansum(map_of(model, array) % 1) else region_names(model, array)
