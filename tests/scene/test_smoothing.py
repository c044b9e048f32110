import numpy as np
import pytest
from vtkmodules.vtkCommonMath import vtkMatrix4x4
from vtkmodules.vtkFiltersCore import vtkStripper
from vtkmodules.vtkFiltersSources import vtkPlaneSource

from neuroharmonics import files
from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.data import sample_path
from neuroharmonics.laplace import HeatSmoother, SplineSmoother, compute_basis
from neuroharmonics.mesh.polydata import to_polydata
from neuroharmonics.nodes import add_model, map_of, new_scene, surface_of
from neuroharmonics.nodes.models import map_names, set_map
from neuroharmonics.nodes.regions import set_region_names
from neuroharmonics.scene.smoothing import (
    basis_of,
    decompose_map,
    describe_basis,
    load_basis,
    make_basis,
    mode_count,
    reconstruct_map,
    save_basis,
    show_mode,
    smooth_map,
)
from support.laplace_cases import rectangle

SHEET = rectangle(14, 11, jitter=0.2)
X = np.arange(SHEET.vertex_count) % 15
VALUES = 3 + np.sin(X / 2) + np.random.default_rng(0).normal(0, 0.4, len(X))


@pytest.fixture(autouse=True)
def _no_warnings():
    with collect_notices():
        yield


