"""The page that moves a study's mean shape, and the field that joins labels."""

import re
from typing import Any

from neuroharmonics.core.errors import InputError

_BETWEEN_GROUPS, _ALONG_A_MODE = (-1.0, 2.0), (-3.0, 3.0)


class ShapeSlider:
    """The slider is no part of the form: the model itself keeps the shape that it was given."""

    def __init__(self, widget: Any) -> None:
        self._widget, self._slider = widget, widget.ui.shapeSlider
        self._path: tuple[str, str] | None = None
        self._slider.connect("valueChanged(double)", self._on_slide)

    def complete(self, task: str, arguments: dict[str, Any]) -> None:
        if task == "morphShape":
            arguments["amount"] = self._slider.value

    def task_done(self, task: str, result: Any) -> None:
        if task == "groupStudy" and result.shapes:
            model = result.shapes[0].model
            paths = self._widget.logic.shapePaths(model)
            self._widget.form.set(morphShape_model=model, morphShape_along=paths[0])

    def refresh(self) -> None:
        """Give the slider the range of the chosen path, and put it at the start of a new one."""
        model, along = map(self._widget.form.get, ("morphShape_model", "morphShape_along"))
        self._slider.enabled = bool(model and along)
        path = (model.GetID(), along) if model and along else None
        if path is not None and path != self._path:
            is_mode = bool(re.fullmatch(r"mode \d+", along))
            blocked = self._slider.blockSignals(True)
            self._slider.minimum, self._slider.maximum = (
                _ALONG_A_MODE if is_mode else _BETWEEN_GROUPS
            )
            self._slider.suffix = " SD" if is_mode else ""
            self._slider.value = 0.0
            self._slider.blockSignals(blocked)
        self._path = path

    def _on_slide(self, amount: float) -> None:
        widget = self._widget
        model, along = map(widget.form.get, ("morphShape_model", "morphShape_along"))

        def move() -> None:
            was_shown = model.GetDisplayVisibility()
            result = widget.logic.morphShape(model, along, amount)
            if not was_shown:
                widget.showResult("morphShape", {}, result)
            widget.results.record(result, replace=True)

        widget.runAtOnce(move)


def join_labels(arguments: dict[str, Any]) -> None:
    """Add what the field ``<task>_joined`` names to the segment or label that is chosen."""
    if others := arguments.pop("joined", None):
        key = next((key for key in ("segment", "label") if key in arguments), None)
        if key is None:
            raise InputError("Choose the first segment or label.")
        arguments[key] = [arguments[key], others]
