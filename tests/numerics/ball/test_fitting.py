import numpy as np
import pytest

from neuroharmonics.ball import BallFitter
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import Notice
from neuroharmonics.data import sample_path
from neuroharmonics.mesh import icosphere
from support.ball_reference import design_matrix, points_in_ball, residual_fitting, zeros_of
from support.patch_shapes import sample_surface
from support.real_data import civet_surface

UNIT_BALL = np.zeros(3), 1.0


@pytest.fixture(scope="module")
def sheet():
    """A folded sheet in the unit ball, with a map on it."""
    x, y, z = (directions := icosphere(4).points).T
    points = directions * (0.55 + 0.3 * np.sin(9 * x) * np.cos(7 * y + 5 * z))[:, None]
    return points, 3 + np.sin(4 * points[:, 0]) + points[:, 1] * points[:, 2]


def test_a_known_expansion_is_recovered():
    points = points_in_ball(4000)
    truth = np.random.default_rng(3).normal(size=(49, 5))
    values = 7 + design_matrix(points, 6, 5) @ truth.ravel()
    fitter = BallFitter(points, values, degree=6, roots=5, ball=UNIT_BALL)
    expansion = fitter.fit(penalty=0)
    assert expansion.coefficients == pytest.approx(truth, abs=1e-6)
    assert expansion.offset == pytest.approx(7, abs=1e-6)
    assert fitter.held_out_error(penalty=0).relative < 1e-7


@pytest.mark.parametrize(("penalty", "tolerance"), [(1e-3, 2e-3), (1e-7, 1e-5)])
def test_the_penalised_fit_equals_a_dense_solution(sheet, penalty, tolerance):
    points, values = sheet
    design = np.column_stack([np.ones(len(points)), design_matrix(points, 5, 4)])
    energies = [0, *np.concatenate([np.tile(zeros_of(l, 4) ** 2, 2 * l + 1) for l in range(6)])]
    matrix = design.T @ design + len(points) * penalty * np.diag(energies)
    expected = np.linalg.solve(matrix, design.T @ values)
    found = BallFitter(points, values, degree=5, roots=4, ball=UNIT_BALL).fit(penalty=penalty)
    assert [found.offset, *found.coefficients.ravel()] == pytest.approx(expected, abs=tolerance)


def test_the_iterative_fit_equals_the_papers_algorithm_run_densely(sheet):
    points, values = sheet
    expected = np.concatenate(list(residual_fitting(points, values - values.mean(), 6, 4)))
    found = BallFitter(points, values, degree=6, roots=4, ball=UNIT_BALL).fit(method="iterative")
    assert found.coefficients.ravel() == pytest.approx(expected, abs=1e-5)


def test_the_held_out_error_is_that_of_a_fit_that_never_saw_those_points(sheet):
    points, values = sheet
    fitter = BallFitter(points, values, degree=7, roots=6, ball=UNIT_BALL)
    blind = values.copy()
    blind[fitter.held_out] = np.nan
    expansion = BallFitter(points, blind, degree=4, roots=3, ball=UNIT_BALL).fit()
    errors = (expansion.evaluate(points) - values)[fitter.held_out]
    found = fitter.held_out_error(degree=4, roots=3)
    assert found.count == len(points) // 10
    assert found.rms == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-3)
    assert found.relative == pytest.approx(abs(errors).sum() / values[fitter.held_out].sum(), 1e-3)


def test_the_fit_does_not_depend_on_place_size_or_the_values_unit(sheet):
    points, values = sheet
    plain = BallFitter(points, values, degree=5, roots=4).fit().evaluate(points)
    moved = 90 * points + [300, -40, 10]
    scaled = BallFitter(moved, 1e-20 * (values + 100), degree=5, roots=4).fit().evaluate(moved)
    assert 1e20 * scaled - 100 == pytest.approx(plain, abs=1e-3)


@pytest.mark.parametrize("method", ["penalised", "iterative"])
@pytest.mark.parametrize("level", [0, 2.5])
def test_a_constant_map_on_a_single_sphere_stays_constant_everywhere(method, level):
    points = icosphere(2).points
    expansion = BallFitter(points, np.full(162, level), degree=4, roots=4).fit(method=method)
    assert expansion.evaluate(points_in_ball(50)) == pytest.approx(level, abs=1e-5)


def test_a_fit_that_the_points_do_not_determine_says_so(sheet):
    points, values = sheet
    noisy = values[:600] + np.random.default_rng(0).normal(size=600)
    with pytest.warns(Notice, match="barely determine"):
        BallFitter(points[:600], noisy, degree=8, roots=8).fit(penalty=0)


@pytest.mark.slow
def test_on_fsaverage_thickness_the_error_is_at_most_six_tenths_of_the_papers():
    points = np.vstack([sample_surface(f"{side}h_pial").points for side in "lr"])
    values = np.concatenate([np.loadtxt(sample_path(f"{side}h_thickness.txt")) for side in "lr"])
    fitter = BallFitter(points, np.where(values > 0, values, np.nan))
    assert (
        fitter.held_out_error().relative <= 0.6 * fitter.held_out_error(method="iterative").relative
    )


def test_one_persons_thickness_is_predicted_within_two_percent(data):
    surface = civet_surface(data / "civet/surface.obj")
    fitter = BallFitter(surface.points, np.loadtxt(data / "civet/thickness.txt"))
    assert fitter.held_out_error().relative < 0.02


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"degree": -1}, "whole number"),
        ({"roots": 0}, "whole number"),
        ({"degree": 2.5}, "whole number"),
        ({"degree": 10**6}, "limit"),
        ({"values": np.ones(7)}, "a value for each"),
        ({"values": np.full(42, np.nan)}, "Only 0 points"),
        ({"values": np.full(42, np.inf)}, "infinite"),
        ({"points": np.ones((42, 3))}, "one place"),
        ({"ball": (np.zeros(3), 0.5)}, "cannot hold"),
    ],
)
def test_unusable_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        BallFitter(**{"points": icosphere(1).points, "values": np.ones(42), **change})
