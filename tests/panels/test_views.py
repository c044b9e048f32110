"""What the user sees after a task: layouts, cameras, legends and the Results box."""

import json
import os
import re
import warnings

import numpy as np
import pytest
import slicer
from vtkmodules.util.numpy_support import vtk_to_numpy

from neuroharmonics.core.colours import MISSING
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import add_model, add_points, map_of, surface_of
from neuroharmonics.nodes.cameras import camera_of
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.models import set_map

UNIT = icosphere(3)


@pytest.fixture
def user(open_panel):
    return open_panel("CortexSmoothing")


@pytest.fixture
def layouts(desktop):
    from neuroharmonics.panels import layouts

    return layouts


@pytest.fixture
def views(layouts):
    return lambda count: [layouts.view(f"Surface{number + 1}") for number in range(count)]


def egg(scene, x=-30):
    maps = {"height": UNIT.points[:, 2], "north": UNIT.points[:, 2] > 0}
    points = UNIT.points * (20, 60, 40) + (x, 0, 0)
    return add_model(scene, Surface(points, UNIT.triangles), "egg", maps)


def seen_in(view, node_class="vtkMRMLModelNode"):
    return [
        node
        for node in view.GetScene().GetNodes()
        if node.IsA(node_class)
        and node.GetDisplayNode()
        and node.GetDisplayNode().GetVisibility(view.GetID())
    ]


def towards_viewer(view):
    return -np.array(camera_of(view).GetCamera().GetDirectionOfProjection())


def legend_of(model):
    return slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(model)


def legends_drawn(view):
    """The titles of the legends that a view of the real desktop draws."""
    widget = slicer.app.layoutManager().viewWidget(view)
    window = (
        widget.sliceView() if view.IsA("vtkMRMLSliceNode") else widget.threeDView()
    ).renderWindow()
    props = [prop for renderer in window.GetRenderers() for prop in renderer.GetViewProps()]
    return [
        prop.GetTitle() for prop in props if prop.IsA("vtkScalarBarActor") and prop.GetVisibility()
    ]


def shown_values(model):
    return map_of(model, model.GetDisplayNode().GetActiveScalarName())


def share_of_view(view, model, aspect):
    """How far the model reaches from the view's centre: 1 at its edge."""
    camera = camera_of(view).GetCamera()
    up, offsets = np.array(camera.GetViewUp()), surface_of(model).points - camera.GetFocalPoint()
    across = offsets @ np.cross(up, towards_viewer(view))
    return (
        max(np.abs(offsets @ up).max(), np.abs(across).max() / aspect) / camera.GetParallelScale()
    )


def test_smoothing_shows_before_beside_after_on_one_scale(user, layouts, views):
    user.press("loadSample")
    user.desktop.picture("sample")
    add_points(user.scene, np.eye(3), "unrelated points")
    smoothed, cortex = user.apply(), user.node("lh_white")
    assert layouts.current() == "before and after"
    four = views(4)
    (before,), (after,) = seen_in(four[0]), seen_in(four[1])
    assert after is smoothed
    assert [seen_in(view) for view in four[2:]] == [[before], [after]]
    assert [layouts.caption_of(view) for view in four] == ["Before", "After"] * 2
    known = np.isfinite(shown_values(before))
    np.testing.assert_allclose(shown_values(before)[known], map_of(cortex, "thickness")[known])

    for view, side in zip(four, (-1, -1, 1, 1), strict=True):
        np.testing.assert_allclose(towards_viewer(view), (side, 0, 0), atol=1e-6)
        assert 0.8 < share_of_view(view, smoothed, layouts.aspect_of(view)) < 1
        assert view.GetLinkedControl()
        assert not user.desktop.real or legends_drawn(view) == ["thickness (mm)"]
        assert not seen_in(view, "vtkMRMLMarkupsNode")
    groups = [view.GetViewGroup() for view in four]
    assert groups[0] == groups[1] != groups[2] == groups[3]

    assert before.GetDisplayNode().GetScalarRange() == after.GetDisplayNode().GetScalarRange()
    after.GetDisplayNode().SetScalarRange(2, 3)
    assert before.GetDisplayNode().GetScalarRange() == (2, 3)
    set_map(after, "other", np.ones(len(known)))
    after.GetDisplayNode().SetActiveScalarName("other")
    assert not seen_in(four[0])  # it would be compared with a map that it does not belong to
    assert all(model.GetMesh().GetPointData().GetNormals() for model in (before, after))


