"""One small adapter per kind of widget, between the widget and its place in the parameter node.

A ``.ui`` file tunes them with dynamic properties:

``keys``     on a combo box: the untranslated value of each item, separated by commas
``lists``    on a combo box that is filled at run time: what it lists (see `listings`)
``of``       the setting that holds the node or file whose contents it lists
``holds``    "number" or "list" (of names, between commas) in a line edit; "integer" for keys
"""

import math
from collections.abc import Callable
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.errors import InputError
from neuroharmonics.nodes.host import Node
from neuroharmonics.panels import listings

AUTOMATIC = "auto"


class Control:
    """A widget whose state is kept as text under `key`. By default, a line edit."""

    signal = "textChanged(QString)"

    def __init__(self, widget: Any, key: str) -> None:
        self.widget = widget
        self.key = key
        self.default = self.state()

    def connect(self, changed: Callable[[], None]) -> None:
        self.widget.connect(self.signal, changed)

    def state(self) -> str:
        return str(self.widget.text)

    def set_state(self, state: str) -> None:
        self.widget.text = state

    def value(self) -> Any:
        """What a job is given; None if the job's own default applies."""
        text, holds = self.state().strip(), self.widget.property("holds")
        if not text:
            return None
        if holds == "list":
            return [word.strip() for word in text.split(",") if word.strip()]
        if holds == "integer":
            return int(text)
        return _number(text) if holds == "number" else text

    def matches(self, word: str) -> bool:
        return self.state() == word

    def store(self, parameters: Node) -> None:
        parameters.SetParameter(self.key, self.state())

    def restore(self, parameters: Node, setting: Callable[[str], Any]) -> None:
        if not parameters.HasParameter(self.key):
            parameters.SetParameter(self.key, self.default)
        stored = parameters.GetParameter(self.key)
        if stored != self.state():
            self.set_state(stored)


class PathControl(Control):
    def connect(self, changed: Callable[[], None]) -> None:
        # The widget's own signal is silent about an empty path, or one that its filters reject.
        # The path before it would then stay in force, unseen.
        (edit,) = slicer.util.findChildren(self.widget, className="QLineEdit")
        edit.connect(self.signal, changed)

    def state(self) -> str:
        return str(self.widget.currentPath)

    def set_state(self, state: str) -> None:
        self.widget.currentPath = state


class FlagControl(Control):
    signal = "toggled(bool)"

    def state(self) -> str:
        return "true" if self.value() else "false"

    def set_state(self, state: str) -> None:
        self.widget.checked = state == "true"

    def value(self) -> bool:
        return bool(self.widget.checked)


class SliderControl(Control):
    signal = "valueChanged(double)"

    def state(self) -> str:
        value = self.value()
        return AUTOMATIC if value is None else str(value)

    def set_state(self, state: str) -> None:
        try:
            number = float(state)
        except ValueError:
            number = self.widget.minimum
        self.widget.value = type(self.widget.minimum)(number)

    def value(self) -> Any:
        return self.widget.value if self.widget.decimals else round(self.widget.value)


class DecimalControl(SliderControl):
    """A spin box. If its lowest value is shown as a word, that leaves the choice to the job."""

    def value(self) -> Any:
        box = self.widget
        return None if box.specialValueText and box.value == box.minimum else box.value


class IntegerControl(DecimalControl):
    signal = "valueChanged(int)"


class ChoiceControl(Control):
    signal = "currentIndexChanged(int)"

    def state(self) -> str:
        return str(self.widget.property("keys").split(",")[self.widget.currentIndex])

    def set_state(self, state: str) -> None:
        keys = self.widget.property("keys").split(",")
        self.widget.currentIndex = keys.index(state if state in keys else self.default)


class ListingControl(Control):
    """A combo box of a model's maps or the like. Its first item, from the .ui file, is none."""

    signal = "currentIndexChanged(int)"

    def __init__(self, widget: Any, key: str) -> None:
        self._names: list[str] = []
        self._fault = ""
        super().__init__(widget, key)

    def state(self) -> str:
        return ["", *self._names][self.widget.currentIndex]

    def set_state(self, state: str) -> None:
        self.widget.currentIndex = self._names.index(state) + 1 if state in self._names else 0

    def value(self) -> str | None:
        if self._fault:
            raise InputError(self._fault)
        return self.state() or None

    def restore(self, parameters: Node, setting: Callable[[str], Any]) -> None:
        source = setting(self.widget.property("of"))
        try:
            names, self._fault = listings.names_in(self.widget.property("lists"), source), ""
        except InputError as error:
            names, self._fault = [], str(error)
        if names != self._names:
            while self.widget.count > 1:
                self.widget.removeItem(1)
            self._names = names
            self.widget.addItems(names)
        super().restore(parameters, setting)


class NodeControl(Control):
    signal = "currentNodeChanged(vtkMRMLNode*)"

    def __init__(self, widget: Any, key: str) -> None:
        widget.setMRMLScene(slicer.mrmlScene)
        super().__init__(widget, key)

    def state(self) -> str:
        return str(self.widget.currentNodeID)

    def value(self) -> Any:
        return self.widget.currentNode()

    def matches(self, word: str) -> bool:
        return self.value() is not None and bool(self.value().IsA(word))

    def store(self, parameters: Node) -> None:
        parameters.SetNodeReferenceID(self.key, self.state() or None)

    def restore(self, parameters: Node, setting: Callable[[str], Any]) -> None:
        node = parameters.GetNodeReference(self.key)
        self.widget.setCurrentNodeID(node.GetID() if node else "")


class NodesControl(NodeControl):
    signal = "checkedNodesChanged()"

    def value(self) -> Any:
        return list(self.widget.checkedNodes()) or None

    def store(self, parameters: Node) -> None:
        set_references(parameters, self.key, self.value() or [])

    def restore(self, parameters: Node, setting: Callable[[str], Any]) -> None:
        wanted = references(parameters, self.key)
        for node in {*wanted} ^ {*self.widget.checkedNodes()}:
            self.widget.setCheckState(node, qt.Qt.Checked if node in wanted else qt.Qt.Unchecked)
        # CTK paints the checked names, but does not repaint when they change.
        for box in slicer.util.findChildren(self.widget, className="*ComboBox"):
            box.update()


_BY_CLASS = {
    "ctkPathLineEdit": PathControl,
    "ctkSliderWidget": SliderControl,
    "QCheckBox": FlagControl,
    "QComboBox": ChoiceControl,
    "QDoubleSpinBox": DecimalControl,
    "QLineEdit": Control,
    "qMRMLCheckableNodeComboBox": NodesControl,
    "qMRMLNodeComboBox": NodeControl,
    "QSpinBox": IntegerControl,
}


def control_for(widget: Any, key: str) -> Control:
    kind = ListingControl if widget.property("lists") else _BY_CLASS[widget.className()]
    return kind(widget, key)


def references(parameters: Node, key: str) -> list[Node]:
    count = parameters.GetNumberOfNodeReferences(key)
    nodes = (parameters.GetNthNodeReference(key, index) for index in range(count))
    return [node for node in nodes if node is not None]


def set_references(parameters: Node, key: str, nodes: list[Node]) -> None:
    with slicer.util.NodeModify(parameters):
        parameters.RemoveNodeReferenceIDs(key)
        for node in nodes:
            parameters.AddNodeReferenceID(key, node.GetID())


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        message = _('"{text}" is not a number. Write it like 0.5 or 1e-6, or leave it empty.')
        raise InputError(message.format(text=text))
    return number
