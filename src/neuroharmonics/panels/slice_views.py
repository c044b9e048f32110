"""Slice views: where they cut, what they show, and saying whose image that is."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import qt
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.pictures.slices import Plane, side_towards, three_planes
from neuroharmonics.core.windowing import window_around
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.markups import points_of
from neuroharmonics.nodes.transforms import from_vtk_matrix, to_vtk_matrix
from neuroharmonics.nodes.volumes import volume_of
from neuroharmonics.panels import layouts
from neuroharmonics.panels.form import Form
from neuroharmonics.scene.trajectory.acpc import frame_of

STANDARD = {"Axial": "Red", "Coronal": "Green", "Sagittal": "Yellow"}
"""The tags of Slicer's own slice views."""

FROM_ATLAS = "NeuroHarmonics.FromAtlas"
"""An attribute of a volume that shows the atlas's brain, wherever it has been carried."""

_COLOURS = {"Red": "#F34A33", "Green": "#6EB04B", "Yellow": "#EDD54C"}
_WINDOW = "NeuroHarmonics.Window"
# Slicer's own slices scroll towards the left, the front and the top.
_SCROLLS = np.array([-1.0, 1.0, 1.0])


def standard_view(orientation: str) -> str:
    """One of Slicer's own three slice views, for `layouts.grid`."""
    tag = STANDARD[orientation]
    return layouts.slice_view(tag, orientation, tag[0], _COLOURS[tag])


def standard_views() -> list[Node]:
    return [layouts.view(tag) for tag in STANDARD.values()]


def use_layout(name: str, rows: list[list[str]]) -> None:
    """Switch layout, and leave its slice views ready to be aimed."""
    layouts.use(name, layouts.grid(rows))
    # The sliders of a new view have queued a move to offset 0, which would undo the first aim.
    manager = slicer.app.layoutManager()
    for widget in map(manager.sliceWidget, manager.sliceViewNames()) if manager else ():
        for controller in (widget.sliceController(), widget.sliceVerticalController()):
            qt.QApplication.sendPostedEvents(controller, qt.QEvent.MetaCall)


def layers_of(view: Node) -> Node:
    """A slice view's composite node."""
    return view.GetScene().GetSingletonNode(view.GetLayoutName(), "vtkMRMLSliceCompositeNode")


def show_scan(views: Iterable[Node], scan: Node | None) -> None:
    """Show this scan and no other."""
    for layers in map(layers_of, views):
        with slicer.util.NodeModify(layers):
            layers.SetBackgroundVolumeID(scan and scan.GetID())
            layers.SetForegroundVolumeID(None)
            layers.SetLabelVolumeID(None)


def show_outlines(views: Iterable[Node], labels: Node | None) -> None:
    """Outline a label map, which leaves the anatomy inside each label visible."""
    for view in views:
        layers_of(view).SetLabelVolumeID(labels and labels.GetID())
        layers_of(view).SetLabelOpacity(1.0)
        if labels is not None:
            view.SetUseLabelOutline(True)


def set_window(scan: Node | None, centre: Array, radius: float, *, again: bool = False) -> None:
    """Window a scan for the tissue about a point. `again` keeps what the user has set since."""
    display = scan and scan.GetDisplayNode()
    if display is None or (again and display.GetAttribute(_WINDOW) not in (None, _window(display))):
        return
    with collect_notices(forward=False), slicer.util.NodeModify(display):
        display.SetAutoWindowLevel(False)
        display.SetWindowLevelMinMax(*window_around(volume_of(scan), centre, radius))
        display.SetAttribute(_WINDOW, _window(display))


def aim(view: Node, plane: Plane, *, zoom: bool = True) -> None:
    """Make a view cut along a plane. With `zoom`, the plane just fills it."""
    main = np.argmax(np.abs(plane.normal))
    normal = plane.normal * np.sign(plane.normal[main] * _SCROLLS[main])
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([plane.across, plane.up, normal, plane.centre])
    with slicer.util.NodeModify(view):
        view.GetSliceToRAS().DeepCopy(to_vtk_matrix(matrix))
        if zoom:
            pixels = np.maximum(view.GetDimensions()[:2], 1)
            view.SetFieldOfView(*pixels * (plane.size / pixels).max(), view.GetFieldOfView()[2])
            view.SetXYZOrigin(0, 0, 0)
        view.UpdateMatrices()


def aim_three(
    views: Iterable[Node], centre: Array, width: float, axes: Array | None, *, zoom: bool = True
) -> None:
    """Make three views axial, coronal and sagittal through a point, in a head with these `axes`."""
    for view, plane in zip(views, three_planes(centre, width, axes).values(), strict=True):
        aim(view, plane, zoom=zoom)


