"""AtlasWarp's guided placement: stepping through the patient's landmarks."""

from typing import Any

import qt
from slicer.i18n import tr as _

from neuroharmonics.nodes.host import Node
from neuroharmonics.panels import listings, views
from neuroharmonics.panels.form import Form


class Guide:
    def __init__(self, ui: Any, form: Form, logic: Any) -> None:
        self._ui, self._form, self._logic = ui, form, logic
        self._unplaced: tuple[Node, str] | None = None
        ui.previous.connect("clicked()", lambda: self.go_to(self._index - 1))
        ui.next.connect("clicked()", lambda: self.go_to(self._index + 1))
        ui.place.connect("clicked()", self._place)
        ui.confirm.connect("clicked()", self._confirm)
        # These two signals come from the user alone, and after the form has stored the change.
        ui.guide_landmark.connect("activated(int)", self._look)
        ui.guide_showAtlas.connect("clicked()", self._look)

    def go_to(self, index: int) -> None:
        names = listings.names_in("points", self._form.get("patientLandmarks"))
        if names:
            self._form.set(guide_landmark=names[min(max(index, 0), len(names) - 1)])
            self._look()

    def refresh(self) -> None:
        ui, landmarks, guide = self._ui, self._form.get("patientLandmarks"), self._guide()
        shown = (landmarks, self._form.get("guide_landmark"))
        if guide is not None and guide.placed is not None and shown == self._unplaced:
            # Later: Slicer is still handling the click that placed it.
            qt.QTimer.singleShot(0, self._confirm)
        self._unplaced = shown if guide is not None and guide.placed is None else None
        ui.guide.enabled = landmarks is not None
        ui.place.enabled = guide is not None and guide.placed is None
        ui.confirm.enabled = guide is not None and guide.placed is not None
        ui.guide_showAtlas.enabled = self._form.get("atlasImage") is not None
        if guide is None:
            ui.hint.text = _("Choose both lists of landmarks, then press Next.")
        else:
            ui.hint.text = "\n".join(filter(None, [guide.description, guide.hint]))

    @property
    def _index(self) -> int:
        return int(self._ui.guide_landmark.currentIndex) - 1

    def _guide(self) -> Any:
        atlas, patient = self._form.get("atlasLandmarks"), self._form.get("patientLandmarks")
        if atlas is None or patient is None or self._form.get("panel_task") != "newLandmarks":
            return None
        return self._logic.guide(atlas, patient, self._index) if self._index >= 0 else None

    def _look(self) -> None:
        """Show the atlas or the patient, at where the landmark is or is expected."""
        # A click that Place still awaits would go to the landmark shown before, or be taken on
        # the atlas's image.
        views.stop_placing()
        get, guide = self._form.get, self._guide()
        in_atlas = get("guide_showAtlas") and get("atlasImage") is not None
        image = get("atlasImage" if in_atlas else "patient")
        if image is not None:
            views.switch_background(image, labels_visible=not in_atlas)
        if guide is None:
            return
        get("atlasLandmarks").SetDisplayVisibility(in_atlas)
        get("patientLandmarks").SetDisplayVisibility(not in_atlas)
        places = [guide.in_atlas] if in_atlas else [guide.placed, guide.expected]
        place = next((point for point in places if point is not None), None)
        if place is not None:
            views.jump_to(place)

    def _place(self) -> None:
        if self._form.get("guide_showAtlas"):
            self._form.set(guide_showAtlas=False)
            self._look()
        views.start_placing(self._form.get("patientLandmarks"), index=self._index)

    def _confirm(self) -> None:
        if self._guide() is not None:
            self._logic.confirm(self._form.get("patientLandmarks"), self._index)
            self.go_to(self._index + 1)
            self.refresh()
