"""Showing results in colour, with a legend."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import slicer
from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkFiltersCore import vtkPolyDataNormals

from neuroharmonics.core.colours import MISSING, colour_scale, round_limits, value_limits
from neuroharmonics.core.map_units import title_of
from neuroharmonics.nodes.host import Node, Scene, add_node, nodes_of_class
from neuroharmonics.nodes.models import map_of
from neuroharmonics.nodes.volumes import volume_of

LEGEND_PIXELS = 64
"""The height of a legend, with its title and numbers."""

_SCALE_ATTRIBUTE = "NeuroHarmonics.ColourScale"
_BAR_PIXELS = 52
_USUAL_VIEW_PIXELS = 400
_LEGEND_WIDTH = 0.7
_MOST_CHARACTERS = 34
_EVERY_NUMBER = (-1e30, 1e30)


def show_map(
    model: Node,
    array: str,
    *,
    title: str = "",
    colours: str = "sequential",
    limits: tuple[float, float] | None = None,
) -> None:
    """Colour a model by one of its point arrays, grey where that is NaN.

    `title` heads the legend and should end in the unit. The `limits` are widened to round
    numbers. It adds no node when called again.
    """
    values = map_of(model, array)
    values = values if values.ndim == 1 else values[:, 0]
    low, high, ticks = round_limits(*(limits or value_limits(values, colours)))
    model.CreateDefaultDisplayNodes()
    display = model.GetDisplayNode()
    modifying = display.StartModify()
    display.SetActiveScalar(array, vtkDataObject.POINT)
    display.SetAndObserveColorNodeID(_scale_node(model.GetScene(), colours).GetID())
    display.SetScalarRangeFlag(display.UseManualScalarRange)
    display.SetScalarRange(low, high)
    display.SetScalarVisibility(True)
    display.SetThresholdRange(*_EVERY_NUMBER)
    display.SetThresholdEnabled(bool(np.isnan(values).any()))
    _paint_missing_grey(display)
    display.EndModify(modifying)
    if model.GetMesh().GetPointData().GetNormals() is not None or _has_views(model.GetScene()):
        shade_smoothly(model)
    _add_legend(display, title or title_of(array), low, high, ticks)


def show_volume(
    node: Node,
    *,
    title: str = "",
    colours: str = "sequential",
    limits: tuple[float, float] | None = None,
) -> None:
    """Show a scalar volume in colour, clear where it is NaN."""
    values = volume_of(node).values
    low, high, ticks = round_limits(*(limits or value_limits(values, colours)))
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetAndObserveColorNodeID(_scale_node(node.GetScene(), colours).GetID())
    display.SetAutoWindowLevel(False)
    display.SetWindowLevelMinMax(low, high)
    known = values[np.isfinite(values)]
    if 0 < known.size < values.size:
        display.SetThreshold(float(known.min()), float(known.max()))
        display.SetApplyThreshold(True)
    _add_legend(display, title_of(title or node.GetName()), low, high, ticks)


def shade_smoothly(model: Node) -> None:
    """Give a model normals, without which Slicer shows every facet. Call again if points move."""
    mesh = model.GetPolyData()
    if mesh is None or not mesh.GetNumberOfPolys():
        return
    bare = mesh.NewInstance()
    bare.CopyStructure(mesh)
    normals = vtkPolyDataNormals()
    normals.SetInputData(bare)
    normals.SplittingOff()
    normals.ConsistencyOff()
    normals.Update()
    mesh.GetPointData().SetNormals(normals.GetOutput().GetPointData().GetNormals())
    mesh.Modified()
    model.CreateDefaultDisplayNodes()
    display = model.GetDisplayNode()
    display.SetAmbient(0.2)
    display.SetDiffuse(0.8)


def show_like(model: Node, array: str, other: Node) -> None:
    """Colour a model by `array` on the scale, and with the legend, of another model."""
    colours, limits, title = scale_of(other) or ("sequential", None, "")
    show_map(model, array, title=title, colours=colours, limits=limits)


def scale_of(node: Node) -> tuple[str, tuple[float, float], str] | None:
    """The colours, limits and title with which `show_map` or `show_volume` shows a node."""
    display = node.GetDisplayNode()
    colours = display and display.GetColorNode()
    name = colours and colours.GetAttribute(_SCALE_ATTRIBUTE)
    if not name or (node.IsA("vtkMRMLModelNode") and not display.GetScalarVisibility()):
        return None
    legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(node)
    if node.IsA("vtkMRMLVolumeNode"):
        limits = display.GetWindowLevelMin(), display.GetWindowLevelMax()
    else:
        limits = display.GetScalarRange()
    return name, limits, legend.GetTitleText() if legend else ""


def make_room(scene: Scene, new: Iterable[Node]) -> None:
    """Hide the coloured models that `new` ones would overlap, or whose legends they would.

    A model elsewhere with the same scale stays, such as the other hemisphere.
    """
    new = [node for node in new if node.IsA("vtkMRMLModelNode")]
    shown = [model for model in new if model.GetDisplayVisibility()]
    for old in nodes_of_class(scene, "vtkMRMLModelNode"):
        if old in new or not (scale := scale_of(old)):
            continue
        if any(scale_of(model) not in (None, scale) or overlap(model, old) for model in shown):
            old.SetDisplayVisibility(False)


def overlap(model: Node, other: Node) -> bool:
    """Whether their boxes share more than a fifth of the smaller one along every axis."""
    boxes = np.zeros((2, 6))
    model.GetRASBounds(boxes[0])
    other.GetRASBounds(boxes[1])
    low, high = boxes[:, ::2], boxes[:, 1::2]
    return bool(np.all(high.min(axis=0) - low.max(axis=0) >= 0.2 * (high - low).min(axis=0)))


def repaint_missing(scene: Scene) -> None:
    """Make missing values grey again in a scene that was just opened."""
    for model in nodes_of_class(scene, "vtkMRMLModelNode"):
        if scale_of(model):
            _paint_missing_grey(model.GetDisplayNode())
            model.GetDisplayNode().Modified()


def fit_legend(node: Node, view_pixels: int) -> None:
    """Slicer sizes a legend and its letters by the view's height. This keeps them at one size."""
    if legend := slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(node):
        legend.SetSize(min(_BAR_PIXELS / view_pixels, 0.25), _LEGEND_WIDTH)


