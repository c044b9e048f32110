"""The behaviour of the few Slicer and CTK widgets that the panels use, and a loader for them."""

import xml.etree.ElementTree as ElementTree
from typing import ClassVar

import vtk
from PySide6 import QtCore, QtGui, QtUiTools, QtWidgets
from PySide6.QtCore import Qt

from standin.facts import FACTS


class Custom:
    """Properties are Qt's dynamic ones, so that the loader sets them as it would the real ones."""

    defaults: ClassVar = {}

    def __init__(self, parent=None):
        super().__init__(parent)
        self.listeners = {}
        self.build()

    def build(self):
        pass

    def changed(self, name):
        pass

    def read(self, name):
        value = self.property(name)
        return self.defaults[name] if value is None else value

    def announce(self, signature, *arguments):
        for slot in [] if self.signalsBlocked() else self.listeners.get(signature, []):
            slot(*arguments)

    def event(self, event):
        if event.type() == QtCore.QEvent.DynamicPropertyChange:
            self.changed(bytes(event.propertyName().data()).decode())
        return super().event(event)

    def hold(self, *children):
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for child in children:
            layout.addWidget(child)


class qMRMLWidget(Custom, QtWidgets.QWidget):
    pass


class ctkCollapsibleButton(Custom, QtWidgets.QAbstractButton):
    defaults: ClassVar = {"collapsed": False}

    def build(self):
        self.setContentsMargins(0, 22, 0, 0)

    def changed(self, name):
        if name == "collapsed":
            self.setMaximumHeight(22 if self.read(name) else 16777215)
            self.setMinimumHeight(22 if self.read(name) else 0)

    def paintEvent(self, event):
        painter, bar = QtGui.QPainter(self), QtCore.QRect(0, 0, self.width(), 22)
        painter.fillRect(bar, QtGui.QColor("gainsboro"))
        arrow = " ▸ " if self.read("collapsed") else " ▾ "
        painter.drawText(bar, Qt.AlignVCenter, arrow + self.text())


class ctkPathLineEdit(Custom, QtWidgets.QWidget):
    """It has no ``currentPathChanged`` here: the real one withholds that for some paths."""

    def build(self):
        self.edit = QtWidgets.QLineEdit()
        self.hold(self.edit, QtWidgets.QToolButton(text="…"))

    def read(self, name):
        return self.edit.text() if name == "currentPath" else super().read(name)

    def changed(self, name):
        path = self.property(name)
        if name == "currentPath" and path is not None:
            self.setProperty(name, None)  # the line edit holds it
            self.edit.setText(path)


class ctkSliderWidget(Custom, QtWidgets.QWidget):
    def build(self):
        self.box, self.slider = QtWidgets.QDoubleSpinBox(), QtWidgets.QSlider(Qt.Horizontal)
        self.hold(self.slider, self.box)
        self.box.valueChanged.connect(self._moved)

    def read(self, name):
        return self.box.property(name)

    def changed(self, name):
        value = self.property(name)
        if value is not None and name in FACTS["ctkSliderWidget"]["properties"]:
            self.setProperty(name, None)  # the box holds it, so that it is clamped and rounded
            self.box.setProperty(name, value)

    def _moved(self, value):
        self.slider.setValue(int(99 * value / (self.box.maximum() or 1)))
        self.announce("valueChanged(double)", value)


