"""AtlasWarp's trajectory task: views along and across a line, and numbers that follow it."""

from typing import Any

import numpy as np
import qt
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.summary import Summary
from neuroharmonics.nodes import cameras
from neuroharmonics.nodes.host import Node, add_node
from neuroharmonics.panels import layouts, slice_views, views
from neuroharmonics.panels.form import Form
from neuroharmonics.panels.results import Results
from neuroharmonics.panels.target_views import THREE_D, TargetViews, emphasise, outlines_of
from neuroharmonics.scene.trajectory import TrajectoryResult
from neuroharmonics.warp.trajectory import Trajectory

LAYOUT = "trajectory"
VIEWS = ("TrajectoryFront", "TrajectorySide", "TrajectoryAcross")

_TASK = "trajectory"
_ACROSS_WIDTH = 40.0
_PAUSE_MS = 30


class TrajectoryViews:
    def __init__(
        self,
        ui: Any,
        form: Form,
        logic: Any,
        results: Results,
        target: TargetViews,
        captions: slice_views.Captions,
    ) -> None:
        self._form, self._logic, self._results = form, logic, results
        self._target, self._captions = target, captions
        self._paths: dict[str, Trajectory] = {}
        self._current = ""
        self._inputs: list[Any] = []
        self._observers: list[tuple[Node, int]] = []
        self._scan: Node | None = None
        self._drawing: Node | None = None
        # One measurement serves all the moves that came while the last one ran.
        self._timer = qt.QTimer(ui.trajectoryPage)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_PAUSE_MS)
        self._timer.connect("timeout()", self.measure)
        ui.drawLine.connect("clicked()", self._draw)

    def refresh(self) -> None:
        """Follow the chosen lines and landmarks while this is the panel's task."""
        get, inputs = self._form.get, []
        if get("panel_task") == _TASK and get("trajectory_lines") and get("patientLandmarks"):
            inputs = [*get("trajectory_lines"), get("patientLandmarks"), get("transform")]
        if inputs != self._inputs:
            self._follow(inputs)
            self._later()
        if layouts.current() == LAYOUT and self._scan is not self._target.scan and self._paths:
            self._show_scan()

    def release(self) -> None:
        self._follow([])
        self._paths, self._scan, self._drawing = {}, None, None

    def show(self, result: TrajectoryResult, lines: list[Node]) -> None:
        """Lay the views out for the last of a result's paths."""
        titles = (_("Along"), _("Along"), _("Across"))
        front, side, across = (
            layouts.slice_view(tag, orientation, title, "#F2C94C", 2)
            for tag, orientation, title in zip(
                VIEWS, ("Coronal", "Sagittal", "Axial"), titles, strict=True
            )
        )
        column = layouts.grid([[across], [layouts.three_d_view(THREE_D)]])
        slice_views.use_layout(LAYOUT, [[front, side, column]])
        three_d = layouts.view(THREE_D)
        cameras.style_view(three_d)
        outlines = outlines_of(self._form.get("transform"))
        views.show_only([*_views(), three_d], [*lines, *views.nodes_in(outlines)])
        for line in lines:
            _style_line(line)
        self._paths = {path.name: path for path in result.paths}
        self._look(result.paths[-1], zoom=True)
        self._emphasise(result, aim=True)

    def choose(self, cells: dict[str, Any]) -> None:
        """Go to a row's trajectory, and along it to the row's structure."""
        self.measure()
        path, result = self._paths.get(cells["Trajectory"]), self._results.result
        if path is None or not isinstance(result, TrajectoryResult):
            return
        if layouts.current() != LAYOUT:
            self.show(result, self._form.get("trajectory_lines"))
        depth = (cells.get("Enters (mm)", np.nan) + cells.get("Leaves (mm)", np.nan)) / 2
        self._look(path, depth=min(depth, path.length) if np.isfinite(depth) else None)
        self._emphasise(result, aim=True, also=cells.get("Structure"))

    def measure(self) -> None:
        """Measure the chosen lines as they are now, and show the numbers and the views."""
        self._timer.stop()
        if not self._inputs or self._form.parameters is None:
            return
        *lines, landmarks, warp = self._inputs
        if self._drawing is not None and self._drawing.GetNumberOfDefinedControlPoints() < 2:
            return
        try:
            with collect_notices(forward=False):
                result = self._logic.trajectory(
                    lines, landmarks, warp=warp, patient=self._target.scan
                )
        except InputError as error:
            # The last numbers must not stay beside a line that they no longer describe.
            self._results.record(Summary(str(error)), replace=True)
            return
        self._results.record(result, replace=isinstance(self._results.result, TrajectoryResult))
        before, self._paths = self._paths, {path.name: path for path in result.paths}
        moved = [path for path in result.paths if not _same(path, before.get(path.name))]
        if self._drawing is not None:
            self._drawing = None
            self.show(result, lines)
        elif layouts.current() == LAYOUT:
            path = next(iter(moved), self._paths.get(self._current, result.paths[-1]))
            # A view must not turn under the pointer that drags in it.
            held = {line.GetAttribute("Markups.MovingInSliceView") for line in lines}
            self._look(path, held=held)
            self._emphasise(result)

    def _follow(self, inputs: list[Any]) -> None:
        self._timer.stop()
        for node, tag in self._observers:
            node.RemoveObserver(tag)
        self._inputs = inputs
        self._observers = [
            (node, node.AddObserver(event, self._later))
            for node in inputs[:-1]
            for event in (
                node.PointModifiedEvent,
                node.PointRemovedEvent,
                node.PointEndInteractionEvent,
                node.TransformModifiedEvent,
            )
        ]

    def _later(self, *_event: Any) -> None:
        if self._inputs and not self._timer.active:
            self._timer.start()

    def _draw(self) -> None:
        line = add_node(slicer.mrmlScene, "vtkMRMLMarkupsLineNode", _("Trajectory"))
        line.CreateDefaultDisplayNodes()
        for index, name in enumerate(("target", "entry")):
            line.AddControlPoint(0, 0, 0)
            line.UnsetNthControlPointPosition(index)
            line.SetNthControlPointLabel(index, name)
        _style_line(line)
        self._drawing = line
        chosen = self._form.get("trajectory_lines") or []
        self._form.set(trajectory_lines=[*chosen, line], trajectory_targets="")
        views.start_placing(line, index=0)

    def _look(
        self, path: Trajectory, *, zoom: bool = False, depth: float | None = None, held: Any = ()
    ) -> None:
        other, self._current = path.name != self._current, path.name
        across = path.plane_across(path.length if depth is None else depth, _ACROSS_WIDTH)
        planes = [*path.planes_along(_ACROSS_WIDTH).values(), across]
        for view, plane in zip(_views(), planes, strict=True):
            if view.GetLayoutName() not in held:
                slice_views.aim(view, plane, zoom=zoom or other)
        if zoom or other:
            self._show_scan()

    def _show_scan(self) -> None:
        self._scan, path = self._target.scan, self._paths.get(self._current)
        slice_views.show_scan(_views(), self._scan)
        if path is not None:
            slice_views.set_window(self._scan, path.target, 20.0)
        titles = (_("From the front"), _("From the side"), _("Scroll along the line"))
        self._captions.write(dict(zip(_views(), titles, strict=True)))

    def _emphasise(
        self, result: TrajectoryResult, *, aim: bool = False, also: str | None = None
    ) -> None:
        """The structures that the current path passes through stand out."""
        path, table, view = self._paths[self._current], result.structures, layouts.view(THREE_D)
        names = {also} if also else set()
        if table is not None:
            rows = zip(table["Trajectory"], table["Structure"], table["Distance (mm)"], strict=True)
            names |= {name for owner, name, gap in rows if owner == path.name and gap == 0}
        emphasise(outlines_of(self._form.get("transform")), names, path.target)
        layouts.set_caption(view, path.name)
        if aim:
            box = path.target + 16 * np.vstack([np.eye(3), -np.eye(3)])
            towards = path.plane_across(0, 1).up
            cameras.aim(view, box, towards + 0.6 * path.frame.axes[2], layouts.aspect_of(view))


def _views() -> list[Node]:
    return [layouts.view(tag) for tag in VIEWS]


def _same(path: Trajectory, other: Trajectory | None) -> bool:
    return other is not None and np.allclose([path.target, path.entry], [other.target, other.entry])


def _style_line(line: Node) -> None:
    display = line.GetDisplayNode()
    display.SetVisibility(True)
    display.SetSelectedColor(1.0, 0.9, 0.2)
    display.SetGlyphScale(2.0)
    display.SetTextScale(2.5)
    display.SetLineThickness(0.3)
    display.SetPointLabelsVisibility(True)
    display.SetPropertiesLabelVisibility(False)