def test_one_click_returns_to_the_users_layout_and_another_to_the_result(user, layouts):
    layout = layouts.layout_node()
    layout.SetViewArrangement(layout.SlicerLayoutConventionalView)
    points = add_points(user.scene, np.eye(3), "unrelated points")
    user.task("smoothMap", model=egg(user.scene), array="height").apply()
    smoothed = user.task("curvature").apply()
    user.press("ownLayout")
    assert layout.GetViewArrangement() == layout.SlicerLayoutConventionalView
    assert not user.ui.ownLayout.enabled
    assert seen_in(layouts.view("1")) == [smoothed]
    assert not points.GetDisplayNode().GetNumberOfViewNodeIDs()
    assert not layouts.props()
    user.press("showAgain")
    assert layouts.current() == "surface"


def test_a_new_result_puts_away_those_of_other_modules(open_panel, layouts):
    first = open_panel("CortexSmoothing")
    first.task("smoothMap", model=egg(first.scene), array="height").apply()
    second = open_panel("SphericalAnalysis")
    sphere = add_model(second.scene, UNIT, "unit")
    sphere.SetDisplayVisibility(False)
    fitted = second.task("fit", source=egg(second.scene, 30), sphere=sphere, degree=4).apply()
    second.press("ownLayout")
    assert [model for model in seen_in(layouts.view("1")) if legend_of(model)] == [fitted]


@pytest.mark.parametrize(
    ("limits", "ticks"),
    [
        ((1.37, 3.81), ["1.0", "1.5", "2.0", "2.5", "3.0", "3.5", "4.0"]),
        ((-0.0132, 0.0132), ["-0.015", "0.000", "0.015"]),
        ((1520, 9080), ["0", "2000", "4000", "6000", "8000", "10000"]),
    ],
)
def test_a_legend_has_round_ticks(desktop, limits, ticks):
    model = egg(desktop.scene)
    show_map(model, "height", limits=limits)
    legend = legend_of(model)
    values = np.linspace(*model.GetDisplayNode().GetScalarRange(), legend.GetNumberOfLabels())
    assert [legend.GetLabelFormat() % value for value in values] == ticks


def test_a_volume_is_shown_with_its_legend_in_every_slice_view(open_panel, layouts):
    user = open_panel("SphericalAnalysis")
    user.task("toVolume", models=[egg(user.scene)], array="height", degree=4, roots=3, spacing=3)
    volume = user.apply("ScalarVolume")
    for name in ("Red", "Green", "Yellow"):
        layers = user.scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")
        assert layers.GetBackgroundVolumeID() == volume.GetID()
        if user.desktop.real:
            assert legends_drawn(layouts.view(name)) == [legend_of(volume).GetTitleText()]


def test_masked_cortex_is_grey_also_after_reloading(user, layouts, views, tmp_path):
    def drawn():
        display = user.node("egg smoothed").GetDisplayNode()
        display.GetOutputMeshConnection().GetProducer().Update()
        return display, display.GetOutputMesh().GetNumberOfCells()

    user.task("smoothMap", model=egg(user.scene), array="height", mask="north").apply()
    assert drawn()[1] == len(UNIT.triangles)
    assert user.scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    user.scene.Clear(0)
    assert layouts.current() is None
    assert user.scene.ReadFromMRB(str(tmp_path / "scene.mrb"), False)
    user.desktop.settle()
    user.desktop.picture("reloaded")
    assert layouts.current() == "before and after"
    assert [len(seen_in(view)) for view in views(4)] == [1] * 4
    assert 0.6 < share_of_view(views(1)[0], user.node("egg"), layouts.aspect_of(views(1)[0])) < 1
    assert not user.desktop.real or [len(legends_drawn(view)) for view in views(4)] == [1] * 4
    display, triangles = drawn()
    assert triangles == len(UNIT.triangles)
    assert display.GetColorNode().GetLookupTable().GetNanColor()[:3] == pytest.approx(MISSING)

    display.SetThresholdRange(0.5, 2)
    assert drawn()[1] < len(UNIT.triangles) / 3
    assert vtk_to_numpy(display.GetOutputMesh().GetPointData().GetArray("height")).min() >= 0.5


