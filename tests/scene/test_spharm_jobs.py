import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from neuroharmonics import files
from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes import add_label_map, add_model, map_of, new_scene, surface_of
from neuroharmonics.nodes.transforms import to_vtk_matrix
from neuroharmonics.scene import spharm
from neuroharmonics.sphere import Coefficients, kernel_fwhm
from support.harmonic_references import ellipsoid_area, ellipsoid_area_element

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

UNIT = icosphere(3)
AXES, LEFT = np.array([14.0, 9.0, 6.0]), np.array([-30.0, 5.0, 2.0])
BUMPS = Coefficients(np.random.default_rng(0).normal(0, 0.1, (49, 3))).evaluate(UNIT.points)


def ellipsoid(scene, scale=1.0, bumps=0.0):
    x, _, z = UNIT.points.T
    maps = {"depth": np.full(len(x), 2.0), "map": np.where(x > 0.9, np.nan, 3 + z)}
    points = scale * UNIT.points * AXES + LEFT + bumps * BUMPS
    return add_model(scene, Surface(points, UNIT.triangles), "shape", maps)


@pytest.fixture
def sphere(scene):
    return add_model(scene, Surface(100 * UNIT.points + 7, UNIT.triangles[:, ::-1]), "sphere")


@pytest.fixture
def fit(scene, sphere):
    def run(scale=1.0, bumps=0.0, **options):
        options = {"degree": 6, "sigma": 0.0, **options}
        return spharm.fit_spharm(scene, ellipsoid(scene, scale, bumps), sphere, **options)

    return run


def put_under(scene, model, matrix):
    transform = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    transform.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    model.SetAndObserveTransformNodeID(transform.GetID())


def test_a_fit_gives_an_ellipsoids_measures_vertex_for_vertex(scene, fit):
    result = fit(data="map", thickness="depth", template=ellipsoid(scene, 0.5), degree="auto")
    model, element = result.surface, ellipsoid_area_element(AXES, UNIT.points)
    area = ellipsoid_area(AXES)
    np.testing.assert_allclose(surface_of(model).points, UNIT.points * AXES + LEFT, atol=1e-8)
    np.testing.assert_array_equal(surface_of(model).triangles, UNIT.triangles)
    np.testing.assert_allclose(map_of(model, "area_element"), element)
    np.testing.assert_allclose(map_of(model, "scale_invariant_area_element"), element / area)
    np.testing.assert_allclose(map_of(model, "grey_matter_volume"), 2 * element)
    np.testing.assert_allclose(map_of(model, "dilatation"), 3)
    np.testing.assert_allclose(map_of(model, "data"), map_of(ellipsoid(scene), "map"), atol=1e-9)
    np.testing.assert_allclose(map_of(model, "metric_tensor")[0], [14**2, 0, 9**2], atol=1e-6)
    assert result.summary["degree"] == 1
    assert result.summary["area"] == pytest.approx(area)
    assert result.summary["grey_matter_volume"] == pytest.approx(2 * area, rel=1e-3)
    assert result.summary.tables[0]["p"][1] < 1e-9
    assert model.GetDisplayNode().GetActiveScalarName() == "area_element"


def test_weights_shrink_an_ellipsoid_and_its_template_alike(fit):
    result = fit(sigma=0.05, template=fit(0.5).surface)
    assert result.summary["area"] == pytest.approx(ellipsoid_area(AXES * np.exp(-0.1)))
    assert result.summary["fwhm"] == pytest.approx(kernel_fwhm(0.05, 6))
    np.testing.assert_allclose(map_of(result.surface, "dilatation"), 3)


@pytest.mark.parametrize("degree", [9, "auto"])
def test_the_fwhm_asked_for_is_the_one_applied(scene, fit, degree):
    options = {"sigma": None, "degree": degree, "bumps": 10}
    assert fit(fwhm=0.8, **options).summary["fwhm"] == pytest.approx(0.8)
    summary = fit(fwhm_mm=10, **options).summary
    radius = np.sqrt(surface_of(ellipsoid(scene, bumps=10)).area / (4 * np.pi))
    assert summary["fwhm"] == pytest.approx(10 / radius)


