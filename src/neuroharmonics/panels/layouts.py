"""Layouts made for a result, and the way back to the user's own.

Slicer imports this file at start-up, so that a saved scene can open in such a layout.
"""

import importlib
from collections.abc import Sequence
from typing import Any
from xml.sax.saxutils import escape

import qt
import slicer

# Scenes keep this number. All our layouts take turns under it.
LAYOUT_ID = 7301

_TAG = "NeuroHarmonicsLayout"
_CAPTION = "NeuroHarmonics.Caption"  # as in nodes.cameras, which is too heavy for start-up
_KEPT_OUT = "NeuroHarmonics.KeptOut"
_PROP = "NeuroHarmonics.OnlyForTheLayout"


def three_d_view(tag: str, label: str = "3D") -> str:
    return (
        f'<view class="vtkMRMLViewNode" singletontag="{tag}" type="secondary">'
        f'<property name="viewlabel" action="default">{escape(label)}</property></view>'
    )


def slice_view(tag: str, orientation: str, label: str, colour: str, group: int = 0) -> str:
    """`colour` is like "#F34A33". Views of one `group` are linked and scrolled together."""
    settings = {
        "orientation": orientation,
        "viewlabel": escape(label),
        "viewcolor": colour,
        "viewgroup": group,
    }
    properties = "".join(
        f'<property name="{name}" action="default">{value}</property>'
        for name, value in settings.items()
    )
    return f'<view class="vtkMRMLSliceNode" singletontag="{tag}">{properties}</view>'


def grid(rows: Sequence[Sequence[str]]) -> str:
    """Slicer's description of a layout with these rows of views."""

    def line(direction: str, parts: Sequence[str]) -> str:
        items = "".join(f"<item>{part}</item>" for part in parts)
        return f'<layout type="{direction}">{items}</layout>'

    return line("vertical", [line("horizontal", row) for row in rows])


def use(name: str, description: str) -> None:
    """Switch to a layout, and remember the user's. Its view nodes exist afterwards."""
    _clear()
    layout, record = layout_node(), _record(make=True)
    if layout.GetViewArrangement() != LAYOUT_ID:
        record.SetParameter("own", str(layout.GetViewArrangement()))
    record.SetParameter("name", name)
    record.SetParameter("description", description)
    view_count = len(_nodes("vtkMRMLAbstractViewNode"))
    modifying = layout.StartModify()
    _describe(description)
    layout.RemoveAllMaximizedViewNodes()
    layout.SetViewArrangement(LAYOUT_ID)
    layout.EndModify(modifying)
    settle()
    if len(_nodes("vtkMRMLAbstractViewNode")) > view_count:
        _display().renew_legends(slicer.mrmlScene)


def settle() -> None:
    """Let widgets take their new sizes. Nested layouts do so one level at a time."""
    for _level in range(4):
        qt.QApplication.sendPostedEvents(None, qt.QEvent.LayoutRequest)


def restore() -> None:
    """Return to the layout that the user had before `use`."""
    _clear()
    if current() is not None:
        layout_node().SetViewArrangement(_own())


def current() -> str | None:
    """The name given to `use`, or None while the layout is the user's."""
    if layout_node().GetViewArrangement() != LAYOUT_ID:
        return None
    record = _record()
    return str(record.GetParameter("name")) if record else ""


def view(tag: str) -> Any:
    """The 3-D or slice view node with that tag, if there is one."""
    scene = slicer.mrmlScene
    return scene.GetSingletonNode(tag, "vtkMRMLViewNode") or scene.GetSingletonNode(
        tag, "vtkMRMLSliceNode"
    )


def size_of(node: Any) -> tuple[int, int]:
    """A 3-D view's width and height in pixels."""
    widget = _three_d_widget(node)
    return (520, 400) if widget is None else (max(widget.width, 1), max(widget.height, 1))


def aspect_of(node: Any) -> float:
    width, height = size_of(node)
    return width / height


def set_caption(node: Any, text: str) -> None:
    """Write in a 3-D view's upper left corner."""
    node.SetAttribute(_CAPTION, text)
    if (widget := _three_d_widget(node)) is not None:
        corner = widget.cornerAnnotation()
        corner.SetText(corner.UpperLeft, text)
        corner.SetNonlinearFontScaleFactor(1)
        corner.SetMaximumFontSize(18)
        corner.GetTextProperty().SetColor(1, 1, 1)
        widget.scheduleRender()


def caption_of(node: Any) -> str:
    return node.GetAttribute(_CAPTION) or ""


