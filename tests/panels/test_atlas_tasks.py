"""AtlasWarp's tasks that load an atlas or a saved warp, and carry nodes either way."""

import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes import add_label_map, add_points, add_volume, points_of
from neuroharmonics.nodes.host import nodes_of_class
from neuroharmonics.warp.variation import HUMAN

AFIDS, ATLAS = HUMAN.labels[:32], HUMAN.places[:32]
STN = np.array([[-11.0, -13.0, -7.0], [11.0, -13.0, -7.0]])
SHIFT = np.array([1.0, 3.0, 2.0])


@pytest.fixture
def user(open_panel):
    """With a patient who is the sample atlas, shifted."""
    user = open_panel("AtlasWarp")
    patient = user.widget.logic.loadSampleFile("atlas_t1.nii.gz")
    patient.SetOrigin(np.array(patient.GetOrigin()) + SHIFT)
    user.task(
        "warpAtlas",
        patient=patient,
        atlas_landmarks=add_points(user.scene, ATLAS, "atlas", AFIDS),
        patient_landmarks=add_points(user.scene, ATLAS + SHIFT, "patient", AFIDS),
    )
    yield user
    # Slicer 5.10 logs an error on closing any scene that has two segmentations.
    for node in nodes_of_class(user.scene, "vtkMRMLSegmentationNode"):
        user.scene.RemoveNode(node)


def lead_dbs_folder(scene, folder, centres):
    distances = np.linalg.norm(np.moveaxis(np.indices((17, 17, 17)), 0, -1) - 8, axis=-1)
    for side, centre in zip(("lh", "rh"), centres, strict=True):
        matrix = np.eye(4)
        matrix[:3, 3] = centre - 8
        node = add_volume(scene, Volume(np.exp(-(distances**2) / 14), matrix), "to save")
        (folder / side).mkdir()
        files.write_node(node, folder / side / "STN.nii.gz")
        scene.RemoveNode(node)
    return folder


def test_a_folder_of_probabilities_is_loaded_warped_saved_and_loaded_again(user, tmp_path):
    user.task("loadAtlas").fill(atlasFolder_path=lead_dbs_folder(user.scene, tmp_path, STN)).apply()
    assert [node.GetName() for node in user.widget.form.get("atlas")] == ["Left STN", "Right STN"]
    carried = user.task("warpAtlas", threshold=0.3).apply("Segmentation")
    assert carried.GetSegmentation().GetNumberOfSegments() == 2
    assert "Left STN lies 10.9 mm left of" in user.ui.headline.text

    form, logic = user.widget.form, user.widget.logic
    lists = form.get("atlasLandmarks"), form.get("patientLandmarks")
    result = logic.warpAtlas(*lists, atlas=form.get("atlas"), threshold=0.3)
    logic.saveResults(result, tmp_path / "warp")
    transform = user.task("loadWarp", folder=tmp_path / "warp").apply("Transform")
    assert form.get("transform") is transform
    left, _ = logic.warpOf(transform).structures
    assert (left.name, left.level) == ("Left STN", 0.3)


def test_a_mirrored_atlas_opens_the_result_with_the_wrong_side(user, tmp_path):
    user.task("loadAtlas", atlas=lead_dbs_folder(user.scene, tmp_path, STN[::-1])).apply()
    user.task("warpAtlas").apply()
    assert "Wrong side: Left STN lies 11.1 mm to the right" in user.ui.headline.text


def test_electrodes_are_carried_to_the_atlas_and_back(user):
    user.apply()
    leads = add_points(user.scene, STN + SHIFT, "leads", ["left tip", "right tip"])
    reference = user.widget.logic.loadSampleFile("atlas_t1.nii.gz")
    user.task("carryNodes", nodes=[leads], to="atlas", reference=reference)
    there = user.apply("MarkupsFiducial")
    np.testing.assert_allclose(points_of(there), STN, atol=1e-3)
    user.task("carryNodes", nodes=[there], to="patient", reference=None)
    np.testing.assert_allclose(points_of(user.apply("MarkupsFiducial")), STN + SHIFT, atol=1e-3)


def test_a_plates_warp_and_structures_outlast_a_saved_scene(user, tmp_path):
    matrix = np.eye(4)
    matrix[:3, 3] = -20, -30, -7
    across = np.moveaxis(np.indices((1, 40, 40)), 0, -1)[..., ::-1] + matrix[:3, 3]
    values = (np.linalg.norm(across - STN[0], axis=-1) < 4).astype(np.uint8)
    plate = add_label_map(user.scene, Volume(values, matrix), "plate", {1: ("Left STN", (1, 0, 0))})
    marks = np.array([[0, 2, -7], [0, -26, -7], [20, -10, -7], [-20, -10, -7], [0, 20, -7]])
    lists = {
        f"{side}_landmarks": add_points(user.scene, points, side, "abcde")
        for side, points in (("atlas", marks), ("patient", marks + SHIFT))
    }
    user.task("warpAtlas", atlas=[plate], **lists).apply()
    files.write_scene(user.scene, tmp_path / "scene.mrb")
    user.scene.Clear(0)
    files.read_scene(user.scene, tmp_path / "scene.mrb")
    warp = user.widget.logic.warpOf(user.node("Atlas to patient"))
    np.testing.assert_allclose(warp.structures[0].centre_in(warp.fit), STN[0] + SHIFT, atol=0.01)
    np.testing.assert_allclose(warp.fit.to_atlas(STN + SHIFT), STN, atol=1e-6)