def renew_legends(scene: Scene) -> None:
    """Slicer 5.10 draws a legend only in the views that existed when it was added."""
    for old in nodes_of_class(scene, "vtkMRMLColorLegendDisplayNode"):
        node, primary = old.GetDisplayableNode(), old.GetPrimaryDisplayNode()
        if node is not None and primary is not None and scale_of(node):
            scene.RemoveNode(old)
            slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(primary).CopyContent(old)


def _paint_missing_grey(display: Node) -> None:
    """A scene does not keep the colour of NaN, and VTK's own is a dark red that reads as a value.

    So what is saved is a threshold, which leaves those triangles out in a Slicer that lacks this
    extension. Here it lets them through, until the user sets a threshold of their own.
    """
    display.GetColorNode().GetLookupTable().SetNanColor(*MISSING, 1)
    if display.GetThresholdEnabled() and not hasattr(display, "lets_missing_through"):
        display.lets_missing_through = display.AddObserver("ModifiedEvent", _follow_threshold, 1.0)
    _follow_threshold(display)


def _follow_threshold(display: Node, event: Any = None) -> None:
    output = display.GetOutputMeshConnection()
    if not display.GetThresholdEnabled() or not output.GetProducer().IsA("vtkGeometryFilter"):
        return
    threshold = output.GetProducer().GetInputAlgorithm()
    untouched = display.GetThresholdMax() >= _EVERY_NUMBER[1] / 2
    # "Not above the largest number" is the one test that NaN passes.
    function = threshold.THRESHOLD_UPPER if untouched else threshold.THRESHOLD_BETWEEN
    threshold.SetThresholdFunction(function)
    threshold.SetInvert(untouched)


def _has_views(scene: Scene) -> bool:
    return scene.GetFirstNodeByClass("vtkMRMLViewNode") is not None


def _scale_node(scene: Scene, colours: str) -> Node:
    for node in nodes_of_class(scene, "vtkMRMLColorTableNode"):
        if node.GetAttribute(_SCALE_ATTRIBUTE) == colours:
            return node
    scale = colour_scale(colours)
    node = add_node(scene, "vtkMRMLColorTableNode", f"NeuroHarmonics {colours}")
    modifying = node.StartModify()
    node.SetAttribute(_SCALE_ATTRIBUTE, colours)
    node.SetTypeToUser()
    node.SetNumberOfColors(len(scale))
    node.GetLookupTable().SetTableRange(0, len(scale) - 1)
    for index, colour in enumerate(scale):
        node.SetColor(index, str(index), *colour, 1)
    node.EndModify(modifying)
    return node


def _add_legend(display: Node, title: str, low: float, high: float, ticks: int) -> None:
    node = display.GetDisplayableNode()
    legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(node) or _new_legend(display)
    step = (high - low) / (ticks - 1) or 1.0
    decimals = max(0, -math.floor(math.log10(abs(step)) + 1e-6))
    form = f"%.{decimals}f" if decimals <= 4 and step < 1e6 else "%.3g"
    crowded = ticks % 2 and ticks * max(len(form % low), len(form % high)) > _MOST_CHARACTERS
    modifying = legend.StartModify()
    legend.SetTitleText(title)
    legend.SetLabelFormat(form)
    legend.SetNumberOfLabels(3 if crowded else ticks)
    legend.EndModify(modifying)


def _new_legend(display: Node) -> Node:
    legend = slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(display)
    modifying = legend.StartModify()
    legend.SetOrientation(legend.Horizontal)
    # The slice views are for a volume's legend. Their left corner names the volumes, and the
    # right one of a 3-D view has the axes.
    in_slices = display.IsA("vtkMRMLVolumeDisplayNode")
    legend.SetVisibility2D(in_slices)
    legend.SetPosition(0.95 if in_slices else 0.35, 0.01)
    legend.SetSize(_BAR_PIXELS / _USUAL_VIEW_PIXELS, 0.62 if in_slices else _LEGEND_WIDTH)
    for text in (legend.GetTitleTextProperty(), legend.GetLabelTextProperty()):
        text.SetFontFamilyToArial()
        text.SetFontSize(20)
        text.ItalicOff()
        text.BoldOff()
    legend.EndModify(modifying)
    return legend
