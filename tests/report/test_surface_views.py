import numpy as np
import pytest

from neuroharmonics.core.pictures import SurfacePicture
from neuroharmonics.data import sample_path
from neuroharmonics.files import read_surface
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.hemispheres import hemispheres
from neuroharmonics.report.raster import look_at
from neuroharmonics.report.surfaces import sights_of

LEFT = read_surface(sample_path("lh_pial.vtp"))
RIGHT = Surface(LEFT.points * [-1, 1, 1], LEFT.triangles[:, ::-1])


@pytest.mark.parametrize("shift", [0, 120, -120])
def test_a_hemispheres_side_follows_from_its_shape_wherever_it_lies(shift):
    for side, mesh in (("left", LEFT), ("right", RIGHT)):
        assert list(hemispheres(Surface(mesh.points + shift, mesh.triangles))) == [side]


def test_other_shapes_have_no_side():
    ball = icosphere(2)
    assert hemispheres(Surface(ball.points * [35, 85, 60] - 40, ball.triangles)) == {}


@pytest.mark.parametrize(("middle", "sides"), [(3, {"left": 1, "right": 0}), (-20, {}), (128, {})])
def test_a_pair_has_sides_only_about_the_origin(middle, sides):
    ball = icosphere(1)
    points = np.vstack([9 * ball.points + [middle + x, 0, 0] for x in (12, -12)])
    found = hemispheres(Surface(points, np.vstack([ball.triangles, ball.triangles + 42])))
    assert {side: int(vertices[-1]) for side, vertices in found.items()} == sides


def test_each_side_of_a_whole_cortex_is_seen_from_outside_and_from_the_midline():
    triangles = np.vstack([RIGHT.triangles, LEFT.triangles + RIGHT.vertex_count])
    both = Surface(np.vstack([RIGHT.points, LEFT.points]), triangles)
    seen = {}
    for name, (mesh, vertices, axes) in sights_of(SurfacePicture("", both)).items():
        seen[name] = np.median(both.points[vertices[look_at(mesh, *axes, 0.3).vertices], 0])
    assert list(seen) == ["left, lateral", "left, medial", "right, medial", "right, lateral"]
    assert list(seen.values()) == pytest.approx([-48, -8, 8, 48], abs=8)
