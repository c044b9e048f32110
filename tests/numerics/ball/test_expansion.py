import numpy as np
import pytest

from neuroharmonics.ball import BallExpansion
from neuroharmonics.ball.basis import bessel_zeros
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Grid
from support.ball_reference import design_matrix, points_in_ball, zeros_of

ORIGIN = np.zeros(3)


def test_the_bessel_zeros_are_those_found_by_bracketing():
    zeros = bessel_zeros(48, 48)
    assert zeros[0] == pytest.approx(np.pi * np.arange(1, 49))
    assert zeros[1, 0] == pytest.approx(4.493409457909064, abs=1e-12)
    assert zeros[12, :6] == pytest.approx(zeros_of(12, 6), abs=1e-11)
    assert (zeros[:-1] < zeros[1:]).all()
    assert (zeros[1:, :-1] < zeros[:-1, 1:]).all()


def test_the_basis_is_orthonormal():
    (r, r_weights), (z, z_weights) = map(np.polynomial.legendre.leggauss, (32, 4))
    r, phi = (r + 1) / 2, np.arange(7) * 2 * np.pi / 7
    weights = np.einsum("a,b,c->abc", r_weights * r**2 / 2, z_weights, np.full(7, 2 * np.pi / 7))
    r, z, phi = np.meshgrid(r, z, phi, indexing="ij")
    across = r * np.sqrt(1 - z**2)
    points = np.stack([across * np.cos(phi), across * np.sin(phi), r * z], axis=-1).reshape(-1, 3)
    basis = np.array(
        [BallExpansion(one.reshape(16, 3), 0, ORIGIN, 1).evaluate(points) for one in np.eye(48)]
    )
    assert (basis * weights.ravel()) @ basis.T == pytest.approx(np.eye(48), abs=1e-8)


def test_values_at_the_papers_size_equal_the_plain_sum_at_the_centre_and_poles_too():
    special = [[0, 0, 0], [0, 0, 0.5], [0, 0, -0.7], [1, 0, 0], [-0.3, 0, 0]]
    points = np.vstack([special, points_in_ball(30)])
    coefficients = np.random.default_rng(1).normal(size=(23**2, 22))
    centre = np.array([5.0, -20.0, 12.0])
    found = BallExpansion(coefficients, 2.5, centre, 80).evaluate(centre + 80 * points)
    assert found == pytest.approx(
        2.5 + design_matrix(points, 22, 22) @ coefficients.ravel(), abs=1e-6
    )
    assert found[3] == pytest.approx(2.5, abs=1e-6)


def test_each_function_is_an_eigenfunction_of_the_laplacian():
    coefficients = np.zeros((16, 2))
    coefficients[3**2 + 3 - 2, 1] = 1
    function, step = BallExpansion(coefficients, 0, ORIGIN, 1).evaluate, 1e-3
    points = 0.9 * points_in_ball(50)
    around = sum(function(points + step * offset) for offset in np.vstack([np.eye(3), -np.eye(3)]))
    laplacian = (around - 6 * function(points)) / step**2
    assert laplacian == pytest.approx(-(zeros_of(3, 2)[1] ** 2) * function(points), abs=0.05)


def test_an_oblique_mirrored_grid_gets_the_value_at_each_voxel_and_nan_outside_the_ball():
    random = np.random.default_rng(2)
    expansion = BallExpansion(random.normal(size=(9, 3)), 1, np.array([4.0, 0, -3]), 10)
    matrix = np.array([[-2, 0.3, 0, 12], [0.2, 0, 3, -9], [0, 2.5, 0.1, -12], [0, 0, 0, 1.0]])
    grid, where = Grid((7, 8, 9), matrix), random.random((7, 8, 9)) < 0.8
    values = expansion.resample(grid, where).values
    for k, j, i in random.integers(0, 7, (20, 3)):
        point = (matrix @ [i, j, k, 1])[:3]
        inside = where[k, j, i] and np.linalg.norm(point - expansion.centre) < 10
        expected = expansion.evaluate(point[None])[0] if inside else np.nan
        assert values[k, j, i] == pytest.approx(expected, abs=1e-5, nan_ok=True)


def test_coefficients_of_no_whole_degree_are_refused():
    with pytest.raises(InputError, match="shape"):
        BallExpansion(np.zeros((5, 2)), 0, ORIGIN, 1)
