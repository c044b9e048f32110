"""Working a panel as a person does: through visible, enabled widgets only.

The desktop may be the stand-in or the real one.
"""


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
                self.desktop.activate(widget, index)
            elif kind == "QCheckBox":
                if widget.checked != value:
                    widget.click()
            elif kind == "ctkPathLineEdit":
                widget.currentPath = str(value)
            elif kind == "QLineEdit":
                widget.text = str(value)
            else:
                widget.value = value
        self.desktop.settle()
        return self

    def press(self, name):
        """Click a button, and return the nodes that appear."""
        before = set(self.scene.GetNodes())
        self._usable(name).click()
        self.desktop.settle()
        return [node for node in self.scene.GetNodes() if node not in before]

    def apply(self, node_class="Model"):
        """Press Apply, expecting no message; the first new node of a class, if any."""
        task = self.widget.form.get("panel_task")
        made = self.press("apply")
        assert not self.desktop.messages
        self.desktop.picture(task)
        return next((node for node in made if node.IsA(f"vtkMRML{node_class}Node")), None)

    def choose_row(self, row):
        """Click a row of the table under Results."""
        self.desktop.click_row(self._usable("tableView"), row)
        self.desktop.settle()
        self.desktop.picture(f"row{row}")
        return self

    def key(self, key):
        """Press a key, such as "Space" or "Ctrl+Z"."""
        self.desktop.press_key(key)
        self.desktop.settle()
        return self

    def node(self, name):
        return self.scene.GetFirstNodeByName(name)

    def _usable(self, name):
        widget = getattr(self.ui, name)
        box = widget.parent()
        while box is not None:
            if box.className() == "ctkCollapsibleButton" and box.collapsed:
                box.collapsed = False
            box = box.parent()
        assert widget.visible, f"{name} is hidden"
        assert widget.enabled, f"{name} is disabled. {self.ui.reason.text}"
        return widget
