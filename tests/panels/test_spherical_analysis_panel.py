import numpy as np
import pytest

from neuroharmonics import scene as jobs
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import add_label_map, add_model, map_of, surface_of, volume_of

UNIT = icosphere(3)


@pytest.fixture
def user(open_panel):
    return open_panel("SphericalAnalysis")


def fit_ball(user, radius):
    ball = Surface(radius * UNIT.points, UNIT.triangles)
    source = add_model(user.scene, ball, f"ball {radius}", {"height": UNIT.points[:, 2]})
    sphere = add_model(user.scene, UNIT, "unit")
    return user.task("fit", source=source, sphere=sphere, sigma=0, degree=4).apply()


def radius_of(model):
    return np.linalg.norm(surface_of(model).points, axis=1).mean()


@pytest.mark.slow
def test_the_sample_is_fitted_and_shows_its_area_element(user):
    user.press("loadSample")
    fitted = user.apply()
    assert fitted.GetDisplayNode().GetActiveScalarName() == "area_element"
    ratio = 4 * np.pi * map_of(fitted, "area_element").mean() / surface_of(fitted).area
    assert ratio == pytest.approx(1, abs=0.03)
    assert user.ui.showChart.enabled


def test_the_sliders_redraw_in_place_also_after_the_scene_is_reloaded(user, tmp_path):
    name = fit_ball(user, 10).GetName()
    user.scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    figures = user.ui.figures.text
    user.scene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    assert user.ui.figures.text == figures != ""

    count = user.scene.GetNumberOfNodes()
    user.task("redraw").fill(sigmaSlider=0.01, degreeSlider=2)
    assert radius_of(user.node(name)) == pytest.approx(10 * np.exp(-2 * 0.01))
    assert jobs.spharm_settings(user.node(name)).degree == 2
    assert user.ui.headline.text.startswith("At degree 2 ")
    assert (user.ui.degreeSlider.maximum, user.scene.GetNumberOfNodes()) == (4, count)


def test_fits_are_averaged_compared_resampled_saved_and_loaded(user, tmp_path):
    small, large = fit_ball(user, 10), fit_ball(user, 14)
    moved = user.task("displacement", start=small, end=large, level="4").apply()
    np.testing.assert_allclose(map_of(moved, "normal_displacement"), 4, atol=1e-3)
    assert radius_of(user.task("average", models=[small, large]).apply()) == pytest.approx(12)
    assert surface_of(user.task("resample").apply()).vertex_count == 2562
    user.task("saveCoefficients", path=tmp_path / "mean.coef").apply()
    loaded = user.task("loadCoefficients", path=tmp_path / "mean.coef").apply()
    assert radius_of(loaded) == pytest.approx(12)

    user.task("resample", model=user.node("unit"))
    assert "not a fitted surface" in user.ui.reason.text


def test_a_map_is_smoothed_by_a_width_in_millimetres(user):
    fit_ball(user, 10)
    user.task("smoothMap", model=user.node("ball 10"), array="height", sphere=user.node("unit"))
    smoothed = user.fill(smoothMapWidth_unit="mm", smoothMap_fwhm_mm=8).apply()
    user.task("heatKernel").apply()
    sigma = user.widget.results.summary["sigma"]
    assert sigma == pytest.approx(0.8**2 / (16 * np.log(2)), rel=0.05)
    expected = np.exp(-2 * sigma) * UNIT.points[:, 2]
    np.testing.assert_allclose(map_of(smoothed, "height"), expected, atol=2e-3)


def test_a_label_gets_a_sphere_and_then_a_fit(user):
    inside = np.linalg.norm(np.indices((20, 20, 20)).T - 9.5, axis=-1) < 7
    names = {4: ("nucleus", (1.0, 0.0, 0.0))}
    labels = add_label_map(user.scene, Volume(inside * np.uint8(4), np.eye(4)), "labels", names)
    user.task("makeSphere", source=labels)
    assert user.ui.reason.text == "Choose a label."
    user.fill(makeSphere_label="nucleus").apply()
    user.task("fit", degree=6).apply()
    assert user.widget.results.summary["area"] == pytest.approx(4 * np.pi * 49, rel=0.08)


@pytest.mark.slow
def test_thickness_goes_into_a_volume_on_the_left(user):
    user.press("loadSample")
    node = user.task("toVolume", degree=8, roots=6, spacing=3).apply("ScalarVolume")
    volume = volume_of(node)
    known = np.isfinite(volume.values)
    assert volume.grid.to_ras(np.argwhere(known))[:, 0].mean() < -20
    assert 2 < volume.values[known].mean() < 3
    view = user.scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode")
    assert view.GetBackgroundVolumeID() == node.GetID()


@pytest.mark.slow
def test_the_simulated_cohort_shows_its_planted_effect(user, tmp_path):
    table = jobs.write_simulated_cohort(tmp_path)
    result = user.task("groupStudy", table=table, test="group", permutations=100).apply()
    peak = np.nanargmax(np.abs(map_of(result, "t")))
    assert map_of(result, "t")[peak] > 0
    assert map_of(result, "p_rft")[peak] < 0.05
    assert user.ui.tableView.mrmlTableNode().GetNumberOfRows() > 0

    user.fill(groupStudy_table=tmp_path / "absent.csv")
    assert "absent.csv: the file does not exist" in user.ui.reason.text
    user.fill(groupStudy_table="", groupStudy_side="positive")
    assert "Choose a table" in user.ui.reason.text
