import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import add_model, add_points, points_of, surface_of, volume_of
from neuroharmonics.nodes.markups import point_labels
from neuroharmonics.nodes.transforms import transform_points
from support.observers import observers_of

SHIFT = np.array([6.0, -4.0, 3.0])


@pytest.fixture
def user(open_panel):
    user = open_panel("AtlasWarp")
    user.press("loadSample")
    return user


def shifted_landmarks(user):
    atlas = user.widget.form.get("atlasLandmarks")
    return add_points(user.scene, points_of(atlas) + SHIFT, "patient", point_labels(atlas))


def red(user, kind):
    return user.scene.GetSingletonNode("Red", f"vtkMRML{kind}Node")


def red_centre(user):
    return [red(user, "Slice").GetSliceToRAS().GetElement(row, 3) for row in range(3)]


def centre_of(label_map, label):
    volume = volume_of(label_map)
    return volume.grid.to_ras(np.argwhere(volume.values == label)).mean(axis=0)


def test_a_newcomer_gets_a_warped_atlas_by_pressing_apply_twice(user):
    proposed = user.apply("MarkupsFiducial")
    assert proposed.GetNumberOfDefinedControlPoints() == 32
    assert "proposed by the program" in user.ui.notices.text

    labels = user.apply("LabelMapVolume")
    assert centre_of(labels, 16)[0] < -8 < 8 < centre_of(labels, 116)[0]
    assert red(user, "SliceComposite").GetLabelVolumeID() == labels.GetID()
    assert red(user, "SliceComposite").GetBackgroundVolumeID() == user.node("patient_t1").GetID()
    assert user.ui.tableView.visible
    assert "Left STN" in str([user.node("Targets").GetCellText(row, 0) for row in range(28)])


def test_the_warp_goes_from_atlas_to_patient_and_carries_more_later(user, tmp_path):
    ball = add_model(user.scene, Surface(5 * icosphere(1).points, icosphere(1).triangles), "ball")
    user.task("warpAtlas", patient_landmarks=shifted_landmarks(user), models=[ball], atlas=None)
    carried = user.fill(warpAtlas_patient=None, panel_name="Mine").apply()
    np.testing.assert_allclose(
        surface_of(carried).points - surface_of(ball).points - SHIFT, 0, atol=1e-3
    )
    assert user.node("Mine").IsA("vtkMRMLTransformNode")

    target = add_points(user.scene, np.array([[-12.0, -13, -5]]), "target")
    moved = user.task("carry", node=target).apply("MarkupsFiducial")
    np.testing.assert_allclose(points_of(moved), points_of(target) + SHIFT, atol=1e-3)

    field = user.task("displacementField").apply("Transform")
    user.task("saveFile", node=field, path=tmp_path / "field.nii.gz").apply()
    saved = files.read_transform(user.scene, tmp_path / "field.nii.gz").GetTransformFromParent()
    np.testing.assert_allclose(transform_points(saved, SHIFT[None]), 0, atol=1e-3)


def test_a_setting_that_is_no_number_is_named_before_apply(user):
    user.task("warpAtlas", patient_landmarks=shifted_landmarks(user), smoothing="0,5")
    assert not user.ui.apply.enabled
    assert '"0,5" is not a number' in user.ui.reason.text


def test_guided_placement_shows_the_atlas_then_places_in_the_patient_and_moves_on(user):
    landmarks = user.task("newLandmarks", protocol="talairach").apply("MarkupsFiducial")
    atlas = user.widget.form.get("atlasLandmarks")
    assert point_labels(landmarks) == point_labels(atlas)
    assert landmarks.GetNumberOfControlPoints() == 8

    user.press("next")
    user.fill(guide_showAtlas=True)
    assert user.ui.guide_landmark.currentText == "2. PC"
    np.testing.assert_allclose(red_centre(user), points_of(atlas)[1])
    assert red(user, "SliceComposite").GetBackgroundVolumeID() != user.node("patient_t1").GetID()

    user.press("place")
    assert red(user, "SliceComposite").GetBackgroundVolumeID() == user.node("patient_t1").GetID()
    interaction = user.scene.GetNodeByID("vtkMRMLInteractionNodeSingleton")
    assert interaction.GetCurrentInteractionMode() == interaction.Place
    landmarks.SetNthControlPointPosition(landmarks.GetControlPointPlacementStartIndex(), 1, -24, 0)
    np.testing.assert_allclose(points_of(landmarks)[1], [1, -24, 0])
    assert user.fill().ui.guide_landmark.currentIndex == 3

    for leave in (lambda: user.press("next"), lambda: user.fill(guide_showAtlas=True)):
        user.press("place")
        leave()
        assert interaction.GetCurrentInteractionMode() == interaction.ViewTransform


def test_editing_another_point_confirms_nothing_and_updates_the_list(user):
    landmarks = shifted_landmarks(user)
    landmarks.UnsetNthControlPointPosition(5)
    user.task("newLandmarks").fill(guide_patientLandmarks=landmarks).press("next")
    landmarks.SetNthControlPointPosition(5, 1, 2, 3)
    assert user.fill().ui.guide_landmark.currentIndex == 1
    landmarks.UnsetNthControlPointPosition(0)
    assert user.ui.place.enabled
    landmarks.RemoveNthControlPoint(7)
    assert user.ui.guide_landmark.count == 1 + 31


def test_the_preview_follows_a_dragged_point_and_leaves_no_trace(user):
    landmarks = shifted_landmarks(user)
    user.task("newLandmarks").fill(guide_patientLandmarks=landmarks)
    before = set(user.scene.GetNodesByClass("vtkMRMLDisplayableNode"))
    user.fill(guide_live=True)
    transform = user.node("Live warp")
    shown = user.scene.GetNodeByID(red(user, "SliceComposite").GetLabelVolumeID())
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


@pytest.mark.parametrize("ending", ["delete", "close", "cleanup"])
def test_the_preview_stops_with_its_inputs(user, ending):
    landmarks = shifted_landmarks(user)
    before = observers_of(landmarks)
    user.task("newLandmarks").fill(guide_patientLandmarks=landmarks, guide_live=True)
    assert observers_of(landmarks) > before
    {
        "delete": lambda: user.scene.RemoveNode(landmarks),
        "close": lambda: user.scene.Clear(0),
        "cleanup": user.widget.cleanup,
    }[ending]()
    user.fill()
    assert user.node("Live warp") is None
    assert observers_of(landmarks) <= before
