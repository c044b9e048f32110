"""Inputs that give a target which looks right, and is not."""

import numpy as np
import pytest
from vtkmodules.vtkFiltersCore import vtkAppendPolyData
from vtkmodules.vtkFiltersSources import vtkSphereSource

from neuroharmonics import InputError, files
from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.nodes import add_label_map, add_points, add_volume, volume_of
from neuroharmonics.nodes.volumes import labels_of
from neuroharmonics.scene.warp import fit_warp, load_sample_atlas, warp_atlas, warp_of
from support import real_data, scans
from support.landmarks import AFIDS, ATLAS, STN, synthetic_patient

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")
RED = (1.0, 0.0, 0.0)


def rows(table):
    return {row[0]: dict(zip(table.columns, row, strict=True)) for row in table.rows()}


def place(row):
    return np.array([row[f"{axis} (mm)"] for axis in "RAS"])


def relabelled(scene, labels, change, names):
    image = volume_of(labels)
    points = image.grid.to_ras(np.moveaxis(np.indices(image.values.shape), 0, -1))
    values = change(image.values, points).astype(np.int16)
    named = {value: (name, RED) for value, name in names.items()}
    return add_label_map(scene, Volume(values, image.ijk_to_ras), "changed", named)


def spheres(scene, name, *centres):
    joined = vtkAppendPolyData()
    for centre in centres:
        source = vtkSphereSource(radius=4, center=tuple(centre), theta_resolution=16)
        joined.AddInputConnection(source.GetOutputPort())
        joined.Update()
    model = scene.AddNewNodeByClass("vtkMRMLModelNode", name)
    model.SetAndObserveMesh(joined.GetOutput())
    return model


def test_correct_input_gives_no_warning_and_opens_with_the_stn(scene, lists, labels, scan):
    more = {2: "Left putamen", 16: "Left STN", 116: "Right STN"}
    atlas = relabelled(
        scene,
        labels,
        lambda v, x: np.where(np.linalg.norm(x - [-25, 0, 0], axis=-1) < 4, 2, v),
        more,
    )
    result = warp_atlas(scene, *lists, atlas=atlas, patient=scan)
    summary, left = result.summary, rows(result.targets)["Left STN"]
    assert summary.notices == []
    assert summary.headline.startswith(f"Left STN lies {-left['AC-PC right (mm)']:.1f} mm left of")
    assert "Right STN lies" in summary.headline
    assert summary.tables[0]["Target"] == ["Left STN", "Right STN", "Left putamen"]
    assert result.targets["Target"] == list(more.values())
    np.testing.assert_allclose(summary.pictures[0].centre, place(left), atol=1e-9)
    assert sum("assumed" in remark for remark in summary.remarks) == 1


@pytest.mark.parametrize("names", [AFIDS, None])
def test_a_mirrored_atlas_is_named_at_the_top_and_in_its_rows(scene, labels, names):
    image = volume_of(labels)
    mirrored = Volume(image.values, np.diag([-1, 1, 1, 1]) @ image.ijk_to_ras)
    atlas = add_label_map(scene, mirrored, "flipped", labels_of(labels))
    patient = apply_affine(scans.rigid([10, 20, -25], [-60, 0, 0]), synthetic_patient())
    lists = [add_points(scene, points, "F", names) for points in (ATLAS, patient)]
    result = warp_atlas(scene, *lists, atlas=atlas)
    summary = result.summary
    assert summary.headline.startswith("Wrong side: Left STN lies 1")
    assert summary.notices[0].startswith("Wrong side: Left STN, Right STN")
    assert summary["wrong_side"] == ["Left STN", "Right STN"]
    assert "mm to the right" in rows(result.targets)["Left STN"]["Check"]
    assert "mm to the left" in warp_of(result).structures[1].problem


def test_models_and_points_are_checked_too_and_only_the_wrong_ones_lead(scene, lists, labels):
    points = add_points(scene, STN[[0, 0, 1, 1]], "p", ["L_tip", "R_tip", "c", "d"], "   L")
    models = [spheres(scene, "GPi_lh", STN[0]), spheres(scene, "nucleus_lh", STN[1])]
    summary = warp_atlas(scene, *lists, atlas=labels, models=models, points=points).summary
    assert sorted(summary["wrong_side"]) == ["R_tip", "d", "nucleus_lh"]
    assert summary.tables[0]["Target"][:4] == ["R_tip", "d", "nucleus_lh", "Left STN"]


@pytest.mark.parametrize(("name", "wrong"), [("left electrode", ["1"]), ("L", []), ("L_1", [])])
def test_a_list_may_give_the_side_of_its_points(scene, lists, name, wrong):
    points = add_points(scene, STN, name, ["0", "1"])
    assert warp_atlas(scene, *lists, points=points).summary["wrong_side"] == wrong


