import json
import shutil

import nibabel
import numpy as np
import pytest
from scipy import ndimage

from neuroharmonics import files
from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.nodes import add_volume, volume_of
from neuroharmonics.nodes.markups import add_points, points_of
from neuroharmonics.nodes.transforms import transform_points
from neuroharmonics.scene.warp import warp_of
from support import real_data, scans
from support.landmarks import AFIDS, ATLAS, STN

ATLAS_FILE = sample_path("atlas_landmarks.fcsv")
MOTION = scans.rigid([20, 0, 0], [30, 0, 0])


def save(volume, path):
    nibabel.Nifti1Image(volume.values.T, volume.ijk_to_ras).to_filename(path)
    return path


@pytest.fixture
def warp(command, scene, tmp_path):
    """Run the command for a patient who is the atlas moved by `MOTION`."""

    def run(*options, points=None, code=0):
        points = apply_affine(MOTION, ATLAS) if points is None else points
        patient = tmp_path / "patient.mrk.json"
        files.write_node(add_points(scene, points, "patient", AFIDS), patient)
        lists = "--atlas-landmarks", ATLAS_FILE, "--patient-landmarks", patient
        return command("warp", *lists, *options, "--out", tmp_path / "out", code=code)

    return run


@pytest.mark.slow
def test_warp_writes_everything_with_the_left_stn_on_the_patients_left(warp, scene, tmp_path):
    t1 = real_data.volume(sample_path("patient_t1.nii.gz"))
    small = type(t1)(t1.values[::3, ::3, ::3], MOTION @ t1.ijk_to_ras @ np.diag([3, 3, 3, 1]))
    pial, out = sample_path("lh_pial.vtp"), tmp_path / "out"
    warp(
        *(
            "--atlas",
            sample_path("atlas_labels.nii.gz"),
            "--patient",
            save(small, tmp_path / "t1.nii"),
        ),
        *("--atlas-names", sample_path("atlas_labels.csv"), "--points", ATLAS_FILE),
        *("--models", pial, pial, "--smoothing", "1e-6", "--field"),
    )
    labels = real_data.volume(out / "atlas.nii.gz")
    np.testing.assert_allclose(labels.ijk_to_ras, small.ijk_to_ras, atol=1e-4)
    left, right = (labels.grid.to_ras(np.argwhere(labels.values == n).mean(0)) for n in (16, 116))
    assert left[0] < 30 - 8 < 30 + 8 < right[0]
    expected = apply_affine(MOTION, ATLAS)
    carried = points_of(files.read_landmarks(scene, out / "points.mrk.json"))
    np.testing.assert_allclose(carried, expected, atol=1e-4)
    transform = files.read_transform(scene, out / "transform.h5").GetTransformToParent()
    np.testing.assert_allclose(transform_points(transform, ATLAS), expected, atol=0.01)
    for name in ("lh_pial.vtp", "2_lh_pial.vtp"):
        moved = apply_affine(MOTION, files.read_surface(pial).points)
        np.testing.assert_allclose(files.read_surface(out / name).points, moved, atol=1e-3)
    table = files.read_table(out / "targets_table.csv")
    assert float(table["R (mm)"][list(table["Target"]).index("Left STN")]) == pytest.approx(
        left[0], abs=1
    )
    assert "Left STN" in json.dumps(json.loads((out / "report.json").read_text("utf-8")))
    assert {"displacement.nii.gz", "jacobian.nii.gz", "report.html"} <= {
        p.name for p in out.iterdir()
    }


