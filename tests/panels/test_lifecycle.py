"""What all three panels owe to Slicer and to the user."""

import inspect
import re
from pathlib import Path

import pytest
import slicer

from neuroharmonics import MissingPackage
from support.observers import observers_of

ROOT = Path(__file__).parents[2]
MODULES = ["AtlasWarp", "CortexSmoothing", "SphericalAnalysis"]
MAIN_INPUT = {"AtlasWarp": "patient", "CortexSmoothing": "surface", "SphericalAnalysis": "source"}
every_module = pytest.mark.parametrize("name", MODULES)


def settings_of(user):
    node = user.widget.logic.getParameterNode()
    roles = (node.GetNthNodeReferenceRole(i) for i in range(node.GetNumberOfNodeReferenceRoles()))
    return {key: node.GetParameter(key) for key in node.GetParameterNames()} | {
        role: node.GetNodeReference(role).GetName() for role in roles if node.GetNodeReference(role)
    }


@every_module
@pytest.mark.slow
def test_the_self_test_passes(desktop, name):
    getattr(desktop.load_module(ROOT / name, name), f"{name}Test")().runTest()
    assert desktop.scene.GetNumberOfNodesByClass("vtkMRMLDisplayableNode") >= 2


@every_module
def test_every_control_has_a_tooltip_and_is_an_argument_of_its_task(open_panel, name):
    user = open_panel(name)
    for task in user.ui.panel_task.property("keys").split(","):
        method = getattr(user.widget.logic, task)
        assert method.__doc__
        controls = {
            key.removeprefix(f"{task}_"): widget
            for key, widget in vars(user.ui).items()
            if key.startswith(f"{task}_") and not key.endswith("Label")
        }
        parameters = inspect.signature(method).parameters
        required = {key for key, p in parameters.items() if p.default is p.empty}
        # "joined" holds further labels, which the panel adds to the argument `label`.
        assert required <= set(controls) - {"joined"} <= set(parameters), task
        assert all(widget.toolTip for widget in controls.values())


@pytest.mark.standin
@every_module
def test_every_task_is_driven_by_a_test_that_also_runs_in_the_desktop(open_panel, name):
    tests = "".join(path.read_text("utf-8") for path in Path(__file__).parent.glob("test_*.py"))
    first, *others = open_panel(name).ui.panel_task.property("keys").split(",")
    assert [task for task in others if not re.search(rf'task\(\s*"{task}"', tests)] == [], first


@every_module
@pytest.mark.slow
def test_apply_waits_with_a_reason_until_the_sample_is_loaded(open_panel, name):
    user = open_panel(name)
    assert not user.ui.apply.enabled
    assert user.ui.reason.visible
    assert "sample data" in user.ui.reason.text
    user.press("loadSample")
    assert user.ui.apply.enabled
    assert not user.ui.reason.visible


@every_module
def test_cancel_leaves_the_scene_as_it_was(desktop, open_panel, name):
    import qt

    def cancel():
        dialog = qt.QApplication.activeModalWidget()
        slicer.util.findChildren(dialog, className="QPushButton")[0].click()

    user = open_panel(name)
    user.press("loadSample")
    qt.QTimer.singleShot(0, cancel)
    assert user.press("apply") == []
    assert user.ui.apply.enabled
    assert qt.QApplication.activeModalWidget() is None


@every_module
@pytest.mark.slow
def test_a_deleted_input_is_not_replaced_by_its_neighbour(open_panel, name):
    user = open_panel(name)
    user.press("loadSample")
    user.scene.RemoveNode(user.widget.form.get(MAIN_INPUT[name]))
    assert user.widget.form.get(MAIN_INPUT[name]) is None
    assert not user.ui.apply.enabled


@every_module
@pytest.mark.slow
def test_settings_survive_saving_closing_and_loading(open_panel, tmp_path, name):
    user = open_panel(name)
    fresh = settings_of(user)
    user.press("loadSample")
    user.fill(panel_name='côté; 100% "<b>"')
    saved = settings_of(user)
    assert user.scene.WriteToMRB(str(tmp_path / "scene.mrb"))

    user.scene.Clear(0)
    assert settings_of(user) == fresh
    assert not user.ui.apply.enabled

    assert user.scene.ReadFromMRB(str(tmp_path / "scene.mrb"), False)
    assert settings_of(user) == saved
    assert user.ui.panel_name.text == 'côté; 100% "<b>"'
    assert user.widget.form.get(MAIN_INPUT[name]).GetName() == saved[MAIN_INPUT[name]]
    assert user.ui.apply.enabled


@pytest.mark.standin
def test_a_scene_closed_from_another_module_is_picked_up_on_return(open_panel):
    user = open_panel("CortexSmoothing").task("smoothMap", fwhm_mm=25)
    user.widget.exit()
    user.widget.parent.setProperty("isEntered", False)
    user.scene.Clear(0)
    user.widget.enter()
    assert user.ui.smoothMap_fwhm_mm.value == 10


@pytest.mark.standin
@every_module
def test_cleanup_leaves_no_observer(desktop, name):
    module = desktop.load_module(ROOT / name, name)
    logic = getattr(module, f"{name}Logic")()
    watched = [desktop.scene, logic.getParameterNode()]
    before = [observers_of(node) for node in watched]
    widget = desktop.open_panel(module)
    assert all(observers_of(node) > count for node, count in zip(watched, before, strict=True))
    widget.cleanup()
    desktop.close()  # the selectors' own observers go with the widgets
    assert [observers_of(node) for node in watched] == before


def test_a_job_that_fails_shows_its_message_and_adds_nothing(desktop, open_panel, tmp_path):
    user = open_panel("CortexSmoothing").task("loadFile", path=tmp_path / "absent.vtp")
    assert user.press("apply") == []
    assert "absent.vtp: the file does not exist" in desktop.messages.pop()


@pytest.mark.parametrize("agrees", [True, False])
def test_a_missing_package_is_installed_only_if_the_user_agrees(
    desktop, open_panel, monkeypatch, agrees
):
    installed, done = [], []
    monkeypatch.setattr(slicer.util, "pip_install", installed.append)

    def work(progress):
        if not installed:
            raise MissingPackage("nibabel", "to read GIFTI files")
        done.append(True)

    desktop.agrees = agrees
    open_panel("CortexSmoothing").widget.run("Reading", work)
    assert (installed, done) == ((["nibabel"], [True]) if agrees else ([], []))
    assert "Download and install it?" in desktop.messages[0]
    desktop.messages.clear()
