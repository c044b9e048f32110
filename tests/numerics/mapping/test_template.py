import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.sphere.mapping import SphereMap, label_surface, map_to_sphere
from support.closed_shapes import (
    bean,
    correspondence_error,
    corresponding_points,
    is_one_to_one,
    random_sphere,
    share_within,
    stacked,
)
from support.real_data import volume

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

REMESHED = bean(random_sphere(900, 3))


@pytest.fixture(scope="module")
def template():
    return map_to_sphere(bean(icosphere(3)))


@pytest.mark.parametrize("turn", [[0.1, 0.2, 0], [0, np.pi, 0], [2.0, -1.0, 1.5]])
def test_a_rotated_and_remeshed_copy_corresponds_and_is_moved_back(template, turn):
    moved = Rotation.from_rotvec(turn).apply(REMESHED.points) + np.array([30, -8, 4])
    with collect_notices() as notices:
        mapped = map_to_sphere(Surface(moved, REMESHED.triangles), template=template)
    assert is_one_to_one(mapped.sphere)
    assert correspondence_error(mapped, template, REMESHED.points) < 0.2
    assert apply_affine(mapped.to_template, moved) == pytest.approx(REMESHED.points, abs=0.2)
    assert ["after a rotation" in each for each in notices] == [True] * (turn[0] != 0.1)


def test_a_larger_and_stretched_subject_corresponds_with_nearly_equal_areas(template):
    subject = Surface(REMESHED.points * [1.3, 1.6, 1.2], REMESHED.triangles)
    mapped = map_to_sphere(subject, template=template)
    assert correspondence_error(mapped, template, REMESHED.points) < 0.5
    assert share_within(1.5, subject, mapped.sphere) > 0.99


def test_mirroring_swaps_left_and_right_and_keeps_the_outside_out(template):
    other_side = Surface(REMESHED.points * [-1, 1, 1], REMESHED.triangles[:, ::-1])
    mapped = map_to_sphere(other_side, template=template, mirror=True)
    assert np.array_equal(mapped.surface.points, REMESHED.points)
    assert mapped.surface.signed_volume > 0
    assert is_one_to_one(mapped.sphere)
    assert correspondence_error(mapped, template, REMESHED.points) < 0.2


def test_a_templates_own_sphere_is_followed_at_any_radius_and_winding():
    ball = icosphere(3)
    sphere = Surface(
        100 * Rotation.from_rotvec([1, 2, 0]).apply(ball.points), ball.triangles[:, ::-1]
    )
    mapped = map_to_sphere(REMESHED, template=SphereMap(bean(ball), sphere))
    unit = SphereMap(bean(ball), Surface(sphere.points / 100, ball.triangles))
    assert correspondence_error(mapped, unit, REMESHED.points) < 1


def test_a_symmetric_shape_keeps_its_pose():
    first, second = (
        Surface(m.points * [4, 7, 12], m.triangles) for m in (icosphere(3), random_sphere(900, 0))
    )
    template = map_to_sphere(first)
    assert (
        correspondence_error(map_to_sphere(second, template=template), template, second.points)
        < 0.3
    )


def test_a_shape_with_no_orientation_is_flagged():
    rod, other = (
        Surface(m.points * [4, 4, 12], m.triangles) for m in (icosphere(3), random_sphere(900, 0))
    )
    with collect_notices() as notices:
        map_to_sphere(
            Surface(other.points[:, [2, 0, 1]], other.triangles), template=map_to_sphere(rod)
        )
    assert "another orientation" in notices[0]


def test_even_a_tetrahedron_can_follow_a_template(template):
    assert is_one_to_one(map_to_sphere(stacked(4), template=template).sphere)


def test_points_at_agrees_with_casting_rays(template):
    directions = random_sphere(200, 0).points
    expected = corresponding_points(directions, template.sphere, template.surface)
    assert template.points_at(5 * directions) == pytest.approx(expected, abs=0.03)


def test_another_meshs_sphere_is_refused(template):
    with pytest.raises(InputError, match="template's sphere belongs to another mesh"):
        map_to_sphere(REMESHED, template=SphereMap(template.surface, icosphere(2)))


def test_a_sphere_that_mirrors_its_surface_is_refused(template):
    mirrored = Surface(template.sphere.points * [-1, 1, 1], template.sphere.triangles)
    with pytest.raises(InputError, match="mirror image"):
        map_to_sphere(REMESHED, template=SphereMap(template.surface, mirrored))


@pytest.mark.slow
def test_a_hippocampus_on_a_coarser_rotated_grid_corresponds_within_half_a_millimetre(data):
    atlas = volume(data / "atlas" / "bigbrain.nii.gz")
    fine = label_surface(Volume(atlas.values == 17, atlas.ijk_to_ras))
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_rotvec([1.0, 2.0, -0.5]).as_matrix()
    matrix = turn @ fine.after.ijk_to_ras @ np.diag([2, 2, 2, 1])
    copy = label_surface(Volume(fine.after.values[::2, ::2, ::2], matrix)).surface
    template = map_to_sphere(fine.surface)
    mapped = map_to_sphere(copy, template=template)
    assert correspondence_error(mapped, template, apply_affine(turn.T, copy.points)) < 0.5