def test_one_label_for_both_sides_gives_the_targets_of_two(scene, lists, labels, scan):
    both = relabelled(scene, labels, lambda values, _: values % 100, {16: "STN"})
    apart = warp_atlas(scene, *lists, atlas=labels).targets
    result = warp_atlas(scene, *lists, atlas=both, patient=scan)
    assert result.targets["Target"] == ["STN (left)", "STN (right)"]
    for heading in ("R (mm)", "A (mm)", "S (mm)", "Volume (mm³)", "95% radius (mm)"):
        np.testing.assert_allclose(result.targets[heading], apart[heading], atol=1e-6)
    assert np.unique(volume_of(result.atlas).values).tolist() == [0, 16]
    assert result.summary.notices == []


def test_a_left_label_that_also_covers_the_right_is_on_the_wrong_side(scene, lists, labels):
    both = relabelled(scene, labels, lambda values, _: values % 100, {16: "Left STN"})
    assert warp_atlas(scene, *lists, atlas=both).summary["wrong_side"] == ["Left STN (right part)"]


def test_one_model_for_both_sides_gives_two_targets(scene, lists):
    result = warp_atlas(scene, *lists, models=[spheres(scene, "STN", *STN)])
    found = rows(result.targets)
    assert list(found) == ["STN (left)", "STN (right)"]
    expected = result.fit.to_patient(STN).points
    np.testing.assert_allclose([place(row) for row in found.values()], expected, atol=0.1)
    assert found["STN (left)"]["Volume (mm³)"] == pytest.approx(268 * 0.855, rel=0.15)


def test_a_centre_outside_its_structure_is_flagged(scene, lists, labels):
    def shells(values, points):
        return values * (np.linalg.norm(np.abs(points) - np.abs(STN[0]), axis=-1) > 3)

    atlas = relabelled(scene, labels, shells, {16: "Left STN", 116: "Right shell"})
    parts = spheres(scene, "parts", [20, -10, 0], [20, 10, 0])
    result = warp_atlas(scene, *lists, atlas=atlas, models=[parts])
    assert result.targets["Check"] == ["centre lies outside the structure"] * 3
    (warning,) = result.summary.notices
    assert "centre of Left STN lies outside" in warning
    assert any("Right shell, parts" in remark for remark in result.summary.remarks)


def test_a_grid_that_cuts_a_structure_names_it_and_keeps_its_centre(scene, lists, labels):
    whole = warp_atlas(scene, *lists, atlas=labels).targets
    matrix = np.eye(4)
    matrix[:3, 3] = whole["R (mm)"][0] + 0.5, -80, -40  # the edge halves the left STN
    scan = add_volume(scene, Volume(np.ones((70, 130, 50), np.uint8), matrix), "half")
    result = warp_atlas(
        scene, *lists, atlas=labels, patient=scan, points=add_points(scene, ATLAS[21:22], "p")
    )
    assert result.summary["cut"] == ["Left STN"]
    cut, inside, point = result.targets["Check"]
    assert 45 <= int(cut.removeprefix("cut: ")[:2]) <= 55
    assert (inside, point) == ("", "outside the patient's scan")
    assert any("cuts Left STN" in notice for notice in result.summary.notices)
    np.testing.assert_allclose(result.targets["R (mm)"][:2], whole["R (mm)"])


def test_a_slab_that_holds_the_targets_but_not_all_landmarks_is_no_fault(scene, lists, labels):
    matrix = np.diag([2.0, 2, 2, 1])
    matrix[:3, 3] = -60, -80, -28
    slab = add_volume(scene, Volume(np.ones((16, 70, 60), np.uint8), matrix), "T2 slab")
    assert warp_atlas(scene, *lists, atlas=labels, patient=slab).summary.notices == []


@pytest.mark.parametrize(("shift", "warned"), [(0, False), (1.2, True)])
@pytest.mark.parametrize("contrast", [1, -1])
def test_landmarks_are_checked_against_the_atlas_image(scene, lists, shift, warned, contrast):
    t1 = real_data.volume(sample_path("atlas_t1.nii.gz"))
    image = Volume(
        contrast * t1.values.astype(float), scans.rigid([0, 0, 0], [0, shift, 0]) @ t1.ijk_to_ras
    )
    coarse = Volume(
        np.ones((40, 40, 40), np.uint8), scans.rigid([0, 0, 0], [-80] * 3) @ np.diag([4, 4, 4, 1])
    )
    nodes = {
        "atlas_image": add_volume(scene, image, "t1"),
        "patient": add_volume(scene, coarse, "p"),
    }
    summary = warp_atlas(scene, *lists, **nodes).summary
    assert summary["atlas_landmark_offset"] == pytest.approx(shift, abs=0.15)
    assert ["do not belong" in notice for notice in summary.notices] == [True] * warned
    assert not any("assumed" in remark for remark in summary.remarks)


