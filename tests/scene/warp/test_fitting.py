import numpy as np
import pytest
import SimpleITK as sitk

from neuroharmonics import files
from neuroharmonics.core.arrays import LPS_TO_RAS, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import Notice
from neuroharmonics.files.landmarks.formats import read_point_set
from neuroharmonics.nodes.host import new_scene
from neuroharmonics.nodes.markups import add_points, point_labels, points_of
from neuroharmonics.nodes.transforms import to_vtk_matrix, transform_points
from neuroharmonics.nodes.volumes import volume_of
from neuroharmonics.scene.warp import (
    carry_to_patient,
    fit_warp,
    guide_landmark,
    landmark_protocols,
    make_displacement_field,
    new_patient_landmarks,
    refit_warp,
    sample_atlas_landmarks,
)
from neuroharmonics.warp import fit_landmarks
from neuroharmonics.warp.pairing import Names, pair_by_name
from support import landmarks, scans
from support.landmarks import AFIDS, ATLAS, STN, synthetic_patient

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")
PROBES = np.vstack([ATLAS, STN, np.random.default_rng(0).uniform(-80, 80, (200, 3))])


def to_patient(transform, points=PROBES):
    return transform_points(transform.GetTransformToParent(), points)


def test_the_transform_takes_the_atlas_to_the_patient(scene, lists):
    warp = fit_warp(scene, *lists, smoothing=0)
    np.testing.assert_allclose(to_patient(warp.transform, ATLAS), synthetic_patient(), atol=0.01)
    assert warp.summary.notices == []


@pytest.mark.parametrize("kind", ["spline", "affine", "rigid"])
@pytest.mark.parametrize("name", ["warp.h5", "warp.tfm"])
def test_the_saved_transform_moves_points_as_we_do(scene, lists, tmp_path, kind, name):
    warp = fit_warp(scene, *lists, kind=kind)
    files.write_node(warp.transform, tmp_path / name)
    other = new_scene()
    reloaded = files.read_transform(other, tmp_path / name)
    assert (
        np.linalg.norm(to_patient(reloaded) - warp.fit.to_patient(PROBES).points, axis=1).max()
        < 0.01
    )


def test_simpleitk_applies_the_displacement_field_with_the_same_result(
    scene, lists, scan, tmp_path
):
    warp = fit_warp(scene, *lists)
    files.write_node(warp.transform, tmp_path / "warp.h5")
    field = make_displacement_field(scene, files.read_transform(scene, tmp_path / "warp.h5"), scan)
    files.write_node(field, tmp_path / "field.nii")
    image = sitk.ReadImage(str(tmp_path / "field.nii"), sitk.sitkVectorFloat64)
    itk = sitk.DisplacementFieldTransform(image)
    grid = volume_of(scan).grid
    points = grid.to_ras(np.random.default_rng(0).uniform(2, np.array(grid.shape) - 3, (300, 3)))
    moved = np.array([itk.TransformPoint(point) for point in (points * LPS_TO_RAS).tolist()])
    np.testing.assert_allclose(moved * LPS_TO_RAS, warp.fit.to_atlas(points), atol=0.03)
    in_slicer = transform_points(field.GetTransformFromParent(), points)
    np.testing.assert_allclose(in_slicer, warp.fit.to_atlas(points), atol=0.03)


def test_an_inverted_transform_is_not_taken_for_the_warp(scene, lists):
    transform = fit_warp(scene, *lists).transform
    transform.Inverse()
    with pytest.raises(InputError, match="inverted"):
        make_displacement_field(scene, transform)


def test_landmarks_count_in_world_coordinates(scene, lists):
    before, motion = (
        to_patient(fit_warp(scene, *lists).transform),
        scans.rigid([10, 20, 5], [7, 8, 9]),
    )
    parent = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    parent.SetMatrixTransformToParent(to_vtk_matrix(motion))
    lists[1].SetAndObserveTransformNodeID(parent.GetID())
    after = to_patient(fit_warp(scene, *lists).transform)
    np.testing.assert_allclose(after, apply_affine(motion, before), atol=0.01)


def test_a_misplaced_landmark_heads_the_worst_and_can_be_left_out(scene, lists):
    lists[1].SetNthControlPointPosition(30, *(synthetic_patient()[1] + [0, 10, 0]))
    warp = fit_warp(scene, *lists)
    assert warp.worst_landmarks()["Landmark"][0] == "PC"
    assert warp.summary["suspects"] == ["PC"]
    assert "PC (" in warp.summary.notices[0]
    without = fit_warp(scene, *lists, leave_out="2").summary
    assert (without["suspects"], without["unused"]) == ([], ["PC"])
    distrusted = fit_warp(scene, *lists, uncertainty="pc=50", smoothing=5).fit
    assert np.linalg.norm(distrusted.fitted[1] - synthetic_patient()[1]) < 2


def test_a_fold_is_warned_of_by_its_landmarks(scene, lists):
    lists[1].SetNthControlPointLabel(31 - 11, "LMB")
    lists[1].SetNthControlPointLabel(31 - 12, "RMB")
    summary = fit_warp(scene, *lists, smoothing=0).summary
    assert summary["folds"]
    assert any("folds" in notice and "MB" in notice for notice in summary.notices)


