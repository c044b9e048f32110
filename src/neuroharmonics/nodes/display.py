"""Showing results in colour, with a legend."""

import numpy as np
import slicer
from vtkmodules.vtkCommonDataModel import vtkDataObject

from neuroharmonics.core.colours import colour_scale, value_limits
from neuroharmonics.nodes.host import Node, Scene, add_node, nodes_of_class
from neuroharmonics.nodes.models import map_of
from neuroharmonics.nodes.volumes import volume_of

_SCALE_ATTRIBUTE = "NeuroHarmonics.ColourScale"
_FAR = 1e30


def show_map(
    model: Node,
    array: str,
    *,
    title: str = "",
    colours: str = "sequential",
    limits: tuple[float, float] | None = None,
) -> None:
    """Colour a model by one of its point arrays. It adds no node when called again."""
    values = map_of(model, array)
    values = values if values.ndim == 1 else values[:, 0]
    model.CreateDefaultDisplayNodes()
    display = model.GetDisplayNode()
    display.SetActiveScalar(array, vtkDataObject.POINT)
    display.SetAndObserveColorNodeID(_scale_node(model.GetScene(), colours).GetID())
    display.SetScalarRangeFlag(display.UseManualScalarRange)
    display.SetScalarRange(*(limits or value_limits(values, colours)))
    display.SetScalarVisibility(True)
    # VTK paints NaN dark red, which reads as a value. A threshold that passes every number
    # leaves those triangles out, and is saved with the scene.
    display.SetThresholdRange(-_FAR, _FAR)
    display.SetThresholdEnabled(bool(np.isnan(values).any()))
    _add_legend(display, title or array)


def show_volume(
    node: Node,
    *,
    title: str = "",
    colours: str = "sequential",
    limits: tuple[float, float] | None = None,
) -> None:
    """Show a scalar volume in colour, clear where it is NaN."""
    values = volume_of(node).values
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetAndObserveColorNodeID(_scale_node(node.GetScene(), colours).GetID())
    display.SetAutoWindowLevel(False)
    display.SetWindowLevelMinMax(*(limits or value_limits(values, colours)))
    known = values[np.isfinite(values)]
    if 0 < known.size < values.size:
        display.SetThreshold(float(known.min()), float(known.max()))
        display.SetApplyThreshold(True)
    _add_legend(display, title or node.GetName())


def _scale_node(scene: Scene, colours: str) -> Node:
    for node in nodes_of_class(scene, "vtkMRMLColorTableNode"):
        if node.GetAttribute(_SCALE_ATTRIBUTE) == colours:
            return node
    scale = colour_scale(colours)
    node = add_node(scene, "vtkMRMLColorTableNode", f"NeuroHarmonics {colours}")
    node.SetAttribute(_SCALE_ATTRIBUTE, colours)
    node.SetTypeToUser()
    node.SetNumberOfColors(len(scale))
    node.GetLookupTable().SetTableRange(0, len(scale) - 1)
    for index, colour in enumerate(scale):
        node.SetColor(index, str(index), *colour, 1)
    return node


def _add_legend(display: Node, title: str) -> None:
    legend = slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(display)
    legend.SetTitleText(title)
    legend.SetLabelFormat("%.3g")
