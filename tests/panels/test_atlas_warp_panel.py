import time

import numpy as np
import pytest
import slicer
from scipy.spatial.transform import Rotation

from neuroharmonics import files
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.polydata import from_polydata
from neuroharmonics.nodes import add_model, add_points, points_of, surface_of, volume_of
from neuroharmonics.nodes.host import nodes_of_class
from neuroharmonics.nodes.markups import point_descriptions, point_labels
from neuroharmonics.nodes.transforms import from_vtk_matrix, transform_points
from neuroharmonics.nodes.volumes import add_volume
from neuroharmonics.scene.warp.proposing import DOUBTED, PROPOSED, landmark_marks
from support.observers import observers_of

SHIFT = np.array([6.0, -4.0, 3.0])
ATLAS_VIEWS = ("AtlasAxial", "AtlasCoronal", "AtlasSagittal")


@pytest.fixture
def user(open_panel):
    user = open_panel("AtlasWarp")
    user.press("loadSample")
    return user


def shifted_landmarks(user):
    atlas = user.widget.form.get("atlasLandmarks")
    return add_points(user.scene, points_of(atlas) + SHIFT, "patient", point_labels(atlas))


def view(user, tag="Red", kind="Slice"):
    return user.scene.GetSingletonNode(tag, f"vtkMRML{kind}Node")


def plane_of(user, tag="Red"):
    """The view's directions to the right and up, its normal, and its centre."""
    return from_vtk_matrix(view(user, tag).GetSliceToRAS())[:3].T


def images_in(user, tag="Red"):
    layers = view(user, tag, "SliceComposite")
    names = (
        layers.GetBackgroundVolumeID(),
        layers.GetForegroundVolumeID(),
        layers.GetLabelVolumeID(),
    )
    return [user.scene.GetNodeByID(name) for name in names if name]


def points_in(user, tag="Red"):
    """The names of the points that a view may show."""
    return [
        label
        for node in nodes_of_class(user.scene, "vtkMRMLMarkupsNode")
        if node.GetDisplayNode().GetVisibility(view(user, tag).GetID())
        for label in point_labels(node)
    ]


def centre_of(label_map, label):
    volume = volume_of(label_map)
    return volume.grid.to_ras(np.argwhere(volume.values == label)).mean(axis=0)


def numbered_proposals(user):
    """As `propose` writes them: AFIDs' numbers, with two doubted."""
    atlas = user.widget.form.get("atlasLandmarks")
    notes = [f"{each}; {PROPOSED}" for each in point_descriptions(atlas)]
    for row in (13, 28):
        notes[row] += f"; {DOUBTED} its surroundings match poorly"
    numbers = [str(number) for number in range(1, 33)]
    landmarks = add_points(user.scene, points_of(atlas) + SHIFT, "proposed", numbers, notes)
    user.task("newLandmarks").fill(guide_patientLandmarks=landmarks)
    return landmarks


def warp(user, **settings):
    user.task("warpAtlas", patient_landmarks=shifted_landmarks(user), **settings).apply()
    return user.widget.results.result


def wait_for_the_numbers(user):
    time.sleep(0.06)
    user.fill()


@pytest.mark.slow
def test_a_newcomer_gets_a_trajectory_into_the_stn_with_one_button_for_each_task(user):
    proposed = user.apply("MarkupsFiducial")
    assert proposed.GetNumberOfDefinedControlPoints() == 32
    assert user.ui.guide.visible

    labels = user.apply("LabelMapVolume")
    assert centre_of(labels, 16)[0] < -8 < 8 < centre_of(labels, 116)[0]
    user.task("trajectory").apply()
    assert "It ends in Left STN" in user.ui.headline.text


