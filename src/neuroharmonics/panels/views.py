"""Bringing nodes into Slicer's slice, 3-D and plot views."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures import SlicesPicture, SurfacePicture
from neuroharmonics.core.summary import Summary
from neuroharmonics.nodes.display import overlap, scale_of, show_map
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.models import map_of
from neuroharmonics.panels import layouts, slice_views, surface_views
from neuroharmonics.panels.surface_views import set_before as set_before
from neuroharmonics.panels.surface_views import show_only as show_only
from neuroharmonics.panels.surface_views import show_surface as show_surface
from neuroharmonics.panels.surface_views import turn_to as turn_to

_LEAST_WIDTH_MM = 60.0  # less leaves too little anatomy to tell where one is


def nodes_in(value: Any) -> list[Node]:
    """The nodes of a job's result or arguments, in order."""
    if isinstance(value, slicer.vtkMRMLNode):
        return [value]
    if isinstance(value, list | tuple):
        return [node for item in value for node in nodes_in(item)]
    # A result has a summary. The summary itself, and numerical objects, hold no nodes.
    if dataclasses.is_dataclass(value) and hasattr(value, "summary"):
        return nodes_in([getattr(value, field.name) for field in dataclasses.fields(value)])
    return []


def show_result(result: Any, inputs: Iterable[Node] = ()) -> None:
    """Bring what a job made into view, in place of the models that it was made from."""
    made, inputs = nodes_in(result), list(inputs)
    main = getattr(result, "model", None)
    models = _of_class([main, *made] if main else made, "vtkMRMLModelNode")
    models = [model for model in dict.fromkeys(models) if _is_visible_surface(model)]
    sources = _of_class(inputs, "vtkMRMLModelNode")
    points = _of_class(made, "vtkMRMLMarkupsNode")
    maps = [node for node in _images(made) if scale_of(node)]
    scans = [node for node in _images(inputs) if node not in made]
    if models:
        for old in sources:
            if old not in models and overlap(old, models[0]):
                old.SetDisplayVisibility(False)
        stages = _stages(models[0], getattr(result, "summary", None))
        show_surface(*models, **stages, keep=points, slices=bool(scans))
        if scans:
            show_background(scans[0])
            models[0].GetDisplayNode().SetVisibility2D(True)
            models[0].GetDisplayNode().SetSliceIntersectionThickness(2)
            _fill_slices(models[0])
    elif sources and maps:
        show_surface(*sources, slices=True)
        if scans:
            show_background(scans[0])
        _show_over_scan(maps[0])
        _fill_slices(maps[0] if len(sources) > 1 else sources[0])
    elif sources and points:
        if not surface_views.is_in_view(sources[0]):
            show_surface(sources[0], keep=points)
    else:
        show(made)


def show(nodes: Iterable[Node]) -> None:
    """Show nodes in Slicer's usual views.

    A coloured map goes over the scan, with its legend. A grey image takes the scan's place: over
    it, one could be taken for the other.
    """
    nodes = list(nodes)
    labels, images = _of_class(nodes, "vtkMRMLLabelMapVolumeNode"), _images(nodes)
    if labels or images or any(map(_is_visible_surface, _of_class(nodes, "vtkMRMLModelNode"))):
        need_slices()
    if labels:
        slicer.util.setSliceViewerLayers(label=labels[0], labelOpacity=1.0)
    elif images and scale_of(images[0]):
        _show_over_scan(images[0])
    elif images:
        show_background(images[0])


def need_slices() -> None:
    """Leave a layout of ours that lacks Slicer's three slice views, as they usually cut."""
    if layouts.current() not in (None, "surface and slices", "scans", "target"):
        layouts.restore()


def _show_over_scan(volume: Node) -> None:
    red = slicer.mrmlScene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode")
    scan = slicer.mrmlScene.GetNodeByID(red.GetBackgroundVolumeID() or "")
    if scan is None or scale_of(scan) or not overlap(scan, volume):
        show_background(volume)
    else:
        slicer.util.setSliceViewerLayers(foreground=volume, foregroundOpacity=0.8)
    # Slicer draws a volume's legend only when that changes, not when the volume comes into view.
    for legend in _of_class(slicer.mrmlScene.GetNodes(), "vtkMRMLColorLegendDisplayNode"):
        legend.Modified()