@pytest.mark.slow
def test_a_group_result_turns_to_the_chosen_cluster(open_panel, views, tmp_path):
    from neuroharmonics.nodes.tables import row_of

    user = open_panel("SphericalAnalysis")
    table = user.widget.logic.writeSimulatedCohort(tmp_path)
    result = user.task("groupStudy", table=table, test="group", permutations=100).apply()
    assert 0 < np.isfinite(shown_values(result)).mean() < 0.2
    assert not user.ui.tables.collapsed
    user.choose_row(0)
    vertex = int(row_of(user.widget.form.get("panel_table"), 0)["Peak vertex"])
    surface = surface_of(result)
    (view,) = [view for view in views(2) if seen_in(view, "vtkMRMLMarkupsNode")]
    (mark,) = seen_in(view, "vtkMRMLMarkupsNode")
    np.testing.assert_allclose(mark.GetNthControlPointPosition(0), surface.points[vertex])
    assert towards_viewer(view) @ surface.vertex_normals[vertex] > 0.3


def test_two_hemispheres_are_shown_apart_and_left_is_left(user, layouts, views):
    from types import SimpleNamespace

    count = UNIT.vertex_count
    points = np.vstack([UNIT.points * (20, 60, 40) + (x, 0, 0) for x in (30, -30)])
    both = Surface(points, np.vstack([UNIT.triangles, UNIT.triangles + count]))
    model = add_model(
        user.scene, both, "both", {"part": np.repeat([0, 1], count), "x": points[:, 0]}
    )
    show_map(model, "x")
    user.widget.views.show_surface(model)
    for view, side, seen_from in zip(views(4), (-1, 1, -1, 1), (-1, 1, 1, -1), strict=True):
        (half,) = seen_in(view)
        assert layouts.caption_of(view) == ("Left" if side < 0 else "Right")
        assert (np.sign(shown_values(half)) == side).all()
        assert towards_viewer(view)[0] == pytest.approx(seen_from)

    show_map(model, "part")
    assert [set(shown_values(*seen_in(view))) for view in views(2)] == [{1}, {0}]

    medial_left = count + int(np.argmax(UNIT.points[:, 0]))
    clusters = Table("Clusters", {"Cluster": [1], "Peak vertex": [medial_left]})
    user.widget.results.record(
        SimpleNamespace(model=model, summary=Summary("x", tables=[clusters]))
    )
    user.choose_row(0)
    assert [bool(seen_in(view, "vtkMRMLMarkupsNode")) for view in views(4)] == [0, 0, 1, 0]


def long_summary():
    places = {"R (mm)": [-0.0646126, 11.26], "A (mm)": [-13.04, 5.0], "S (mm)": [-7.0, 2.0]}
    table = Table("Targets", {"Name": ["one", "two"], **places, "F": [np.nan, 36665.123]})
    return Summary(
        "A title",
        [
            Figure(f"key{n}", "A label that is long enough to be wrapped " * 2, 1 / 3)
            for n in range(9)
        ],
        [table],
        notices=["A warning that is long enough to be wrapped more than once. " * 4],
        headline="The answer, in a sentence that is long enough to be wrapped. " * 2,
    )


def test_results_give_the_answer_first_and_rounded_numbers(user, layouts):
    user.widget.results.record(long_summary())
    user.desktop.settle()
    assert user.ui.headline.visible
    assert user.ui.headline.text.startswith("The answer")
    assert user.ui.details.collapsed
    shown = user.ui.tableView.mrmlTableNode()
    cells = [[shown.GetCellText(row, column) for column in range(5)] for row in range(2)]
    assert cells == [["one", "-0.1", "-13.0", "-7.0", ""], ["two", "11.3", "5.0", "2.0", "36,665"]]
    kept = user.widget.form.get("panel_table").GetTable().GetColumnByName("R (mm)")
    assert kept.GetValue(0) == pytest.approx(-0.0646126)

    user.choose_row(1)
    to_ras = layouts.view("Red").GetSliceToRAS()
    np.testing.assert_allclose([to_ras.GetElement(axis, 3) for axis in range(3)], (11.26, 5, 2))


def test_a_live_result_reuses_its_table(user):
    user.widget.results.record(long_summary())
    count = user.scene.GetNumberOfNodes()
    user.widget.results.record(Summary("x", tables=[Table("Targets", {"n": [7]})]), replace=True)
    assert user.scene.GetNumberOfNodes() == count
    assert user.ui.tableView.mrmlTableNode().GetCellText(0, 0) == "7"