@pytest.fixture
def model(scene):
    maps = {"y": VALUES, "series": np.outer(VALUES, [1, 2, 3]), "w": X + 1.0, "parcels": X // 5}
    node = add_model(scene, SHEET, "sheet", maps)
    set_region_names(node, "parcels", {0: "unknown", 1: "middle", 2: "right"})
    return node


def scale(scene, node, factor):
    matrix = vtkMatrix4x4()
    for axis in range(3):
        matrix.SetElement(axis, axis, factor)
    transform = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    transform.SetMatrixTransformToParent(matrix)
    node.SetAndObserveTransformNodeID(transform.GetID())


def test_smoothing_makes_a_coloured_model_and_leaves_the_input_alone(scene, model):
    result = smooth_map(scene, model, "y")
    fit = SplineSmoother(SHEET).smooth(VALUES)
    assert np.allclose(map_of(result.model, result.array), fit.values)
    assert result.model.GetDisplayNode().GetActiveScalarName() == "y"
    assert np.array_equal(map_of(model, "y"), VALUES)
    assert map_names(model) == ["y", "series", "w", "parcels"]
    summary = result.summary
    assert (summary["gamma"], summary["length"]) == pytest.approx((fit.gamma, fit.length))
    assert summary.plots[0].mark == pytest.approx(fit.gamma)
    assert list(summary.pictures[0].maps) == ["Before", "After"]


def test_weights_penalty_and_named_labels_reach_the_spline(scene, model):
    options = {"weights": "w", "mask": "parcels", "labels": ["unknown", "Middle"]}
    result = smooth_map(scene, model, "series", gamma=3.0, penalty="laplacian", **options)
    smoother = SplineSmoother(SHEET, mask=X < 10, penalty="laplacian")
    expected = smoother.smooth(map_of(model, "series"), gamma=3.0, weights=X + 1.0).values
    assert np.allclose(map_of(result.model, "series"), expected, equal_nan=True)
    assert (result.summary["maps"], result.summary["missing"]) == (3, 3 * 60)


def test_millimetres_are_the_worlds(scene, model):
    scale(scene, model, 2.0)
    result = smooth_map(scene, model, "y", fwhm=8.0)
    assert np.allclose(map_of(result.model, "y"), HeatSmoother(SHEET, 4).smooth(VALUES), atol=1e-6)
    assert result.summary["mean_after"] == pytest.approx(result.summary["mean_before"])


@pytest.mark.parametrize("cells", ["quads", "strips"])
def test_quads_and_strips_keep_their_vertices(scene, cells):
    if cells == "quads":
        source = vtkPlaneSource()
        source.SetResolution(14, 11)
        source.SetPoint1(14, -0.5, 0)
        source.SetPoint2(-0.5, 11, 0)
    else:
        source = vtkStripper()
        source.SetInputData(to_polydata(rectangle(14, 11)))
    source.Update()
    node = scene.AddNewNodeByClass("vtkMRMLModelNode")
    node.SetAndObservePolyData(source.GetOutput())
    wave = np.cos(np.pi * X / 14)
    set_map(node, "wave", wave)
    result = smooth_map(scene, node, "wave", fwhm=5.0)
    gain = np.exp(-25 / (16 * np.log(2)) * (np.pi / np.ptp(surface_of(node).points[:, 0])) ** 2)
    assert np.array_equal(surface_of(result.model).points, surface_of(node).points)
    errors = map_of(result.model, "wave") - gain * wave
    assert np.sqrt(np.mean(errors**2)) < 0.03 * (1 - gain)


def test_smoothing_a_parcellation_is_pointed_out(scene):
    pial = files.read_model(scene, sample_path("lh_pial.vtp"))
    set_map(pial, "halves", 1 + (surface_of(pial).points[:, 1] > 0))
    set_region_names(pial, "halves", {1: "back", 2: "front"})
    assert "is a parcellation" in smooth_map(scene, pial, "halves", fwhm=10.0).summary.notices[0]


def test_the_medial_walls_zeros_are_pointed_out_or_left_out_or_filled(scene):
    pial = files.read_model(scene, sample_path("lh_pial.vtp"))
    wall = map_of(pial, "thickness") == 0
    plain, missing, filled = (
        smooth_map(scene, pial, "thickness", fwhm=10.0, **options)
        for options in ({}, {"zeros_missing": True}, {"zeros_missing": True, "fill": True})
    )
    assert "exactly 0" in plain.summary.notices[0]
    assert not missing.summary.notices
    assert np.array_equal(np.isnan(map_of(missing.model, "thickness")), wall)
    assert filled.summary["filled"] == wall.sum()
    assert map_of(filled.model, "thickness")[wall].min() >= map_of(pial, "thickness").min()


@pytest.mark.slow
def test_cross_validation_on_real_thickness_says_that_it_hardly_smooths(scene):
    pial = files.read_model(scene, sample_path("lh_pial.vtp"))
    notices = smooth_map(scene, pial, "thickness", zeros_missing=True).summary.notices
    assert "very little smoothing" in notices[0]


def test_a_sphere_is_pointed_out(scene):
    sphere = files.read_model(scene, sample_path("lh_sphere.vtp"))
    assert "sphere of radius 100" in make_basis(scene, sphere, 2).summary.notices[0]


def test_the_slider_shows_each_mode_without_adding_nodes(scene, model):
    node = make_basis(scene, model, 12, mask="parcels").model
    expected, nodes = compute_basis(SHEET, 12, mask=X >= 5), scene.GetNumberOfNodes()
    assert (mode_count(node), mode_count(model), mode_count(None)) == (12, 0, 0)
    for index in (0, 11):
        assert show_mode(node, index) == pytest.approx(expected.eigenvalues[index])
        mode = np.where(X >= 5, expected.eigenvectors[:, index], np.nan)
        assert np.allclose(map_of(node, "mode"), mode, equal_nan=True)
    assert scene.GetNumberOfNodes() == nodes
    with pytest.raises(InputError, match="0 to 11"):
        show_mode(node, 12)


@pytest.mark.parametrize("modes", [1, 3, 20])
def test_a_basis_and_coefficients_survive_a_saved_scene(scene, model, tmp_path, modes):
    basis = make_basis(scene, model, modes, mask="parcels", mass="lumped", boundary="dirichlet")
    spectrum = decompose_map(scene, model, "y", basis.model)
    files.write_scene(scene, tmp_path / "scene.mrb")
    other = new_scene()
    files.read_scene(other, tmp_path / "scene.mrb")
    node, kept = (other.GetFirstNodeByName(f"sheet {name}") for name in ("basis", "spectrum"))
    assert np.array_equal(basis_of(node).eigenvectors, basis_of(basis.model).eigenvectors)
    assert repr(describe_basis(node)) == repr(basis.summary)
    rebuilt = map_of(reconstruct_map(other, node, kept).model, "reconstruction")
    assert np.allclose(rebuilt, map_of(spectrum.model, "y"), equal_nan=True)


def test_a_saved_basis_smooths_like_a_fresh_one_and_only_on_its_own_mesh(scene, model, tmp_path):
    save_basis(make_basis(scene, model, 30).model, tmp_path / "basis.npz")
    basis = load_basis(scene, model, tmp_path / "basis.npz").model
    stored, fresh = (smooth_map(scene, model, "y", modes=20, basis=b) for b in (basis, None))
    assert np.allclose(map_of(stored.model, "y"), map_of(fresh.model, "y"))

    other = add_model(scene, rectangle(14, 11), "other", {"y": VALUES})
    for use in (
        lambda: load_basis(scene, other, tmp_path / "basis.npz"),
        lambda: smooth_map(scene, other, "y", basis=basis),
        lambda: decompose_map(scene, other, "y", basis),
    ):
        with pytest.raises(InputError, match="another mesh"):
            use()
    scale(scene, basis, 1.1)
    with pytest.raises(InputError, match="another mesh"):
        basis_of(basis)


def test_coefficients_give_the_maps_back_in_their_own_basis_only(scene, model):
    basis = make_basis(scene, model, len(X)).model
    spectrum = decompose_map(scene, model, "series", basis)
    assert spectrum.summary["rms_residual"] < 1e-10
    for source in (spectrum.model, spectrum.summary.tables[0], spectrum.coefficients):
        rebuilt = reconstruct_map(scene, basis, source)
        assert np.allclose(map_of(rebuilt.model, rebuilt.array), map_of(model, "series"))
    mean = map_of(reconstruct_map(scene, basis, spectrum.model, modes=1).model, "reconstruction")
    assert np.allclose(mean[:, 0], np.average(VALUES, weights=SHEET.vertex_areas))
    lumped = make_basis(scene, model, len(X), mass="lumped").model
    with pytest.raises(InputError, match="not taken in the basis"):
        reconstruct_map(scene, lumped, spectrum.model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fwhm": 5.0, "gamma": 2.0}, "one or the other"),
        ({"labels": [1]}, "no mask"),
        ({"mask": "parcels", "labels": ["left"]}, "middle"),
        ({"weights": "series"}, "one value for each vertex"),
    ],
)
def test_options_that_do_not_fit_are_refused(scene, model, options, message):
    with pytest.raises(InputError, match=message):
        smooth_map(scene, model, "y", **options)


def test_a_cancelled_job_leaves_the_scene_as_it_was(scene, model):
    def cancel(fraction, message):
        raise Cancelled

    nodes = scene.GetNumberOfNodes()
    with pytest.raises(Cancelled):
        smooth_map(scene, model, "y", progress=cancel)
    with pytest.raises(Cancelled):
        make_basis(scene, model, 5, progress=cancel)
    assert scene.GetNumberOfNodes() == nodes
