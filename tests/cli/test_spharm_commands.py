import json

import numpy as np
import pytest

from neuroharmonics import files
from neuroharmonics.data import sample_path
from neuroharmonics.files.coefficients import read_coefficients, write_coefficients
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import add_model
from neuroharmonics.sphere import HarmonicFitter, HeatKernelSmoother, kernel_fwhm
from support.harmonic_references import ellipsoid_area

PIAL, SPHERE = sample_path("lh_pial.vtp"), sample_path("lh_sphere.vtp")
UNIT, AXES = icosphere(2), np.array([14.0, 9.0, 6.0])


def report(folder):
    return json.loads((folder / "report.json").read_text())


def saved_ellipsoid(path, scale):
    fitted = HarmonicFitter(UNIT, 2).fit(scale * UNIT.points * AXES - [30, 0, 0])
    write_coefficients(fitted, path)
    return path


@pytest.mark.slow
def test_spharm_writes_the_surface_its_coefficients_and_the_report(command, tmp_path):
    thickness = sample_path("lh_thickness.txt")
    command("spharm", PIAL, "--sphere", SPHERE, "--data", thickness, "--out", tmp_path)
    figures, pial = report(tmp_path), files.read_surface(PIAL)
    fitted, sphere = (files.read_surface(tmp_path / name) for name in ("surface.vtp", "sphere.vtp"))
    assert figures["fwhm"] == pytest.approx(kernel_fwhm(0.001, figures["degree"]))
    assert figures["area"] == pytest.approx(fitted.area, rel=0.02)
    assert np.linalg.norm(fitted.points - pial.points, axis=1).mean() < 1.5
    assert fitted.points[:, 0].mean() < -20

    element = files.read_map(tmp_path / "surface.vtp", array="area_element")
    assert np.median(element * sphere.vertex_areas / fitted.vertex_areas) == pytest.approx(1, 0.02)
    for name in "coefficients.npz", "coefficients.csv", "coefficients.coef":
        points = read_coefficients(tmp_path / name).evaluate(sphere.points)
        np.testing.assert_allclose(points, fitted.points, atol=1e-4)
    smooth = read_coefficients(tmp_path / "data_coefficients.npz").evaluate(sphere.points)
    np.testing.assert_allclose(
        smooth, files.read_map(tmp_path / "surface.vtp", array="data"), 0, 1e-5
    )
    assert np.corrcoef(smooth, np.loadtxt(thickness))[0, 1] > 0.97


def test_spharm_makes_a_sphere_and_takes_coefficients_as_the_template(command, scene, tmp_path):
    shape = add_model(scene, Surface(icosphere(3).points * AXES, icosphere(3).triangles), "shape")
    files.write_node(shape, tmp_path / "shape.vtk")
    template, out = saved_ellipsoid(tmp_path / "t.coef", 0.5), tmp_path / "out"
    options = "--degree", 8, "--sigma", 0, "--template", template
    command("spharm", tmp_path / "shape.vtk", *options, "--out", out)
    assert report(out)["area"] == pytest.approx(ellipsoid_area(AXES), rel=0.01)
    assert report(out)["template_area"] == pytest.approx(ellipsoid_area(AXES / 2))


def test_saved_fits_are_redrawn_averaged_and_subtracted(command, tmp_path):
    small, large = saved_ellipsoid(tmp_path / "a.coef", 1), saved_ellipsoid(tmp_path / "b.csv", 3)
    mean, drawn, moved = (tmp_path / name for name in ("mean", "drawn", "moved"))
    command("harmonics", "average", small, large, "--level", 1, "--out", mean, "--quiet")
    command(
        "harmonics", "resample", mean / "surface.vtp", "--sigma", 0.1, "--level", 2, "--out", drawn
    )
    expected = 2 * np.exp(-0.2) * UNIT.points * AXES - [30, 0, 0]
    np.testing.assert_allclose(
        files.read_surface(drawn / "surface.vtp").points, expected, atol=1e-4
    )
    command("harmonics", "displacement", small, large, "--level", 2, "--out", moved)
    vectors = files.read_map(moved / "displacement.vtp", array="displacement_ras")
    np.testing.assert_allclose(vectors, 2 * UNIT.points * AXES, atol=1e-6)


def test_a_map_is_smoothed_and_the_kernel_described(command, tmp_path):
    options = "--sphere", SPHERE, "--sigma", 0.01, "--out", tmp_path / "smooth.txt"
    command("harmonics", "smooth", PIAL, "thickness", *options)
    smoother = HeatKernelSmoother(files.read_surface(SPHERE), 0.01)
    expected = smoother.smooth(files.read_map(PIAL, array="thickness"))
    np.testing.assert_allclose(np.loadtxt(tmp_path / "smooth.txt"), expected, atol=1e-6)
    command("harmonics", "kernel", "--fwhm", 0.12516, "--degree", 42, "--out", tmp_path / "kernel")
    assert report(tmp_path / "kernel")["sigma"] == pytest.approx(0.001, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--sphere", sample_path("lh_white.vtp")], 'lh_white.vtp" is not a sphere'),
        (["--sphere", "nowhere.vtp"], "nowhere.vtp: the file does not exist"),
        (["--sphere", SPHERE, "--degree", 120], "more than the vertices support"),
        (["--sphere", SPHERE, "--degree", "high"], "give auto or a whole number"),
        (["--sphere", SPHERE, "--sigma", "nan"], "sigma must be 0 or more"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(command, tmp_path, options, message):
    assert message in command("spharm", PIAL, *options, "--out", tmp_path / "out", code=2).err
    assert not list(tmp_path.iterdir())


def test_no_smoothed_map_is_left_when_its_report_cannot_be_written(command, tmp_path):
    (tmp_path / "report" / "report.json").mkdir(parents=True)
    options = "--sigma", 0.1, "--out", tmp_path / "smooth.txt", "--report", tmp_path / "report"
    command("harmonics", "smooth", PIAL, "thickness", "--sphere", SPHERE, *options, code=2)
    assert not (tmp_path / "smooth.txt").exists()
