"""The real desktop, with the members that the stand-in's `Desktop` has."""

import importlib
import os
import re
from pathlib import Path

import ctk
import qt
import slicer

WINDOW = (1600, 1000)
PANEL_WIDTH = 440
_LEVEL_COLUMN = 2


class Desktop:
    """Slicer with an empty scene. Message boxes are answered, and their text kept in `messages`."""

    real = True

    def __init__(self, name="desktop"):
        self.scene, self.window = slicer.mrmlScene, slicer.util.mainWindow()
        self.messages, self.agrees = [], False
        self._name, self._pictures = re.sub(r"\W+", "_", name.removeprefix("test_"))[:60], 0
        if (self.window.width, self.window.height) != WINDOW:
            self.window.resize(*WINDOW)
            self.settle()
            dock = slicer.util.findChild(self.window, "PanelDockWidget")
            self.window.resizeDocks([dock], [PANEL_WIDTH], qt.Qt.Horizontal)
            slicer.util.findChild(self.window, "DataProbeCollapsibleWidget").collapsed = True
            for bar in ("CaptureToolBar", "SequenceBrowserToolBar"):
                for found in slicer.util.findChildren(self.window, name=bar):
                    found.visible = False
        self.scene.Clear(0)
        slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
        self.settle()
        slicer.app.errorLogModel().clear()
        self._timer = qt.QTimer()
        self._timer.connect("timeout()", self._answer)
        self._timer.start(50)

    def load_module(self, folder, name):
        return importlib.import_module(name)

    def open_panel(self, module):
        slicer.util.selectModule(module.__name__)
        self.settle()
        return slicer.util.getModuleWidget(module.__name__)

    def leave_and_return(self, widget):
        for name in ("Data", widget.moduleName):
            slicer.util.selectModule(name)
            self.settle()

    def settle(self):
        for _ in range(3):
            slicer.app.processEvents()

    def activate(self, box, index):
        box.activated(index)

    def click_row(self, view, row):
        view.scrollTo(view.model().index(row, 0))
        place = qt.QPointF(view.visualRect(view.model().index(row, 0)).center())
        for kind in (qt.QEvent.MouseButtonPress, qt.QEvent.MouseButtonRelease):
            event = qt.QMouseEvent(
                kind, place, qt.Qt.LeftButton, qt.Qt.LeftButton, qt.Qt.NoModifier
            )
            qt.QApplication.sendEvent(view.viewport(), event)

    def press_key(self, key):
        """Qt hands a key that is sent to a widget to the shortcuts first, as it does a real one."""
        qt.QApplication.setActiveWindow(self.window)
        *held, last = key.split("+")
        modifiers = qt.Qt.NoModifier
        for name in held:
            modifiers |= getattr(qt.Qt, f"{name.replace('Ctrl', 'Control')}Modifier")
        code = getattr(qt.Qt, f"Key_{last[0].upper()}{last[1:]}")
        for kind in (qt.QEvent.KeyPress, qt.QEvent.KeyRelease):
            target = qt.QApplication.focusWidget() or self.window
            qt.QApplication.sendEvent(target, qt.QKeyEvent(kind, code, modifiers))

    def picture(self, name):
        if folder := os.environ.get("NEUROHARMONICS_PICTURES"):
            self._pictures += 1
            self.save_picture(Path(folder, f"{self._name}-{self._pictures}-{name}.png"))

    def save_picture(self, path):
        """The whole window."""
        self.settle()
        slicer.util.forceRenderAllViews()
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        assert ctk.ctkWidgetsUtils.grabWidget(self.window).save(str(path))

    def log(self, *levels):
        """The texts of the log's entries of some levels, such as "Warning"."""
        self.settle()
        log = slicer.app.errorLogModel()
        rows = log.sourceModel
        return [
            log.logEntryDescription(row)
            for row in range(log.logEntryCount())
            if rows.data(rows.index(row, _LEVEL_COLUMN)) in levels
        ]

    def errors(self):
        """Slicer also logs what an error box says, which the test has read already."""
        entries = self.log("Error", "Critical", "Fatal")
        return [text for text in entries if not any(text in box for box in self._boxes)]

    def close(self):
        slicer.util.selectModule("Data")
        # Slicer 5.10 logs an error of its own on closing a scene with several segmentations.
        for node in slicer.util.getNodesByClass("vtkMRMLSegmentationNode")[1:]:
            self.scene.RemoveNode(node)
        self.scene.Clear(0)
        self._timer.stop()

    _boxes = ()

    def _answer(self):
        box = qt.QApplication.activeModalWidget()
        if box is not None and box.inherits("QMessageBox"):
            self.messages.append(f"{box.text}{box.detailedText}")
            self._boxes += (self.messages[-1],)
            wanted = qt.QMessageBox.Ok if self.agrees else qt.QMessageBox.Cancel
            (box.button(wanted) or box.button(qt.QMessageBox.Ok)).click()