def test_landmarks_are_checked_doubted_first_by_name_beside_the_atlas_with_one_key(user):
    landmarks, get = numbered_proposals(user), user.widget.form.get
    user.desktop.picture("check")
    assert user.ui.landmarkList.item(0).text() == "? PG: its surroundings match poorly"
    assert "Doubted: its surroundings match poorly" in user.ui.hint.text
    for patient, atlas in zip(("Red", "Green", "Yellow"), ATLAS_VIEWS, strict=True):
        assert (images_in(user, patient), points_in(user, patient)) == ([get("patient")], ["PG"])
        assert (images_in(user, atlas), points_in(user, atlas)) == ([get("atlasImage")], ["PG"])
        np.testing.assert_allclose(plane_of(user, patient)[3], points_of(landmarks)[13], atol=1e-4)
        np.testing.assert_allclose(plane_of(user, patient)[3] - plane_of(user, atlas)[3], SHIFT)
        assert min(view(user, patient).GetFieldOfView()[:2]) < 70

    assert points_in(user.key("Space")) == ["RVOH"]
    assert points_in(user.key("Space")) == ["AC"]
    assert [mark.name for mark in landmark_marks(landmarks) if not mark.proposed] == ["PG", "RVOH"]
    assert point_labels(landmarks)[13] == "14"

    user.task("warpAtlas").key("Space")
    assert landmark_marks(landmarks)[0].proposed


def test_dragging_the_marker_moves_that_landmark_alone(user):
    landmarks = numbered_proposals(user)
    expected = points_of(landmarks)
    expected[13] += [1, 2, 0]
    user.node("Current landmark").SetNthControlPointPosition(0, *expected[13])
    user.press("next")
    np.testing.assert_allclose(points_of(landmarks), expected)


@pytest.mark.slow
def test_no_landmark_is_confirmed_on_the_atlass_brain(user):
    carried = warp(user, atlas_image=user.widget.form.get("atlasImage")).atlas_image
    landmarks, patient = numbered_proposals(user), user.widget.form.get("patient")
    assert images_in(user) == [patient]
    assert user.widget.captions.text_of(view(user)) == "PATIENT: patient_t1"
    assert user.widget.captions.text_of(view(user, ATLAS_VIEWS[0])) == "ATLAS: atlas_t1"

    slicer.util.setSliceViewerLayers(foreground=carried, foregroundOpacity=0.8)
    assert "80% covered by ATLAS" in user.widget.captions.text_of(view(user))
    user.key("Space")
    assert landmark_marks(landmarks)[13].proposed
    assert images_in(user) == [patient]


def test_after_a_warp_a_row_leads_to_its_target_and_radius_on_any_scan(user):
    result = warp(user)
    outlines = user.node("Atlas outlines")
    assert images_in(user) == [user.node("patient_t1")]
    assert not outlines.GetDisplayNode().GetVisibility2DFill()
    assert "AC" not in points_in(user)

    user.choose_row(1)
    cells = {heading: column[1] for heading, column in result.summary.tables[0].columns.items()}
    centre = np.array([cells[f"{axis} (mm)"] for axis in "RAS"])
    assert cells["Target"] == "Right STN"
    for tag in ("Red", "Green", "Yellow"):
        np.testing.assert_allclose(plane_of(user, tag)[3], centre, atol=1e-4)
    sphere = surface_of(user.node("95% error radius")).points
    np.testing.assert_allclose(
        np.linalg.norm(sphere - centre, axis=1), cells["95% radius (mm)"], 1e-4
    )
    segments = outlines.GetSegmentation()
    drawn = from_polydata(
        segments.GetSegment(segments.GetSegmentIdBySegmentName("Right STN")).GetRepresentation(
            "Closed surface"
        )
    )
    np.testing.assert_allclose(drawn.points.mean(axis=0), centre, atol=0.4)
    volume = np.linalg.det((drawn.points - centre)[drawn.triangles]).sum() / 6
    assert volume == pytest.approx(cells["Volume (mm³)"], rel=0.15)

    t2 = add_volume(user.scene, volume_of(user.node("patient_t1")), "t2")
    user.fill(views_scan=t2)
    assert images_in(user) == [t2]
    np.testing.assert_allclose(plane_of(user)[3], centre, atol=1e-4)
    user.fill(warpAtlas_patient=user.node("atlas_t1"))
    assert user.widget.form.get("shownScan") is None


