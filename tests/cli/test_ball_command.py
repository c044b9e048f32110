import json

import nibabel
import numpy as np
import pytest

from neuroharmonics.data import sample_path
from support.patch_shapes import sample_surface
from support.real_data import volume

SMALL = "--degree", 5, "--roots", 5
LEFT, RIGHT = (sample_path(f"{side}h_pial.vtp") for side in "lr")


@pytest.fixture
def reference(tmp_path):
    matrix = np.array([[-4, 0, 0, 80], [0, 4, 0, -110], [0, 0, 4, -60], [0, 0, 0, 1.0]])
    nibabel.save(
        nibabel.Nifti1Image(np.zeros((41, 48, 38), np.uint8), matrix), tmp_path / "ref.nii"
    )
    return tmp_path / "ref.nii"


def test_the_left_hemisphere_fills_only_the_left_of_the_reference(command, reference, tmp_path):
    out, data = tmp_path / "out.nii.gz", sample_path("lh_thickness.txt")
    command("ball", LEFT, data, "--reference", reference, *SMALL, "--out", out)
    result = volume(out)
    assert result.values.shape == (38, 48, 41)
    assert result.ijk_to_ras == pytest.approx(nibabel.load(reference).affine)
    assert result.grid.to_ras(np.argwhere(~np.isnan(result.values)))[:, 0].max() < 6
    found, given = result.sample(sample_surface("lh_pial").points, order=0), np.loadtxt(data)
    known = ~np.isnan(found)
    assert known.mean() > 0.95
    assert np.corrcoef(found[known], given[known])[0, 1] > 0.7


def test_two_hemispheres_go_into_a_new_grid_with_the_error_plot(command, tmp_path):
    out, report = tmp_path / "out.nii.gz", tmp_path / "report"
    surfaces = LEFT, "thickness", "--add", RIGHT, "thickness", "--zeros-missing"
    options = "--spacing", 5, "--background", 0, "--error-plot", "--report", report
    command("ball", *surfaces, "--degree", 3, "--roots", 3, *options, "--out", out)
    result = volume(out)
    x = result.grid.to_ras(np.argwhere(result.values))[:, 0]
    assert np.mean(x > 0) == pytest.approx(0.5, abs=0.05)
    assert json.loads((report / "report.json").read_text())["voxels"] == len(x)
    assert "Error against roots" in (report / "report.html").read_text()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("short.txt", [], "short.txt"),
        ("thickness", ["--degree", 500], "limit"),
        ("thickness", ["--error-plot"], "--report"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(
    command, tmp_path, monkeypatch, data, options, message
):
    monkeypatch.chdir(tmp_path)
    np.savetxt("short.txt", np.ones(100))
    assert message in command("ball", LEFT, data, *options, "--out", "out.nii", code=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["short.txt"]