@pytest.mark.slow
@pytest.mark.parametrize("own", [True, False])
def test_pd25_is_warned_of_with_mni_landmarks_and_not_with_its_own(scene, data, own):
    folder = data / "pd25"
    its_own = files.read_landmarks(scene, folder / "landmarks.fcsv")
    mni = files.read_landmarks(scene, data / "atlas" / "mni2009c_landmarks.fcsv")
    image = files.read_volume(scene, folder / "fusion.nii.gz")
    labels = files.read_label_map(scene, folder / "labels.nii.gz", names=folder / "labels.json")
    lists = (its_own if own else mni), its_own
    summary = warp_atlas(scene, *lists, atlas=labels, atlas_image=image, patient=image).summary
    assert ["do not belong" in notice for notice in summary.notices] == [True] * (not own)
    assert summary.headline.startswith(
        "Left subthalamic" if own else "The atlas's landmarks do not"
    )


def test_labels_far_from_their_landmarks_are_warned_of_without_an_image(scene, lists, labels):
    image = volume_of(labels)
    moved = Volume(image.values, scans.rigid([0, 0, 0], [0, 18, 18]) @ image.ijk_to_ras)
    result = warp_atlas(scene, *lists, atlas=add_label_map(scene, moved, "m", labels_of(labels)))
    assert "Left STN lies 26 mm from where they put the STN" in result.summary.notices[0]


@pytest.mark.slow
def test_the_sample_atlas_gives_no_warning_unless_the_scan_is_not_the_landmarks_own(scene):
    image, labels, landmarks = load_sample_atlas(scene)
    for shift, expected in ((0, []), (4, [True])):
        patient = add_points(scene, ATLAS + shift * np.eye(3)[2], "patient", AFIDS)
        summary = warp_atlas(scene, landmarks, patient, atlas=labels, patient=image).summary
        assert ["coregister" in notice for notice in summary.notices] == expected


def counted(scene, points, label="F-{}"):
    return add_points(scene, points, "F", [label.format(row + 1) for row in range(len(points))])


@pytest.mark.parametrize("skipped", [[0], [4], [17], [30], [4, 20], [5, 6]])
def test_a_skipped_point_is_named_and_can_be_left_out(scene, skipped):
    lists = counted(scene, ATLAS), counted(scene, np.delete(synthetic_patient(), skipped, 0))
    names = [f"F-{row + 1}" for row in skipped]
    with pytest.raises(
        InputError, match=".*".join(f'"{name}".*missing from the patient' for name in names)
    ):
        fit_warp(scene, *lists)
    fit = fit_warp(scene, *lists, leave_out=names).fit
    np.testing.assert_allclose(fit.atlas, np.delete(ATLAS, skipped, 0))
    assert not fit.suspects


def test_so_is_an_extra_point_a_deleted_one_and_one_skipped_among_numbers(scene):
    patient = synthetic_patient()
    extra = counted(scene, np.insert(patient, 8, [30, 30, 30], 0))
    with pytest.raises(InputError, match=r'patient.s "F-9".*missing from the atlas'):
        fit_warp(scene, counted(scene, ATLAS), extra)
    deleted = counted(scene, patient)
    deleted.RemoveNthControlPoint(6)
    with pytest.raises(InputError, match=r'atlas.s "F-7".*missing from the patient'):
        fit_warp(scene, counted(scene, ATLAS), deleted)
    renumbered = counted(scene, np.delete(patient, 4, 0), "{}")
    with pytest.raises(InputError, match=r'atlas.s "SIPF".*missing from the patient'):
        fit_warp(scene, add_points(scene, ATLAS, "atlas", AFIDS), renumbered)


@pytest.mark.parametrize("count", [8, 20, 31])
def test_a_list_that_is_only_unfinished_is_not_taken_for_one_with_a_gap(scene, count):
    fit = fit_warp(scene, counted(scene, ATLAS), counted(scene, synthetic_patient()[:count])).fit
    np.testing.assert_allclose(fit.atlas, ATLAS[:count])


def test_warnings_and_tables_call_a_numbered_landmark_by_its_name(scene, lists):
    patient = synthetic_patient()
    patient[11, 2] += 10
    summary = fit_warp(scene, lists[0], counted(scene, patient, "{}")).summary
    assert summary["suspects"] == ["RMB"]
    assert "RMB (" in summary.notices[0]
    assert summary.headline.endswith("These look misplaced: RMB.")
    assert list(summary.plots[0].x_names) == list(summary.tables[0]["Landmark"]) == AFIDS