def add_marker(name: str, views: list[Node]) -> Node:
    """One point, not yet placed, that is in these views only and goes with their layout."""
    marker = slicer.vtkMRMLMarkupsFiducialNode()
    marker.SetName(name)
    marker.SetHideFromEditors(True)  # No selector may offer it as a list of landmarks.
    slicer.mrmlScene.AddNode(marker).CreateDefaultDisplayNodes()
    marker.AddControlPoint(0, 0, 0)
    marker.UnsetNthControlPointPosition(0)
    marker.SetFixedNumberOfControlPoints(True)
    style_points(marker)
    layouts.add_prop(marker, views)
    return marker


def cut_through(marker: Node, _event: Any = None) -> None:
    """Move the planes of a marker's views to its point, without sliding them sideways."""
    place = points_of(marker)[0]
    if np.isfinite(place).all():
        for view in map(marker.GetScene().GetNodeByID, marker.GetDisplayNode().GetViewNodeIDs()):
            view.JumpSliceByOffsetting(*place)


def style_points(markups: Node) -> None:
    """Thin crosses, which leave the anatomy under them visible."""
    display = markups.GetDisplayNode()
    display.SetGlyphType(display.Cross2D)
    display.SetGlyphScale(5.0)
    display.SetTextScale(3.5)
    display.SetPointLabelsVisibility(True)


def head_axes(landmarks: Node | None) -> Array | None:
    """The AC-PC axes of a list of landmarks, or None if it does not give them beyond doubt."""
    if landmarks is None or not np.isfinite(points_of(landmarks)).any():
        return None
    try:
        with collect_notices(forward=False):
            frame = frame_of(landmarks)
    except InputError:
        return None
    return None if frame.doubts else frame.axes


class Captions:
    """Writes in slice views whose image each shows and which side is which, during one layout.

    The words are made from what a view shows at that moment, so they stay true whoever changes it.
    """

    def __init__(self, form: Form) -> None:
        self._form = form
        self._titles: dict[Node, str] = {}
        self._layout: str | None = None
        self._observers: list[tuple[Node, int]] = []

    def write(self, titles: Mapping[Node, str]) -> None:
        """Each view's title, which may be empty, stands at its bottom."""
        self.clear()
        self._titles, self._layout = dict(titles), layouts.current()
        for node in (*titles, *map(layers_of, titles), layouts.layout_node()):
            self._observers.append((node, node.AddObserver("ModifiedEvent", self._update)))
        self._update()

    def clear(self) -> None:
        for node, tag in self._observers:
            node.RemoveObserver(tag)
        for view in self._titles:
            _write(view, "", "", "", "")
        self._titles, self._observers = {}, []

    def text_of(self, view: Node) -> str:
        under, over = _images(view)
        lines = [] if under is None else [self._whose(under)]
        if over is not None:
            share = f"{layers_of(view).GetForegroundOpacity():.0%}"
            lines.append(_("{share} covered by {scan}").format(share=share, scan=self._whose(over)))
        return "\n".join(lines)

    def atlas_images_in(self, views: Iterable[Node]) -> list[Node]:
        return [image for view in views for image in _images(view) if self.is_atlas(image)]

    def is_atlas(self, image: Node | None) -> bool:
        atlas = self._form.get("atlasImage")
        return image is not None and bool(image is atlas or image.GetAttribute(FROM_ATLAS))

    def _whose(self, image: Node) -> str:
        scans = self._form.get("patient"), self._form.get("shownScan")
        known = _("PATIENT: {name}") if image in scans else "{name}"
        return (_("ATLAS: {name}") if self.is_atlas(image) else known).format(name=image.GetName())

    def _update(self, *_event: Any) -> None:
        if layouts.current() != self._layout or not all(view.GetScene() for view in self._titles):
            self.clear()
        for view, title in self._titles.items():
            across = from_vtk_matrix(view.GetSliceToRAS())[:3, 0]
            _write(view, self.text_of(view), title, side_towards(-across), side_towards(across))


def _images(view: Node) -> tuple[Node | None, Node | None]:
    """A view's background, and its foreground if any of that is seen."""
    layers, node = layers_of(view), view.GetScene().GetNodeByID
    over = layers.GetForegroundVolumeID() if layers.GetForegroundOpacity() > 0 else None
    return node(layers.GetBackgroundVolumeID() or ""), node(over or "")


def _write(view: Node, top: str, bottom: str, left: str, right: str) -> None:
    """On the edges: Slicer's own annotations keep the corners."""
    manager = slicer.app.layoutManager()
    widget = manager and manager.sliceWidget(view.GetLayoutName())
    if widget:
        words = widget.sliceView().cornerAnnotation()
        for edge, text in (
            (words.UpperEdge, top),
            (words.LowerEdge, bottom),
            (words.LeftEdge, left),
            (words.RightEdge, right),
        ):
            words.SetText(edge, text)
        widget.sliceView().scheduleRender()


def _window(display: Node) -> str:
    return f"{display.GetWindow():.5g} {display.GetLevel():.5g}"
