"""The demo as a user gets it: from a wheel, far from the checkout, with no display."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.nodes import map_of, points_of, volume_of
from neuroharmonics.nodes.transforms import transform_points
from neuroharmonics.nodes.volumes import labels_of

ROOT = Path(__file__).parents[2]


def install_wheel(folder):
    ignored = shutil.ignore_patterns("*.egg-info", "__pycache__")
    shutil.copytree(ROOT / "src", folder / "project" / "src", ignore=ignored)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder / "project")
    build = "import setuptools.build_meta as backend; backend.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=folder / "project", check=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    return folder / "site"


def centre_of(label_map, name):
    (value,) = (value for value, entry in labels_of(label_map).items() if entry[0] == name)
    volume = volume_of(label_map)
    return volume.grid.to_ras(np.argwhere(volume.values == value)).mean(axis=0)


@pytest.mark.slow
def test_the_demo_writes_a_scene_that_reads_back_whole_and_a_report(tmp_path, scene):
    site = install_wheel(tmp_path)
    environment = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
    run = subprocess.run(
        [sys.executable, "-m", "neuroharmonics", "demo", "--out", "démo 1"],
        cwd=tmp_path,
        env=environment | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    out = tmp_path / "démo 1"
    assert sorted(p.name for p in out.iterdir()) == ["report.html", "report.json", "scene.mrb"]
    assert all(
        Path(p).is_relative_to(site)
        for p in json.loads((out / "report.json").read_text())["inputs"]
    )
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.count("src=") == page.count('src="data:image/png') >= 6
    assert "Left STN lies" in page.partition("<img")[0]
    assert run.stderr.count("proposed by the program") == 1
    assert "simulated" in page

    files.read_scene(scene, out / "scene.mrb")
    node = scene.GetFirstNodeByName
    view = scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode")
    assert scene.GetNodeByID(view.GetBackgroundVolumeID()) is node("patient_t1")
    assert node("Atlas outlines").GetDisplayVisibility()
    carried = node("atlas_labels warped")
    assert centre_of(carried, "Left STN")[0] < -8 < 8 < centre_of(carried, "Right STN")[0]
    to_patient = node("Atlas to patient").GetTransformToParent()
    moved = transform_points(to_patient, centre_of(node("atlas_labels"), "Left STN")[None])
    np.testing.assert_allclose(moved[0], centre_of(carried, "Left STN"), atol=0.3)
    assert np.isfinite(points_of(node("Landmarks proposed by the program"))).sum() == 3 * 32

    shown = [m for m in scene.GetNodesByClass("vtkMRMLModelNode") if m.GetDisplayVisibility()]
    names = [model.GetDisplayNode().GetActiveScalarName() for model in shown]
    assert names[:2] == ["thickness", "significant_effect"]
    assert all(
        each.GetDisplayNode().GetColorNode().GetNumberOfColors() == 256 for each in shown[:2]
    )
    assert 2 < np.nanmean(map_of(shown[0], "thickness")) < 3
    (ball,) = (
        v for v in scene.GetNodesByClass("vtkMRMLScalarVolumeNode") if "thickness" in v.GetName()
    )
    assert 2 < np.nanmean(volume_of(ball).values) < 3
