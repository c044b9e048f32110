"""propose and coregister, from files to files."""

import json

import nibabel
import numpy as np
import pytest
import SimpleITK

from neuroharmonics import files
from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.nodes.markups import point_descriptions, point_labels, points_of
from neuroharmonics.scene.warp import confirm_landmark, landmark_marks
from neuroharmonics.warp.proposing.images import binned
from support import landmarks, real_data, scans
from support.landmarks import ATLAS

MOTION = scans.rigid([12, -5, 9], [14, -10, 8])
LPS = np.array([-1, -1, 1])


def save(scan, path):
    nibabel.Nifti1Image(scan.values.T, scan.ijk_to_ras).to_filename(path)
    return path


@pytest.mark.slow
def test_propose_finds_the_landmarks_of_a_small_moved_head_and_marks_them(command, scene, tmp_path):
    motion = MOTION @ np.diag([0.78] * 3 + [1])
    scan = save(
        scans.moved(real_data.volume(sample_path("patient_t1.nii.gz")), motion), tmp_path / "t1.nii"
    )
    printed = command("propose", scan, "--out", tmp_path / "found.fcsv", "--report", tmp_path / "r")
    assert "for a T1 and" in printed.out
    assert "proposed by the program" in printed.err
    assert "RVOH" in (tmp_path / "r" / "report.html").read_text().split("beside the atlas", 1)[1]

    node = files.read_landmarks(scene, tmp_path / "found.fcsv")
    assert point_labels(node) == [str(number) for number in range(1, 33)]
    assert point_descriptions(node)[0] == "AC; proposed by the program"
    marks = landmark_marks(node)
    assert all(mark.proposed for mark in marks)
    assert marks[28].name == "RVOH"
    assert marks[28].doubt
    assert sum(bool(mark.doubt) for mark in marks) <= 8
    confirm_landmark(node, 28)
    assert point_descriptions(node)[28] == "R ventral occipital horn"
    assert not landmark_marks(node)[28].doubt

    # The sample patient lies in the atlas's space.
    found = apply_affine(np.linalg.inv(motion), points_of(node))
    assert all(found[right, 0] > found[left, 0] for right, left in landmarks.SIDES)
    assert np.linalg.norm(found - ATLAS, axis=1)[:2].max() < 3


def test_propose_refuses_a_blank_scan_by_name(command, tmp_path):
    path = save(
        Volume(np.zeros((40, 40, 40), np.uint8), np.diag([4, 4, 4, 1.0])), tmp_path / "blank.nii"
    )
    printed = command("propose", path, "--out", tmp_path / "p.fcsv", code=2)
    assert '"blank": The scan is blank' in printed.err
    assert not (tmp_path / "p.fcsv").exists()


@pytest.mark.slow
def test_coregister_writes_the_transform_that_itk_resamples_with(command, tmp_path):
    t1, t2 = (binned(real_data.volume(sample_path(f"atlas_{x}.nii.gz")), 2) for x in ("t1", "t2"))
    moving, fixed = (
        save(scans.moved(t2, MOTION), tmp_path / "t2.nii"),
        save(t1, tmp_path / "t1.nii"),
    )
    outputs = (
        "--out",
        tmp_path / "t.tfm",
        "--aligned",
        tmp_path / "a.nii",
        "--report",
        tmp_path / "r",
    )
    assert "warning" not in command("coregister", moving, fixed, *outputs).err

    # Slicer saves the map from the fixed scan into the moving one, in LPS.
    saved = SimpleITK.ReadTransform(str(tmp_path / "t.tfm"))
    reached = np.array([saved.TransformPoint(point * LPS) for point in ATLAS]) * LPS
    assert reached == pytest.approx(apply_affine(MOTION, ATLAS), abs=0.6)
    aligned = real_data.volume(tmp_path / "a.nii")
    assert np.array_equal(aligned.values, t2.values)
    assert aligned.grid.to_indices(ATLAS) == pytest.approx(t2.grid.to_indices(ATLAS), abs=0.3)
    assert json.loads((tmp_path / "r" / "report.json").read_text())["quality"] == "good"
    assert "Edges of" in (tmp_path / "r" / "report.html").read_text()
