"""What format version 1 saved must open whole, for ever.

The files hold a ball of radius 10 round (1, 2, 3) with its basis and fit, and a warp that shifts
by (6, -4, 3). The panels made them.
"""

from pathlib import Path

import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics import scene as jobs
from neuroharmonics.nodes import surface_of

ROOT = Path(__file__).parents[2]
SAVED = Path(__file__).with_name("saved-v1")
DRAWN_RADIUS = 10 * np.exp(-2 * 0.002)


def radii(model):
    return np.linalg.norm(surface_of(model).points - (1, 2, 3), axis=1)


@pytest.mark.parametrize("name", ["coefficients.npz", "coefficients.csv"])
def test_coefficients_open(scene, name):
    loaded = jobs.load_spharm(scene, SAVED / name, level=1)
    assert (loaded.coefficients.degree, loaded.coefficients.sigma) == (3, 0.002)
    np.testing.assert_allclose(radii(loaded.surface), DRAWN_RADIUS)


def test_a_scenes_basis_fit_and_warp_still_work(scene):
    files.read_scene(scene, SAVED / "scene.mrb")
    node = scene.GetFirstNodeByName
    from_file = jobs.load_basis(scene, node("ball"), SAVED / "basis.npz").model
    in_scene = next(filter(jobs.mode_count, scene.GetNodesByClass("vtkMRMLModelNode")))
    assert in_scene is not from_file
    for basis in (from_file, in_scene):
        eigenvalues = jobs.basis_of(basis).eigenvalues
        np.testing.assert_allclose(eigenvalues, [0, 0.02, 0.02, 0.02], atol=1e-3)

    np.testing.assert_allclose(radii(node("ball SPHARM")), DRAWN_RADIUS)
    jobs.redraw_spharm(scene, node("ball SPHARM"), sigma=0)
    np.testing.assert_allclose(radii(node("ball SPHARM")), 10)

    carried = jobs.carry_to_patient(scene, node("Atlas to patient"), node("unit"))
    np.testing.assert_allclose(surface_of(carried).points.mean(axis=0), (6, -4, 3), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("AtlasWarp", {"warpAtlas_smoothing": 0.5, "warpAtlas_leave_out": "a"}),
        ("CortexSmoothing", {"smoothMap_fwhm": 7.5, "map": "height", "browse_mode": 2}),
        ("SphericalAnalysis", {"sigma": 0.002, "fit_degree": 3}),
    ],
)
def test_a_panel_knows_and_keeps_every_saved_setting(desktop, name, expected):
    files.read_scene(desktop.scene, SAVED / "scene.mrb")
    node = desktop.scene.GetSingletonNode(name, "vtkMRMLScriptedModuleNode")
    saved = {key: node.GetParameter(key) for key in node.GetParameterNames()}
    widget = desktop.open_panel(desktop.load_module(ROOT / name, name))
    shown = {key: widget.form.get(key) for key in saved.keys() - {"formatVersion", "resultText"}}
    assert expected.items() <= shown.items()
    assert {key: node.GetParameter(key) for key in saved} == saved
    assert widget.ui.apply.enabled
    widget.cleanup()
