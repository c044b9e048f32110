import numpy as np
import pytest

from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.sphere.mapping import SphereMap, label_surface, map_to_sphere
from support import closed_shapes as shapes
from support.closed_shapes import bean, is_one_to_one, share_within
from support.real_data import volume

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

BALL = icosphere(3)
BEAN = bean(BALL)


@pytest.fixture(scope="module")
def bean_map():
    return map_to_sphere(BEAN)


def test_a_sphere_maps_onto_itself():
    ball = shapes.random_sphere(800, 0)
    mapped = map_to_sphere(Surface(30 * ball.points + [5, -40, 7], ball.triangles))
    assert np.linalg.norm(mapped.sphere.points - ball.points, axis=1).max() < 0.02


def test_a_tube_gets_archimedes_equal_area_map():
    tube = shapes.tube(20, 60, 16)
    sphere = map_to_sphere(tube).sphere
    # Height on the sphere is proportional to the area below: a cap of π, and 2π per unit length.
    expected = 2 * (1 + 2 * tube.points[:-2, 2]) / 42 - 1
    assert sphere.points[:-2, 2] == pytest.approx(expected, abs=0.03)
    assert share_within(1.25, tube, sphere) > 0.95


def test_the_sphere_has_the_surfaces_mesh_and_faces_as_it_does(bean_map):
    assert np.array_equal(bean_map.surface.points, BEAN.points)
    assert np.array_equal(bean_map.sphere.triangles, BEAN.triangles)
    assert np.linalg.norm(bean_map.sphere.points, axis=1) == pytest.approx(1, abs=1e-12)
    assert np.mean(np.sum(bean_map.sphere.points * BALL.points, axis=1)) > 0.9
    assert map_to_sphere(BEAN).sphere.points == pytest.approx(bean_map.sphere.points, abs=1e-6)


def test_the_reported_distortion_is_that_of_a_known_map():
    # Stretching a sphere threefold along z triples its area at the equator but not at the poles.
    known = SphereMap(Surface(BALL.points * [1, 1, 3], BALL.triangles), BALL)
    stretch = np.sqrt(9 - 8 * BALL.points[:, 2] ** 2)
    assert known.area_ratios == pytest.approx(known.surface.area / (4 * np.pi) / stretch, rel=0.05)
    assert known.share_within(1.3) == pytest.approx(
        share_within(1.3, known.surface, BALL), abs=0.01
    )
    assert known.flipped_triangles == 0
    assert SphereMap(BALL, Surface(-BALL.points, BALL.triangles)).flipped_triangles == 1280


@pytest.mark.parametrize(
    "surface",
    [
        pytest.param(shapes.starfish(3), id="starfish"),
        pytest.param(Surface(BALL.points * [1, 1, 0], BALL.triangles), id="flat"),
        pytest.param(Surface(BALL.points * 1e-3 + 1e4, BALL.triangles), id="tiny and far"),
        pytest.param(bean(shapes.random_sphere(1500, 1)), id="irregular"),
    ],
)
def test_awkward_shapes_map_with_nearly_equal_areas(surface):
    sphere = map_to_sphere(surface).sphere
    assert is_one_to_one(sphere)
    assert share_within(2, surface, sphere) > 0.95


@pytest.mark.parametrize(
    "surface",
    [
        pytest.param(shapes.stacked(4), id="tetrahedron"),
        pytest.param(shapes.stacked(5), id="five vertices"),
        pytest.param(shapes.stacked(600), id="nested to nothing"),
        pytest.param(shapes.stacked(600, seed=0), id="uneven"),
        pytest.param(shapes.tube(3, 2, 400), id="needles and fans"),
        pytest.param(shapes.tube(300, 200, 3), id="wire"),
        pytest.param(Surface(BALL.points * [1, 1, 1e4], BALL.triangles), id="spike"),
        pytest.param(Surface(BALL.points.round(), BALL.triangles), id="mostly no area"),
    ],
)
@pytest.mark.slow
def test_no_triangle_flips_on_meshes_that_cannot_have_equal_areas(surface):
    sphere = map_to_sphere(surface).sphere
    assert is_one_to_one(sphere)
    assert is_one_to_one(Surface(sphere.points.round(6), sphere.triangles))


