import numpy as np
import pytest

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.repair import repair, wind_outward
from neuroharmonics.mesh.topology import boundary_edges
from support.laplace_cases import rectangle, soup, together

SPHERE = icosphere(2)


def repaired(surface):
    with collect_notices() as notices:
        return repair(surface), " ".join(notices)


def split_side(surface, triangle, along):
    """Put a new vertex on a triangle's first side, and close the gap with a flat triangle."""
    (a, b, c), new = surface.triangles[triangle], surface.vertex_count
    point = (1 - along) * surface.points[a] + along * surface.points[b]
    triangles = surface.triangles.copy()
    triangles[triangle] = [a, new, c]
    return Surface(
        np.vstack([surface.points, point]), np.vstack([triangles, [new, b, c], [a, b, new]])
    )


def test_a_clean_mesh_is_left_as_it_is():
    mesh, notices = repaired(SPHERE)
    assert mesh.surface.fingerprint() == SPHERE.fingerprint()
    assert np.array_equal(mesh.vertex_of, np.arange(SPHERE.vertex_count))
    assert not notices


def test_unmerged_points_are_welded_and_mapped_back():
    loose = soup(SPHERE)
    mesh, notices = repaired(loose)
    assert mesh.surface.vertex_count == SPHERE.vertex_count
    assert not len(boundary_edges(mesh.surface.triangles))
    assert np.array_equal(mesh.restore(mesh.surface.points), loose.points)
    assert "coincide" in notices


def test_closed_pieces_that_touch_stay_apart():
    assert repaired(together(SPHERE, SPHERE))[0].surface.vertex_count == 2 * SPHERE.vertex_count


def test_open_pieces_that_meet_at_a_point_stay_apart():
    sheet = rectangle(2, 2)
    both = together(sheet, Surface(sheet.points + np.array([2, 2, 0]), sheet.triangles))
    assert repaired(both)[0].surface.vertex_count == 18


def test_unused_vertices_map_to_nothing():
    mesh, _ = repaired(Surface(np.vstack([[5, 5, 5], SPHERE.points]), SPHERE.triangles + 1))
    assert mesh.vertex_of[:3].tolist() == [-1, 0, 1]
    assert np.isnan(mesh.restore(np.ones(SPHERE.vertex_count))[0])


def test_a_repeated_triangle_counts_once_whichever_way_it_is_wound():
    extra = [SPHERE.triangles[3], SPHERE.triangles[7, ::-1]]
    mesh, notices = repaired(Surface(SPHERE.points, np.vstack([SPHERE.triangles, extra])))
    assert np.array_equal(mesh.surface.triangles, SPHERE.triangles)
    assert "2 triangles repeat" in notices


@pytest.mark.parametrize("corners", [[0, 0, 0], [0, 0, 42], [0, 11, 11]])
def test_a_triangle_that_names_a_vertex_twice_is_dropped(corners):
    mesh, _ = repaired(Surface(SPHERE.points, np.vstack([corners, SPHERE.triangles])))
    assert mesh.surface.fingerprint() == SPHERE.fingerprint()


@pytest.mark.parametrize("seed", range(10))
def test_flat_triangles_go_without_opening_a_hole(seed):
    random, surface = np.random.default_rng(seed), SPHERE
    for _ in range(40):
        surface = split_side(surface, random.integers(320), random.choice([0.0, 0.3, 0.5, 1.0]))
    mesh, notices = repaired(surface)
    assert mesh.surface.triangle_areas.min() > 1e-6
    assert not len(boundary_edges(mesh.surface.triangles))
    assert mesh.surface.signed_volume == pytest.approx(SPHERE.signed_volume)
    assert "no area" in notices


def test_a_branching_edge_is_named_and_kept():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1]]
    mesh, notices = repaired(Surface(points, [[0, 1, 2], [1, 0, 3], [0, 1, 4]]))
    assert len(mesh.surface.triangles) == 3
    assert "0–1" in notices


def test_a_surface_without_area_is_refused():
    with pytest.raises(InputError, match="any area"):
        repaired(Surface([[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[0, 1, 2]]))


def test_every_closed_piece_ends_up_wound_outward():
    both = together(SPHERE, Surface(SPHERE.points / 2 + 9, SPHERE.triangles))
    flip = np.random.default_rng(0).random(640) < np.repeat([0.3, 0.9], 320)
    mixed = np.where(flip[:, None], both.triangles[:, ::-1], both.triangles)
    assert np.array_equal(wind_outward(Surface(both.points, mixed)).triangles, both.triangles)


def test_an_open_piece_follows_its_majority():
    sheet = rectangle(4, 4)
    mixed = np.vstack([sheet.triangles[:5], sheet.triangles[5:, ::-1]])
    assert (wind_outward(Surface(sheet.points, mixed)).area_vectors[:, 2] < 0).all()


def test_a_moebius_strip_cannot_be_wound():
    triangles = (np.arange(5)[:, None] + np.arange(3)) % 5
    with pytest.raises(InputError, match="one-sided"):
        wind_outward(Surface(np.random.default_rng(0).random((5, 3)), triangles))
