import numpy as np
import pytest

from neuroharmonics.core.arrays import unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import Notice
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.sphere import unit_sphere
from support.real_data import civet_surface

pytestmark = pytest.mark.filterwarnings("error::neuroharmonics.core.notices.Notice")

SPHERE = icosphere(4)
POINTS, TRIANGLES = SPHERE.points, SPHERE.triangles
SURFACE = Surface(POINTS * [30, 20, 10], TRIANGLES)
SHUFFLE = np.random.default_rng(0).permutation(len(POINTS))


@pytest.mark.parametrize("radius", [1e-3, 1, 100])
@pytest.mark.parametrize("reverse", [slice(0), slice(None), slice(None, None, 3)])
def test_any_radius_centre_and_winding_give_the_same_unit_sphere(radius, reverse):
    crowded, triangles = unit_vectors(POINTS + np.array([0, 0.3, 0.5])), TRIANGLES.copy()
    triangles[reverse] = triangles[reverse, ::-1]
    unit = unit_sphere(Surface(radius * crowded + [12, -40, 7], triangles[::-1]), SURFACE)
    np.testing.assert_allclose(unit.points, crowded, atol=1e-10)
    np.testing.assert_array_equal(unit.triangles, TRIANGLES[::-1])


def test_civets_right_hemisphere_is_accepted_though_wound_the_other_way(data):
    sphere, right = (
        civet_surface(data / "civet/sphere.obj"),
        civet_surface(data / "civet/surface.obj", 1),
    )
    assert unit_sphere(sphere, right).signed_volume > 0


def test_a_few_flipped_slivers_give_a_notice():
    points = POINTS.copy()
    a, b, c = TRIANGLES[100]
    points[a] = unit_vectors(0.55 * (points[b] + points[c]) - 0.1 * points[a])
    with pytest.warns(Notice, match=f"1 small flipped triangle.*{a}"):
        unit_sphere(Surface(points, TRIANGLES), SURFACE)


def folded():
    points = POINTS.copy()
    points[points[:, 2] > 0.9] *= [-1, 1, 1]
    return Surface(points, TRIANGLES)


@pytest.mark.parametrize(
    ("sphere", "message"),
    [
        (SURFACE, "is not a sphere: its vertices lie from 10 to 30"),
        (Surface(POINTS * [1, 1, 0], TRIANGLES), "is not a sphere"),
        (Surface(POINTS * 0, TRIANGLES), "is not a sphere"),
        (folded(), "is folded: .* triangles are flipped"),
        (Surface(POINTS[SHUFFLE], TRIANGLES), "is folded"),
        (icosphere(3), "belongs to another mesh: it has 642 vertices and the surface has 2,562"),
        (Surface(POINTS[SHUFFLE], np.argsort(SHUFFLE)[TRIANGLES]), "belongs to another mesh"),
        (Surface(POINTS, TRIANGLES[:2560]), "is not one whole sphere.*50%"),
        (Surface(POINTS, np.vstack([TRIANGLES] * 2)), "is not one whole sphere.*200%"),
    ],
)
def test_each_fault_is_named(sphere, message):
    with pytest.raises(InputError, match=f"^lh.sphere {message}"):
        unit_sphere(sphere, SURFACE, name="lh.sphere")
