import json
from pathlib import Path

import nibabel
import numpy as np
import pytest

from neuroharmonics.data import sample_path
from neuroharmonics.files import read_map, read_surface
from support.patch_shapes import sample_surface
from support.real_data import volume

WHITE, PIAL = sample_path("lh_white.vtp"), sample_path("lh_pial.vtp")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_from_a_t1_to_curvature_on_a_patch_and_back(command):
    box = -72, -50, -24, -50, -14, 10
    command(
        "extract",
        sample_path("patient_t1.nii.gz"),
        "--box",
        *box,
        "--edge-length",
        1.3,
        "--out",
        "lobe",
    )
    white = read_surface("lobe/white.vtp")
    assert white.points.max(axis=0) == pytest.approx(box[3:], abs=0.01)
    assert np.unique(volume("lobe/tissues.nii.gz").values).tolist() == [0, 1, 2, 3]
    assert 95 < json.loads(Path("lobe/report.json").read_text())["threshold"] < 108

    follow = "--follow", "shortest", "gyrus", "gyrus", "gyrus"
    Path("round.csv").write_text(
        "label,R,A,S\nd,-68,-34,3\nc,-68,-24,-5\nb,-68,-30,-18\na,-69,-42,-9\n"
    )
    command("trace", "lobe/white.vtp", "round.csv", *follow, "--closed", "--out", "loop.mrk.json")
    command("cut", "lobe/white.vtp", "--boundary", "loop.mrk.json", "--out", "patch.vtp")
    command("cut", "lobe/white.vtp", "--boundary", "round.csv", *follow, "--out", "same.vtp")
    assert 300 < read_surface("patch.vtp").area < 900
    assert read_surface("same.vtp").fingerprint() == read_surface("patch.vtp").fingerprint()

    assert not command("measure", "patch.vtp", "--curvature", "--out", "curvature.txt").err
    command("paste", "patch.vtp", "curvature.txt", "--onto", "lobe/white.vtp", "--out", "back.txt")
    back = read_map("back.txt")
    assert np.count_nonzero(~np.isnan(back)) == read_surface("patch.vtp").vertex_count
    assert np.nanmedian(back[white.points[:, 0] < -68]) > 0.1


def test_curvature_and_thickness_agree_with_fsaverages_own(command):
    command("measure", WHITE, "--curvature", "--out", "mean.txt")
    assert np.corrcoef(read_map("mean.txt"), read_map(WHITE, array="curvature"))[0, 1] > 0.8
    command("measure", WHITE, "--thickness", PIAL, "--out", "thickness.txt")
    assert np.median(abs(read_map("thickness.txt") - read_map(WHITE, array="thickness"))) < 0.25


def test_a_volume_of_coordinates_gives_each_vertex_its_own(command):
    matrix = np.array([[-200, 0, 0, 100], [0, 300, 0, -150], [0, 0, 300, -150], [0, 0, 0, 1.0]])
    values = np.broadcast_to(np.float32([100, -100])[:, None, None], (2, 2, 2))
    nibabel.save(nibabel.Nifti1Image(values, matrix), "right.nii")
    command("measure", WHITE, "--volume", "right.nii", "--pial", PIAL, "--out", "x.txt")
    middle = (sample_surface("lh_white").points + sample_surface("lh_pial").points) / 2
    assert read_map("x.txt") == pytest.approx(middle[:, 0], abs=1e-3)


@pytest.mark.slow
def test_a_freesurfer_parcel_is_cut_by_name_and_keeps_its_thickness(command, data):
    folder = data / "freesurfer"
    parcel = "--mask", folder / "lh.aparc.annot", "--labels", "transversetemporal"
    command(
        "cut", folder / "lh.white", *parcel, "--maps", folder / "lh.thickness", "--out", "a1.vtp"
    )
    labels, _, names = nibabel.freesurfer.read_annot(folder / "lh.aparc.annot")
    source = read_map("a1.vtp", array="source_vertex").astype(int)
    assert set(labels[source]) == {names.index(b"transversetemporal")}
    assert len(source) > 0.98 * np.count_nonzero(labels == labels[source[0]])
    expected = nibabel.freesurfer.read_morph_data(folder / "lh.thickness")[source]
    assert read_map("a1.vtp", array="lh.thickness") == pytest.approx(expected)
    command("remesh", "a1.vtp", "--edge-length", 1, "--out", "even.vtp")
    assert read_map("even.vtp", array="lh.thickness").mean() == pytest.approx(expected.mean(), 0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["extract", sample_path("patient_t1.nii.gz"), "--box", 500, 0, 0, 540, 40, 40], "misses"),
        (["remesh", WHITE, "--edge-length", 0], "edge length"),
        (["cut", WHITE, "--mask", "thickness", "--labels", "insula"], "insula"),
        (["measure", WHITE], "--curvature"),
        (["paste", WHITE, "absent.txt", "--onto", PIAL], "absent.txt"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(command, arguments, message):
    assert message in command(*arguments, "--out", "out.vtp", code=2).err
    assert not list(Path().iterdir())
