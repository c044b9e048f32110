"""A surface result in the 3-D views: from both sides, before beside after, or on its scan."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes import cameras
from neuroharmonics.nodes.display import (
    LEGEND_PIXELS,
    fit_legend,
    make_room,
    scale_of,
    shade_smoothly,
    show_like,
)
from neuroharmonics.nodes.host import Node, nodes_of_class
from neuroharmonics.nodes.models import add_model, map_names, map_of, set_map, surface_of
from neuroharmonics.panels import layouts, slice_views

_FIRST_GROUP = 7301
_MODEL = "NeuroHarmonics.Model"
_BESIDE = "NeuroHarmonics.Beside"


def show_surface(
    model: Node,
    *others: Node,
    before: tuple[str, Array] | None = None,
    after: str = "",
    keep: Iterable[Node] = (),
    slices: bool = False,
) -> None:
    """Fill the views with a model, from both sides.

    `others` are shown with it, and the nodes to `keep` stay in view, but nothing else. `before`
    is a caption and a map, which is shown on the model's scale with a linked camera; `after` is
    then the model's caption. Two hemispheres in one model are shown apart. With `slices`, the
    model is shown once, beside three slice views.
    """
    shown = [model, *others]
    for each in shown:
        each.SetDisplayVisibility(True)
    make_room(slicer.mrmlScene, shown)
    if model.GetPolyData().GetPointData().GetNormals() is None:
        shade_smoothly(model)
    surface, wanted = surface_of(model), [*shown, *keep]
    halves = [] if before or slices else _hemispheres(model, surface)
    if before:
        _before_and_after(model, surface, before[1], (before[0], after or _("After")), wanted)
    elif halves:
        _both_hemispheres(model, surface, halves, wanted[1:])
    else:
        _from_both_sides(model, surface, wanted, slices)


def show_beside(view: str) -> bool:
    """Put another view in place of a surface's second one. False if no surface is in view."""
    model = _model_in_view(("surface", "surface and plot"))
    if model is None:
        return False
    layouts.use("surface and plot", layouts.grid([[layouts.three_d_view(_tag(0)), view]]))
    show_only([_view(0)], [model])
    return True


def set_before(model: Node, values: Array) -> None:
    """Show other values beside a model, now that it shows another map: the next frame, say."""
    for copy in layouts.props() if layouts.current() == "before and after" else []:
        if copy.GetAttribute(_MODEL) == model.GetID():
            copy.SetAttribute(_BESIDE, model.GetDisplayNode().GetActiveScalarName())
            set_map(copy, "shown", values)
            copy.GetDisplayNode().SetVisibility(True)


def is_in_view(model: Node) -> bool:
    """Whether the views are laid out for this model, so that the user can point at it."""
    return _model_in_view(("surface", "surface and slices")) is model


def show_only(views: Sequence[Node], nodes: Iterable[Node]) -> None:
    """Keep every other model, point list and segmentation out of these views."""
    nodes = set(nodes)
    for kind in ("Model", "Markups", "Segmentation"):
        for node in nodes_of_class(slicer.mrmlScene, f"vtkMRML{kind}Node"):
            if node not in nodes and not node.GetHideFromEditors():
                layouts.keep_out(node, views)


def turn_to(model: Node, vertex: int, label: str) -> None:
    """Turn a view of the model to a vertex, and mark that."""
    if _model_in_view(("surface", "hemispheres")) is not model:
        show_surface(model)
    surface = surface_of(model)
    place, views = surface.points[vertex], [_view(0), _view(1)]
    for column, (_name, inside) in enumerate(_hemispheres(model, surface)):
        if inside[vertex]:
            surface, vertex = _part(surface, inside), int(inside[:vertex].sum())
            views = [_view(column), _view(column + 2)]
            break
    towards = cameras.clear_view_of(surface, vertex)
    outer, inner = cameras.sides_of(surface)
    turned = int(towards @ inner > 0.3)
    for index, (view, side) in enumerate(zip(views, (outer, inner), strict=True)):
        _aim(view, surface.points, towards if index == turned else side)
    for old in layouts.props():
        if old.IsA("vtkMRMLMarkupsNode"):
            slicer.mrmlScene.RemoveNode(old)
    _mark(place, label, views[turned])


def _from_both_sides(model: Node, surface: Surface, wanted: list[Node], slices: bool) -> None:
    sides = cameras.sides_of(surface)[: 1 if slices else 2]
    if slices:
        axial, *others = map(slice_views.standard_view, slice_views.STANDARD)
        rows = [[axial, layouts.three_d_view(_tag(0))], others]
        layouts.use("surface and slices", layouts.grid(rows))
    else:
        layouts.use("surface", layouts.grid([[layouts.three_d_view(_tag(i)) for i in range(2)]]))
    models = [node for node in wanted if node.IsA("vtkMRMLModelNode")]
    points = np.vstack([surface.points, *(_corners(other) for other in models[1:])])
    views = [
        _prepare(index, model, model.GetName() if index == 0 else "", points, side)
        for index, side in enumerate(sides)
    ]
    show_only([*views, *slice_views.standard_views()] if slices else views, wanted)


def _before_and_after(
    model: Node, surface: Surface, values: Array, captions: tuple[str, str], wanted: list[Node]
) -> None:
    _use_four("before and after")
    for row, side in enumerate(cameras.sides_of(surface)):
        for column, text in enumerate(captions):
            _prepare(2 * row + column, model, text, surface.points, side, group=row)
    earlier, later = [_view(0), _view(2)], [_view(1), _view(3)]
    show_only(earlier, [])
    show_only(later, wanted)
    smoothed = model.GetDisplayNode().GetActiveScalarName()
    _add_copy(model, captions[0], surface, {smoothed: values}.get, earlier)


