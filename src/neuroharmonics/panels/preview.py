"""AtlasWarp's live preview: keeping one `LiveWarp` in step with the panel's settings."""

from typing import Any

import numpy as np
import qt
from slicer.i18n import tr as _

from neuroharmonics.core.errors import InputError
from neuroharmonics.panels import slice_views
from neuroharmonics.panels.form import Form

_SETTINGS = [
    "atlas_landmarks",
    "patient_landmarks",
    "kind",
    "smoothing",
    "uncertainty",
    "leave_out",
]
_OUTLINED = ("vtkMRMLLabelMapVolumeNode", "vtkMRMLSegmentationNode")


class Preview:
    def __init__(self, status: Any, form: Form, logic: Any) -> None:
        self.live: Any = None
        self._status, self._form, self._logic = status, form, logic
        self._settings: dict[str, Any] | None = None
        self._say("")

    def refresh(self) -> None:
        if self._form.parameters is None:
            self._follow()
        elif self._wanted() != self._settings:
            # Later: this may be called while the scene is busy removing a node.
            qt.QTimer.singleShot(0, self._follow)

    def _wanted(self) -> dict[str, Any] | None:
        if self._form.parameters is None or not self._form.get("guide_live"):
            return None
        try:
            arguments = self._form.arguments("warpAtlas")
        except InputError as error:
            self._say(str(error))
            return None
        wanted = {name: arguments[name] for name in _SETTINGS if name in arguments}
        chosen = arguments.get("atlas", [])
        chosen = chosen if isinstance(chosen, list) else [chosen]
        drawable = [node for node in chosen if any(map(node.IsA, _OUTLINED))]
        return wanted | {"atlas": next(iter(drawable), None)}

    def _follow(self) -> None:
        wanted = self._wanted()
        if wanted == self._settings:
            return
        self._settings, live, self.live = wanted, self.live, None
        self._say("")
        if live is not None:
            live.close()
        if wanted is not None:
            self.live = self._logic.followLive(**wanted, on_change=self._report)
            self._outline(self.live.preview)

    def _outline(self, preview: Any) -> None:
        """In the patient's views only."""
        patient = slice_views.standard_views()
        if preview is not None and preview.IsA("vtkMRMLSegmentationNode"):
            preview.GetDisplayNode().SetVisibility2DFill(False)
            preview.GetDisplayNode().SetViewNodeIDs([view.GetID() for view in patient])
        elif preview is not None:
            slice_views.show_outlines(patient, preview)

    def _report(self, live: Any) -> None:
        if live.fit is None:
            self._say(live.fault)
            return
        errors = live.fit.leave_one_out[np.isfinite(live.fit.leave_one_out)]
        suspects = ", ".join(suspect.name for suspect in live.fit.suspects)
        text = _("{count} landmarks. Median leave-one-out error: {error} mm. Suspect: {names}.")
        text = text.format(
            count=len(live.fit.names),
            error=f"{np.median(errors):.1f}" if len(errors) else "?",
            names=suspects or _("none"),
        )
        self._say(text)

    def _say(self, text: str) -> None:
        self._status.text, self._status.visible = text, bool(text)