def test_unplaced_and_unpaired_points_are_skipped_and_listed(scene, lists):
    lists[1].UnsetNthControlPointPosition(0)
    lists[1].SetNthControlPointLabel(1, "nasion")
    summary = fit_warp(scene, *lists).summary
    assert (summary["landmarks"], summary["unused"]) == (30, ["ROSF", "nasion", "LOSF"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"leave_out": "nose"}, 'no landmark "nose"'),
        ({"uncertainty": "AC=wide"}, "uncertainty of AC"),
        ({"uncertainty": {"AC": -1}}, "uncertainty of AC"),
        ({"kind": "elastic"}, "elastic"),
        ({"leave_out": AFIDS[3:]}, "Too few"),
    ],
)
def test_bad_options_are_refused_and_add_nothing(scene, lists, options, message):
    count = scene.GetNumberOfNodes()
    with pytest.raises(InputError, match=message):
        fit_warp(scene, *lists, **options)
    assert scene.GetNumberOfNodes() == count


def test_a_refit_follows_a_dragged_point_and_survives_a_bad_one(scene, lists):
    transform = fit_warp(scene, *lists).transform
    follower = add_points(scene, ATLAS[:1], "follower")
    follower.SetAndObserveTransformNodeID(transform.GetID())
    count, dragged = scene.GetNumberOfNodes(), synthetic_patient()[0] + [1, 2, 0]
    lists[1].SetNthControlPointPosition(31, *dragged)
    refit_warp(transform, *lists, smoothing=0)
    lists[1].SetNthControlPointPosition(31, *synthetic_patient()[1])
    with pytest.raises(InputError, match="AC and PC coincide"):
        refit_warp(transform, *lists)
    np.testing.assert_allclose(points_of(follower)[0], dragged, atol=0.01)
    assert scene.GetNumberOfNodes() == count
    with pytest.raises(InputError, match="already lies under"):
        refit_warp(transform, follower, lists[1])


@pytest.mark.parametrize("protocol", [each.name for each in landmark_protocols()])
def test_guided_placement_leads_through_a_protocol_to_a_warp(scene, protocol):
    atlas, patient = sample_atlas_landmarks(scene, protocol), new_patient_landmarks(scene, protocol)
    assert point_labels(patient) == point_labels(atlas)
    assert np.isnan(points_of(patient)).all()
    motion = scans.rigid([15, 0, 0], [5, 30, -20])
    for row, place in enumerate(apply_affine(motion, points_of(atlas))):
        guide = guide_landmark(atlas, patient, row)
        assert guide.hint
        assert guide.placed is None
        np.testing.assert_allclose(guide.in_atlas, points_of(atlas)[row])
        assert row < 2 or np.linalg.norm(guide.expected - place) < 2
        patient.SetNthControlPointPosition(row, *place)
    warp = fit_warp(scene, atlas, patient)
    assert warp.summary["weighting"] == "protocol"
    np.testing.assert_allclose(
        to_patient(warp.transform, STN), apply_affine(motion, STN), atol=0.01
    )


def test_a_wrong_header_is_warned_of_and_can_be_overridden(scene, lists, data):
    path = data / "formats" / "landmarks" / "says-lps-holds-ras.fcsv"
    with pytest.warns(Notice, match="RAS/LPS"):
        fit_warp(scene, lists[0], files.read_landmarks(scene, path))
    cured = fit_warp(scene, lists[0], files.read_landmarks(scene, path, coordinates="RAS"))
    assert not any("RAS/LPS" in notice for notice in cured.summary.notices)


@pytest.mark.slow
def test_every_real_file_gives_the_fit_of_its_cleaned_sorted_twin(data):
    atlas = read_point_set(data / "atlas" / "mni2009c_landmarks.fcsv")
    paths = sorted(data.glob("landmarks/*/*.fcsv"))
    assert len(paths) > 100
    for path in paths:
        patient = read_point_set(path)
        pairing = pair_by_name(*(Names(s.labels, s.descriptions) for s in (atlas, patient)))
        points = atlas.points[list(pairing.atlas_rows)], patient.points[list(pairing.patient_rows)]
        twin = fit_landmarks(ATLAS, landmarks.afids(path), AFIDS)
        np.testing.assert_allclose(
            fit_landmarks(*points, pairing.names).fitted, twin.fitted, atol=1e-9
        )


def test_lists_placed_in_different_orders_are_warned_of(scene):
    order = np.r_[0:10, 20:32, 10:20]
    atlas, patient = add_points(scene, ATLAS, "F"), add_points(scene, ATLAS[order], "F")
    notices = " ".join(fit_warp(scene, atlas, patient).summary.notices)
    assert "paired by their order" in notices
    assert "disagree throughout" in notices


@pytest.mark.slow
def test_more_landmarks_than_vtk_can_solve_give_a_grid_that_follows_the_spline(scene):
    atlas = np.random.default_rng(0).uniform(-60, 60, (601, 3))
    names = [f"L{row}" for row in range(601)]
    lists = [add_points(scene, p, "m", names) for p in (atlas, atlas + 4 * np.sin(atlas / 30))]
    warp = fit_warp(scene, *lists)
    assert "is a grid" in " ".join(warp.summary.notices)
    np.testing.assert_allclose(to_patient(warp.transform, atlas), warp.fit.fitted, atol=0.03)
    carried = carry_to_patient(scene, warp.transform, lists[0])
    np.testing.assert_allclose(points_of(carried), warp.fit.fitted, atol=1e-5)
