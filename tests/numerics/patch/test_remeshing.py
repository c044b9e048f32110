import numpy as np
import pytest

from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.closest import SurfaceLocator
from neuroharmonics.mesh.topology import directed_edges, edges
from neuroharmonics.patch import remesh
from neuroharmonics.patch.remeshing import smallest_angles
from support.patch_shapes import sphere, terrain, torus


def euler_characteristic(surface):
    return surface.vertex_count - len(edges(surface.triangles)[0]) + len(surface.triangles)


@pytest.mark.parametrize("length", [0.8, 1.5])
def test_a_ragged_torus_becomes_even_at_the_length_asked_for(length):
    rough = torus(10, 4, around=40, tube=60, jitter=0.25)[0]
    even = remesh(rough, edge_length=length)
    ends = even.surface.points[edges(even.surface.triangles)[0]]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).mean() == pytest.approx(length, rel=0.15)
    assert smallest_angles(even.surface).min() > 25 > smallest_angles(rough).min()
    assert even.shifts.mean() < 0.05 * length
    assert even.surface.signed_volume == pytest.approx(rough.signed_volume, rel=0.04)


@pytest.mark.parametrize("seed", range(6))
def test_the_topology_and_winding_survive_any_edge_length(seed):
    random = np.random.default_rng(seed)
    bumps = terrain(lambda x, y: random.normal(size=len(x)), size=9)
    surface = [sphere(5, 2), torus(6, 2, 24, 10, 0.3)[0], bumps][seed % 3]
    even = remesh(surface, edge_length=float(np.exp(random.uniform(-0.3, 3.5)))).surface
    assert euler_characteristic(even) == euler_characteristic(surface)
    assert len(np.unique(directed_edges(even.triangles), axis=0)) == even.triangles.size


def test_a_flat_square_keeps_its_corners_and_area():
    even = remesh(terrain(lambda x, y: 0 * x, size=21), edge_length=2.7)
    assert even.surface.area == pytest.approx(400)
    assert even.shifts.max() < 1e-9


def test_maps_follow_with_labels_unmixed_and_holes_the_same_size():
    square = terrain(lambda x, y: 0 * x, size=21)
    x, y, _ = square.points.T
    even = remesh(square, edge_length=0.7)
    new_x, new_y, _ = even.surface.points.T
    assert even.carry(0.3 * x - y) == pytest.approx(0.3 * new_x - new_y)
    assert set(even.carry(np.where(x > 0, 17.0, 3.0))) == {3, 17}
    holed = even.carry(np.where(x > 0, np.nan, 0.5))
    assert holed[new_x < 0.3] == pytest.approx(0.5)
    assert np.isnan(holed[new_x > 0.7]).all()


def test_the_closest_place_is_exact_inside_triangles_on_edges_and_at_corners():
    triangle = Surface([[0, 0, 0], [4, 0, 0], [0, 4, 0]], [[0, 1, 2]])
    places = SurfaceLocator(triangle).closest(np.array([[1.0, 2, 5], [2, -3, 0], [7, -4, 0]]))
    assert places.points == pytest.approx(np.array([[1, 2, 0], [2, 0, 0], [4, 0, 0]]))
    assert places.distances == pytest.approx([5, 3, 5])
    assert places.weights[0] == pytest.approx([0.25, 0.25, 0.5])


@pytest.mark.parametrize("length", [0, -1, np.nan, np.inf, 1e-6, 1e-300])
def test_an_impossible_edge_length_is_refused(length):
    with pytest.raises(InputError, match="edge length"):
        remesh(sphere(10, 1), edge_length=length)