def _fill_slices(node: Node) -> None:
    bounds = np.zeros(6)
    node.GetRASBounds(bounds)
    corners = bounds.reshape(3, 2)
    width = max(1.15 * float(np.ptp(corners, axis=1).max()), _LEAST_WIDTH_MM)
    slice_views.aim_three(slice_views.standard_views(), corners.mean(axis=1), width, None)


def _images(nodes: Iterable[Node]) -> list[Node]:
    volumes = _of_class(nodes, "vtkMRMLScalarVolumeNode")
    return [node for node in volumes if not node.IsA("vtkMRMLLabelMapVolumeNode")]


def _is_visible_surface(model: Node) -> bool:
    mesh = model.GetPolyData()
    return bool(model.GetDisplayVisibility() and mesh and mesh.GetNumberOfPolys())


def _stages(model: Node, summary: Summary | None) -> dict[str, Any]:
    """The first of two maps in the summary's picture, if the second is what the model shows."""
    pictures = (
        [each for each in summary.pictures if isinstance(each, SurfacePicture)] if summary else []
    )
    if not pictures or len(pictures[0].maps) != 2 or not scale_of(model):
        return {}
    (caption, before), (later, after) = pictures[0].maps.items()
    shown = map_of(model, model.GetDisplayNode().GetActiveScalarName())
    shown = shown.reshape(len(shown), -1)[:, 0]
    same = shown.shape == after.shape and np.allclose(shown, after, equal_nan=True)
    return {"before": (caption, before), "after": later} if same else {}


def show_background(volume: Node) -> None:
    """Show a scan alone in the slice views."""
    slicer.util.setSliceViewerLayers(background=volume, foreground=None, label=None, fit=True)


def show_sample_cortex(model: Node) -> None:
    show_map(model, "thickness", title=_("thickness (mm)"))
    show_surface(model)


def jump_to(point: Array) -> None:
    """Centre every slice view on a world point."""
    for view in _of_class(slicer.mrmlScene.GetNodes(), "vtkMRMLSliceNode"):
        view.JumpSliceByCentering(*map(float, point))


def look_at(summary: Summary) -> None:
    """Take the slice views to where the summary's first picture of slices is."""
    for picture in summary.pictures:
        if isinstance(picture, SlicesPicture):
            for view in slice_views.standard_views():
                view.JumpSliceByOffsetting(*map(float, picture.centre))
            return


def show_chart(chart: Node) -> None:
    """Show a plot beside the surface that is in view, or else alone."""
    plot = '<view class="vtkMRMLPlotViewNode" singletontag="PlotView1"></view>'
    if not surface_views.show_beside(plot):
        layouts.use("plot", layouts.grid([[plot]]))
    slicer.mrmlScene.GetSingletonNode("PlotView1", "vtkMRMLPlotViewNode").SetPlotChartNodeID(
        chart.GetID()
    )
    slicer.app.applicationLogic().GetSelectionNode().SetActivePlotChartID(chart.GetID())


def start_placing(markups: Node, *, index: int = -1, several: bool = False) -> None:
    """Let the user's clicks in a view place points, beginning with the unplaced one at `index`."""
    markups.SetControlPointPlacementStartIndex(index)
    application = slicer.app.applicationLogic()
    selection, interaction = application.GetSelectionNode(), application.GetInteractionNode()
    selection.SetReferenceActivePlaceNodeClassName(markups.GetClassName())
    selection.SetReferenceActivePlaceNodeID(markups.GetID())
    interaction.SetPlaceModePersistence(int(several))
    interaction.SetCurrentInteractionMode(interaction.Place)


def stop_placing() -> None:
    interaction = slicer.app.applicationLogic().GetInteractionNode()
    interaction.SetCurrentInteractionMode(interaction.ViewTransform)


def _of_class(nodes: Iterable[Node], node_class: str) -> list[Node]:
    return [node for node in nodes if node.IsA(node_class)]
