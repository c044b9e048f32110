"""Keeping a panel's widgets and its parameter node alike.

A widget named ``<task>_<argument>`` holds that argument of that task, and is stored under its
name. Scenes keep these names, so never change one. Its label is ``<name>Label``. Dynamic
properties in the ``.ui`` file, beside those in `controls`:

``shares``     the name to store it under instead, so that several tasks follow one choice
``needs``      what to tell the user while it is empty
``shownWhen``  ``setting=value|value``, where a node's value is its class, or ``setting`` for any
               value at all. While it is hidden, it is not passed on.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

import slicer

from neuroharmonics.core.errors import InputError
from neuroharmonics.nodes.host import Node
from neuroharmonics.panels.controls import (
    Control,
    NodeControl,
    control_for,
    references,
    set_references,
)

FORMAT_VERSION = "1"

# Qt names the inner parts of its own widgets "qt_...".
_CONTROL_NAME = re.compile(r"(?!qt_)[a-z][A-Za-z]*_\w+(?<!Label)")


class Form:
    """The parameter node is the truth: widgets write to it, and `refresh` shows it."""

    def __init__(self, widgets: Mapping[str, Any]) -> None:
        self.parameters: Node | None = None
        self._widgets = widgets
        self._refreshing = False
        # In the .ui file's order, where a listing always follows the node whose contents it lists.
        self._controls = {
            name: control_for(widget, widget.property("shares") or name)
            for name, widget in widgets.items()
            if _CONTROL_NAME.fullmatch(name)
        }
        self._by_key = {control.key: control for control in reversed(self._controls.values())}
        for control in self._controls.values():
            control.connect(self._storing(control))

    def refresh(self) -> bool:
        """Show the parameter node, and give it the default of any setting that it lacks.

        False, with nothing done, if there is no node or this is already under way.
        """
        if self.parameters is None or self._refreshing:
            return False
        self._refreshing = True
        try:
            with slicer.util.NodeModify(self.parameters):
                if not self.parameters.HasParameter("formatVersion"):
                    self.parameters.SetParameter("formatVersion", FORMAT_VERSION)
                for control in self._controls.values():
                    control.restore(self.parameters, self.get)
            for name, control in self._controls.items():
                if control.widget.property("shownWhen"):
                    for part in {name, f"{name}Label"} & self._widgets.keys():
                        self._widgets[part].visible = self._applies(control)
        finally:
            self._refreshing = False
        return True

    def get(self, key: str) -> Any:
        return self._by_key[key].value()

    def set(self, **settings: Any) -> None:
        """Change settings by key: a node, a list of nodes, or a plain value."""
        if self.parameters is None:
            return
        with slicer.util.NodeModify(self.parameters):
            for key, value in settings.items():
                if isinstance(self._by_key[key], NodeControl):
                    nodes = value if isinstance(value, list) else [value] if value else []
                    set_references(self.parameters, key, nodes)
                else:
                    text = str(value).lower() if isinstance(value, bool) else str(value)
                    self.parameters.SetParameter(key, text)

    def nodes(self) -> list[Node]:
        """Every node that is chosen anywhere."""
        if self.parameters is None:
            return []
        return [node for key in self._by_key for node in references(self.parameters, key)]

    def forget(self, node: Node) -> None:
        """Take a node out of every setting that has it."""
        for key, control in self._by_key.items():
            if self.parameters is not None and isinstance(control, NodeControl):
                chosen = references(self.parameters, key)
                if node in chosen:
                    self.set(**{key: [other for other in chosen if other is not node]})

    def arguments(self, task: str) -> dict[str, Any]:
        """A task's arguments. Raises `InputError`, with the reason, if they are not complete."""
        arguments = {}
        for argument, control in self._of(task):
            value = control.value()
            if value is not None:
                arguments[argument] = value
            elif control.widget.property("needs"):
                raise InputError(control.widget.property("needs"))
        return arguments

    def _of(self, task: str) -> list[tuple[str, Control]]:
        return [
            (name.removeprefix(f"{task}_"), control)
            for name, control in self._controls.items()
            if name.startswith(f"{task}_") and self._applies(control)
        ]

    def _applies(self, control: Control) -> bool:
        key, _, values = (control.widget.property("shownWhen") or "").partition("=")
        if not key:
            return True
        other = self._by_key[key]
        chosen = any(map(other.matches, values.split("|"))) if values else bool(other.state())
        return chosen and self._applies(other)

    def _storing(self, control: Control) -> Callable[[], None]:
        def store() -> None:
            if self.parameters is not None and not self._refreshing:
                control.store(self.parameters)

        return store
