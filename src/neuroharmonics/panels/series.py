"""CortexSmoothing's slider through the frames of a series, and its task on files."""

from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.nodes.host import Node, nodes_of_class
from neuroharmonics.nodes.models import map_view

# On a smoothed model, the model that it was made from.
_SOURCE = "NeuroHarmonics.SmoothedFrom"


class SeriesTasks:
    """The slider steps the chosen map, and with it any smoothed copy that is in view."""

    def __init__(self, widget: Any) -> None:
        self._widget, self._ui, self._form = widget, widget.ui, widget.form
        self._chosen: tuple[str, str, int] | None = None
        self._ui.frameSlider.connect("valueChanged(double)", self._step)

    def refresh(self) -> None:
        model, array = self._form.get("surface"), self._form.get("map")
        count = self._widget.logic.frameCount(model, array) if array else 0
        self._ui.frames.visible = count > 1
        chosen = (model.GetID(), array, count) if count > 1 else None
        if chosen != self._chosen:
            self._chosen = None  # so that moving the slider here shows nothing
            self._ui.frameSlider.value = 0
            self._ui.frameSlider.maximum = max(count - 1, 1)
            self._ui.frameName.text = _("{count} frames").format(count=f"{count:,}")
            self._chosen = chosen

    def follow(self, source: Node, result: Any) -> None:
        """Show a new result at the frame that the user had come to."""
        result.model.SetNodeReferenceID(_SOURCE, source.GetID())
        if self._ui.frameSlider.value:
            self._step(self._ui.frameSlider.value)

    def may_write(self) -> bool:
        """Ask before files are replaced."""
        from neuroharmonics.scene.smoothing.batch import destinations

        try:
            targets = destinations(*map(self._form.get, ("smoothFiles_data", "smoothFiles_out")))
        except InputError:
            return True  # The job says what is wrong.
        taken = [path.name for path in targets.values() if path.exists()]
        question = _("These exist: {files}. Replace them?").format(files=listed(taken))
        return not taken or bool(slicer.util.confirmOkCancelDisplay(question))

    def _step(self, value: float) -> None:
        if self._chosen is not None:
            self._widget.runAtOnce(lambda: self._show(round(value)))

    def _show(self, index: int) -> None:
        assert self._chosen is not None
        logic, source, (_id, array, count) = (
            self._widget.logic,
            self._form.get("surface"),
            self._chosen,
        )
        name = logic.showFrame(source, array, index)
        text = _("Frame {index}").format(index=index)
        self._ui.frameName.text = f"{text}: {name}" if name else text
        for model in nodes_of_class(slicer.mrmlScene, "vtkMRMLModelNode"):
            is_result = model.GetNodeReferenceID(_SOURCE) == source.GetID()
            if (
                is_result
                and model.GetDisplayVisibility()
                and logic.frameCount(model, array) == count
            ):
                logic.showFrame(model, array, index)
                values = map_view(source, array)[:, index]
                missing = self._form.get("zerosMissing") & (values == 0)
                self._widget.views.set_before(model, np.where(missing, np.nan, values))