class qMRMLNodeComboBox(Custom, QtWidgets.QWidget):
    """Like the real one, it moves to a neighbouring node when its own is removed."""

    defaults: ClassVar = {"noneEnabled": False, "noneDisplay": "None", "hideChildNodeTypes": []}

    def build(self):
        self.scene, self.tags, self.box = None, [], QtWidgets.QComboBox()
        self.box.setSizeAdjustPolicy(QtWidgets.QComboBox.AdjustToMinimumContentsLengthWithIcon)
        self.hold(self.box)
        self.box.currentIndexChanged.connect(
            lambda _: self.announce("currentNodeChanged(vtkMRMLNode*)", self.currentNode())
        )

    def read(self, name):
        return self.box.currentData() or "" if name == "currentNodeID" else super().read(name)

    def setMRMLScene(self, scene):
        for tag in self.tags:
            self.scene.RemoveObserver(tag)
        self.scene, self.tags = scene, []
        if scene is None:
            return
        if self.read("noneEnabled"):
            self.box.addItem(self.read("noneDisplay"), "")
        for node in scene.GetNodes():
            self._added(scene, None, node)
        self.tags = [
            scene.AddObserver(scene.NodeAddedEvent, self._added, 10.0),
            scene.AddObserver(scene.NodeAboutToBeRemovedEvent, self._removing, -10.0),
        ]

    def currentNode(self):
        return self.scene.GetNodeByID(self.box.currentData()) if self.box.currentData() else None

    def setCurrentNodeID(self, node_id):
        self.box.setCurrentIndex(max(self.box.findData(node_id), self.read("noneEnabled") - 1))

    def setCurrentNode(self, node):
        assert node is None or self.box.findData(node.GetID()) >= 0, "the selector does not list it"
        self.setCurrentNodeID(node.GetID() if node else "")

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _added(self, scene, event, node):
        hidden = node.GetHideFromEditors() or any(map(node.IsA, self.read("hideChildNodeTypes")))
        if any(map(node.IsA, self.read("nodeTypes"))) and not hidden:
            self.box.addItem(node.GetName(), node.GetID())

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _removing(self, scene, event, node):
        if self.box.findData(node.GetID()) >= 0:
            self.box.removeItem(self.box.findData(node.GetID()))


class qMRMLCheckableNodeComboBox(qMRMLNodeComboBox):
    def checkedNodes(self):
        rows = [row for row in range(self.box.count()) if self.box.itemData(row, Qt.UserRole + 1)]
        return [self.scene.GetNodeByID(self.box.itemData(row)) for row in rows]

    def setCheckState(self, node, state):
        self.box.setItemData(self.box.findData(node.GetID()), state == Qt.Checked, Qt.UserRole + 1)
        self.announce("checkedNodesChanged()")

    def _show(self):
        self.box.setPlaceholderText(", ".join(n.GetName() for n in self.checkedNodes()) or "None")
        self.box.setCurrentIndex(-1)

    def announce(self, signature, *arguments):
        self._show()
        super().announce(signature, *arguments)


class qMRMLTableView(Custom, QtWidgets.QTableView):
    node = None

    def build(self):
        self.setModel(QtGui.QStandardItemModel(self))

    def setMRMLScene(self, scene):
        pass

    def mrmlTableNode(self):
        return self.node

    def setMRMLTableNode(self, node):
        if node is self.node:
            return
        self.node, model = node, self.model()
        model.clear()
        for column in range(node.GetNumberOfColumns() if node else 0):
            cells = (node.GetCellText(row, column) for row in range(node.GetNumberOfRows()))
            model.appendColumn([QtGui.QStandardItem(cell) for cell in cells])
            model.setHeaderData(column, Qt.Horizontal, node.GetColumnName(column))


class UiLoader(QtUiTools.QUiLoader):
    def load(self, file):
        _check_ui(file.fileName())
        return super().load(file)

    def createWidget(self, class_name, parent=None, name=""):
        if class_name not in FACTS:
            return super().createWidget(class_name, parent, name)
        widget = globals()[class_name](parent)
        widget.setObjectName(name)
        return widget


def _check_ui(path):
    """Qt would take a misspelt property for a dynamic one, without a word."""
    root = ElementTree.parse(path).getroot()
    declared = {w.findtext("class"): w.findtext("header") for w in root.iter("customwidget")}
    for widget in root.iter("widget"):
        name = widget.get("class")
        facts = FACTS.get(name, {"base": name, "properties": {}})
        assert declared.get(name) == facts.get("header"), f"{path}: declare {name} as Slicer does"
        stock = getattr(QtWidgets, facts["base"]).staticMetaObject
        for setting in widget.findall("property"):
            key = setting.get("name")
            known = facts["properties"].get(key) or stock.indexOfProperty(key) >= 0
            assert bool(known) != (setting.get("stdset") == "0"), f"{path}: {name}.{key}"