@pytest.mark.slow
def test_a_saved_warp_is_shown_on_its_own_patient(user, tmp_path):
    result = warp(user, atlas=[])
    user.widget.logic.saveResults(result, tmp_path)
    form = user.widget.form
    form.set(patient=user.node("atlas_t1"), patientLandmarks=form.get("atlasLandmarks"))
    user.task("loadWarp", folder=tmp_path).apply()
    np.testing.assert_allclose(points_of(form.get("patientLandmarks")), result.fit.patient)
    assert user.node("atlas_t1") not in images_in(user)


def test_one_click_aligns_the_views_to_a_head_that_lies_askew(user):
    turn = Rotation.from_euler("xyz", [15, -10, 20], degrees=True).as_matrix()
    three = np.array([[0, 13.0, 0], [0, -13, 0], [0, 0, 50]]) @ turn.T + SHIFT
    landmarks = add_points(user.scene, three, "three", ["AC", "PC", "midline"])
    user.task("acpc", patient_landmarks=landmarks, targets="-12, -3, -4").apply()
    right, anterior, superior = turn.T
    target = turn @ [-12, -3, -4] + SHIFT
    np.testing.assert_allclose(plane_of(user), [-right, anterior, superior, target], atol=1e-4)
    np.testing.assert_allclose(plane_of(user, "Yellow")[:2], [-anterior, superior], atol=1e-4)
    user.fill(views_acpc=False)
    np.testing.assert_allclose(plane_of(user), [*np.diag([-1, 1, 1]), target], atol=1e-4)


@pytest.mark.slow
def test_the_numbers_and_the_views_follow_a_dragged_line(user):
    warp(user)
    line = user.task("trajectory").apply("MarkupsLine")
    assert "80.0 mm long, sagittal angle 60.0°, coronal angle 20.0°" in user.ui.headline.text
    assert "It ends in Left STN" in user.ui.headline.text
    wait_for_the_numbers(user)
    count, (target, entry) = user.scene.GetNumberOfNodes(), points_of(line)

    target = target + 0.2 * (entry - target)
    line.SetNthControlPointPosition(0, *target)
    wait_for_the_numbers(user)
    assert "64.0 mm long" in user.ui.headline.text
    assert "It misses Left STN" in user.ui.headline.text
    way = (entry - target) / 64
    for tag in ("TrajectoryFront", "TrajectorySide"):
        _, up, normal, centre = plane_of(user, tag)
        np.testing.assert_allclose([up @ way, (target - centre) @ normal], [1, 0], atol=1e-4)
        assert images_in(user, tag) == [user.node("patient_t1")]
    np.testing.assert_allclose(plane_of(user, "TrajectoryAcross")[2:], [way, target], atol=1e-4)
    assert user.scene.GetNumberOfNodes() == count

    line.UnsetNthControlPointPosition(1)
    wait_for_the_numbers(user)
    assert "not placed" in user.ui.headline.text
    assert not user.ui.tableView.visible


def test_a_line_drawn_with_two_clicks_is_measured_without_a_warp(user):
    user.task("trajectory", patient_landmarks=shifted_landmarks(user))
    assert not user.ui.apply.enabled
    user.press("drawLine")
    (line,) = user.widget.form.get("trajectory_lines")
    for index, point in enumerate([(18, -17, -4), (38, 13, 56)]):
        line.SetNthControlPointPosition(index, *point)
    wait_for_the_numbers(user)
    assert "70.0 mm long" in user.ui.headline.text
    np.testing.assert_allclose(plane_of(user, "TrajectoryAcross")[3], (18, -17, -4), atol=1e-4)

    before = observers_of(line)
    user.task("warpAtlas")
    assert observers_of(line) < before


