"""What the three modules' widgets have in common.

Slicer imports this file at start-up, so everything heavy is imported in `setup` or later.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qt
import slicer
import vtk
from slicer.i18n import tr as _
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleWidget
from slicer.util import VTKObservationMixin

import neuroharmonics
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.summary import Summary
from neuroharmonics.panels import console, layouts

_HERE = Path(__file__).parent

# Slicer's node selectors follow the scene at priority 0. After a scene is loaded or closed, the
# panel must hear last, so that what they then signal does not overwrite the stored choices.
_AFTER_THE_SELECTORS = -1.0

_PEAK, _PLACE = "Peak vertex", ("R (mm)", "A (mm)", "S (mm)")

console.log_notices()
layouts.follow_application_once_started()


def choose_folder(parent: Any, title: str) -> str:
    return str(qt.QFileDialog.getExistingDirectory(parent, title))


class ModuleWidget(ScriptedLoadableModuleWidget, VTKObservationMixin):
    """A panel of tasks. Each is the page ``<task>Page`` in ``Resources/UI/<module>/NN-<task>.ui``,
    in the order of NN. Apply calls the logic's method ``<task>`` with that page's values (see
    `form`). A page may set the dynamic properties ``applyText`` and ``makesNoNode``."""

    logicClass: type

    def __init__(self, parent: Any = None) -> None:
        VTKObservationMixin.__init__(self)
        ScriptedLoadableModuleWidget.__init__(self, parent)

    # What a module adds

    def connectControls(self) -> None:
        """Connect the widgets that are no part of the form."""

    def loadSample(self) -> None:
        """Load the sample data and choose it in the panel."""
        raise NotImplementedError

    def completeArguments(self, task: str, arguments: dict[str, Any]) -> None:
        """Adjust them, or raise `InputError` with a reason to keep Apply disabled. Be quick."""

    def showResult(self, task: str, arguments: dict[str, Any], result: Any) -> None:
        """Bring a task's result into the views."""
        self.views.show_result(result, self.views.nodes_in(list(arguments.values())))

    def rowsLeadSomewhere(self, table: Any) -> bool:
        """Whether `rowChosen` acts on this table node, which is then shown unfolded."""
        has = table.GetTable().GetColumnByName
        return has(_PEAK) is not None or all(has(heading) is not None for heading in _PLACE)

    def rowChosen(self, table: Any, row: int) -> None:
        """Show the place that a row of a table node is about."""
        from neuroharmonics.nodes.tables import row_of

        cells, model = row_of(table, row), self.results.model_of(table)
        if _PEAK in cells and model is not None:
            heading, name = next(iter(cells.items()))
            self.views.turn_to(model, int(cells[_PEAK]), f"{heading} {name}")
        elif all(heading in cells for heading in _PLACE):
            self.views.need_slices()
            self.views.jump_to([cells[heading] for heading in _PLACE])

    def entered(self) -> None:
        """The user has come to this module."""

    def left(self) -> None:
        """The user has gone to another module."""

    def taskDone(self, task: str, arguments: dict[str, Any], result: Any) -> None:
        """Hand a task's result on to the tasks that usually follow it."""

    def refreshed(self) -> None:
        """Update whatever the module shows beside its form."""

    def released(self) -> None:
        """Let go of the scene's nodes: it is about to be closed or loaded, or the module is."""

    # Slicer's calls

    def setup(self) -> None:
        from neuroharmonics.panels import views
        from neuroharmonics.panels.file_tasks import FileTasks
        from neuroharmonics.panels.form import Form
        from neuroharmonics.panels.heights import HeightKeeper
        from neuroharmonics.panels.results import Results

        ScriptedLoadableModuleWidget.setup(self)
        layouts.follow_application()
        self.views = views
        self.logic = self.logicClass()
        frame = slicer.util.loadUI(str(_HERE / "Frame.ui"))
        self.layout.addWidget(frame)
        self._heightKeeper = HeightKeeper(frame)
        pages = slicer.util.childWidgetVariables(frame).pages.layout()
        tasks = sorted(Path(self.resourcePath(f"UI/{self.moduleName}")).glob("*.ui"))
        for page in [*tasks, _HERE / "Files.ui"]:
            pages.addWidget(slicer.util.loadUI(str(page)))
        self.ui = slicer.util.childWidgetVariables(frame)
        widgets = dict(reversed(vars(self.ui).items()))  # Slicer lists them last to first

        self._pages = {name[:-4]: page for name, page in widgets.items() if name.endswith("Page")}
        self.ui.panel_task.addItems([page.windowTitle for page in self._pages.values()])
        self.ui.panel_task.setProperty("keys", ",".join(self._pages))
        self.form = Form(widgets)
        self._fileTasks = FileTasks(self)
        self.results = Results(self.ui, self.form, self.rowsLeadSomewhere, self._onRow)
        self._watched: set[Any] = set()
        self._last: tuple[str, dict[str, Any], Any] | None = None

        self.ui.loadSample.connect("clicked()", self.onLoadSample)
        self.ui.apply.connect("clicked()", self.onApply)
        self.ui.showChart.connect("clicked()", self.onShowChart)
        self.ui.saveResults.connect("clicked()", self.onSaveResults)
        self.ui.saveReport.connect("clicked()", self.onSaveReport)
        self.ui.ownLayout.connect("clicked()", layouts.restore)
        self.ui.showAgain.connect("clicked()", self.onShowAgain)
        scene = slicer.mrmlScene
        for start in (scene.StartCloseEvent, scene.StartImportEvent):
            self.addObserver(scene, start, self._release)
        self.addObserver(scene, scene.EndCloseEvent, self._onClosed, priority=_AFTER_THE_SELECTORS)
        self.addObserver(scene, scene.EndImportEvent, self._attach, priority=_AFTER_THE_SELECTORS)
        self.addObserver(scene, scene.NodeAboutToBeRemovedEvent, self._onRemoving)
        self.addObserver(layouts.layout_node(), vtk.vtkCommand.ModifiedEvent, self._onLayout)
        self.connectControls()
        self._attach()

    def enter(self) -> None:
        self._attach()
        self.entered()

    def exit(self) -> None:
        self.left()

    def cleanup(self) -> None:
        self._release()
        self.removeObservers()

    # The buttons

    def onLoadSample(self) -> None:
        self.run(_("Loading the sample data"), lambda progress: self.loadSample())

    def onApply(self) -> None:
        task = self.form.get("panel_task")
        if not self._fileTasks.ready(task):
            return
        self.views.stop_placing()
        self.run(self._pages[task].windowTitle, lambda progress: self._perform(task, progress))
        self.results.scroll_into_view()

    def onShowChart(self) -> None:
        self.views.show_chart(self.form.get("panel_chart"))

    def onShowAgain(self) -> None:
        if self._last is not None:
            self.runAtOnce(functools.partial(self.showResult, *self._last))

    def onSaveResults(self) -> None:
        self._save(_("Folder for the results"), self.logic.saveResults, self.results.result)

    def onSaveReport(self) -> None:
        self._save(_("Folder for the report"), self.logic.saveReport, self.results.summary)

    def _save(self, title: str, write: Callable[..., None], what: Any) -> None:
        from neuroharmonics.panels.running import offer_to_install

        folder = choose_folder(self.parent, title)
        if not folder:
            return
        question = _("{folder} holds earlier results. Replace those of the same names?")
        if Path(folder, "report.json").exists() and not slicer.util.confirmOkCancelDisplay(
            question.format(folder=folder)
        ):
            return
        summary = self.results.summary
        if summary is not None and (summary.pictures or summary.plots):
            offer_to_install("matplotlib", _("for the pictures in the report"))

        def save(progress: Progress) -> None:
            with collect_notices(forward=False) as notices:
                write(what, folder, inputs=self.results.files_read, progress=progress)
            self.results.say("\n".join([_("Saved in {folder}").format(folder=folder), *notices]))

        self.run(_("Saving"), save)

    def run(self, title: str, work: Callable[[Progress], Any]) -> None:
        """Do `work` behind a progress dialog, and show its error if it fails."""
        from neuroharmonics.panels.running import run_with_dialog

        run_with_dialog(title, work)
        self.refresh()

    def runAtOnce(self, work: Callable[[], Any]) -> None:
        """The same without the dialog, for what follows a slider."""
        from neuroharmonics.panels.running import errors_shown

        with errors_shown():
            work()

    def refresh(self, caller: Any = None, event: Any = None) -> None:
        """Show the parameter node, and enable Apply or say why not."""
        if self.form.parameters is None or not self.form.refresh():
            return
        task = self.form.get("panel_task")
        for name, page in self._pages.items():
            page.visible = name == task
        try:
            self._arguments(task)
            reason = ""
        except InputError as error:
            reason = str(error)
        self.ui.apply.text = self._pages[task].property("applyText") or _("Apply")
        self.ui.apply.enabled = not reason
        self.ui.reason.text = reason
        self.ui.reason.visible = bool(reason)
        self.ui.outputs.visible = not self._pages[task].property("makesNoNode")
        self._watchPoints()
        self.results.refresh()
        self._onLayout()
        self.refreshed()

    def _arguments(self, task: str) -> dict[str, Any]:
        arguments = self.form.arguments(task)
        self.completeArguments(task, arguments)
        return arguments

    def _perform(self, task: str, progress: Progress) -> None:
        arguments = self._arguments(task)
        with collect_notices(forward=False) as notices, neuroharmonics.files.track_inputs() as read:
            method = getattr(self.logic, task)
            if "progress" in inspect.signature(method).parameters:
                method = functools.partial(method, progress=progress)
            result = method(**arguments)
        made = self.views.nodes_in(result)
        name = self.form.get("panel_name")
        if made and name and not self._pages[task].property("makesNoNode"):
            made[0].SetName(name)
            self.form.set(panel_name="")
        if task.startswith("save"):
            result = Summary(_("Saved {path}").format(path=arguments["path"]))
        else:
            self._last = (task, arguments, result)
            self.showResult(task, arguments, result)
        self.results.record(result, notices, read)
        if not made and self.results.summary is not None and self.results.summary.plots:
            self.onShowChart()
        self.taskDone(task, arguments, result)

    def _onRow(self, table: Any, row: int) -> None:
        self.runAtOnce(lambda: self.rowChosen(table, row))

    def _onLayout(self, caller: Any = None, event: Any = None) -> None:
        self.ui.ownLayout.enabled = layouts.current() is not None
        self.ui.showAgain.enabled = self._last is not None
        self.ui.viewButtons.visible = layouts.current() is not None or self._last is not None

    # Following the scene

    def _attach(self, caller: Any = None, event: Any = None) -> None:
        if self.form.parameters is None:
            self.form.parameters = self.logic.getParameterNode()
            self.addObserver(self.form.parameters, vtk.vtkCommand.ModifiedEvent, self.refresh)
        self.refresh()

    def _watchPoints(self) -> None:
        """Follow the chosen point lists, which the user edits in the views."""
        chosen = {node for node in self.form.nodes() if node.IsA("vtkMRMLMarkupsNode")}
        if chosen == self._watched:
            return
        self._watched = chosen
        self.removeObservers(self._onPointsChanged)
        for node in chosen:
            for event in (
                node.PointAddedEvent,
                node.PointRemovedEvent,
                node.PointPositionDefinedEvent,
                node.PointPositionUndefinedEvent,
            ):
                self.addObserver(node, event, self._onPointsChanged)

    def _onPointsChanged(self, caller: Any, event: Any) -> None:
        self.refresh()

    def _release(self, caller: Any = None, event: Any = None) -> None:
        self.removeObservers(self.refresh)
        self.form.parameters = None
        self._watchPoints()
        self.results.forget()
        self._last = None
        self.released()

    def _onClosed(self, caller: Any, event: Any) -> None:
        if self.parent.isEntered:
            self._attach()

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _onRemoving(self, caller: Any, event: Any, node: Any) -> None:
        # Left alone, a selector whose node is deleted moves on to its neighbour, and the next
        # Apply would run on data that the user never chose.
        self.form.forget(node)
        if self._last and node in self.views.nodes_in([self._last[2], *self._last[1].values()]):
            self._last = None
            self._onLayout()
