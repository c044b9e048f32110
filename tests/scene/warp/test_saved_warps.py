"""A warp found again, in a folder or a saved scene, and nodes carried through it either way."""

import json

import numpy as np
import pytest

from neuroharmonics import InputError, files
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes import add_model, add_points, add_volume, points_of, surface_of, volume_of
from neuroharmonics.nodes.host import new_scene
from neuroharmonics.nodes.transforms import to_vtk_matrix
from neuroharmonics.nodes.volumes import labels_of
from neuroharmonics.scene import save_results, saving
from neuroharmonics.scene.warp import carry_nodes, fit_warp, load_warp, warp_atlas, warp_of
from neuroharmonics.scene.warp.record import remember_file
from support import dicom_files, scans
from support.landmarks import STN

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    """Drawing them takes longer than the warp, and is tested with the command."""
    write = saving.write_report

    def plain(summary, *arguments, **options):
        summary.pictures, summary.plots = [], []
        write(summary, *arguments, **options)

    monkeypatch.setattr(saving, "write_report", plain)


def assert_same(found, result, atol=1e-6):
    assert found.fit.names == result.fit.names
    np.testing.assert_allclose(found.fit.patient, result.fit.patient, atol=1e-3)
    np.testing.assert_allclose(found.fit.error_radius(STN), result.fit.error_radius(STN), atol=1e-3)
    assert [each.name for each in found.structures] == ["Left STN", "Right STN"]
    expected = np.column_stack([result.targets[f"{axis} (mm)"] for axis in "RAS"])
    centres = [each.centre_in(found.fit) for each in found.structures]
    np.testing.assert_allclose(centres, expected, atol=atol)
    np.testing.assert_allclose([each.centre for each in found.structures], STN, atol=0.3)


def test_a_warp_is_found_in_its_result_its_folder_and_its_saved_scene(
    scene, lists, labels, scan, tmp_path
):
    result = warp_atlas(scene, *lists, atlas=labels, patient=scan, uncertainty="AC=2, PG=3")
    save_results(result, tmp_path / "warp")
    scene.RemoveNode(labels)
    files.write_scene(scene, tmp_path / "scene.mrb")
    reopened, other = new_scene(), new_scene()
    files.read_scene(reopened, tmp_path / "scene.mrb")
    loaded = load_warp(other, tmp_path / "warp")
    for source in (
        result,
        tmp_path / "warp",
        reopened.GetFirstNodeByName("Atlas to patient"),
        loaded,
    ):
        assert_same(warp_of(source), result)
    assert labels_of(loaded.atlas) == labels_of(result.atlas)
    np.testing.assert_allclose(loaded.targets["R (mm)"], result.targets["R (mm)"])


@pytest.mark.parametrize("options", [{}, {"smoothing": 0}, {"uncertainty": "equal"}])
def test_a_folder_without_a_record_gives_back_its_landmarks(
    scene, lists, labels, scan, tmp_path, options
):
    """Version 0.1 wrote all but warp.json."""
    result = warp_atlas(scene, *lists, atlas=labels, patient=scan, **options)
    save_results(result, tmp_path)
    (tmp_path / "warp.json").unlink()
    assert_same(warp_of(tmp_path), result, atol=0.3)


@pytest.mark.parametrize("options", [{"kind": "affine"}, {"uncertainty": "AC=3", "smoothing": 20}])
def test_if_it_cannot_the_error_is_unknown_and_not_too_small(scene, lists, tmp_path, options):
    result = fit_warp(scene, *lists, **options)
    save_results(result, tmp_path)
    (tmp_path / "warp.json").unlink()
    loaded = load_warp(scene, tmp_path)
    np.testing.assert_allclose(loaded.fit.to_atlas(STN), result.fit.to_atlas(STN), atol=1e-3)
    assert np.isnan(warp_of(loaded).fit.error_radius(STN)).all()
    assert "Warp again" in loaded.summary.remarks[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "later NeuroHarmonics"),
        ({"fitted": [1, 2]}, "warp.json.*damaged"),
        ({"structures": [{"name": "STN"}]}, "warp.json.*damaged"),
    ],
)
def test_a_damaged_record_is_refused_by_name(scene, lists, tmp_path, change, message):
    save_results(fit_warp(scene, *lists), tmp_path)
    record = tmp_path / "warp.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_warp(scene, tmp_path)


