import numpy as np
import pytest

from neuroharmonics.ball import band_round
from neuroharmonics.core.volume import Grid
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.closest import SurfaceLocator


@pytest.mark.parametrize("seed", range(6))
def test_the_band_follows_the_triangles_on_any_grid_even_one_that_cuts_the_surface(seed):
    random = np.random.default_rng(seed)
    coarse = icosphere(1)
    surface = Surface(coarse.points * [14, 9, 11], coarse.triangles)
    matrix = np.eye(4)
    matrix[:3, :3] = np.diag(random.choice([-2.5, -1, 0.7, 1.5], 3)) + random.normal(
        0, 0.15, (3, 3)
    )
    matrix[:3, 3] = random.normal(0, 5, 3) - matrix[:3, :3] @ [10, 9, 8]
    grid, width = Grid((16, 18, 20), matrix), random.uniform(1, 4)
    band = band_round(surface, grid, width).ravel()
    distances = (
        SurfaceLocator(surface).closest(grid.to_ras(np.argwhere(np.ones(grid.shape)))).distances
    )
    assert band.any()
    assert band[distances < 0.95 * width].all()
    assert not band[distances > width].any()


def test_the_band_leaves_out_where_the_map_is_missing():
    sphere = icosphere(3)
    grid = Grid.around(sphere.points, 0.1, 0.3)
    band = band_round(sphere, grid, 0.2, known=sphere.points[:, 0] < 0)
    x = grid.to_ras(np.argwhere(band))[:, 0]
    assert x.min() < -1.05
    assert x.max() < 0.2
