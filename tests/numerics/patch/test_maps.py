import numpy as np
import pytest

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import Notice, collect_notices
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.mesh import Surface
from neuroharmonics.patch import curvature, cut_region, sample_volume, thickness
from support.patch_shapes import reversed_winding, sample_surface, sphere, torus, valley

either_winding = pytest.mark.parametrize("wound", [lambda surface: surface, reversed_winding])


@either_winding
def test_a_spheres_curvature_is_exact(wound):
    found = curvature(wound(sphere(20)))
    assert found.mean == pytest.approx(1 / 20, rel=1e-6)
    assert found.gaussian == pytest.approx(1 / 400, rel=1e-6)


@either_winding
@pytest.mark.parametrize(("jitter", "share"), [(0, 0.02), (0.3, 0.05)])
def test_a_torus_has_its_closed_form_curvature(wound, jitter, share):
    surface, mean, gaussian = torus(10, 4, jitter=jitter)
    found = curvature(wound(surface))
    assert found.mean == pytest.approx(mean, abs=share * mean.max())
    assert found.gaussian == pytest.approx(gaussian, abs=share * np.abs(gaussian).max())


def test_mixed_winding_loose_triangles_and_a_stray_vertex_change_nothing():
    ball = sphere(5, 2)
    corners = ball.points[ball.triangles]
    corners[::2] = corners[::2, ::-1]
    soup = Surface(
        [*corners.reshape(-1, 3), [9, 9, 9]], np.arange(corners.size // 3).reshape(-1, 3)
    )
    with pytest.warns(Notice, match="coincide"):
        mean = curvature(soup).mean
    assert mean[:-1] == pytest.approx(0.2, rel=1e-5)
    assert np.isnan(mean[-1])


@either_winding
@pytest.mark.parametrize(("lowest", "is_a_guess"), [(-8, False), (5, True)])
def test_an_open_cap_is_convex(wound, lowest, is_a_guess):
    ball = sphere(10)
    cap = cut_region(ball, ball.points[:, 2] > lowest).surface
    with collect_notices() as notices:
        assert curvature(wound(cap)).mean == pytest.approx(0.1, rel=1e-4)
    assert bool(notices) == is_a_guess


@either_winding
def test_a_lobe_of_cortex_has_the_sign_of_the_whole_hemisphere(wound):
    whole = sample_surface("lh_white")
    lobe = cut_region(whole, whole.points[:, 1] > 10)
    with pytest.warns(Notice, match="convex side"):
        mean = curvature(wound(lobe.surface)).mean
    assert np.corrcoef(mean, curvature(whole).mean[lobe.vertices])[0, 1] > 0.95


def test_an_open_sulcus_follows_its_winding_unless_told_or_reminded():
    surface = valley()
    floor = surface.points[:, 2].argmin()
    with pytest.warns(Notice, match="front of its triangles"):
        mean = curvature(surface).mean
    assert mean[floor] < -0.1
    turned = reversed_winding(surface)
    with collect_notices() as notices:
        assert curvature(turned, outside="back").mean == pytest.approx(mean, abs=1e-8)
        assert curvature(turned, earlier=mean).mean == pytest.approx(mean, abs=1e-8)
    assert not notices


@either_winding
def test_a_left_and_a_right_piece_with_the_same_triangles_get_the_same_curvature(wound):
    ball = sphere(10)
    for left in wound(ball), wound(reversed_winding(valley())):
        points = np.vstack([left.points - [100, 0, 0], left.points * [-1, 1, 1] + [100, 0, 0]])
        both = Surface(points, np.vstack([left.triangles, left.triangles + left.vertex_count]))
        with collect_notices():
            one, other = curvature(both).mean.reshape(2, -1)
        assert one == pytest.approx(other, abs=1e-8)
        assert one[np.abs(one).argmax()] > 0


def test_thickness_between_concentric_spheres_needs_no_common_mesh():
    assert thickness(sphere(30), sphere(32.5, 4)) == pytest.approx(2.5, abs=0.06)
    assert thickness(sphere(30), sphere(32.5), method="linked") == pytest.approx(2.5)
    with pytest.raises(InputError, match="same triangles"):
        thickness(sphere(30), sphere(32.5, 2), method="linked")


def test_surfaces_of_different_hemispheres_are_remarked_on():
    ball = sphere(30, 2)
    with pytest.warns(Notice, match="no cortex"):
        thickness(ball, Surface(ball.points + np.array([70, 0, 0]), ball.triangles))


@pytest.fixture
def ramp():
    """R + 2A − 3S + 0.25, on a grid whose axes are swapped and mirrored."""
    matrix = np.array([[0, -2, 0, 20], [0, 0, 2, -20], [-2, 0, 0, 20], [0, 0, 0, 1.0]])
    points = Grid((21, 21, 21), matrix).to_ras(np.moveaxis(np.indices((21, 21, 21)), 0, -1))
    return Volume(points @ [1, 2, -3] + 0.25, matrix)


def test_a_volume_is_read_at_the_vertices_or_through_the_ribbon(ramp):
    white, pial = sphere(10, 2), sphere(14, 2)
    slope = white.points @ [1, 2, -3]
    assert sample_volume(ramp, white) == pytest.approx(slope + 0.25)
    assert sample_volume(ramp, white, pial=pial) == pytest.approx(1.2 * slope + 0.25)
    assert np.isin(sample_volume(ramp, white, interpolation="nearest"), ramp.values).all()


def test_missing_voxels_do_not_spread_and_the_outside_is_missing(ramp):
    values = np.full(ramp.values.shape, 4.0)
    values[:, :10] = np.nan
    ball = sphere(10, 3)
    found = sample_volume(Volume(values, ramp.ijk_to_ras), ball)
    assert found[ball.points[:, 0] < 0.99] == pytest.approx(4)
    assert np.isnan(found[ball.points[:, 0] > 1.01]).all()
    with pytest.warns(Notice, match="outside the volume"):
        assert np.isnan(sample_volume(ramp, sphere(25, 2))[0])
    with pytest.raises(InputError, match="wholly outside"):
        sample_volume(ramp, sphere(99, 1))
