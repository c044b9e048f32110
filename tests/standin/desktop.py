"""The desktop application as a module sees it: ``qt``, ``ctk``, ``slicer.app`` and the rest."""

import importlib
import os
import re
import sys
import types
import unittest
from pathlib import Path

os.environ["QT_QPA_PLATFORM"] = "offscreen"

import slicer
import vtk
from PySide6 import QtCore, QtGui, QtTest, QtWidgets

from neuroharmonics.nodes import new_scene
from standin import widgets
from standin.pythonqt import WrappedClass, Wrapper, unwrap, wrap

_QT_CLASSES = [
    "QApplication",
    "QEvent",
    "QFile",
    "QFileDialog",
    "QMessageBox",
    "QProgressDialog",
    "QShortcut",
    "QKeySequence",
    "Qt",
    "QTimer",
]


def _print_unless_expected(kind, context, message):
    """Qt knows neither the stand-in widgets' enums nor, off the screen, window sizes."""
    if not re.search("-type property .* could not be read|This plugin does not support", message):
        print(message, file=sys.stderr)


QtCore.qInstallMessageHandler(_print_unless_expected)


class ScriptedLoadableModule:
    def __init__(self, parent):
        self.parent = parent
        self.moduleName = type(self).__name__


class ScriptedLoadableModuleWidget:
    def __init__(self, parent=None):
        super().__init__()
        self.moduleName = type(self).__name__.removesuffix("Widget")
        self.parent = parent
        self.layout = parent.layout()

    def setup(self):
        pass

    def resourcePath(self, name):
        return str(Path(slicer.util.modulePath(self.moduleName)).parent / "Resources" / name)


class ScriptedLoadableModuleLogic:
    def __init__(self, parent=None):
        self.moduleName = type(self).__name__.removesuffix("Logic")

    def getParameterNode(self):
        scene = slicer.mrmlScene
        node = scene.GetSingletonNode(self.moduleName, "vtkMRMLScriptedModuleNode")
        if node is None:
            node = slicer.vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(self.moduleName)
            node.SetName(self.moduleName)
            scene.AddNode(node)
        node.SetAttribute("ModuleName", self.moduleName)
        return node


class ScriptedLoadableModuleTest(unittest.TestCase):
    def delayDisplay(self, message, requestedDelay=None, msec=None):
        pass


class ModuleDescription:
    """What a module may set on its ``parent``."""

    __slots__ = (
        "acknowledgementText",
        "categories",
        "contributors",
        "dependencies",
        "helpText",
        "logic",
        "path",
        "title",
    )


class EventFilter(QtCore.QObject):
    """``qt.QObject``, which the panels subclass only to filter events."""

    def __init__(self, parent=None):
        super().__init__(unwrap(parent))

    def __init_subclass__(cls):
        own = cls.eventFilter
        cls.eventFilter = lambda self, watched, event: own(self, wrap(watched), event)


class ModuleFrame(Wrapper):
    """A widget's ``parent``."""

    @property
    def isEntered(self):
        return bool(self.property("isEntered"))


