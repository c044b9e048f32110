"""AtlasWarp's task of checking and placing landmarks: one at a time, the atlas beside the patient.

The user's lists stay out of these views. Each row of views has a marker in their place, which has
just the current landmark, under the name that tables and warnings use.
"""

from html import escape
from typing import Any

import numpy as np
import qt
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import Colour
from neuroharmonics.core.errors import InputError
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.markups import points_of
from neuroharmonics.panels import layouts, slice_views, views
from neuroharmonics.panels.form import Form
from neuroharmonics.scene.warp import LandmarkGuide
from neuroharmonics.scene.warp.proposing import landmark_marks

LAYOUT = "landmarks"

_TASK = "newLandmarks"
_INPUTS = ("patientLandmarks", "atlasLandmarks", "patient", "atlasImage", "guide_showAtlas")
_WIDTH = 64.0
_ATLAS_BLUE, _DOUBTED, _PLAIN = (0.3, 0.7, 1.0), (1.0, 0.55, 0.1), (0.3, 1.0, 0.4)


class Guide:
    def __init__(self, ui: Any, form: Form, logic: Any, captions: slice_views.Captions) -> None:
        self._ui, self._form, self._logic, self._captions = ui, form, logic, captions
        self._order: list[int] = []
        self._ordered: Node | None = None
        self._inputs: list[Any] | None = None
        self._marker: Node | None = None
        self._atlas_marker: Node | None = None
        self._observers: list[tuple[Node, int]] = []
        self._entered = self._copying = self._placing_anew = False
        ui.previous.connect("clicked()", lambda: self._step(-1))
        ui.next.connect("clicked()", lambda: self._step(1))
        ui.place.connect("clicked()", self._place)
        ui.confirm.connect("clicked()", self._confirm)
        ui.landmarkList.connect("currentRowChanged(int)", self._on_list)
        self._key = qt.QShortcut(qt.QKeySequence("Space"), ui.guide)
        self._key.autoRepeat = False  # A key held down must not confirm what nobody has seen.
        self._key.connect("activated()", self._on_key)

    @property
    def row(self) -> int | None:
        """The current landmark's row in the patient's list."""
        number = (self._form.get("guide_landmark") or "").partition(".")[0]
        row = int(number) - 1 if number.isdecimal() else -1
        return row if row in self._order else next(iter(self._order), None)

    def set_entered(self, entered: bool) -> None:
        self._entered = entered
        self.refresh()

    def go_to(self, row: int) -> None:
        name = landmark_marks(self._landmarks)[row].name
        self._form.set(guide_landmark=f"{row + 1}. {name}")
        self.show()

    def go_to_named(self, name: str) -> None:
        names = [mark.name for mark in landmark_marks(self._landmarks)]
        if name in names:
            self.go_to(names.index(name))

    def refresh(self) -> None:
        ui, active = self._ui, self._is_active()
        self._key.enabled = active
        inputs = [self._form.get(key) for key in _INPUTS] if active else None
        changed, self._inputs = inputs != self._inputs, inputs
        ui.guide.enabled = active
        ui.newLandmarks_protocol.visible = ui.newLandmarks_protocolLabel.visible = not active
        if not active:
            self._fill_list([], -1)
            ui.hint.text = ""
            return
        self._describe()
        if changed:
            # Later: this may be called while the scene is busy adding or removing a node.
            qt.QTimer.singleShot(0, lambda: self.show(anew=True))

    def release(self) -> None:
        """Let go of the scene's nodes."""
        self._forget_markers()
        self._order, self._ordered, self._inputs = [], None, None
        self._key.enabled = False

    def show(self, *, anew: bool = False) -> None:
        """Take both rows of views to the current landmark."""
        guide = self._guide() if self._is_active() else None
        if guide is None or self.row is None:
            return
        # A click that Place still awaits would go to the landmark shown before.
        views.stop_placing()
        if anew or not self._is_open():
            self._open()
        get, patient = self._form.get, slice_views.standard_views()
        doubted = landmark_marks(self._landmarks)[self.row].doubt
        known = [point for point in (guide.placed, guide.expected) if point is not None]
        rows = [(patient, get("patient"), self._landmarks, next(iter(known), None))]
        self._mark(self._marker, guide.placed, (guide.label, _DOUBTED if doubted else _PLAIN))
        if self._atlas_marker is not None:
            rows.append((_atlas_views(), get("atlasImage"), get("atlasLandmarks"), guide.in_atlas))
            self._mark(self._atlas_marker, guide.in_atlas, (guide.label, _ATLAS_BLUE))
        preview = slicer.mrmlScene.GetNodeByID(
            slice_views.layers_of(patient[0]).GetLabelVolumeID() or ""
        )
        for row_of_views, scan, landmarks, place in rows:
            slice_views.show_scan(row_of_views, scan)
            if place is not None:
                # Before any landmark is placed, the atlas's place is only a rough guess.
                width = _WIDTH if landmarks.GetNumberOfDefinedControlPoints() else 200.0
                slice_views.aim_three(row_of_views, place, width, slice_views.head_axes(landmarks))
                slice_views.set_window(scan, place, 35.0, again=not anew)
        if get("guide_live"):
            slice_views.show_outlines(patient, preview)
        self._describe()

    @property
    def _landmarks(self) -> Node:
        return self._form.get("patientLandmarks")

    def _is_active(self) -> bool:
        form = self._form
        on_task = self._entered and form.parameters is not None and form.get("panel_task") == _TASK
        return bool(on_task and self._landmarks is not None)

    def _is_open(self) -> bool:
        return layouts.current() == LAYOUT and bool(self._marker and self._marker.GetScene())

    def _guide(self) -> LandmarkGuide | None:
        self._put_in_order()
        if self.row is None:
            return None
        atlas = self._form.get("atlasLandmarks") or self._landmarks
        try:
            return self._logic.guide(atlas, self._landmarks, self.row)
        except InputError as error:
            self._ui.hint.text = escape(str(error))
            return None

    def _put_in_order(self) -> None:
        """The doubted first. The order then stays, so that nothing jumps when one is confirmed."""
        landmarks = self._landmarks
        if landmarks.GetNumberOfControlPoints() == len(self._order) and landmarks is self._ordered:
            return
        marks = landmark_marks(landmarks)
        self._order = sorted(range(len(marks)), key=lambda row: not marks[row].doubt)
        self._ordered = landmarks

    def _describe(self) -> None:
        ui, guide = self._ui, self._guide()
        ui.place.enabled = guide is not None
        ui.confirm.enabled = guide is not None and guide.placed is not None
        if guide is None or self.row is None:
            self._fill_list([], -1)
            return
        marks, placed = landmark_marks(self._landmarks), self._placed()
        lines = []
        for row in self._order:
            mark = marks[row]
            state = mark.doubt or (_("to check") if mark.proposed else "")
            state = state if placed[row] else _("not placed")
            sign = "?" if mark.doubt else "\N{EN DASH}" if state else "\N{CHECK MARK}"
            lines.append(f"{sign} {mark.name}" + (f": {state}" if state else ""))
        self._fill_list(lines, self._order.index(self.row))
        waiting, doubt = len(self._waiting()), marks[self.row].doubt
        ui.guide.text = (
            _("Landmarks: {done} of {count} done").format(
                done=len(marks) - waiting, count=len(marks)
            )
            if waiting
            else _("Landmarks: all {count} done").format(count=len(marks))
        )
        title = ", ".join(filter(None, [guide.label, guide.description]))
        warning = doubt and f'<br><b style="color:#c25a00">{escape(_("Doubted: ") + doubt)}</b>'
        ui.hint.text = f"<b>{escape(title)}.</b> {escape(guide.hint)}{warning}"

    def _fill_list(self, lines: list[str], current: int) -> None:
        box = self._ui.landmarkList
        blocked = box.blockSignals(True)
        if box.count != len(lines):
            box.clear()
            box.addItems(lines)
        for index, line in enumerate(lines):
            box.item(index).setText(line)
        box.currentRow = current
        box.blockSignals(blocked)

    def _placed(self) -> Array:
        return np.asarray(np.isfinite(points_of(self._landmarks)).all(axis=1))

    def _waiting(self) -> list[int]:
        """The rows that are yet to be placed or confirmed, in order."""
        marks, placed = landmark_marks(self._landmarks), self._placed()
        return [row for row in self._order if marks[row].proposed or not placed[row]]

    # The views

    def _open(self) -> None:
        get = self._form.get
        self._forget_markers()
        with_atlas = get("guide_showAtlas") and get("atlasImage") and get("atlasLandmarks")
        rows = [[slice_views.standard_view(orientation) for orientation in slice_views.STANDARD]]
        if with_atlas:
            above = [
                layouts.slice_view(f"Atlas{orientation}", orientation, _("Atlas"), "#7FB8E6", 1)
                for orientation in slice_views.STANDARD
            ]
            rows.insert(0, above)
        slice_views.use_layout(LAYOUT, rows)
        patient, atlas = slice_views.standard_views(), _atlas_views() if with_atlas else []
        # The preview's nodes are not saved, and belong in the patient's views.
        live = [node for node in slicer.mrmlScene.GetNodes() if not node.GetSaveWithScene()]
        views.show_only(patient, live)
        views.show_only(atlas, [])
        self._captions.write(dict.fromkeys([*patient, *atlas], ""))
        marker = self._marker = slice_views.add_marker(_("Current landmark"), patient)
        if atlas:
            self._atlas_marker = slice_views.add_marker(_("Current landmark in the atlas"), atlas)
            self._atlas_marker.SetLocked(True)
        for view in atlas:
            slice_views.layers_of(view).SetDoPropagateVolumeSelection(False)
        self._observers = [
            (node, node.AddObserver(event, callback))
            for node, event, callback in (
                (marker, marker.PointModifiedEvent, self._on_marker_moved),
                (marker, marker.PointPositionDefinedEvent, self._on_marker_placed),
                (marker, marker.PointEndInteractionEvent, slice_views.cut_through),
                (self._landmarks, marker.PointModifiedEvent, self._on_list_edited),
            )
        ]

    def _forget_markers(self) -> None:
        for node, tag in self._observers:
            node.RemoveObserver(tag)
        self._observers, self._marker, self._atlas_marker = [], None, None

    def _mark(
        self, marker: Node, place: Array | None, look: tuple[str, Colour] | None = None
    ) -> None:
        self._copying = True
        try:
            if place is None:
                marker.UnsetNthControlPointPosition(0)
            else:
                marker.SetNthControlPointPositionWorld(0, *place)
            if look is not None:
                marker.SetNthControlPointLabel(0, look[0])
                marker.GetDisplayNode().SetSelectedColor(*look[1])
        finally:
            self._copying = False

    # What the user does

    def _on_list(self, index: int) -> None:
        if 0 <= index < len(self._order):
            self.go_to(self._order[index])

    def _step(self, by: int) -> None:
        if self.row is not None:
            index = self._order.index(self.row) + by
            self.go_to(self._order[min(max(index, 0), len(self._order) - 1)])

    def _place(self) -> None:
        self.show()
        if self._is_open():
            self._placing_anew = not self._placed()[self.row]
            self._mark(self._marker, None)
            views.start_placing(self._marker, index=0)

    def _on_key(self) -> None:
        if self._is_open():
            self._confirm()

    def _confirm(self) -> None:
        """Only what is in view can be confirmed: otherwise this brings it into view."""
        guide, row = self._guide() if self._is_active() else None, self.row
        if guide is None or guide.placed is None or row is None:
            return
        marked = self._is_open() and np.isfinite(points_of(self._marker)).all()
        if not marked or self._atlas_is_in_the_way():
            self.show()
            return
        self._logic.confirm(self._landmarks, row)
        index, waiting = self._order.index(row), self._waiting()
        later = [each for each in self._order[index + 1 :] if each in waiting or not waiting]
        self.go_to(next(iter(later + waiting), row))

    def _atlas_is_in_the_way(self) -> bool:
        patient = self._form.get("patient")
        shown = self._captions.atlas_images_in(slice_views.standard_views())
        return any(image is not patient for image in shown)

    def _on_marker_moved(self, *_event: Any) -> None:
        if self._copying or not self._is_open() or self._ordered is None or self.row is None:
            return
        place = points_of(self._marker)
        if len(place) and np.isfinite(place).all():
            self._copying = True
            try:
                self._ordered.SetNthControlPointPositionWorld(self.row, *place[0])
            finally:
                self._copying = False

    def _on_marker_placed(self, *_event: Any) -> None:
        if not self._copying and self.row is not None:
            was_missing = self._placing_anew
            self._on_marker_moved()
            # Later: Slicer is still handling the click that placed it.
            qt.QTimer.singleShot(0, self._confirm if was_missing else self.show)

    def _on_list_edited(self, landmarks: Node, _event: Any) -> None:
        if not self._copying and self._is_open() and self.row is not None:
            places = points_of(landmarks)[self.row : self.row + 1]
            place = places[0] if len(places) and np.isfinite(places).all() else None
            self._mark(self._marker, place)


def _atlas_views() -> list[Node]:
    return [layouts.view(f"Atlas{orientation}") for orientation in slice_views.STANDARD]