def test_a_redraw_after_saving_and_loading_equals_a_new_fit(scene, fit, tmp_path):
    options = {"bumps": 1, "data": "map", "thickness": "depth", "template": fit(0.5).surface}
    name = fit(**options).surface.GetName()
    files.write_scene(scene, tmp_path / "scene.mrb")
    loaded = new_scene()
    files.read_scene(loaded, tmp_path / "scene.mrb")
    model, count = loaded.GetFirstNodeByName(name), loaded.GetNumberOfNodes()

    spharm.redraw_spharm(loaded, model, degree=1)
    assert spharm.spharm_settings(model) == spharm.SpharmSettings(0, 1, 6)
    assert np.abs(surface_of(model).points - UNIT.points * AXES - LEFT).max() < 0.3
    spharm.redraw_spharm(loaded, model, degree=6)
    summary = spharm.redraw_spharm(loaded, model, sigma=0.02).summary
    fresh = fit(sigma=0.02, **options)
    np.testing.assert_allclose(
        surface_of(model).points, surface_of(fresh.surface).points, atol=1e-9
    )
    for array in "area_element", "data", "dilatation", "grey_matter_volume":
        np.testing.assert_allclose(map_of(model, array), map_of(fresh.surface, array), atol=1e-9)
    assert summary["area"] == pytest.approx(fresh.summary["area"])
    assert loaded.GetNumberOfNodes() == count
    with pytest.raises(InputError, match="up to degree 6"):
        spharm.redraw_spharm(loaded, model, degree=7)


@pytest.mark.parametrize("harden", [False, True])
def test_a_fit_follows_its_models_transform(scene, fit, tmp_path, harden):
    model, matrix = fit(bumps=1, sigma=0.01).surface, np.eye(4)
    matrix[:3] = np.column_stack([2 * Rotation.random(random_state=0).as_matrix(), [50, 0, 9]])
    put_under(scene, model, matrix)
    if harden:
        model.HardenTransform()
    expected = surface_of(model).points
    spharm.redraw_spharm(scene, model, sigma=0.01)
    np.testing.assert_allclose(surface_of(model).points, expected, atol=1e-4)
    spharm.save_spharm(model, tmp_path / "c.npz")
    loaded = spharm.load_spharm(scene, tmp_path / "c.npz", level=3)
    np.testing.assert_allclose(surface_of(loaded.surface).points, expected, atol=1e-4)


def test_an_edited_model_no_longer_passes_for_its_fit(scene, fit):
    model = fit().surface
    model.GetPolyData().GetPoints().SetPoint(0, 0, 0, 0)
    with pytest.raises(InputError, match="edited or warped"):
        spharm.resample_spharm(scene, model)
    assert spharm.spharm_settings(ellipsoid(scene)) is None
    with pytest.raises(InputError, match="holds no SPHARM fit"):
        spharm.redraw_spharm(scene, ellipsoid(scene))


def test_subjects_are_resampled_averaged_and_subtracted_on_a_common_mesh(scene, fit):
    small, large = (fit(scale, data="map").surface for scale in (1, 2))
    common = icosphere(4).points
    resampled = spharm.resample_spharm(scene, small, level=4).surface
    np.testing.assert_allclose(surface_of(resampled).points, common * AXES + LEFT, atol=1e-8)
    assert np.isnan(map_of(resampled, "data")[common[:, 0] > 0.95]).all()

    average = spharm.average_spharm(scene, [small, large], level=4)
    mean, known = average.surface, common[:, 0] < 0.8
    np.testing.assert_allclose(surface_of(mean).points, 1.5 * common * AXES + LEFT, atol=1e-8)
    np.testing.assert_allclose(map_of(mean, "data")[known], 3 + common[known, 2])
    assert not average.summary.notices

    moved = spharm.spharm_displacement(scene, small, large, level=4).surface
    np.testing.assert_allclose(map_of(moved, "displacement_ras"), common * AXES, atol=1e-8)
    assert map_of(moved, "normal_displacement").min() > 5.9


def test_averaging_surfaces_that_do_not_correspond_gives_notices(scene, fit):
    notices = spharm.average_spharm(scene, [fit().surface, fit(-1, degree=3).surface], level=2)
    text = " ".join(notices.summary.notices)
    assert all(words in text for words in ("differ in sigma or", "mirrored", "under half"))


def test_a_label_gets_a_sphere_and_stays_on_its_side(scene):
    k, j, i = np.indices((18, 24, 34))
    inside = np.linalg.norm((np.stack([i, j, k], -1) - [16.5, 11.5, 8.5]) / AXES, axis=-1) < 1
    matrix = np.eye(4)
    matrix[:3, 3] = LEFT - [16.5, 11.5, 8.5]
    labels = add_label_map(scene, Volume(inside.astype(np.uint8) * 7, matrix), "labels")
    result = spharm.fit_spharm(scene, labels, label=7, degree=8, sigma=0)
    assert result.summary["area"] == pytest.approx(ellipsoid_area(AXES), rel=0.05)
    assert result.summary["flipped_triangles"] == 0
    fitted, boundary = surface_of(result.surface), surface_of(result.boundary)
    assert np.abs(fitted.points - boundary.points).max() < 0.7
    np.testing.assert_allclose(fitted.points.mean(axis=0), LEFT, atol=0.3)
    assert surface_of(result.sphere).vertex_count == fitted.vertex_count


