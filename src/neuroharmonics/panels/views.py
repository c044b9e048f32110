"""Bringing nodes into Slicer's slice, 3-D and plot views."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures import SlicesPicture
from neuroharmonics.core.summary import Summary
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node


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


def show(nodes: Iterable[Node], *, instead_of: Iterable[Node] = ()) -> None:
    """Put volumes in the slice views. If there are models, hide those that they would overlap."""
    nodes = list(nodes)
    if _of_class(nodes, "vtkMRMLModelNode"):
        for model in _of_class(instead_of, "vtkMRMLModelNode"):
            model.SetDisplayVisibility(model in nodes)
    labels = _of_class(nodes, "vtkMRMLLabelMapVolumeNode")
    images = [node for node in _of_class(nodes, "vtkMRMLScalarVolumeNode") if node not in labels]
    if labels:
        slicer.util.setSliceViewerLayers(label=labels[0], labelOpacity=1.0)
    elif images:
        slicer.util.setSliceViewerLayers(foreground=images[0], foregroundOpacity=0.8)


def show_background(volume: Node) -> None:
    """Show a scan alone in the slice views."""
    slicer.util.setSliceViewerLayers(background=volume, foreground=None, label=None, fit=True)


def switch_background(volume: Node, *, labels_visible: bool) -> None:
    """Change the scan, keeping the views' place and zoom."""
    slicer.util.setSliceViewerLayers(background=volume, labelOpacity=float(labels_visible))


def show_sample_cortex(model: Node) -> None:
    show_map(model, "thickness", title=_("Thickness (mm)"))
    if slicer.app.layoutManager() is not None:
        slicer.util.resetThreeDViews()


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
    slicer.modules.plots.logic().ShowChartInLayout(chart)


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
