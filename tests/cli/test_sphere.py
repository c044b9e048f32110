import json

import nibabel
import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.data import sample_path
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import add_model
from support.closed_shapes import bean, corresponding_points, is_one_to_one, share_within, torus

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

BEAN = bean(icosphere(2))


@pytest.fixture
def saved(scene, tmp_path):
    def save(surface, name):
        files.write_node(add_model(scene, surface, "surface"), tmp_path / name)
        return tmp_path / name

    return save


@pytest.mark.parametrize("ending", [".vtp", ".vtk", ".ply", ".stl", ".obj", ".surf.gii", ".sphere"])
def test_the_sphere_is_one_to_one_in_every_format(command, saved, tmp_path, ending):
    source, out = saved(BEAN, "bean.stl"), tmp_path / f"sphere{ending}"
    command("sphere", source, "--out", out)
    sphere = files.read_surface(out)
    assert is_one_to_one(sphere)
    assert np.linalg.norm(sphere.points, axis=1) == pytest.approx(1, abs=1e-5)
    assert share_within(2, files.read_surface(source), sphere) > 0.99


@pytest.mark.slow
def test_a_left_label_is_mirrored_onto_the_right_one_and_reported(command, tmp_path):
    atlas, names = sample_path("atlas_labels.nii.gz"), sample_path("atlas_labels.csv")
    right, left = tmp_path / "right.vtk", tmp_path / "left.vtk"
    command("sphere", atlas, "--label", 101, "--out", right, "--surface-out", tmp_path / "r.vtp")
    command(
        *("sphere", atlas, "--names", names, "--label", "Left putamen", "--mirror", "--align"),
        *("--template", right, "--out", left),
        *("--surface-out", tmp_path / "l.vtp", "--report", tmp_path / "report"),
    )
    template, subject = (files.read_surface(tmp_path / name) for name in ("r.vtp", "l.vtp"))
    assert template.points[:, 0].min() > 0
    matches = corresponding_points(
        files.read_surface(left).points, files.read_surface(right), template
    )
    assert np.linalg.norm(matches - subject.points, axis=1).mean() < 0.7
    report = json.loads((tmp_path / "report" / "report.json").read_text())
    assert report["flipped_triangles"] == 0
    assert report["template_rotation"] < 10


def test_the_only_label_of_a_mask_needs_no_flag(command, tmp_path):
    mask = np.pad(np.ones((4, 5, 6), dtype=np.float32), 1)
    nibabel.save(nibabel.Nifti1Image(mask, np.eye(4)), tmp_path / "mask.nii.gz")
    assert (
        "Voxels: 120"
        in command("sphere", tmp_path / "mask.nii.gz", "--out", tmp_path / "s.vtp").out
    )


def test_bad_input_gives_one_message_and_writes_nothing(command, saved, tmp_path):
    good, ring = saved(BEAN, "bean.vtp"), saved(torus(), "ring.vtp")
    holed = saved(Surface(BEAN.points, BEAN.triangles[1:]), "holed.vtp")
    out = tmp_path / "out.vtp"
    for arguments, message in [
        ((ring, "--out", out), "1 handle, near"),
        ((holed, "--out", out), "1 hole, near"),
        ((tmp_path / "absent.vtp", "--out", out), "does not exist"),
        ((sample_path("atlas_labels.nii.gz"), "--label", 99, "--out", out), 'no label "99"'),
        ((good, "--out", good), "overwrite the input"),
        ((good, "--out", tmp_path / "out.txt"), "must end in"),
        ((good, "--out", out, "--surface-out", out), "its own file"),
        ((good, "--out", out, "--align"), "need a template"),
    ]:
        printed = command("sphere", *arguments, code=2).err
        assert message in printed
        assert "Traceback" not in printed
    assert sorted(tmp_path.iterdir()) == [good, holed, ring]


def test_spharm_takes_a_label_with_the_sphere_made_of_it(command, tmp_path):
    atlas, sphere = sample_path("atlas_labels.nii.gz"), tmp_path / "sphere.ply"
    command("sphere", atlas, "--label", 16, "--out", sphere, "--surface-out", tmp_path / "s.vtp")
    options = "--sphere", sphere, "--degree", 4, "--out"
    command("spharm", atlas, "--label", 16, *options, tmp_path / "label")
    command("spharm", tmp_path / "s.vtp", *options, tmp_path / "model")
    fits = (files.read_surface(tmp_path / name / "surface.vtp") for name in ("label", "model"))
    np.testing.assert_allclose(*(fit.points for fit in fits), atol=1e-4)
    refusal = command("spharm", atlas, "--label", 1, *options, tmp_path / "other", code=2).err
    assert "belongs to another mesh" in refusal