def keep_out(node: Any, views: Sequence[Any]) -> None:
    """Leave a node out of some views until the layout changes. It stays in all the others."""
    unwanted = {each.GetID() for each in views}
    everywhere = [each.GetID() for each in _nodes("vtkMRMLAbstractViewNode")]
    for display in map(node.GetNthDisplayNode, range(node.GetNumberOfDisplayNodes())):
        if display is None or display.IsA("vtkMRMLColorLegendDisplayNode"):
            continue
        before = list(display.GetViewNodeIDs())
        after = [each for each in before or everywhere if each not in unwanted]
        if after and after != before:
            if display.GetAttribute(_KEPT_OUT) is None:
                display.SetAttribute(_KEPT_OUT, " ".join(before) or "all")
            display.SetViewNodeIDs(after)


def add_prop(node: Any, views: Sequence[Any]) -> None:
    """Make a node part of the layout: it is in these views only, and is removed with them."""
    node.SetAttribute(_PROP, "1")
    node.GetDisplayNode().SetViewNodeIDs([each.GetID() for each in views])


def props() -> list[Any]:
    return [node for node in _nodes("vtkMRMLDisplayableNode") if node.GetAttribute(_PROP)]


def layout_node() -> Any:
    return slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")


def follow_application_once_started() -> None:
    """Modules are imported before the main window exists, unless they are added later."""
    if layout_node() is None:
        slicer.app.connect("startupCompleted()", follow_application)
    else:
        follow_application()


def follow_application() -> None:
    """Reopen saved scenes as they were shown, and leave no layout of ours behind."""
    scene, layout = slicer.mrmlScene, layout_node()
    if layout is None or hasattr(scene, "follows_layouts"):
        return
    scene.follows_layouts = True
    _describe(layout.GetLayoutDescription(layout.SlicerLayoutFourUpView))
    scene.AddObserver(scene.StartCloseEvent, lambda *_: restore())
    scene.AddObserver(scene.EndImportEvent, _reopen, -1.0)
    layout.AddObserver("ModifiedEvent", _on_layout_changed)
    slicer.app.connect("aboutToQuit()", _forget_at_exit)
    # A scene named on the command line may be open already.
    if current():
        _describe(_record().GetParameter("description"))
    _redraw(scene)


def _forget_at_exit() -> None:
    """Slicer starts in the layout that it was closed in, and would not know ours by then."""
    settings = qt.QSettings()
    if str(settings.value("MainWindow/layout")) == str(LAYOUT_ID):
        settings.setValue("MainWindow/layout", _own())


def _reopen(scene: Any, event: Any) -> None:
    if current():
        _describe(_record().GetParameter("description"))

    # Slicer makes the widgets of a scene's views only after this.
    def once(*_event: Any) -> None:
        scene.RemoveObserver(tag)
        _redraw(scene)

    tag = scene.AddObserver(scene.EndBatchProcessEvent, once, -1.0)


def _redraw(scene: Any) -> None:
    """What a scene does not keep of its views."""
    if any(node.GetAttribute("NeuroHarmonics.ColourScale") for node in _nodes("vtkMRMLColorNode")):
        _display().repaint_missing(scene)
        _display().renew_legends(scene)
    for camera in _nodes("vtkMRMLCameraNode"):
        camera.ResetClippingRange()
    for node in _nodes("vtkMRMLViewNode"):
        if caption_of(node):
            set_caption(node, caption_of(node))


def _display() -> Any:
    return importlib.import_module("neuroharmonics.nodes.display")


def _on_layout_changed(layout: Any, event: Any) -> None:
    if layout.GetViewArrangement() != LAYOUT_ID and not slicer.mrmlScene.IsBatchProcessing():
        _clear()


def _clear() -> None:
    if slicer.mrmlScene.IsClosing():
        return
    for node in props():
        slicer.mrmlScene.RemoveNode(node)
    for display in _nodes("vtkMRMLDisplayNode"):
        if (before := display.GetAttribute(_KEPT_OUT)) is not None:
            display.RemoveAttribute(_KEPT_OUT)
            display.SetViewNodeIDs([] if before == "all" else before.split())


def _describe(description: str) -> None:
    layout = layout_node()
    if layout.IsLayoutDescription(LAYOUT_ID):
        layout.SetLayoutDescription(LAYOUT_ID, description)
    else:
        layout.AddLayoutDescription(LAYOUT_ID, description)


def _own() -> int:
    record = _record()
    return int((record and record.GetParameter("own")) or layout_node().SlicerLayoutFourUpView)


def _record(*, make: bool = False) -> Any:
    scene = slicer.mrmlScene
    record = scene.GetSingletonNode(_TAG, "vtkMRMLScriptedModuleNode")
    if record is None and make:
        record = slicer.vtkMRMLScriptedModuleNode()
        record.SetSingletonTag(_TAG)
        record.SetName(_TAG)
        scene.AddNode(record)
    return record


def _three_d_widget(node: Any) -> Any:
    manager = slicer.app.layoutManager()
    widget = manager and manager.viewWidget(node)
    return widget.threeDView() if widget else None


def _nodes(node_class: str) -> list[Any]:
    return [node for node in slicer.mrmlScene.GetNodes() if node.IsA(node_class)]
