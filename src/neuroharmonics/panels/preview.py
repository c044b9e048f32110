"""AtlasWarp's live preview: keeping one `LiveWarp` in step with the panel's settings."""

from typing import Any

import numpy as np
import qt
from slicer.i18n import tr as _

from neuroharmonics.core.errors import InputError
from neuroharmonics.panels import views
from neuroharmonics.panels.form import Form

_SETTINGS = [
    "atlas_landmarks",
    "patient_landmarks",
    "atlas",
    "kind",
    "smoothing",
    "uncertainty",
    "leave_out",
]


class Preview:
    def __init__(self, status: Any, form: Form, logic: Any) -> None:
        self.live: Any = None
        self._status, self._form, self._logic = status, form, logic
        self._settings: dict[str, Any] | None = None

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
            self._status.text = str(error)
            return None
        return {name: arguments[name] for name in _SETTINGS if name in arguments}

    def _follow(self) -> None:
        wanted = self._wanted()
        if wanted == self._settings:
            return
        self._settings, live, self.live = wanted, self.live, None
        self._status.text = ""
        if live is not None:
            live.close()
        if wanted is not None:
            self.live = self._logic.followLive(**wanted, on_change=self._report)
            views.show(views.nodes_in(self.live.preview))

    def _report(self, live: Any) -> None:
        if live.fit is None:
            self._status.text = live.fault
            return
        errors = live.fit.leave_one_out[np.isfinite(live.fit.leave_one_out)]
        suspects = ", ".join(suspect.name for suspect in live.fit.suspects)
        text = _("{count} landmarks. Median leave-one-out error: {error} mm. Suspect: {names}.")
        self._status.text = text.format(
            count=len(live.fit.names),
            error=f"{np.median(errors):.1f}" if len(errors) else "?",
            names=suspects or _("none"),
        )
