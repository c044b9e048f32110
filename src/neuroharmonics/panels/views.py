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
from neuroharmonics.nodes.models import map_of, surface_of
from neuroharmonics.panels import layouts
from neuroharmonics.panels.surface_views import show_only as show_only
from neuroharmonics.panels.surface_views import show_surface as show_surface
from neuroharmonics.panels.surface_views import turn_to as turn_to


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
    scans = [node for node in _of_class(inputs, "vtkMRMLScalarVolumeNode") if node not in made]
    if not models:
        show(made)
        return
    for old in _of_class(inputs, "vtkMRMLModelNode"):
        if old not in models and overlap(old, models[0]):
            old.SetDisplayVisibility(False)
    show_surface(
        *models,
        before=_before(models[0], getattr(result, "summary", None)),
        keep=[*_of_class(made, "vtkMRMLMarkupsNode")],
        slices=any(not scan.IsA("vtkMRMLLabelMapVolumeNode") for scan in scans),
    )
    if layouts.current() == "surface and slices":
        show_background(scans[0])
        jump_to(surface_of(models[0]).points.mean(axis=0))


def show(nodes: Iterable[Node], *, instead_of: Iterable[Node] = ()) -> None:
    """Put volumes in the slice views. If there are models, hide those `instead_of` them.

    A coloured map goes over the scan, with its legend. A grey image takes the scan's place: over
    it, one could be taken for the other.
    """
    nodes = list(nodes)
    if _of_class(nodes, "vtkMRMLModelNode"):
        for model in _of_class(instead_of, "vtkMRMLModelNode"):
            model.SetDisplayVisibility(model in nodes)
    labels = _of_class(nodes, "vtkMRMLLabelMapVolumeNode")
    images = [node for node in _of_class(nodes, "vtkMRMLScalarVolumeNode") if node not in labels]
    if labels or images:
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


def _is_visible_surface(model: Node) -> bool:
    mesh = model.GetPolyData()
    return bool(model.GetDisplayVisibility() and mesh and mesh.GetNumberOfPolys())


def _before(model: Node, summary: Summary | None) -> tuple[str, Array] | None:
    """The first of two maps in the summary's picture, if the second is what the model shows."""
    pictures = (
        [each for each in summary.pictures if isinstance(each, SurfacePicture)] if summary else []
    )
    if not pictures or len(pictures[0].maps) != 2 or not scale_of(model):
        return None
    (caption, before), (_after, after) = pictures[0].maps.items()
    shown = map_of(model, model.GetDisplayNode().GetActiveScalarName())
    shown = shown.reshape(len(shown), -1)[:, 0]
    same = shown.shape == after.shape and np.allclose(shown, after, equal_nan=True)
    return (caption, before) if same else None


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
            jump_to(picture.centre)
            return


def show_chart(chart: Node) -> None:
    """Fill the views with a plot."""
    plot = '<view class="vtkMRMLPlotViewNode" singletontag="PlotView1"></view>'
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
