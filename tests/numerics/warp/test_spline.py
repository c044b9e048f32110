import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RBFInterpolator

from neuroharmonics.core.errors import InputError
from neuroharmonics.data import sample_path
from neuroharmonics.warp import fit_linear, fit_spline
from neuroharmonics.warp.basis import Basis
from neuroharmonics.warp.linear import LINEAR_KINDS, left_out_residuals
from neuroharmonics.warp.system import System
from support import real_data

PAPER_X, PAPER_Y = [0, 0.9, 2.5, 3, 5], [0, 1, 1, 2, 1]


@pytest.fixture
def rng():
    return np.random.default_rng(4)


@pytest.mark.parametrize(
    ("dimension", "order", "kernel"),
    [
        (1, 1, "linear"),
        (1, 2, "cubic"),
        (1, 3, "quintic"),
        (2, 2, "thin_plate_spline"),
        (3, 2, "linear"),
        (3, 3, "cubic"),
        (4, 3, "thin_plate_spline"),
        (5, 3, "linear"),
    ],
)
@pytest.mark.parametrize("smoothing", [0, 1e-6, 0.5])
def test_the_spline_is_scipys(rng, dimension, order, kernel, smoothing):
    count = 8 if dimension == 1 else 40
    points, values = rng.uniform(-3, 3, (count, dimension)), rng.normal(size=(count, 2))
    sigma, others = rng.uniform(0.5, 2, count), rng.uniform(-3, 3, (50, dimension))
    ours = fit_spline(points, values, order=order, smoothing=smoothing, uncertainty=sigma)
    scipys = RBFInterpolator(
        points, values, kernel=kernel, degree=order - 1, smoothing=smoothing * sigma**2
    )
    np.testing.assert_allclose(ours(others), scipys(others), atol=1e-6, rtol=1e-7)


def test_each_component_may_have_its_own_uncertainty(rng):
    points, values, sigma = rng.random((20, 3)), rng.random((20, 2)), rng.uniform(1, 3, (20, 2))
    both = fit_spline(points, values, smoothing=0.1, uncertainty=sigma)
    second = fit_spline(points, values[:, 1], smoothing=0.1, uncertainty=sigma[:, 1])
    np.testing.assert_allclose(both(points)[:, 1], second(points), atol=1e-12)


def test_the_papers_curve_is_the_natural_cubic_spline():
    curve = fit_spline(PAPER_X, PAPER_Y, smoothing=1e-6)
    natural, x = CubicSpline(PAPER_X, PAPER_Y, bc_type="natural"), np.linspace(0, 5, 2001)
    np.testing.assert_allclose(curve(x), natural(x), atol=1e-5)
    assert curve.bending_energy == pytest.approx(np.trapezoid(natural(x, 2) ** 2, x), rel=1e-4)


def test_the_papers_image_comes_back_from_14_percent_of_its_pixels(rng):
    image = real_data.volume(sample_path("patient_t1.nii.gz")).values[80, 44:172, 26:154] * 1.0
    pixels = np.moveaxis(np.indices(image.shape), 0, -1)
    known = np.unravel_index(rng.choice(image.size, round(0.14 * image.size), False), image.shape)
    rebuilt = fit_spline(pixels[known], image[known], smoothing=1e-6)(pixels)
    np.testing.assert_allclose(rebuilt[known], image[known], atol=1e-3)
    assert np.corrcoef(rebuilt.ravel(), image.ravel())[0, 1] > 0.85


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_bending_energy_is_the_integral_of_squared_second_derivatives(rng, dimension):
    """By Parseval, it is ∫ |Σ wᵢ exp(ik·xᵢ)|² / k⁴ dk times a constant, which no cusp spoils."""
    from scipy.special import j0

    points = rng.random((8, dimension))
    spline = fit_spline(points, rng.random(8), smoothing=0)
    k = np.geomspace(1e-2, 2e4, 8000)
    kr = k[:, None, None] * np.linalg.norm(points[:, None] - points, axis=-1)
    power = (j0(kr) if dimension == 2 else np.sinc(kr / np.pi)) @ spline.weights @ spline.weights
    shells = 2 * np.pi * k if dimension == 2 else 4 * np.pi * k**2
    integral = (8 * np.pi) ** 2 / (2 * np.pi) ** dimension * np.trapezoid(power * shells / k**4, k)
    assert spline.bending_energy == pytest.approx(integral, rel=0.01)


@pytest.mark.parametrize(("dimension", "order"), [(1, 2), (2, 2), (2, 3), (3, 2), (4, 3)])
def test_the_jacobian_is_the_slope(rng, dimension, order):
    spline = fit_spline(
        rng.random((25, dimension)), rng.random((25, 2)), order=order, smoothing=0.01
    )
    x = rng.random((10, dimension))
    slopes = [(spline(x + step) - spline(x - step)) / 2e-6 for step in 1e-6 * np.eye(dimension)]
    np.testing.assert_allclose(spline.jacobian(x), np.stack(slopes, -1), atol=1e-5)


