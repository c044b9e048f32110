"""The Results section: the answer, then warnings, tables and figures, all kept with the scene."""

import json
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.summary import Summary, Table
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.tables import add_chart, add_table, set_table, table_of
from neuroharmonics.panels import layouts
from neuroharmonics.panels.form import Form

_TEXT = "resultText"
_MODEL = "NeuroHarmonics.Model"
_MOST_ROWS_IN_VIEW = 7
_WIDEST_NAME_PIXELS = 130


class Results:
    """`result` and `summary` are the last job's, with its pictures, which a scene does not keep."""

    def __init__(
        self,
        ui: Any,
        form: Form,
        leads_somewhere: Callable[[Node], bool],
        on_row: Callable[[Node, int], None],
    ) -> None:
        self.result: Any = None
        self.summary: Summary | None = None
        self.files_read: list[Path] = []
        self._ui, self._form = ui, form
        self._leads_somewhere, self._on_row = leads_somewhere, on_row
        self._tables: list[Node] = []
        # The view shows a rounded copy, so that the scene's table keeps every digit.
        self._rounded = slicer.vtkMRMLTableNode()
        self._copied: tuple[Node, int] | None = None
        self._filling = False
        ui.tableView.setMRMLScene(slicer.mrmlScene)
        ui.tableView.verticalHeader().visible = False
        ui.tableView.horizontalHeader().stretchLastSection = True
        ui.tableView.connect("clicked(QModelIndex)", self._choose)
        ui.tableView.selectionModel().connect(
            "currentRowChanged(QModelIndex,QModelIndex)", self._choose_by_key
        )

    def record(
        self,
        outcome: Any,
        notices: Iterable[str] = (),
        files_read: Iterable[Path] = (),
        *,
        replace: bool = False,
    ) -> None:
        """Show a job's result, a summary, or just the name of a node.

        With `replace`, the last table nodes are filled anew and no plots are added.
        """
        self.files_read = list(files_read)
        self.result = outcome if hasattr(outcome, "summary") else None
        shown = getattr(outcome, "summary", outcome)
        self.summary = shown if isinstance(shown, Summary) else None
        shown = self.summary or Summary(_("Made {name}").format(name=outcome.GetName()))
        self._add_tables(shown.tables, getattr(outcome, "model", None), replace)
        details = [f"{label}: {text}" for label, text in shown.details()]
        text = {
            "headline": shown.headline or shown.title,
            "figures": "\n".join([shown.title, *details] if details else []),
            "notices": list(dict.fromkeys([*notices, *shown.notices])),
            "remarks": shown.remarks,
        }
        if self._form.parameters is not None:
            self._form.parameters.SetParameter(_TEXT, json.dumps(text))
        self.say("")
        if not replace:
            charts = [add_chart(slicer.mrmlScene, plot) for plot in shown.plots]
            self._form.set(panel_chart=charts[:1])
        self._form.set(panel_table=self._tables[:1])
        self.refresh()

    def forget(self) -> None:
        self.result, self.summary, self._tables = None, None, []

    def say(self, text: str) -> None:
        """A line under the buttons, until the next result."""
        self._ui.saved.text = text
        self._ui.saved.visible = bool(text)

    def model_of(self, table: Node) -> Node | None:
        """The model of the result that a table node came with."""
        return table.GetNodeReference(_MODEL)

    def refresh(self) -> None:
        ui, parameters = self._ui, self._form.parameters
        text = json.loads((parameters and parameters.GetParameter(_TEXT)) or "{}")
        figures = text.get("figures", "")
        for label, words in (
            (ui.headline, text.get("headline") or figures.partition("\n")[0]),
            (ui.notices, "\n\n".join(text.get("notices", []))),
            (ui.figures, figures),
            (ui.remarks, "\n\n".join(text.get("remarks", []))),
        ):
            label.text, label.visible = words, bool(words)
        self._show_table(self._form.get("panel_table"))
        ui.showChart.enabled = self._form.get("panel_chart") is not None
        ui.details.visible = bool(figures or ui.remarks.text or ui.showChart.enabled)
        if self.summary is None:
            self.say("")
        ui.saveReport.enabled = self.summary is not None
        ui.saveResults.enabled = self.result is not None
        ui.results.visible = bool(ui.headline.text)

    def scroll_into_view(self) -> None:
        """On a small screen, the answer would otherwise lie below the panel's edge."""
        area = self._ui.results
        while area is not None and not area.inherits("QScrollArea"):
            area = area.parent()
        if area is not None:
            layouts.settle()
            area.ensureWidgetVisible(self._ui.viewButtons, 0, 0)
            area.ensureWidgetVisible(self._ui.headline, 0, 30)

    def _add_tables(self, tables: list[Table], model: Node | None, replace: bool) -> None:
        old = [node for node in self._tables if replace and node.GetScene()]
        self._tables = []
        for table in tables:
            node = old.pop(0) if old else add_table(slicer.mrmlScene, table)
            if replace:
                set_table(node, table)
            node.SetNodeReferenceID(_MODEL, model.GetID() if model else None)
            self._tables.append(node)

    def _show_table(self, node: Node | None) -> None:
        ui, view = self._ui, self._ui.tableView
        if node is not None or not self._tables:
            ui.tables.visible = node is not None and node.GetNumberOfRows() > 0
        state = node and (node, node.GetTable().GetMTime())
        if state == self._copied:
            return
        other = not self._copied or self._copied[0] is not node
        self._copied, self._filling = state, True
        try:
            view.setMRMLTableNode(None)
            if node is None:
                return
            set_table(self._rounded, Table("", _with_narrow_headings(table_of(node))))
            view.setMRMLTableNode(self._rounded)
        finally:
            self._filling = False
        view.resizeColumnsToContents()
        view.setColumnWidth(0, min(view.columnWidth(0), _WIDEST_NAME_PIXELS))
        row = view.fontMetrics().height() + 6
        view.verticalHeader().defaultSectionSize = row
        rows = min(node.GetNumberOfRows(), _MOST_ROWS_IN_VIEW) + 1  # one for the scroll bar
        view.setFixedHeight(view.horizontalHeader().sizeHint.height() + rows * row)
        leads = self._leads_somewhere(node)
        ui.tables.text = _("Table: choose a row to see it") if leads else _("Table")
        if other and (leads or node in self._tables[:1]):
            ui.tables.collapsed = not leads

    def _choose(self, index: Any) -> None:
        table = self._form.get("panel_table")
        if table is not None and not self._filling and index.row() >= 0:
            self._on_row(table, index.row())

    def _choose_by_key(self, index: Any) -> None:
        if qt.QApplication.mouseButtons() == qt.Qt.NoButton:
            self._choose(index)


def _with_narrow_headings(table: Table) -> dict[str, list[str]]:
    """Headings, not numbers, are what would push a column out of the panel."""
    return {
        textwrap.fill(heading, 8, break_long_words=False, break_on_hyphens=False): cells
        for heading, cells in table.text_columns().items()
    }