def _both_hemispheres(
    model: Node, surface: Surface, halves: list[tuple[str, Array]], wanted: list[Node]
) -> None:
    _use_four("hemispheres")
    for column, (name, inside) in enumerate(halves):
        half, outer = _part(surface, inside), (cameras.LEFT, cameras.RIGHT)[column]
        views = [
            _prepare(column + 2 * row, model, name, half.points, side)
            for row, side in enumerate((outer, -outer))
        ]
        show_only(views, wanted)
        _add_copy(model, name, half, partial(_values_inside, model, inside), views)


def _values_inside(model: Node, inside: Array, array: str) -> Array:
    return map_of(model, array)[inside]


def _hemispheres(model: Node, surface: Surface) -> list[tuple[str, Array]]:
    """The left and the right part of a coloured model, if it has two that lie side by side."""
    if "part" not in map_names(model) or not scale_of(model):
        return []
    parts = map_of(model, "part")
    if len(numbers := np.unique(parts)) != 2:
        return []
    left, right = sorted((parts == n for n in numbers), key=lambda p: surface.points[p, 0].mean())
    if not surface.points[left, 0].mean() < 0 < surface.points[right, 0].mean():
        return []
    return [(_("Left"), left), (_("Right"), right)]


def _part(surface: Surface, inside: Array) -> Surface:
    triangles = surface.triangles[inside[surface.triangles].all(axis=1)]
    return Surface(surface.points[inside], (np.cumsum(inside) - 1)[triangles])


def _add_copy(
    model: Node,
    name: str,
    surface: Surface,
    values_for: Callable[[str], Array | None],
    views: list[Node],
) -> None:
    """A surface that follows the model's scale, also when the user changes that.

    `values_for` gives its values for the array that the model shows; with None it is hidden.
    """
    copy = add_model(slicer.mrmlScene, surface, f"{model.GetName()}: {name}")
    copy.SetAttribute(_MODEL, model.GetID())
    _hide_from_lists(copy)
    layouts.add_prop(copy, views)
    target = copy.GetDisplayNode()

    # An observer must not hold the object that it observes: Python would collect both as garbage
    # while VTK still calls it.
    def follow(source: Node, event: Any = None) -> None:
        if target.GetScene() is None or model.GetScene() is None:
            source.RemoveObserver(tag)
            return
        array = source.GetActiveScalarName()
        is_new = array != copy.GetAttribute(_BESIDE) and array in map_names(model)
        if is_new and (values := values_for(array)) is not None:
            copy.SetAttribute(_BESIDE, array)
            set_map(copy, "shown", values)
            show_like(copy, "shown", model)
        target.SetScalarRange(source.GetScalarRange())
        target.SetAndObserveColorNodeID(source.GetColorNodeID())
        target.SetVisibility(source.GetVisibility() and array == copy.GetAttribute(_BESIDE))

    tag = model.GetDisplayNode().AddObserver("ModifiedEvent", follow)
    follow(model.GetDisplayNode())
    fit_legend(copy, layouts.size_of(views[0])[1])


def _mark(place: Array, label: str, view: Node) -> None:
    mark = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", label)
    _hide_from_lists(mark)
    mark.CreateDefaultDisplayNodes()
    layouts.add_prop(mark, [view])
    mark.AddControlPoint(place, label)
    mark.SetLocked(True)
    display = mark.GetDisplayNode()
    display.SetSelectedColor(0.2, 1.0, 0.4)
    display.SetGlyphScale(2.0)
    display.SetTextScale(3.5)
    display.SetOccludedVisibility(True)
    display.SetOccludedOpacity(1.0)


def _hide_from_lists(node: Node) -> None:
    node.SetHideFromEditors(True)
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    if item := hierarchy.GetItemByDataNode(node):
        hierarchy.RemoveItem(item, False, False)


def _use_four(name: str) -> None:
    views = [layouts.three_d_view(_tag(index)) for index in range(4)]
    layouts.use(name, layouts.grid([views[:2], views[2:]]))


def _prepare(
    index: int, model: Node, caption: str, points: Array, side: Array, group: int | None = None
) -> Node:
    view = _view(index)
    cameras.style_view(view)
    view.SetAttribute(_MODEL, model.GetID())
    view.SetViewGroup(0 if group is None else _FIRST_GROUP + group)
    view.SetLinkedControl(group is not None)
    layouts.set_caption(view, caption)
    fit_legend(model, layouts.size_of(view)[1])
    _aim(view, points, side)
    return view


def _aim(view: Node, points: Array, side: Array) -> None:
    width, height = layouts.size_of(view)
    cameras.aim(view, points, side, width / height, legend=min(LEGEND_PIXELS / height, 0.25))


def _model_in_view(names: Sequence[str]) -> Node | None:
    if layouts.current() not in names:
        return None
    model = slicer.mrmlScene.GetNodeByID(_view(0).GetAttribute(_MODEL) or "")
    return model if model is not None and model.GetDisplayVisibility() else None


def _corners(model: Node) -> Array:
    bounds = np.zeros(6)
    model.GetRASBounds(bounds)
    return bounds.reshape(3, 2).T if bounds[0] <= bounds[1] else np.empty((0, 3))


def _tag(index: int) -> str:
    return f"Surface{index + 1}"


def _view(index: int) -> Node:
    return layouts.view(_tag(index))