def drag(user, tag, start, end=None):
    """Press the real mouse at a world point of a slice view, and let go there or at another."""
    widget = slicer.app.layoutManager().sliceWidget(tag)
    to_pixels = np.linalg.inv(from_vtk_matrix(view(user, tag).GetXYToRAS()))
    interactor = widget.sliceView().interactor()
    slicer.util.forceRenderAllViews()
    steps = [(start, "MouseMove"), (start, "LeftButtonPress")]
    if end is not None:
        steps += [((start + end) / 2, "MouseMove"), (end, "MouseMove")]
    for point, event in [*steps, (steps[-1][0], "LeftButtonRelease")]:
        interactor.SetEventPosition(*np.rint(to_pixels @ [*point, 1])[:2].astype(int).tolist())
        getattr(interactor, f"{event}Event")()
        wait_for_the_numbers(user)


@pytest.mark.desktop
def test_the_real_mouse_drags_and_places_a_landmark(user):
    landmarks = numbered_proposals(user)
    start = points_of(landmarks)[13]
    moved = start + 5 * plane_of(user)[0]
    drag(user, "Red", start, moved)
    np.testing.assert_allclose(points_of(landmarks)[13], moved, atol=0.3)
    normal, centre = plane_of(user, "Yellow")[2:]
    assert (moved - centre) @ normal == pytest.approx(0, abs=0.3)

    user.press("place")
    drag(user, "Red", start)
    np.testing.assert_allclose(points_of(landmarks)[13], start, atol=0.3)
    assert points_in(user) == ["PG"]


@pytest.mark.desktop
def test_the_real_mouse_draws_a_line_and_drags_its_entry(user):
    user.task("trajectory", patient_landmarks=shifted_landmarks(user)).press("drawLine")
    across, up, _, centre = plane_of(user, "Green")
    target, entry = centre + 10 * across - 25 * up, centre + 30 * across + 40 * up
    drag(user, "Green", target)
    drag(user, "Green", entry)
    (line,) = user.widget.form.get("trajectory_lines")
    assert point_labels(line) == ["target", "entry"]
    np.testing.assert_allclose(points_of(line), [target, entry], atol=1)

    entry = points_of(line)[1]
    moved = entry + 10 * plane_of(user, "TrajectorySide")[0]
    drag(user, "TrajectorySide", entry, moved)
    np.testing.assert_allclose(points_of(line)[1], moved, atol=0.5)
    way = np.diff(points_of(line), axis=0)[0]
    assert f"{np.linalg.norm(way):.1f} mm long" in user.ui.headline.text
    assert plane_of(user, "TrajectorySide")[1] @ way == pytest.approx(np.linalg.norm(way))


def test_the_warp_goes_from_atlas_to_patient_and_carries_more_later(user, tmp_path):
    ball = add_model(user.scene, Surface(5 * icosphere(1).points, icosphere(1).triangles), "ball")
    user.task("warpAtlas", patient_landmarks=shifted_landmarks(user), models=[ball], atlas=[])
    carried = user.fill(warpAtlas_patient=None, panel_name="Mine").apply()
    np.testing.assert_allclose(
        surface_of(carried).points - surface_of(ball).points - SHIFT, 0, atol=1e-3
    )
    assert user.node("Mine").IsA("vtkMRMLTransformNode")

    target = add_points(user.scene, np.array([[-12.0, -13, -5]]), "target")
    moved = user.task("carryNodes", nodes=[target]).apply("MarkupsFiducial")
    np.testing.assert_allclose(points_of(moved), points_of(target) + SHIFT, atol=1e-3)

    field = user.task("displacementField").apply("Transform")
    user.task("saveFile", node=field, path=tmp_path / "field.nii.gz").apply()
    saved = files.read_transform(user.scene, tmp_path / "field.nii.gz").GetTransformFromParent()
    np.testing.assert_allclose(transform_points(saved, SHIFT[None]), 0, atol=1e-3)