class Desktop:
    """One application with an empty scene. `messages` has the text of every message box."""

    real = False

    def __init__(self, scratch):
        self.scratch = scratch
        self.qt_application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        self.window = QtWidgets.QMainWindow(objectName="qSlicerMainWindow")
        self.messages = []
        self.agrees = False
        self.scene = new_scene()
        self.scene.AddObserver(self.scene.NodeAddedEvent, _add_composite_node)
        self._layouts = slicer.vtkMRMLLayoutLogic()
        self._layouts.SetMRMLScene(self.scene)
        layout = self._layouts.GetLayoutNode()
        layout.SetViewArrangement(layout.SlicerLayoutFourUpView)
        self._install()
        importlib.import_module("neuroharmonics.panels.layouts").follow_application()

    def load_module(self, folder, name):
        """Start a module as Slicer does: its folder on the path, then its class."""
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        module = importlib.import_module(name)
        description = ModuleDescription()
        description.path = module.__file__
        getattr(module, name)(description)
        setattr(slicer.modules, name.lower(), description)
        return module

    def open_panel(self, module):
        frame = QtWidgets.QWidget(self.window)
        QtWidgets.QVBoxLayout(frame)
        frame.setProperty("isEntered", True)
        widget = getattr(module, f"{module.__name__}Widget")(ModuleFrame(frame))
        widget.setup()
        widget.enter()
        self.window.setCentralWidget(frame)
        self.window.show()
        frame.show()
        return widget

    def leave_and_return(self, widget):
        widget.exit()
        widget.enter()

    def settle(self):
        self.qt_application.processEvents()

    def activate(self, box, index):
        unwrap(box).activated.emit(index)

    def click_row(self, view, row):
        unwrap(view).clicked.emit(unwrap(view).model().index(row, 0))

    def press_key(self, key):
        self.window.activateWindow()
        self.settle()
        QtTest.QTest.keySequence(self.window, QtGui.QKeySequence(key))

    def picture(self, name):
        """There are no views to picture."""

    def close(self):
        if self.window is None:
            return
        for selector in self.window.findChildren(widgets.qMRMLNodeComboBox):
            selector.setMRMLScene(None)
        self.window.close()
        self.window.deleteLater()
        self.qt_application.sendPostedEvents(None, QtCore.QEvent.DeferredDelete)
        self.window = None

    def _install(self):
        application = self.scene.logics[0]
        plots = slicer.vtkSlicerPlotsLogic()
        plots.SetMRMLApplicationLogic(application)
        plots.SetMRMLScene(self.scene)
        slicer.mrmlScene = self.scene
        slicer.modules = types.SimpleNamespace(plots=types.SimpleNamespace(logic=lambda: plots))
        slicer.app = types.SimpleNamespace(
            applicationLogic=lambda: application,
            applicationName="Slicer",
            connect=lambda signal, slot: True,
            layoutManager=lambda: None,
            processEvents=self.qt_application.processEvents,
            temporaryPath=str(self.scratch),
            testingEnabled=lambda: False,
            topLevelWidgets=lambda: [wrap(self.window)],
        )
        classes = {
            name: next(getattr(m, name) for m in (QtWidgets, QtGui, QtCore) if hasattr(m, name))
            for name in _QT_CLASSES
        }
        classes["QUiLoader"] = widgets.UiLoader
        _module(
            "qt",
            QObject=EventFilter,
            **{name: WrappedClass(found) for name, found in classes.items()},
        )
        _module("ctk", ctkMessageBox=self._message_box)
        _module("slicer.i18n", tr=lambda text: text, translate=lambda context, text: text)
        bases = {name: base for name, base in globals().items() if name.startswith("Scripted")}
        _module("slicer.ScriptedLoadableModule", **bases)

    def _message_box(self, parent):
        desktop = self

        class Answered(QtWidgets.QMessageBox):
            def exec_(self):
                desktop.messages.append(f"{self.text()}{self.detailedText()}")
                return self.StandardButton.Ok if desktop.agrees else self.StandardButton.Cancel

        return wrap(Answered(unwrap(parent)))


@vtk.calldata_type(vtk.VTK_OBJECT)
def _add_composite_node(scene, event, node):
    """As the widget of a slice view does."""
    kind = "vtkMRMLSliceCompositeNode"
    if node.IsA("vtkMRMLSliceNode") and not scene.GetSingletonNode(node.GetLayoutName(), kind):
        composite = slicer.vtkMRMLSliceCompositeNode()
        composite.SetLayoutName(node.GetLayoutName())
        scene.AddNode(composite)


def _module(name, **members):
    """Define a module, or refill it so that code which imported it sees this desktop."""
    vars(sys.modules.setdefault(name, types.ModuleType(name))).update(members)