def test_a_template_of_another_mesh_gets_a_sphere_that_corresponds(scene):
    def egg(sphere, scale):
        x, y, z = sphere.points.T
        points = sphere.points * AXES * (1 + 0.2 * x + 0.2 * y * z + 0.15 * y)[:, None]
        return add_model(scene, Surface(scale * points, sphere.triangles), "egg")

    turned = Surface(UNIT.points @ Rotation.random(random_state=3).as_matrix(), UNIT.triangles)
    result = spharm.fit_spharm(scene, egg(turned, 1.1), template=egg(icosphere(4), 1), degree=6)
    np.testing.assert_allclose(map_of(result.surface, "dilatation"), 0.21, atol=0.08)


def test_a_stray_vertex_does_not_bend_the_fit(scene):
    points = np.vstack([UNIT.points * AXES, [500, 0, 0]])
    result = spharm.fit_spharm(
        scene, add_model(scene, Surface(points, UNIT.triangles), "stray"), degree=8, sigma=0
    )
    assert result.summary["area"] == pytest.approx(ellipsoid_area(AXES), rel=0.01)


def test_smoothing_on_the_sphere_scales_degree_one_and_leaves_the_input(scene, sphere):
    height = UNIT.points[:, 2]
    model = add_model(scene, Surface(UNIT.points * AXES, UNIT.triangles), "m", {"z": 4 + height})
    result = spharm.smooth_on_sphere(scene, model, "z", sphere, sigma=0.1)
    np.testing.assert_allclose(map_of(result.model, "z"), 4 + height * np.exp(-0.2))
    np.testing.assert_array_equal(map_of(model, "z"), 4 + height)


def test_the_kernels_profile_is_at_half_where_its_mark_is(scene):
    summary = spharm.profile_heat_kernel(scene, ellipsoid(scene), fwhm_mm=3, degree=42).summary
    plot = summary.plots[0]
    curve = plot.series["Cut off at degree 42"]
    assert np.interp(plot.mark, plot.x, curve) == pytest.approx(curve[0] / 2, rel=1e-3)
    assert summary["fwhm_mm"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fwhm": 0.3}, "only one of"),
        ({"sigma": -1}, "0 or more"),
        ({"sigma": 10}, "nothing but the mean"),
        ({"sigma": None, "fwhm": 5}, "in millimetres"),
        ({"sigma": None, "fwhm_mm": 500}, "half way round"),
        ({"degree": 0}, "single point"),
        ({"degree": 40}, "more than the vertices support"),
        ({"degree": "best"}, "whole number"),
        ({"label": 3}, "has no label"),
        ({"data": "none"}, "no map named"),
    ],
)
def test_bad_settings_are_named(fit, options, message):
    with pytest.raises(InputError, match=message):
        fit(**options)


def test_a_cancelled_fit_leaves_the_scene_as_it_was(scene, sphere):
    def cancel(fraction, message):
        if fraction > 0.9:
            raise Cancelled

    model = ellipsoid(scene)
    count = scene.GetNumberOfNodes()
    with pytest.raises(Cancelled):
        spharm.fit_spharm(scene, model, sphere, progress=cancel)
    assert scene.GetNumberOfNodes() == count


def test_a_degree_chosen_for_a_plain_shape_does_not_flatten_its_data_silently(scene):
    unit = icosphere(3)
    maps = {"fine": np.sin(9 * unit.points[:, 0]), "broad": unit.points[:, 0]}
    shape = add_model(scene, Surface(unit.points * [14, 9, 6], unit.triangles), "shape", maps)
    for name in maps:
        summary = spharm.fit_spharm(scene, shape, add_model(scene, unit, "s"), data=name).summary
        assert any("cut off there too" in text for text in summary.notices) == (name == "fine")


def test_a_surface_without_area_is_refused(scene, sphere):
    point = add_model(scene, Surface(0 * UNIT.points, UNIT.triangles), "point")
    with pytest.raises(InputError, match="has any area"):
        spharm.fit_spharm(scene, point, sphere)


def test_a_template_of_the_other_hemisphere_is_flagged(scene, sphere, tmp_path):
    for name in "lh.pial", "rh.pial":
        files.write_node(ellipsoid(scene), tmp_path / name)
    left, right = (files.read_model(scene, tmp_path / name) for name in ("lh.pial", "rh.pial"))
    for template in left, right:
        notices = spharm.fit_spharm(
            scene, left, sphere, template=template, degree=2
        ).summary.notices
        assert any("other hemisphere" in text for text in notices) == (template is right)