def test_a_setting_that_is_no_number_is_named_before_apply(user):
    user.task("warpAtlas", patient_landmarks=shifted_landmarks(user), smoothing="0,5")
    assert not user.ui.apply.enabled
    assert '"0,5" is not a number' in user.ui.reason.text


def test_a_new_list_is_placed_point_by_point(user):
    landmarks = user.task("newLandmarks", protocol="talairach").apply("MarkupsFiducial")
    atlas = user.widget.form.get("atlasLandmarks")
    assert point_labels(landmarks) == point_labels(atlas)
    assert landmarks.GetNumberOfControlPoints() == 8

    user.press("next")
    np.testing.assert_allclose(plane_of(user, ATLAS_VIEWS[0])[3], points_of(atlas)[1])
    user.press("place")
    interaction = user.scene.GetNodeByID("vtkMRMLInteractionNodeSingleton")
    assert interaction.GetCurrentInteractionMode() == interaction.Place
    user.node("Current landmark").SetNthControlPointPosition(0, 1, -24, 0)
    np.testing.assert_allclose(points_of(landmarks)[1], [1, -24, 0])
    assert points_in(user.fill()) == ["AP"]

    for leave in (lambda: user.press("next"), lambda: user.fill(guide_showAtlas=False)):
        user.press("place")
        leave()
        assert interaction.GetCurrentInteractionMode() == interaction.ViewTransform
    assert landmarks.GetNumberOfDefinedControlPoints() == 1


def test_editing_another_point_confirms_nothing_and_updates_the_list(user):
    landmarks = shifted_landmarks(user)
    landmarks.UnsetNthControlPointPosition(5)
    user.task("newLandmarks").fill(guide_patientLandmarks=landmarks)
    landmarks.SetNthControlPointPosition(5, 1, 2, 3)
    assert points_in(user.fill()) == ["AC"]
    landmarks.UnsetNthControlPointPosition(0)
    assert not user.ui.confirm.enabled
    landmarks.RemoveNthControlPoint(7)
    assert user.ui.landmarkList.count == 31


def test_the_preview_follows_a_dragged_point_and_leaves_no_trace(user):
    landmarks = shifted_landmarks(user)
    user.task("newLandmarks").fill(guide_patientLandmarks=landmarks)
    before = set(user.scene.GetNodesByClass("vtkMRMLDisplayableNode"))
    user.fill(guide_live=True)
    transform = user.node("Live warp")
    user.press("next")
    shown = images_in(user)[-1]
    assert len(images_in(user, ATLAS_VIEWS[0])) == 1
    assert shown.GetParentTransformNode() is transform
    ac = points_of(landmarks)[0]
    in_atlas = ac - SHIFT
    np.testing.assert_allclose(
        transform.GetTransformToParent().TransformPoint(in_atlas), ac, atol=0.01
    )

    landmarks.SetNthControlPointPosition(0, *(ac + np.array([0, 0, 12])))
    assert transform.GetTransformToParent().TransformPoint(in_atlas)[2] > ac[2] + 0.1
    assert "Suspect: AC" in user.ui.liveStatus.text

    user.fill(guide_live=False)
    assert set(user.scene.GetNodesByClass("vtkMRMLDisplayableNode")) == before


@pytest.mark.parametrize(
    "ending", ["delete", "close", pytest.param("cleanup", marks=pytest.mark.standin)]
)
def test_the_preview_stops_with_its_inputs(user, ending):
    landmarks = shifted_landmarks(user)
    user.task("newLandmarks").fill(guide_patientLandmarks=landmarks)
    before = observers_of(landmarks)
    user.fill(guide_live=True)
    assert observers_of(landmarks) > before
    {
        "delete": lambda: user.scene.RemoveNode(landmarks),
        "close": lambda: user.scene.Clear(0),
        "cleanup": user.widget.cleanup,
    }[ending]()
    user.fill()
    assert user.node("Live warp") is None
    assert observers_of(landmarks) <= before
