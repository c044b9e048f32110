import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.warp import displacement_field, fit_spline, jacobian_map, warp_volume
from neuroharmonics.warp.folding import coarser, least_jacobian_at_centres

TURN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
AXES = {
    "upright": np.eye(3) * 1.5,
    "oblique and anisotropic": TURN * [0.8, 1.2, 4],
    "left-handed": TURN * [-2, 2, 2],
    "sheared": np.array([[1.5, 0.3, 0], [0, 1.5, 1.0], [0, 0, 2]]),
}


def centred_grid(shape, axes):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = axes, -axes @ (np.array(shape[::-1]) - 1) / 2
    return Grid(shape, matrix)


def voxel_points(grid):
    return grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1))


def rough_spline(count, scatter=2.0):
    rng = np.random.default_rng(count)
    points = rng.uniform(-45, 45, (count, 3))
    return fit_spline(points, points + rng.normal(0, scatter, points.shape), smoothing=0)


@pytest.mark.parametrize("axes", AXES)
@pytest.mark.parametrize(("count", "shape"), [(32, (37, 70, 66)), (200, (1, 97, 65))])
def test_the_fast_field_is_within_a_twentieth_of_a_millimetre(axes, count, shape):
    grid, spline = centred_grid(shape, AXES[axes]), rough_spline(count)
    points = voxel_points(grid)
    error = points + displacement_field(spline, grid).values - spline(points)
    assert np.linalg.norm(error, axis=-1).max() < 0.05


def test_nearly_coincident_landmarks_with_huge_weights_keep_that_accuracy():
    points = rough_spline(20).centres.copy()
    values = points.copy()
    points[1], values[1] = points[0] + 1e-4, points[0] + 9
    grid, spline = (
        centred_grid((8, 70, 70), AXES["upright"]),
        fit_spline(points, values, smoothing=0),
    )
    x = voxel_points(grid)
    assert np.abs(x + displacement_field(spline, grid).values - spline(x)).max() < 0.05


@pytest.mark.parametrize("dtype", [np.uint8, np.int32])
def test_labels_come_from_the_nearest_voxel_and_are_zero_outside(dtype):
    source_grid = centred_grid((20, 30, 40), AXES["oblique and anisotropic"])
    labels = np.random.default_rng(0).choice([3, 9, 200], (4, 6, 8)).astype(dtype)
    source = Volume(labels.repeat(5, 0).repeat(5, 1).repeat(5, 2), source_grid.ijk_to_ras)
    grid, spline = centred_grid((40, 41, 42), AXES["left-handed"]), rough_spline(32)
    warped = warp_volume(source, spline, grid).values
    assert warped.dtype == dtype
    assert set(np.unique(warped)) == {0, 3, 9, 200}
    assert np.mean(warped == source.sample(spline(voxel_points(grid)), order=0, outside=0)) > 0.9995


def test_a_scalar_image_is_interpolated():
    source_grid = centred_grid((60, 60, 60), np.eye(3) * 3)
    ramp = Volume(voxel_points(source_grid) @ [1.0, 0.5, -0.2], source_grid.ijk_to_ras)
    grid, spline = centred_grid((20, 20, 40), AXES["sheared"]), rough_spline(32)
    warped = warp_volume(ramp, spline, grid, interpolation="linear").values
    np.testing.assert_allclose(warped, spline(voxel_points(grid)) @ [1.0, 0.5, -0.2], atol=0.05)


def test_the_jacobian_of_an_affine_map_is_its_determinant():
    points = rough_spline(10).centres
    spline = fit_spline(points, points @ AXES["sheared"].T, smoothing=0)
    grid = coarser(centred_grid((100, 100, 100), np.eye(3)), 1000)
    assert grid.shape == (10, 10, 10)
    np.testing.assert_allclose(grid.corners().mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(jacobian_map(spline, grid).values, 4.5, rtol=1e-6)


def test_the_least_jacobian_beside_a_landmark_is_the_least_over_all_directions():
    spline = rough_spline(20, scatter=6)
    around = Rotation.random(3000, 0).apply([1e-5, 0, 0])
    sampled = np.linalg.det(spline.jacobian(spline.centres[:, None] + around)).min(axis=1)
    np.testing.assert_allclose(least_jacobian_at_centres(spline), sampled, atol=0.01)
