import numpy as np
import pytest
from scipy import ndimage

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh.genus import is_sphere
from neuroharmonics.mesh.voxels_contour import euler_number
from neuroharmonics.mesh.voxels_simple import flip_simple_voxels
from neuroharmonics.sphere.mapping import label_surface

K, J, I = np.indices((32, 32, 32)) - 15
MATRIX = np.array([[-0.5, 0, 0, 30], [0, 1, 0, -20], [0, 0, 2, 5], [0, 0, 0, 1.0]])

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")


def ball(radius):
    return radius**2 >= I**2 + J**2 + K**2


def world(i, j, k):
    return (MATRIX @ [i + 15, j + 15, k + 15, 1])[:3]


def extract(inside, **options):
    return label_surface(Volume(inside, MATRIX), **options)


@pytest.mark.parametrize("first_axis", [-0.5, 0.5])
def test_a_ball_keeps_its_place_volume_and_outside_on_a_grid_of_either_hand(first_axis):
    matrix = MATRIX.copy()
    matrix[0, 0] = first_axis
    with collect_notices() as notices:
        result = label_surface(Volume(ball(10), matrix))
    assert not notices
    assert not result.changes
    assert result.surface.signed_volume == pytest.approx(ball(10).sum(), rel=0.01)
    assert result.surface.points.mean(axis=0) == pytest.approx(
        matrix[:3] @ [15, 15, 15, 1], abs=0.02
    )


def test_the_voxels_steps_do_not_inflate_the_area():
    surface = label_surface(Volume(ball(12), np.eye(4))).surface
    assert surface.area == pytest.approx(4 * np.pi * 12**2, rel=0.02)


def test_a_loose_piece_a_cavity_and_a_tunnel_are_mended_and_placed():
    inside = ball(10) & ~ball(1) & ~((I == 5) & (J == 0))
    inside[1:3, 1, 1] = True
    with collect_notices() as notices:
        result = extract(inside)
    piece, cavity, handle = result.changes
    assert (piece.kind, piece.voxels) == ("piece removed", 2)
    assert piece.centre == pytest.approx(world(-14, -14, -13.5))
    assert (cavity.kind, cavity.voxels) == ("cavity filled", 7)
    assert cavity.centre == pytest.approx(world(0, 0, 0))
    assert (handle.kind, handle.voxels, result.handles) == ("handle closed", 1, 1)
    assert handle.centre[:2] == pytest.approx(world(5, 0, 0)[:2])
    assert result.before.values.sum() == inside.sum()
    assert result.after.values.sum() == inside.sum() - 2 + 7 + 1
    assert "removing 1 loose piece, filling 1 cavity" in result.account
    assert (result.changed, notices) == (10, [])
    assert is_sphere(result.surface)


def test_a_repair_that_changes_much_of_the_structure_asks_for_a_check():
    with collect_notices() as notices:
        extract(ball(10) & ~ball(5))
    assert "check the segment" in notices[0]


def test_a_thin_bridge_over_a_wide_gap_is_cut_rather_than_the_gap_filled():
    inside = (abs(I) < 12) & (abs(J) < 12) & (abs(K) < 4) & ~((abs(I) < 6) & (J > -4))
    inside |= (abs(I) < 12) & (J == 10) & (K == 0)
    (change,) = extract(inside).changes
    assert (change.kind, change.voxels) == ("handle cut", 1)
    assert change.centre[1:] == pytest.approx(world(0, 10, 0)[1:])


def test_a_thick_ring_is_refused_unless_so_large_a_repair_is_allowed():
    ring = (np.hypot(I, J) - 10) ** 2 + K**2 <= 16
    with pytest.raises(InputError, match=r"1 handle, .* voxels near \(.*raise the largest handle"):
        extract(ring)
    assert is_sphere(extract(ring, largest_handle=200).surface)


def test_voxels_that_touch_along_an_edge_are_one_piece():
    result = extract((I == J) & (K == 0))
    assert not result.changes
    assert is_sphere(result.surface)


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 9), (1, 7, 9), (4, 5, 6)])
def test_a_structure_that_fills_its_image_is_closed_at_the_border(shape):
    surface = extract(np.ones(shape, dtype=bool)).surface
    assert is_sphere(surface)
    assert surface.signed_volume > 0


def test_an_empty_mask_and_a_negative_limit_are_refused():
    with pytest.raises(InputError, match="no voxels"):
        extract(ball(3) & False)
    with pytest.raises(InputError, match="0 voxels or more"):
        extract(ball(3), largest_handle=-1)


def test_noise_is_refused_before_its_handles_are_sought():
    with pytest.raises(InputError, match="as noise does"):
        extract(np.random.default_rng(0).random((40, 40, 40)) < 0.5)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_any_sponge_ends_as_a_sphere_and_every_changed_voxel_is_reported(seed):
    noise = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=(12, 12, 12)), seed % 3 / 2
    )
    result = extract(noise > np.quantile(noise, 0.3 + 0.04 * seed), largest_handle=10_000)
    assert is_sphere(result.surface)
    changed = np.sum(result.before.values != result.after.values)
    assert 0 < changed <= sum(change.voxels for change in result.changes)


@pytest.mark.parametrize("seed", range(4))
def test_flipping_simple_voxels_keeps_pieces_cavities_and_handles(seed):
    random = np.random.default_rng(seed)
    start, goal = (np.pad(random.random((12, 12, 12)) < 0.2 + 0.2 * seed, 1) for _ in range(2))
    end = flip_simple_voxels(start, goal, random.integers(3, size=start.shape), lambda *_: None)

    def topology(inside):
        pieces = ndimage.label(inside, ndimage.generate_binary_structure(3, 2))[1]
        return pieces, ndimage.label(~inside)[1], euler_number(inside)

    assert np.sum(end != start) > 100
    assert topology(end) == topology(start)
