"""Working a panel as a person does: through visible, enabled widgets only."""

from standin.pythonqt import unwrap


class User:
    def __init__(self, desktop, widget):
        self.desktop, self.widget, self.ui = desktop, widget, widget.ui
        self.scene = desktop.scene

    def task(self, name, /, **settings):
        """Go to a task, and fill in its page by the names of its arguments."""
        self.fill(panel_task=name)
        return self.fill(**{f"{name}_{argument}": value for argument, value in settings.items()})

    def fill(self, **values):
        for name, value in values.items():
            widget = self._usable(name)
            kind = widget.className()
            if kind == "qMRMLNodeComboBox":
                widget.setCurrentNode(value)
            elif kind == "qMRMLCheckableNodeComboBox":
                import qt

                for node in {*value} ^ {*widget.checkedNodes()}:
                    widget.setCheckState(node, qt.Qt.Checked if node in value else qt.Qt.Unchecked)
            elif kind == "QComboBox":
                keys = widget.property("keys")
                index = keys.split(",").index(value) if keys else widget.findText(value)
                assert index >= 0, f"{name} does not offer {value}"
                widget.currentIndex = index
                unwrap(widget).activated.emit(index)
            elif kind == "QCheckBox":
                if widget.checked != value:
                    widget.click()
            elif kind == "ctkPathLineEdit":
                widget.currentPath = str(value)
            elif kind == "QLineEdit":
                widget.text = str(value)
            else:
                widget.value = value
        self.desktop.qt_application.processEvents()
        return self

    def press(self, name):
        """Click a button, and return the nodes that appear."""
        before = set(self.scene.GetNodes())
        self._usable(name).click()
        self.desktop.qt_application.processEvents()
        return [node for node in self.scene.GetNodes() if node not in before]

    def apply(self, node_class="Model"):
        """Press Apply, expecting no message; the first new node of a class, if any."""
        made = self.press("apply")
        assert not self.desktop.messages
        return next((node for node in made if node.IsA(f"vtkMRML{node_class}Node")), None)

    def node(self, name):
        return self.scene.GetFirstNodeByName(name)

    def _usable(self, name):
        widget = getattr(self.ui, name)
        assert widget.visible, f"{name} is hidden"
        assert widget.enabled, f"{name} is disabled. {self.ui.reason.text}"
        return widget