def test_save_results_writes_the_folder_and_asks_before_replacing(user, tmp_path, monkeypatch):
    from neuroharmonics.panels import running, widget

    monkeypatch.setattr(widget, "choose_folder", lambda *_: str(tmp_path))
    monkeypatch.setattr(running, "offer_to_install", lambda *_: None)
    user.task("smoothMap", model=egg(user.scene), array="height").apply()
    user.press("saveResults")
    assert json.loads((tmp_path / "report.json").read_text())["parameters"]["array"] == "height"
    assert list(tmp_path.glob("*.vtp"))
    assert str(tmp_path) in user.ui.saved.text
    user.press("saveResults")
    assert "earlier results" in user.desktop.messages.pop()


@pytest.mark.desktop
def test_wrapped_text_is_whole_after_leaving_and_returning(user):
    user.desktop.leave_and_return(user.widget)
    width = user.widget.parent.width
    user.widget.results.record(long_summary())
    user.ui.details.collapsed = False
    user.desktop.settle()
    user.task("makeBasis").task("smoothMap").desktop.settle()
    assert user.widget.parent.width <= width
    user.desktop.picture("returned")
    for label in (user.ui.headline, user.ui.notices, user.ui.figures):
        assert label.height >= label.heightForWidth(label.width), label.name


@pytest.mark.desktop
def test_dragging_one_view_turns_its_neighbour_alone(user, views):
    user.task("smoothMap", model=egg(user.scene), array="height").apply()
    widget = slicer.app.layoutManager().viewWidget(views(1)[0]).threeDView()
    slicer.util.clickAndDrag(widget, start=(200, 200), end=(260, 230), steps=3)
    before, after, *medial = map(towards_viewer, views(4))
    assert before[0] > -0.99
    np.testing.assert_allclose(after, before, atol=1e-6)
    np.testing.assert_allclose(medial, [(1, 0, 0)] * 2, atol=1e-6)


@pytest.mark.desktop
def test_a_checkable_selector_is_repainted(open_panel):
    import qt

    class Watcher(qt.QObject):
        paints = 0

        def eventFilter(self, watched, event):
            self.paints += event.type() == qt.QEvent.Paint
            return False

    user = open_panel("SphericalAnalysis")
    first, second = egg(user.scene), egg(user.scene)
    user.task("toVolume", models=[first])
    (box,) = slicer.util.findChildren(user.ui.toVolume_models, className="ctkCheckableComboBox")
    watcher = Watcher()
    box.installEventFilter(watcher)
    user.widget.form.set(toVolume_models=[second])
    user.desktop.settle()
    box.removeEventFilter(watcher)
    assert watcher.paints


@pytest.mark.desktop
def test_a_notice_at_the_console_is_a_plain_warning_in_the_log(user):
    from neuroharmonics.core.notices import notify
    from neuroharmonics.panels.console import log_notices

    with warnings.catch_warnings():  # pytest has put its own recorder in place
        warnings.resetwarnings()
        log_notices()
        notify("Check the mask.")
    assert "Check the mask." in user.desktop.log("Warning")


@pytest.mark.desktop
def test_the_manuals_console_example_runs(user, tmp_path, monkeypatch):
    from desktop.launch import ROOT

    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/slicer.md").read_text(), re.S)
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    assert json.loads((tmp_path / "fit/report.json").read_text())["parameters"]["degree"] == 30


@pytest.mark.desktop
def test_the_demos_scene_opens_on_its_results(desktop, layouts):
    if "NEUROHARMONICS_DEMO" not in os.environ:
        pytest.skip("tests/desktop runs this once it has made the scene")
    slicer.util.loadScene(os.path.join(os.environ["NEUROHARMONICS_DEMO"], "scene.mrb"))
    desktop.picture("opened")
    for view in map(layouts.view, "12"):
        assert view.IsMappedInLayout()
        assert len(legends_drawn(view)) == 1
        assert 0.6 < share_of_view(view, seen_in(view)[0], layouts.aspect_of(view)) < 1
    for view in map(layouts.view, ("Red", "Green", "Yellow")):
        centre = [view.GetSliceToRAS().GetElement(axis, 3) for axis in range(3)]
        assert np.linalg.norm(np.subtract(centre, (-11, -13, -7))) < 5  # the left STN
        assert min(view.GetFieldOfView()[:2]) < 100
