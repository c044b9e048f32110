"""What all jobs do alike: medial-wall zeros, widths, and saving results."""

import json

import numpy as np
import pytest

from neuroharmonics import InputError, files
from neuroharmonics import scene as jobs
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import add_label_map, add_model, map_of, surface_of
from neuroharmonics.sphere import smooth_heat_kernel

UNIT = icosphere(3)
HEIGHT = UNIT.points[:, 2]


def ball(scene, values=HEIGHT, radius=10):
    return add_model(scene, Surface(radius * UNIT.points, UNIT.triangles), "ball", {"map": values})


def fitted(scene, radius):
    unit = add_model(scene, UNIT, "unit")
    return jobs.fit_spharm(scene, ball(scene, radius=radius), unit, degree=6, sigma=0)


SMOOTHERS = {
    "smooth": lambda scene, model, **options: jobs.smooth_map(
        scene, model, "map", fwhm_mm=4, **options
    ),
    "harmonics smooth": lambda scene, model, **options: jobs.smooth_on_sphere(
        scene, model, "map", model, sigma=0.02, **options
    ),
    "spharm": lambda scene, model, **options: jobs.fit_spharm(
        scene, model, model, data="map", degree=4, **options
    ),
    "ball": lambda scene, model, **options: jobs.surface_to_volume(
        scene, model, "map", degree=3, roots=3, spacing=3, **options
    ),
}


@pytest.mark.parametrize("job", SMOOTHERS.values(), ids=SMOOTHERS)
def test_every_job_warns_of_the_same_zeros(scene, job):
    def warned(values, **options):
        notices = job(scene, ball(scene, values), **options).summary.notices
        return [notice for notice in notices if "exactly 0" in notice]

    walled = np.where(HEIGHT > 0.98, 0, 2.5 + HEIGHT)
    (notice,) = warned(walled)
    assert notice.startswith(f"{np.mean(walled == 0):.1%} of the values")
    assert not warned(walled, zeros_missing=True)
    assert not warned(walled.round()), "counts are often 0"


def test_a_width_means_the_same_under_its_old_and_new_names(scene):
    model = ball(scene)
    old, new, mm = (
        jobs.profile_heat_kernel(scene, model, **width).summary
        for width in ({"fwhm": 0.4}, {"fwhm_radians": 0.4}, {"fwhm_mm": 4})
    )
    assert dict(old) == pytest.approx(dict(new))
    assert (new["fwhm"], new["fwhm_radians"], mm["fwhm_mm"]) == pytest.approx((0.4, 0.4, 4))
    for name in ("fwhm", "fwhm_mm"):
        summary = jobs.smooth_map(scene, model, "map", **{name: 4}).summary
        assert (summary["fwhm"], summary["fwhm_mm"]) == (4, 4)
    with pytest.raises(InputError, match="Give only fwhm_mm"):
        jobs.smooth_map(scene, model, "map", fwhm=4, fwhm_mm=5)


def test_one_call_smooths_arrays_on_the_sphere_and_names_a_transpose():
    maps = np.column_stack([HEIGHT, 2 * HEIGHT])
    smooth = smooth_heat_kernel(UNIT, maps, sigma=0.1)
    np.testing.assert_allclose(smooth, np.exp(-0.2) * maps, atol=1e-6)
    with pytest.raises(InputError, match="transpose"):
        smooth_heat_kernel(UNIT, maps.T, fwhm_radians=1)


def test_fits_are_averaged_and_compared_at_other_settings_which_are_recorded(scene):
    small, large = fitted(scene, 10).model, fitted(scene, 14).model
    settings = {"sigma": 0.05, "degree": 3}
    mean = jobs.average_spharm(scene, [small, large], level=2, **settings)
    change = jobs.spharm_displacement(scene, small, large, level=2, **settings)
    radii = np.linalg.norm(surface_of(mean.model).points, axis=1)
    np.testing.assert_allclose(radii, 12 * np.exp(-0.1), rtol=1e-6)
    np.testing.assert_allclose(map_of(change.model, "distance"), 4 * np.exp(-0.1), rtol=1e-6)
    for summary in (mean.summary, change.summary):
        assert settings.items() <= summary.parameters.items()
        assert settings.items() <= dict(summary).items()
    assert jobs.spharm_settings(small).sigma == 0


def test_a_degree_too_low_for_the_shape_is_warned_of_and_strong_smoothing_is_not(scene):
    bent = 10 * UNIT.points + np.outer(8 * HEIGHT**2, [1, 0, 0])
    model, unit = add_model(scene, Surface(bent, UNIT.triangles), "bent"), ball(scene)
    (notice,) = jobs.fit_spharm(scene, model, unit, degree=1, sigma=0).summary.notices
    assert "the fit is poor" in notice
    assert not jobs.fit_spharm(scene, model, unit, degree=2, sigma=0.2).summary.notices


def test_the_console_saves_the_folder_that_the_command_writes(scene, command, tmp_path):
    result = fitted(scene, 10)
    count = scene.GetNumberOfNodes()
    jobs.save_results(result, tmp_path / "console")
    assert scene.GetNumberOfNodes() == count
    command(
        "harmonics",
        "resample",
        tmp_path / "console" / "surface.vtp",
        "--level",
        2,
        "--out",
        tmp_path / "command",
    )
    console, typed = ({p.name for p in (tmp_path / n).iterdir()} for n in ("console", "command"))
    assert console == typed >= {"surface.vtp", "sphere.vtp", "coefficients.npz", "report.html"}


def test_any_result_is_saved_and_a_bare_node_is_refused(scene, tmp_path):
    result = SMOOTHERS["harmonics smooth"](scene, ball(scene))
    jobs.save_results(result, tmp_path)
    saved = files.read_model(scene, tmp_path / "model.vtp")
    np.testing.assert_allclose(map_of(saved, "map"), map_of(result.model, "map"), atol=1e-9)
    assert json.loads((tmp_path / "report.json").read_text())["sigma"] == 0.02
    with pytest.raises(InputError, match="save_file"):
        jobs.save_results(result.model, tmp_path)


def test_a_label_map_named_like_a_segmentation_is_fitted_by_its_name(scene, command, tmp_path):
    inside = np.linalg.norm(np.indices((14, 14, 14)).T - 6.5, axis=-1) < 5
    labels = add_label_map(scene, Volume(inside * np.uint8(4), np.eye(4)), "labels", {})
    files.write_node(labels, tmp_path / "brain.seg.nii.gz")
    (tmp_path / "names.csv").write_text("label,name\n4,nucleus\n")
    options = ["--names", tmp_path / "names.csv", "--label", "nucleus", "--degree", 4]
    command("spharm", tmp_path / "brain.seg.nii.gz", *options, "--out", tmp_path / "fit")
    area = json.loads((tmp_path / "fit" / "report.json").read_text())["area"]
    assert area == pytest.approx(4 * np.pi * 25, rel=0.1)
