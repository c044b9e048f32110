import json
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import slicer

from neuroharmonics import files
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.mesh import icosphere
from neuroharmonics.nodes import add_model, add_volume, map_of, new_scene, points_of, surface_of
from neuroharmonics.nodes.models import map_names

SLICERS_OWN_READERS = (0.5, 0.6)


@pytest.fixture
def reader(desktop):
    module = desktop.load_module(Path(__file__).parents[2] / "CortexSmoothing", "CortexSmoothing")
    messages = slicer.vtkMRMLMessageCollection()
    return module.CortexSmoothingFileReader(SimpleNamespace(userMessages=lambda: messages))


def drop(reader, path):
    assert reader.canLoadFileConfidence(str(path)) > max(SLICERS_OWN_READERS)
    assert reader.load({"fileName": str(path)}) is True
    return slicer.mrmlScene.GetNodeByID(reader.parent.loadedNodes[0])


def test_a_freesurfer_surface_and_then_its_map_can_be_dropped(reader, tmp_path):
    sphere, elsewhere = icosphere(2), new_scene()
    files.write_node(add_model(elsewhere, sphere, "sphere"), tmp_path / "lh.white")
    files.write_map(sphere.points[:, 0], tmp_path / "lh.thickness")
    model = drop(reader, tmp_path / "lh.white")
    assert drop(reader, tmp_path / "lh.thickness") is model
    shown = map_of(model, model.GetDisplayNode().GetActiveScalarName())
    np.testing.assert_allclose(shown, surface_of(model).points[:, 0], atol=1e-6)


def test_maps_dropped_before_their_surfaces_reach_the_right_hemisphere(reader, tmp_path):
    for side, value in ("lh", 1), ("rh", 2):
        files.write_node(add_model(new_scene(), icosphere(1), side), tmp_path / f"{side}.white")
        files.write_map(np.full(42, value), tmp_path / f"{side}.thickness")
    for name in ("rh.thickness", "lh.thickness", "lh.white", "rh.white"):
        assert reader.load({"fileName": str(tmp_path / name)}) is True
    for side, value in ("lh", 1), ("rh", 2):
        model = slicer.mrmlScene.GetFirstNodeByName(f"{side}.white")
        assert map_names(model) == [model.GetDisplayNode().GetActiveScalarName()]
        assert (map_of(model, f"{side}.thickness") == value).all()
        legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(model.GetDisplayNode())
        assert legend.GetTitleText().endswith("(mm)")


def test_cifti_goes_onto_both_hemispheres_whichever_is_dropped_first(reader, tmp_path):
    for side in ("lh", "rh"):
        files.write_node(add_model(new_scene(), icosphere(1), side), tmp_path / f"{side}.white")
    maps = {"CortexLeft": np.full((42, 1), 1.0), "CortexRight": np.full((42, 1), 2.0)}
    files.write_cifti(maps, tmp_path / "myelin.dscalar.nii")
    for name in ("lh.white", "myelin.dscalar.nii", "rh.white"):
        assert reader.canLoadFileConfidence(str(tmp_path / name)) > max(SLICERS_OWN_READERS)
        assert reader.load({"fileName": str(tmp_path / name)}) is True
    for side, value in ("lh", 1), ("rh", 2):
        assert (
            map_of(slicer.mrmlScene.GetFirstNodeByName(f"{side}.white"), "myelin") == value
        ).all()


def test_a_map_dropped_without_its_surface_ends_in_a_message(reader, desktop, tmp_path):
    files.write_map(np.ones(42), tmp_path / "lh.thickness")
    reader.load({"fileName": str(tmp_path / "lh.thickness")})
    deadline = time.monotonic() + 30
    while not desktop.messages and time.monotonic() < deadline:
        time.sleep(0.05)
        desktop.settle()
    assert "lh.thickness is a map that fits no model" in desktop.messages.pop()


@pytest.mark.desktop
def test_slicer_itself_hands_over_a_map_and_its_surface(reader, tmp_path):
    files.write_node(add_model(new_scene(), icosphere(1), "a"), tmp_path / "lh.white")
    files.write_map(np.ones(42), tmp_path / "lh.thickness")
    manager = slicer.app.coreIOManager()
    for path in sorted(map(str, tmp_path.glob("lh.*"))):
        assert manager.loadNodes(manager.fileType(path), {"fileName": path})
    assert map_names(slicer.mrmlScene.GetFirstNodeByName("lh.white")) == ["lh.thickness"]


def test_nifti_2_and_micrometres_are_taken_over(reader, tmp_path):
    long_volume = Volume(np.ones((3, 2, 40_000), "u1"), np.eye(4))  # Too long for NIfTI-1
    files.write_node(add_volume(new_scene(), long_volume, "a"), tmp_path / "two.nii")
    assert drop(reader, tmp_path / "two.nii").GetImageData().GetDimensions() == (40_000, 2, 3)
    markup = {"type": "Fiducial", "coordinateSystem": "RAS", "coordinateUnits": "um"}
    markup["controlPoints"] = [{"position": [1000, 2000, 3000]}]
    (path := tmp_path / "a.mrk.json").write_text(json.dumps({"@schema": "", "markups": [markup]}))
    np.testing.assert_allclose(points_of(drop(reader, path)), [[1, 2, 3]])


def test_a_map_that_fits_both_hemispheres_is_not_guessed(reader, desktop, tmp_path):
    for name in ("left", "right"):
        add_model(desktop.scene, icosphere(1), name)
    files.write_map(np.ones(42), tmp_path / "rh.thickness")
    assert reader.load({"fileName": str(tmp_path / "rh.thickness")}) is False
    assert '"left", "right"' in reader.parent.userMessages().GetAllMessagesAsString()


def test_landmarks_that_slicer_would_mirror_are_taken_over(reader, tmp_path):
    path = tmp_path / "from a spreadsheet.fcsv"
    path.write_text(
        "# Markups fiducial file version = 4.11,,,,\n# CoordinateSystem = LPS,,,,\n"
        "# columns = id,x,y,z,label\n1,10,20,30,AC\n"
    )
    np.testing.assert_allclose(points_of(drop(reader, path)), [[-10, -20, 30]])


@pytest.mark.parametrize("name", ["atlas_landmarks.fcsv", "atlas_labels.csv", "atlas_t1.nii.gz"])
def test_what_slicer_reads_is_left_to_it(reader, name):
    confidence = reader.canLoadFileConfidence(str(sample_path(name)))
    assert isinstance(confidence, float)
    assert confidence < min(SLICERS_OWN_READERS)