def test_cross_validation_finds_the_least_leave_one_out_error(rng):
    points = rng.uniform(0, 6, (30, 2))
    values = np.sin(points[:, 0]) + rng.normal(0, 0.3, 30)

    def error(smoothing):
        fits = (
            fit_spline(np.delete(points, i, 0), np.delete(values, i), smoothing=smoothing)
            for i in range(30)
        )
        return sum((fit(x) - y) ** 2 for fit, x, y in zip(fits, points, values, strict=True))

    best = fit_spline(points, values).smoothing
    assert error(best) < min(error(best / 1.5), error(best * 1.5), error(0), error(1e4))


def test_the_kriging_variance_at_a_left_out_point_is_its_leave_one_out_variance(rng):
    points, noise = rng.uniform(0, 50, (15, 3)), rng.uniform(1, 9, 15)
    without = System(Basis(points[1:], 2), noise[1:]).variance(points[:1])[0]
    assert without + noise[0] == pytest.approx(1 / System(Basis(points, 2), noise).precision[0])


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_inverse_undoes_the_spline(rng, dimension):
    points = (
        np.linspace(0, 100, 9)[:, None] if dimension == 1 else rng.uniform(0, 100, (30, dimension))
    )
    spline = fit_spline(points, 200 - 1.2 * points + 4 * np.sin(points / 20), smoothing=0)
    x = np.vstack([rng.uniform(-50, 150, (200, dimension)), points])
    inverse = spline.invert(spline(x))
    assert inverse.converged.all()
    np.testing.assert_allclose(inverse.points, x, atol=1e-5)


def test_the_inverse_says_where_it_failed():
    valley = fit_spline([-2, -1, 0, 1, 2], [4, 1, 0, 1, 4], smoothing=0)
    inverse = valley.invert([1.0, -3.0, np.nan])
    assert inverse.converged.tolist() == [True, False, False]
    assert inverse.residual[1] == pytest.approx(3, abs=0.01)


def test_repeated_points_that_agree_are_one():
    spline = fit_spline([0, 1, 1, 2], [0, 5, 5, 1], smoothing=0)
    np.testing.assert_allclose(spline([0, 1, 2]), [0, 5, 1], atol=1e-10)


@pytest.mark.parametrize(
    ("points", "values", "options", "message"),
    [
        ([0, 1, 1, 2], [0, 1, 2, 3], {"smoothing": 0}, "1 and 2 coincide"),
        ([0, 1, np.nan], [0, 1, 2], {}, "Points 2 are not finite"),
        ([[0, 0], [1, 1], [2, 2], [3, 3]], [0, 1, 2, 3], {}, "one line"),
        ([[0, 0], [1, 1]], [0, 1], {}, "at least 3 points"),
        (np.eye(4), np.ones(4), {"order": 2}, "at least 3"),
        ([0, 1, 2], [0, 1], {}, "3 points but 2 values"),
        ([0, 1, 2], [0, 1, 2], {"smoothing": -1}, "smoothing"),
        ([0, 1, 2], [0, 1, 2], {"smoothing": np.nan}, "smoothing"),
        ([0, 1, 2], [0, 1, 2], {"uncertainty": [1, 0, 1]}, "uncertainty of points 1"),
        (np.arange(10_001), np.arange(10_001), {}, "limit"),
    ],
)
def test_unusable_input_is_refused(points, values, options, message):
    with pytest.raises(InputError, match=message):
        fit_spline(points, values, **options)


@pytest.mark.parametrize("kind", LINEAR_KINDS)
def test_linear_fits_recover_their_kind_and_leave_out_exactly(rng, kind):
    turn = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])
    linear = {"rigid": turn, "similarity": 1.3 * turn, "affine": turn * [1, 2, 3]}[kind]
    source = rng.normal(0, 30, (12, 3))
    target = source @ linear.T + [5, 6, 7]
    np.testing.assert_allclose(
        fit_linear(source, target, kind=kind)[:3], np.c_[linear, [5, 6, 7]], atol=1e-9
    )
    target += rng.normal(size=target.shape)
    without = fit_linear(source[1:], target[1:], kind=kind)
    expected = target[0] - without[:3] @ [*source[0], 1]
    np.testing.assert_allclose(left_out_residuals(source, target, kind)[0], expected, atol=1e-9)


def test_a_rigid_fit_never_mirrors(rng):
    source = rng.normal(size=(10, 3))
    assert np.linalg.det(fit_linear(source, source * [-1, 1, 1], kind="rigid")) == pytest.approx(1)
