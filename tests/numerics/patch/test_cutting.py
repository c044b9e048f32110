import numpy as np
import pytest

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import Notice
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import boundary_edges
from neuroharmonics.patch import cut_loop, cut_region, paste, remesh, trace
from support.patch_shapes import sphere, terrain, torus

BALL = sphere(30, 4)
PLANE = terrain(lambda x, y: 0 * x)


def loop_on(surface, points):
    return trace(surface, np.array(points), closed=True)


def flat(*corners):
    return [[x, y, 0] for x, y in corners]


def test_three_points_cut_an_octant_or_its_complement():
    loop = loop_on(BALL, 30 * np.eye(3))
    patch = cut_loop(BALL, loop)
    assert patch.surface.area == pytest.approx(BALL.area / 8, rel=0.2)
    assert np.array_equal(patch.surface.points, BALL.points[patch.vertices])
    assert set(patch.vertices[boundary_edges(patch.surface.triangles)].ravel()) <= set(
        loop.vertices
    )
    rest = cut_loop(BALL, loop, inside=np.array([0, 0, -30]))
    assert rest.surface.area + patch.surface.area == pytest.approx(BALL.area)


@pytest.mark.parametrize(
    ("corners", "area"),
    [
        ([(0, 0), (8, 0), (8, 5), (0, 5)], 40),
        ([(0, 5), (8, 5), (8, 0), (0, 0)], 40),
        ([(0, 0), (15, 0), (8, 0), (8, 5), (0, 5)], 40),  # a spur
        ([(-4, 0), (6, 0), (6, 5), (0, 5), (0, -3), (-4, -3)], 42),  # a figure of eight
        ([(10, 10), (20, 10), (20, 20), (10, 20)], 100),  # partly along the border
    ],
)
@pytest.mark.filterwarnings("ignore:The path")
def test_a_loop_encloses_exactly_its_area(corners, area):
    assert cut_loop(PLANE, loop_on(PLANE, flat(*corners))).surface.area == pytest.approx(area)


def test_a_handle_that_leads_out_of_the_patch_is_cut():
    centres = PLANE.points[PLANE.triangles].mean(axis=1)
    holes = [np.linalg.norm(centres - [x, 0.3, 0], axis=1).argmin() for x in (0.7, 14.7)]
    near, far = PLANE.triangles[holes[0]], PLANE.triangles[holes[1]][::-1]
    tube = [[near[i - 1], near[i], far[i]] for i in range(3)]
    tube += [[near[i - 1], far[i], far[i - 1]] for i in range(3)]
    points = PLANE.points.copy()
    points[[*near, *far], 2] = np.linspace(0.1, 0.6, 6) ** 2
    surface = Surface(points, np.vstack([np.delete(PLANE.triangles, holes, axis=0), tube]))
    with pytest.warns(Notice, match="handle"):
        patch = cut_loop(surface, loop_on(PLANE, flat((-8, -8), (8, -8), (8, 8), (-8, 8))))
    assert patch.surface.area == pytest.approx(256, abs=45)


def test_a_loop_that_doubles_back_or_crosses_itself_is_remarked_on():
    with pytest.warns(Notice, match="its own track"):
        loop_on(PLANE, flat((0, 0), (18, 0), (3, 0), (3, 3)))
    eight = loop_on(PLANE, flat((-4, 0), (6, 0), (6, 5), (0, 5), (0, -3), (-4, -3)))
    with pytest.warns(Notice, match="2 parts"):
        cut_loop(PLANE, eight)


@pytest.mark.filterwarnings("ignore:The path goes back")
def test_loops_that_enclose_nothing_are_refused():
    with pytest.raises(InputError, match="encloses nothing"):
        cut_loop(PLANE, loop_on(PLANE, flat((0, 0), (4, 0), (9, 0))))
    ring = torus(10, 4, 48, 18)[0]
    with pytest.raises(InputError, match="does not divide"):
        cut_loop(ring, loop_on(ring, ring.points[[0, 6, 12]]))
    with pytest.raises(InputError, match="not closed"):
        cut_loop(PLANE, trace(PLANE, flat((0, 0), (4, 0))))


def test_a_map_goes_back_where_it_came_from_by_number_or_by_place():
    region = BALL.points[:, 0] < -15
    patch = cut_region(BALL, region)
    values = BALL.points @ [[1.0, 0], [0.5, 1], [0, 2]]
    for vertices in (patch.vertices, None):
        pasted = paste(values[patch.vertices], patch.surface, BALL, vertices=vertices)
        assert pasted[region] == pytest.approx(values[region])
        assert np.isnan(pasted[~region]).all()
    with pytest.warns(Notice, match="by vertex number"):
        inflated = paste(
            values[patch.vertices], patch.surface, sphere(80, 4), vertices=patch.vertices
        )
    assert inflated[region] == pytest.approx(values[region])


def test_a_remeshed_patch_goes_back_by_place():
    region = BALL.points[:, 2] > 20
    patch = remesh(cut_region(BALL, region).surface, edge_length=1.5).surface
    pasted = paste(patch.points[:, 0], patch, BALL)
    assert pasted[region] == pytest.approx(BALL.points[region, 0], abs=0.3)
    assert np.isnan(pasted[~region]).all()


def test_a_patch_of_another_surface_is_refused():
    patch = cut_region(BALL, BALL.points[:, 2] > 20)
    with pytest.raises(InputError, match="not cut from this surface"):
        paste(patch.vertices, patch.surface, torus(10, 4)[0], vertices=patch.vertices)
    with pytest.raises(InputError, match="no whole triangle"):
        cut_region(BALL, np.arange(BALL.vertex_count) == 0)