def test_what_is_no_whole_warp_is_refused_with_the_cure(scene, lists, tmp_path):
    with pytest.raises(InputError, match="folder that warp wrote"):
        warp_of(tmp_path)
    save_results(fit_warp(scene, *lists), tmp_path)
    with pytest.raises(InputError, match="Load its whole folder"):
        warp_of(files.read_transform(scene, tmp_path / "transform.h5"))
    files.write_node(fit_warp(scene, *lists, kind="rigid").transform, tmp_path / "transform.h5")
    with pytest.raises(InputError, match="different warps"):
        load_warp(scene, tmp_path)


def test_a_patients_points_model_and_images_go_back_to_the_atlas(scene, lists, labels, scan):
    warp = warp_atlas(scene, *lists, atlas=labels, patient=scan, smoothing=0)
    tips = add_points(scene, warp.fit.to_patient(STN).points, "tips", ["left tip", "right tip"])
    corners = warp.fit.to_patient(STN[0] + 3 * np.vstack([np.eye(3), -np.ones(3)])).points
    model = add_model(
        scene, Surface(corners, np.array([[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]])), "m"
    )
    grid = volume_of(scan).grid
    coarse = Volume(np.zeros((20, 40, 34)), grid.ijk_to_ras @ np.diag([3, 3, 3, 1])).grid
    ramp = coarse.to_ras(np.moveaxis(np.indices(coarse.shape), 0, -1)) @ [1, 0.3, -0.5]
    nodes = [tips, model, warp.atlas, add_volume(scene, Volume(ramp, coarse.ijk_to_ras), "ramp")]
    result = carry_nodes(scene, warp.transform, nodes, to="atlas", reference=labels)
    points, mesh, structures, image = result.nodes
    np.testing.assert_allclose(points_of(points), STN, atol=1e-4)
    np.testing.assert_allclose(surface_of(mesh).points, warp.fit.to_atlas(corners), atol=1e-4)
    before, after = volume_of(labels).values, volume_of(structures).values
    assert np.sum((before == after) & (before > 0)) > 0.9 * max(
        np.sum(before > 0), np.sum(after > 0)
    )
    probes = np.random.default_rng(0).uniform(-15, 10, (50, 3))
    expected = warp.fit.to_patient(probes).points @ [1, 0.3, -0.5]
    np.testing.assert_allclose(volume_of(image).sample(probes), expected, atol=0.08)
    assert result.targets["Target"] == ["left tip", "right tip", "m", "Left STN", "Right STN"]
    np.testing.assert_allclose(result.targets["R (mm)"], [-11, 11, -11, -11, 11], atol=0.2)
    np.testing.assert_allclose(result.targets["95% radius (mm)"][:2], warp.fit.error_radius(STN))
    assert result.summary.notices == []


@pytest.mark.parametrize("to", ["atlas", "patient"])
def test_sides_are_checked_whichever_way_points_go(scene, lists, to):
    warp = fit_warp(scene, *lists)
    places = warp.fit.to_patient(STN).points if to == "atlas" else STN
    summary = carry_nodes(
        scene, warp.transform, add_points(scene, places, "lh lead", "01"), to=to
    ).summary
    assert summary["wrong_side"] == ["1"]
    assert summary.headline.startswith("Wrong side: 1 lies 1")


def test_the_atlas_is_shown_on_a_scan_that_lies_under_its_alignment(scene, lists, labels, scan):
    motion, image = scans.rigid([15, 0, -10], [20, -30, 8]), volume_of(scan)
    t2 = add_volume(scene, Volume(image.values, np.linalg.inv(motion) @ image.ijk_to_ras), "T2")
    aligned = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    aligned.SetMatrixTransformToParent(to_vtk_matrix(motion))
    t2.SetAndObserveTransformNodeID(aligned.GetID())
    warp = warp_atlas(scene, *lists, atlas=labels, patient=scan, scans=[t2])
    assert [each.title for each in warp.summary.pictures[:2]] == [
        'Left STN on "scan"',
        'Left STN on "T2"',
    ]
    np.testing.assert_allclose(
        warp.summary.pictures[1].background.ijk_to_ras, image.ijk_to_ras, atol=1e-9
    )
    (on_t2,) = carry_nodes(scene, warp.transform, labels, to="patient", reference=t2).nodes
    assert np.mean(volume_of(on_t2).values != volume_of(warp.atlas).values) < 1e-5


def test_a_warp_remembers_which_series_of_a_dicom_folder_it_was_made_on(scene, lists, tmp_path):
    for number in (4, 5):
        dicom_files.write_series(tmp_path / "study", SeriesNumber=number)
    series = tmp_path / "study#2"
    patient = remember_file(files.read_volume(scene, series), series)
    assert warp_of(warp_atlas(scene, *lists, patient=patient)).patient_file == series
