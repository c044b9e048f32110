import json

import numpy as np
import pytest
from scipy.spatial import cKDTree

from neuroharmonics import scene as jobs
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import add_model, add_points, map_of, surface_of


@pytest.fixture
def user(open_panel):
    return open_panel("CortexSmoothing")


@pytest.fixture
def egg(user):
    sphere = icosphere(3)
    noise = np.random.default_rng(0).normal(0, 0.2, sphere.vertex_count)
    maps = {"noisy": sphere.points[:, 2] + noise, "north": sphere.points[:, 2] > 0}
    return add_model(
        user.scene, Surface(sphere.points * (20, 30, 40), sphere.triangles), "egg", maps
    )


def test_the_sample_is_smoothed_as_from_the_console_and_shown_with_a_legend(user):
    user.press("loadSample")
    smoothed, cortex = user.apply(), user.node("lh_white")
    assert not cortex.GetDisplayVisibility()
    assert smoothed.GetDisplayNode().GetActiveScalarName() == "thickness"
    assert smoothed.GetNthDisplayNode(1).IsA("vtkMRMLColorLegendDisplayNode")
    expected = jobs.smooth_map(
        user.scene, cortex, "thickness", fwhm_mm=10, zeros_missing=True
    ).model
    np.testing.assert_allclose(map_of(smoothed, "thickness"), map_of(expected, "thickness"))


def test_a_masked_spline_shows_its_curve(user, egg):
    user.task("smoothMap", model=egg, array="noisy", mask="north").fill(smoothing_method="spline")
    assert not user.ui.smoothMap_fwhm_mm.visible
    values, north = map_of(user.apply(), "noisy"), map_of(egg, "north") > 0
    assert np.isnan(values[~north]).all()
    assert np.std((values - icosphere(3).points[:, 2])[north]) < 0.1

    user.press("showChart")
    selection = user.scene.GetNodeByID("vtkMRMLSelectionNodeSingleton")
    assert selection.GetActivePlotChartID() == user.ui.panel_chart.currentNodeID != ""


@pytest.mark.standin
def test_the_report_records_the_settings(user, egg, tmp_path, monkeypatch):
    import qt

    user.task("smoothMap", model=egg, array="noisy", mask="north").apply()
    monkeypatch.setattr(qt.QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    user.press("saveReport")
    assert json.loads((tmp_path / "report.json").read_text())["parameters"]["mask"] == "north"


def test_a_basis_is_browsed_saved_loaded_and_used(user, egg, tmp_path):
    basis = user.task("makeBasis", model=egg, modes=12).apply()
    modes = jobs.basis_of(basis)
    assert user.ui.browse_mode.maximum == 11
    user.fill(browse_mode=7)
    np.testing.assert_allclose(map_of(basis, "mode"), modes.eigenvectors[:, 7], atol=1e-6)
    assert f"{modes.eigenvalues[7]:.4g}" in user.ui.eigenvalue.text
    assert user.apply("PlotChart")

    user.task("saveBasis", path=tmp_path / "basis.npz").apply()
    loaded = user.task("loadBasis", path=tmp_path / "basis.npz").apply()
    np.testing.assert_array_equal(jobs.basis_of(loaded).eigenvalues, modes.eigenvalues)
    user.task("decomposeMap", array="noisy").apply()
    rebuilt = map_of(user.task("reconstructMap").apply(), "reconstruction")
    assert np.std(rebuilt - icosphere(3).points[:, 2]) < 0.06

    user.task("describeBasis", basis=egg)
    assert "holds no basis" in user.ui.reason.text


@pytest.mark.slow
def test_from_a_t1_to_smoothed_curvature_on_a_patch_and_back(user):
    user.press("loadSample")
    user.node("Left temporal lobe").SetSize(20, 24, 20)
    whole = user.task("extractSurface").apply()
    points = surface_of(whole).points
    centre = points[cKDTree(points).query(points.mean(axis=0))[1]]
    near = points[np.abs(np.linalg.norm(points - centre, axis=1) - 3) < 0.4]
    ends = near[[0, np.argmax(np.linalg.norm(near - near[0], axis=1))]]
    third = near[np.argmax(np.linalg.norm(near[:, None] - ends, axis=2).min(axis=1))]

    user.task("trace", follow="shortest", closed=True).press("placeTracePoints")
    for point in (*ends, third):
        assert not user.ui.apply.enabled or point is third
        user.widget.form.get("points").AddControlPoint(point)
    assert user.apply("MarkupsCurve")
    patch = user.task("cutPatch").apply()
    assert 3 < surface_of(patch).area < 40

    smoothed = user.task("smoothMap", fwhm_mm=3).apply()
    pasted = map_of(user.task("pasteMap").apply(), "mean_curvature_patch")
    source = map_of(patch, "source_vertex").astype(int)
    np.testing.assert_allclose(pasted[source], map_of(smoothed, "mean_curvature"), atol=1e-12)
    assert np.isfinite(pasted).sum() == len(source)


def test_each_kind_of_map_is_made_and_follows_a_cut(user, egg):
    from neuroharmonics.core.volume import Grid, Volume
    from neuroharmonics.nodes import add_volume

    inner = surface_of(egg)
    outer = Surface(inner.points + 2 * inner.vertex_normals, inner.triangles)
    user.task("thickness", white=egg, pial=add_model(user.scene, outer, "pial")).apply()
    user.task("curvature").apply()
    grid = Grid.around(inner.points, 5, 5)
    heights = Volume(
        grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1))[..., 2], grid.ijk_to_ras
    )
    user.task("sampleVolume", volume=add_volume(user.scene, heights, "height")).apply()
    user.task("cutByLabel", array="north").apply()
    patch = user.task("remesh").apply()
    np.testing.assert_allclose(map_of(patch, "thickness"), 2, atol=0.05)
    np.testing.assert_allclose(map_of(patch, "height"), surface_of(patch).points[:, 2], atol=0.2)
    assert map_of(patch, "height").min() > 0
    assert map_of(patch, "mean_curvature").min() > 0


def test_a_map_is_saved_and_loaded_and_no_file_is_replaced_unasked(user, egg, tmp_path):
    path = tmp_path / "lh.noisy.txt"
    user.task("saveFile", node=egg, array="noisy", path=path).apply()
    written = path.read_bytes()
    user.fill(saveFile_array="north").press("apply")
    assert "Replace it?" in user.desktop.messages.pop()
    assert path.read_bytes() == written

    points = add_points(user.scene, np.eye(3), "points")
    user.task("saveFile", node=points)
    assert not user.ui.saveFile_array.visible
    user.task("loadFile", path=path).apply()
    np.testing.assert_allclose(map_of(egg, user.widget.form.get("map")), map_of(egg, "noisy"))
