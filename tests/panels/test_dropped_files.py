from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import slicer

from neuroharmonics import files
from neuroharmonics.data import sample_path
from neuroharmonics.mesh import icosphere
from neuroharmonics.nodes import add_model, map_of, new_scene, points_of, surface_of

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