@pytest.mark.parametrize(
    ("options", "points", "message"),
    [
        ((), ATLAS * [-1, 1, 1], "mirror image"),
        (("--smoothing", "-1"), None, "smoothing"),
        (("--smoothing", "lots"), None, "smoothing"),
        (("--points", ATLAS_FILE, "--points", "other.fcsv"), None, "given twice"),
        (("--threshold", "0"), None, "threshold"),
        (("--points", "absent.fcsv"), None, "absent.fcsv"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(warp, tmp_path, options, points, message):
    assert message in warp(*options, points=points, code=2).err
    assert not (tmp_path / "out").exists()


def ball(path, centre):
    """Probabilities on a small grid around `centre`."""
    matrix = scans.rigid([0, 0, 0], centre - 8)
    distances = np.linalg.norm(np.moveaxis(np.indices((17, 17, 17)), 0, -1) - 8, axis=-1)
    return save(Volume(np.exp(-(distances**2) / 12).astype(np.float32), matrix), path)


def test_a_second_atlas_is_added_and_a_tilted_scan_gives_files_that_slicer_opens(
    warp, scene, tmp_path
):
    sheared = np.diag([2.0, 2, 3, 1])
    sheared[1, 2], sheared[:3, 3] = 1.0, (-30, -110, -50)
    scan = add_volume(scene, Volume(np.ones((30, 70, 60), np.uint8), sheared), "tilted")
    files.write_node(scan, tilted := tmp_path / "tilted.nrrd")
    left, right = (ball(tmp_path / f"{side}_STN.nii", c) for side, c in zip("LR", STN, strict=True))
    options = "--patient", tilted, "--scans", tilted, "--field", "--threshold", "30"
    printed = warp("--atlas", left, "--atlas", right, *options)
    assert printed.out.startswith("L_STN lies")
    assert "warning" not in printed.err
    out = tmp_path / "out"
    assert files.read_table(out / "targets_table.csv")["Target"] == ["L_STN", "R_STN"]
    assert warp_of(out).patient_file == tilted
    for name in ("jacobian", "probability_R_STN", "probability_L_STN"):
        node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
        storage = scene.AddNewNodeByClass("vtkMRMLVolumeArchetypeStorageNode")
        storage.SetFileName(str(out / f"{name}.nii.gz"))
        assert storage.ReadData(node)
    image = volume_of(node)
    centre = image.grid.to_ras(np.array(ndimage.center_of_mass(image.values)))
    np.testing.assert_allclose(centre, apply_affine(MOTION, STN[0]), atol=0.1)


def test_carry_takes_files_to_the_atlas_and_back(warp, command, scene, tmp_path):
    warp()
    in_patient = apply_affine(MOTION, STN)
    files.write_node(add_points(scene, in_patient, "e", ["L_0", "R_0"]), tmp_path / "leads.fcsv")
    inputs = tmp_path / "leads.fcsv", ball(tmp_path / "field.nii", in_patient[0])
    there, back = tmp_path / "there", tmp_path / "back"
    (tmp_path / "names.csv").write_text("label,name\n1,lead\n")  # no label map: the field stays one
    options = "--names", tmp_path / "names.csv", "--to", "atlas"
    command("carry", *inputs, "--warp", tmp_path / "out", *options, "--out", there)
    np.testing.assert_allclose(
        points_of(files.read_landmarks(scene, there / "leads.fcsv")), STN, atol=1e-4
    )
    image = real_data.volume(there / "field.nii")
    centre = image.grid.to_ras(np.array(ndimage.center_of_mass(image.values)))
    np.testing.assert_allclose(centre, STN[0], atol=0.05)
    table = files.read_table(there / "targets_table.csv")
    np.testing.assert_allclose(np.array(table["R (mm)"], float), STN[:, 0], atol=1e-4)

    alone = shutil.copy(tmp_path / "out" / "transform.h5", tmp_path)
    command("carry", there / "leads.fcsv", "--warp", alone, "--to", "patient", "--out", back)
    returned = points_of(files.read_landmarks(scene, back / "leads.fcsv"))
    np.testing.assert_allclose(returned, in_patient, atol=1e-3)
    assert "--to" in command("carry", inputs[0], "--warp", alone, "--out", back, code=2).err
