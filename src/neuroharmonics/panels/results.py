"""The Results section: a job's figures, notices, tables and plots, kept with the scene."""

import json
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _

from neuroharmonics.core.summary import Summary
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.tables import add_chart, add_table
from neuroharmonics.panels.form import Form

_TEXT = "resultText"


class Results:
    """`summary` is the last job's, with its pictures, which a saved scene does not keep."""

    def __init__(self, ui: Any, form: Form) -> None:
        self.summary: Summary | None = None
        self.files_read: list[Path] = []
        self._ui = ui
        self._form = form
        ui.tableView.setMRMLScene(slicer.mrmlScene)

    def record(self, outcome: Summary | Node, notices: list[str], files_read: list[Path]) -> None:
        """Show a job's summary, or just the name of the node that it returned."""
        self.files_read = files_read
        if isinstance(outcome, Summary):
            self.summary = shown = outcome
        else:
            self.summary, shown = None, Summary(_("Made {name}").format(name=outcome.GetName()))
        tables = [add_table(slicer.mrmlScene, table) for table in shown.tables]
        charts = [add_chart(slicer.mrmlScene, plot) for plot in shown.plots]
        text = {"figures": str(shown), "notices": list(dict.fromkeys(notices + shown.notices))}
        if self._form.parameters is not None:
            self._form.parameters.SetParameter(_TEXT, json.dumps(text))
        self._form.set(panel_table=tables[:1], panel_chart=charts[:1])

    def refresh(self) -> None:
        ui, parameters = self._ui, self._form.parameters
        text = json.loads((parameters and parameters.GetParameter(_TEXT)) or "{}")
        ui.figures.text = text.get("figures", "")
        ui.notices.text = "\n\n".join(text.get("notices", []))
        ui.notices.visible = bool(ui.notices.text)
        table = self._form.get("panel_table")
        ui.tableView.setMRMLTableNode(table)
        ui.tableView.visible = table is not None
        ui.showChart.enabled = self._form.get("panel_chart") is not None
        ui.saveReport.enabled = self.summary is not None
        ui.results.visible = bool(ui.figures.text or ui.notices.text)
