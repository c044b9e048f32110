import re

import numpy as np
import pytest

from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.topology import submesh
from neuroharmonics.mesh.voxels_contour import contour
from neuroharmonics.sphere.mapping import map_to_sphere
from support.closed_shapes import torus

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")


def refusal(surface):
    """The message, and the places that it names."""
    with pytest.raises(InputError) as error:
        map_to_sphere(surface)
    places = re.findall(r"\((\S+), (\S+), (\S+)\)", str(error.value))
    return str(error.value), np.array(places, dtype=float)


def joined(first, second):
    triangles = np.vstack([first.triangles, second.triangles + first.vertex_count])
    return Surface(np.vstack([first.points, second.points]), triangles)


def test_holes_are_counted_and_placed():
    ball = icosphere(3)
    heights = ball.points[ball.triangles, 2].mean(axis=1)
    message, places = refusal(
        submesh(Surface(10 * ball.points, ball.triangles), (heights > -0.8) & (heights < 0.95))[0]
    )
    assert "2 holes" in message
    assert "handle" not in message
    assert places == pytest.approx(np.array([[0, 0, -8], [0, 0, 9.5]]), abs=0.3)


def test_a_torus_is_refused_with_a_place_inside_its_tube():
    message, (place,) = refusal(torus(10, 3))
    assert "1 handle," in message
    assert [np.hypot(*place[:2]), place[2]] == pytest.approx([10, 0], abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_each_tunnel_through_a_slab_is_found(seed):
    tunnels = np.array([[6, 8], [30, 9], [18, 30], [33, 33]]) + seed
    slab = np.ones((3, 40, 40), dtype=bool)
    slab[:, tunnels[:, 1], tunnels[:, 0]] = False
    surface = contour(slab)
    order = np.random.default_rng(seed).permutation(surface.vertex_count)
    message, places = refusal(Surface(surface.points[order], np.argsort(order)[surface.triangles]))
    assert "4 handles" in message
    assert np.linalg.norm(places[:, None, :2] - tunnels, axis=2).min(axis=0).max() < 0.5


def test_a_hole_and_a_handle_are_both_counted():
    ring = torus()
    message, _ = refusal(Surface(ring.points, ring.triangles[1:]))
    assert "1 hole," in message
    assert "1 handle" in message


def test_a_sphere_beside_a_torus_is_refused_though_their_euler_number_is_two():
    small = icosphere(1)
    message, places = refusal(joined(torus(), Surface(small.points + 50, small.triangles)))
    assert "2 separate pieces" in message
    assert "1 handle" in message
    assert places[0] == pytest.approx([50, 50, 50])


def test_two_spheres_that_meet_in_a_vertex_are_refused_as_pinched():
    ball = icosphere(1)
    pair = joined(ball, Surface(ball.points + np.array([0, 0, 2]), ball.triangles))
    south_pole = ball.vertex_count + 11
    message, places = refusal(
        Surface(pair.points, np.where(pair.triangles == south_pole, 0, pair.triangles))
    )
    assert "1 pinched point" in message
    assert places[0] == pytest.approx([0, 0, 1])


def test_an_inner_wall_is_refused_as_branching():
    points = np.array([[1, 0, 0], [0, 1, 0], [-1, -1, 0], [0, 0, 1], [0, 0, -1]])
    faces = [[0, 1, 3], [1, 2, 3], [2, 0, 3], [1, 0, 4], [2, 1, 4], [0, 2, 4], [0, 1, 2]]
    assert "3 edges with more than two" in refusal(Surface(points, np.array(faces)))[0]


def test_a_single_triangle_and_a_surface_of_no_area_are_refused():
    assert "1 hole" in refusal(Surface(np.eye(3), np.array([[0, 1, 2], [2, 1, 0]])))[0]
    assert "any area" in refusal(Surface(np.zeros((12, 3)), icosphere(0).triangles))[0]