@pytest.mark.parametrize("seed", range(4))
def test_no_triangle_flips_whatever_the_coordinates(seed):
    random = np.random.default_rng(seed)
    mesh = shapes.random_sphere(random.integers(6, 120), seed)
    points = random.normal(size=mesh.points.shape) * random.lognormal(0, 3, (mesh.vertex_count, 1))
    assert is_one_to_one(map_to_sphere(Surface(points, mesh.triangles)).sphere)


def test_a_map_far_from_equal_area_says_so():
    with collect_notices() as notices:
        map_to_sphere(shapes.tube(300, 200, 3))
    assert "within a factor of 2" in notices[0]


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_inward_and_mixed_windings_give_the_same_outward_map(bean_map, share):
    reverse = np.random.default_rng(0).random((len(BEAN.triangles), 1)) < share
    triangles = np.where(reverse, BEAN.triangles[:, ::-1], BEAN.triangles)
    mapped = map_to_sphere(Surface(BEAN.points, triangles))
    assert np.array_equal(mapped.sphere.triangles, BEAN.triangles)
    assert mapped.sphere.points == pytest.approx(bean_map.sphere.points)


def test_a_soup_of_triangles_is_mapped_vertex_for_vertex(bean_map):
    corners = BEAN.triangles.ravel()
    soup = Surface(BEAN.points[corners], np.arange(len(corners)).reshape(-1, 3))
    sphere = map_to_sphere(soup).sphere
    assert np.array_equal(sphere.triangles, soup.triangles)
    assert sphere.points == pytest.approx(bean_map.sphere.points[corners], abs=0.02)
    assert is_one_to_one(sphere)


def test_stray_vertices_repeats_and_fins_are_left_out_but_every_vertex_gets_a_place(bean_map):
    a, b, _ = BEAN.triangles[0]
    points = np.vstack([BEAN.points, BEAN.points[[a, 7]] * 1.001])
    extra = [BEAN.triangles[5], [a, b, BEAN.vertex_count], [b, a, BEAN.vertex_count]]
    with collect_notices() as notices:
        sphere = map_to_sphere(Surface(points, np.vstack([BEAN.triangles, extra]))).sphere
    assert np.array_equal(sphere.triangles, BEAN.triangles)
    assert sphere.points == pytest.approx(bean_map.sphere.points[[*range(642), a, 7]])
    assert any("fins" in notice for notice in notices)


def test_a_mesh_too_large_to_factorise_is_finished_by_sweeps(monkeypatch):
    monkeypatch.setattr("neuroharmonics.sphere.mapping.unfolding._MOST_TO_FACTORISE", 600)
    surface = bean(icosphere(4))
    sphere = map_to_sphere(surface).sphere
    assert is_one_to_one(sphere)
    assert share_within(1.5, surface, sphere) > 0.99


def test_triangles_are_thickened_to_survive_a_files_rounding_or_else_refused(monkeypatch):
    def least_height(sphere):
        corners = sphere.points[sphere.triangles]
        perimeters = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).sum(axis=1)
        return np.min(np.linalg.det(corners) / perimeters)

    surface = shapes.random_sphere(300, 0)
    coarse = 4 * least_height(map_to_sphere(surface).sphere)
    monkeypatch.setattr("neuroharmonics.sphere.mapping.unfolding._FILE_ERROR", coarse)
    assert least_height(map_to_sphere(surface).sphere) > coarse
    monkeypatch.setattr("neuroharmonics.sphere.mapping.unfolding._FILE_ERROR", 0.5)
    with pytest.raises(InputError, match="too thin"):
        map_to_sphere(surface)


def test_progress_rises_and_can_cancel():
    fractions = []

    def cancel(fraction, message):
        fractions.append(fraction)
        if fraction > 0.8:
            raise Cancelled

    with pytest.raises(Cancelled):
        map_to_sphere(BEAN, progress=cancel)
    assert fractions == sorted(fractions)


@pytest.mark.parametrize("label", [5, 7], ids=["STN", "caudate"])
def test_real_structures_map_with_nearly_equal_areas(data, label):
    atlas = volume(data / "atlas" / "bigbrain.nii.gz")
    mapped = map_to_sphere(label_surface(Volume(atlas.values == label, atlas.ijk_to_ras)).surface)
    assert is_one_to_one(mapped.sphere)
    assert share_within(2, mapped.surface, mapped.sphere) > 0.99
