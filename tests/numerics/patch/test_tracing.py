import numpy as np
import pytest
from scipy.spatial import ConvexHull

from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import edges
from neuroharmonics.patch import trace
from neuroharmonics.patch.tracing import joined_end_to_end
from support.patch_shapes import reversed_winding, sample_surface, sphere, valley, valley_floor

ENDS = np.array([[-18, 0, -5], [18, 0, -5]])
# The top and bottom of fsaverage's left central sulcus, on its white surface.
CENTRAL = np.array([[-16, -32, 62], [-56, -8, 24]])


def test_the_shortest_path_on_a_sphere_is_within_a_fifth_of_the_great_circle():
    ball = sphere(50, 4)
    pairs = {tuple(pair) for pair in edges(ball.triangles)[0].tolist()}
    for ends in ball.points[np.random.default_rng(0).integers(2562, size=(5, 2))]:
        path = trace(ball, ends)
        assert 0.999 < path.length / (50 * np.arccos(ends[0] @ ends[1] / 2500)) < 1.2
        assert path.points[[0, -1]] == pytest.approx(ends)
        steps = np.sort(np.column_stack([path.vertices[:-1], path.vertices[1:]]), axis=1)
        assert set(map(tuple, steps.tolist())) <= pairs


def test_a_sulcus_is_followed_round_its_bend_and_is_a_gyrus_from_behind():
    surface = valley()
    sulcus = trace(surface, ENDS, follow="sulcus", outside="front")
    x, y, z = sulcus.points.T
    assert np.abs(y - valley_floor(x)).max() < 1.2
    assert z.mean() < trace(surface, ENDS).points[:, 2].mean() - 0.3
    gyrus = trace(surface, ENDS, follow="gyrus", outside="back")
    assert gyrus.vertices.tolist() == sulcus.vertices.tolist()


@pytest.mark.parametrize("wound", [lambda surface: surface, reversed_winding])
def test_the_central_sulcus_runs_deeper_than_the_shortest_path_and_a_gyrus_higher(wound):
    white = wound(sample_surface("lh_white"))
    hull = ConvexHull(white.points).equations

    def depth(follow):
        points = trace(white, CENTRAL, follow=follow).points
        return -(points @ hull[:, :3].T + hull[:, 3]).max(axis=1).mean()

    assert depth("sulcus") > depth("shortest") > depth("gyrus") + 2


def test_each_leg_may_follow_something_else():
    surface, points = valley(), np.array([*ENDS, [0, -15, 0]])
    loop = trace(
        surface, points, follow=["sulcus", "shortest", "shortest"], closed=True, outside="front"
    )
    first = trace(surface, ENDS, follow="sulcus", outside="front").vertices
    rest = trace(surface, points[[1, 2, 0]]).vertices
    assert loop.vertices.tolist() == [*first, *rest[1:]]


def test_curves_are_joined_whatever_their_order_and_direction():
    line = np.outer(np.arange(12.0), [1, 0, 0])
    joined = joined_end_to_end([line[4:8], line[:4], line[:7:-1]])
    assert np.abs(np.diff(joined[:, 0])) == pytest.approx(1)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([[0, 0, 10]], {}, "at least 2"),
        ([[0, 0, 10], [10, 0, 0]], {"closed": True}, "at least 3"),
        ([[0, 0, 10], [0, 0, 10.1]], {}, "one vertex"),
        ([[0, 0, 10], [np.nan] * 3], {}, "Points 2 have no position"),
        ([[0, 0, 10], [-60, 0, 0]], {}, "RAS or LPS"),
        ([[0, 0, 10], [40, 0, 10]], {}, "not joined"),
        ([[0, 0, 10], [10, 0, 0]], {"follow": "river"}, "sulcus, gyrus"),
        ([[0, 0, 10], [10, 0, 0]], {"follow": ["sulcus", "gyrus"]}, "one for each leg"),
    ],
)
def test_points_that_make_no_path_are_refused(points, options, message):
    ball = sphere(10, 2)
    pair = Surface(
        np.vstack([ball.points, ball.points + np.array([40, 0, 0])]),
        np.vstack([ball.triangles, ball.triangles + ball.vertex_count]),
    )
    with pytest.raises(InputError, match=message):
        trace(pair, points, **options)
