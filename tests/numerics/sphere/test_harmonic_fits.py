"""The estimators, missing values, and the choice of degree."""

import ducc0
import numpy as np
import pytest
from scipy import stats
from scipy.spatial import ConvexHull

from neuroharmonics.core.arrays import unit_vectors
from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.core.notices import Notice, collect_notices
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.sphere import ESTIMATORS, Coefficients, HarmonicFitter, select_degree
from support.harmonic_references import (
    TABLE_2005,
    TABLE_2008,
    as_real,
    ducc_analysis,
    hat,
    locations,
    paper_design,
    paper_harmonic,
    sphere_centre,
)
from support.real_data import civet_surface, gifti_surface

pytestmark = pytest.mark.filterwarnings("error::neuroharmonics.core.notices.Notice")

EVEN = icosphere(4)
UNEVEN = Surface(unit_vectors(EVEN.points + np.array([0.1, 0.2, 0.4])), EVEN.triangles)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def smooth_map(sphere, degree):
    truth = Coefficients(noise((degree + 1) ** 2, seed=5))
    return truth, truth.evaluate(sphere.points)


def latitude_longitude_sphere(rings, longitudes):
    theta, phi = np.meshgrid(
        (np.arange(rings) + 0.5) * np.pi / rings, np.arange(longitudes) * 2 * np.pi / longitudes
    )
    points = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    return Surface(points.reshape(-1, 3), ConvexHull(points.reshape(-1, 3)).simplices)


@pytest.fixture(scope="module")
def civet(data):
    return civet_surface(data / "civet/sphere.obj")


@pytest.mark.parametrize("sphere", [EVEN, UNEVEN], ids=["even", "uneven"])
def test_least_squares_equals_a_dense_solution(sphere):
    values = noise(sphere.vertex_count, 60) + np.arange(60) * 100
    values[:, 3] = 7
    expected = np.linalg.lstsq(paper_design(sphere.points, 11), values)[0]
    np.testing.assert_allclose(HarmonicFitter(sphere, 11).fit(values).values, expected, atol=1e-9)


def test_residual_fitting_is_one_pass_of_least_squares_by_degree():
    design, values = paper_design(UNEVEN.points, 8), noise(UNEVEN.vertex_count, 2)
    residual, expected = values.copy(), []
    for l in range(9):
        own = design[:, l * l : (l + 1) ** 2]
        expected.append(np.linalg.lstsq(own, residual)[0])
        residual -= own @ expected[-1]
    fitted = HarmonicFitter(UNEVEN, 8).fit(values, sigma=0.01, estimator="residual")
    np.testing.assert_allclose(fitted.values, np.vstack(expected), atol=1e-9)


def test_quadrature_weighs_each_vertex_by_its_area():
    truth, values = smooth_map(UNEVEN, 4)
    fitted = HarmonicFitter(UNEVEN, 4).fit(values, estimator="quadrature")
    plain = paper_design(UNEVEN.points, 4).T @ (values * UNEVEN.vertex_areas)
    assert np.abs(fitted.values - truth.values).max() < np.abs(plain - truth.values).max() < 0.01


def test_the_fit_equals_ducc0s_on_an_uneven_sphere():
    values = noise(UNEVEN.vertex_count, 3)
    expected = as_real(ducc_analysis(locations(UNEVEN.points), values, 20, 1e-11), 20)
    np.testing.assert_allclose(HarmonicFitter(UNEVEN, 20).fit(values).values, expected, atol=1e-8)


@pytest.mark.slow
def test_the_fit_equals_ducc0s_on_a_real_cortex(data):
    sphere, pial = (gifti_surface(data / f"hcp/{name}.surf.gii") for name in ("sphere", "pial"))
    where = locations(sphere.points - sphere_centre(sphere.points))
    expected = as_real(ducc_analysis(where, pial.points, 78, 1e-10), 78)
    fitter = HarmonicFitter(sphere, 78)
    fitted = fitter.fit(pial.points)
    np.testing.assert_allclose(fitted.values, expected, atol=1e-6, rtol=0)
    errors = fitted.evaluate(fitter.sphere.points) - pial.points
    assert np.sqrt(np.mean(np.sum(errors**2, axis=1))) == pytest.approx(0.68, abs=0.005)


def test_an_expansion_of_degree_200_is_recovered():
    sphere, (m, _) = icosphere(7), np.triu_indices(201)
    truth = noise(len(m)) + 1j * noise(len(m), seed=1) * (m > 0)
    values = ducc0.sht.synthesis_general(
        alm=truth[None], spin=0, lmax=200, loc=locations(sphere.points), epsilon=1e-12
    )
    fitted = HarmonicFitter(sphere, 200).fit(values.T)
    np.testing.assert_allclose(fitted.values, as_real([truth], 200), atol=1e-8)


@pytest.mark.parametrize(("l", "m", "sigma", "_", "error", "found"), TABLE_2008)
def test_the_2008_papers_test_functions_are_recovered(civet, l, m, sigma, _, error, found):
    fitter, truth = HarmonicFitter(civet, l), paper_harmonic(l, m, civet.points)
    for estimator in ESTIMATORS if l < 50 else ESTIMATORS[:1]:
        fitted = fitter.fit(np.exp(l * (l + 1) * sigma) * truth, sigma=sigma, estimator=estimator)
        own_error = np.abs(fitted.evaluate(civet.points) - truth).mean()
        assert own_error <= error
        if estimator == "residual":  # the paper's own method, so its own errors
            assert own_error == pytest.approx(error, rel=0.02)
        if estimator == "least-squares":
            assert abs(fitted.weighted_values[l * l + l + m] - 1) <= 1 - found


def test_the_2005_reports_test_functions_are_recovered(civet):
    fitter = HarmonicFitter(civet, 20)
    for l, m, integral, error in TABLE_2005:
        truth = paper_harmonic(l, m, fitter.sphere.points)
        fitted = fitter.fit(np.exp(l * (l + 1) * 0.01) * truth, sigma=0.01)
        errors = fitted.evaluate(fitter.sphere.points) - truth
        # Three of the report's means are below rounding, where they depend on the order of a sum.
        assert abs(errors.mean()) <= max(abs(error), np.finfo(float).eps)
        assert np.abs(errors).max() < 1e-8
        assert abs(fitted.weighted_values[l * l + l + m] - 1) <= abs(integral - 1)


@pytest.mark.parametrize(("degree", "sigma"), [(row[0], row[2]) for row in TABLE_2008])
def test_the_hat_rings_less_with_weights(degree, sigma):
    sphere = icosphere(6 if degree > 42 else 5)
    plain = HarmonicFitter(sphere, degree).fit(hat(sphere.points))
    overshoots = [
        np.abs(fit.evaluate(sphere.points) - 0.5).max() - 0.5
        for fit in (plain, plain.with_sigma(sigma))
    ]
    assert overshoots[0] > 0.07
    assert overshoots[1] < 0.6 * overshoots[0]


def test_missing_values_are_left_out_map_by_map():
    values = noise(EVEN.vertex_count, 3) + 50
    values[::7, 0], values[1::5, 2] = np.nan, np.nan
    fitted, design = HarmonicFitter(EVEN, 9).fit(values), paper_design(EVEN.points, 9)
    for column, known in enumerate(~np.isnan(values.T)):
        expected = np.linalg.lstsq(design[known], values[known, column])[0]
        np.testing.assert_allclose(fitted.values[:, column], expected, atol=1e-8)


def test_a_smooth_map_is_recovered_across_a_hole():
    truth, values = smooth_map(EVEN, 6)
    values[EVEN.points[:, 0] > 0.85] = np.nan
    np.testing.assert_allclose(HarmonicFitter(EVEN, 6).fit(values).values, truth.values, atol=1e-6)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_wide_gap_neither_pulls_towards_zero_nor_blows_up(estimator):
    values = 100 + EVEN.points[:, 2] + 0.1 * noise(EVEN.vertex_count)
    gap = EVEN.points[:, 0] > 0.7
    values[gap] = np.nan
    with collect_notices() as notices:
        fitted = HarmonicFitter(EVEN, 24).fit(values, sigma=0.005, estimator=estimator)
    errors = np.abs(fitted.evaluate(EVEN.points) - 100 - EVEN.points[:, 2])
    assert errors[~gap].max() < 0.2
    assert errors.max() < 1
    assert len(notices) == (estimator != "residual")


@pytest.mark.parametrize(
    ("sphere", "degree", "message"),
    [
        (icosphere(2), 12, "169 coefficients, and there are 162 vertices"),
        (UNEVEN, 40, "too far apart.*about 20 are safe"),
        (latitude_longitude_sphere(60, 24), 14, "too far apart"),
    ],
)
def test_a_degree_that_the_vertices_do_not_support_is_refused(sphere, degree, message):
    with pytest.raises(InputError, match=f"Degree {degree} is more than .* support.*{message}"):
        HarmonicFitter(sphere, degree).fit(sphere.points)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.zeros(10), {}, "2,562 vertices"),
        (np.full(2562, np.nan), {}, "Every value of map 1 is missing"),
        (np.r_[1, np.inf, np.zeros(2560)], {}, "infinite at vertices 1"),
        (np.r_[np.ones(5), np.full(2557, np.nan)], {}, "5 vertices with a value"),
        (np.zeros(2562), {"sigma": np.nan}, "sigma"),
        (np.zeros(2562), {"estimator": "best"}, "least-squares, residual, quadrature"),
    ],
)
def test_bad_values_and_settings_are_named(values, options, message):
    with pytest.raises(InputError, match=message):
        HarmonicFitter(EVEN, 3).fit(values, **options)


def test_a_fit_of_many_maps_can_be_cancelled_while_solving():
    def cancel(fraction, message):
        if message.startswith("Solving"):
            raise Cancelled

    with pytest.raises(Cancelled):
        HarmonicFitter(EVEN, 10).fit(noise(EVEN.vertex_count, 20), progress=cancel)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.slow
def test_the_f_tests_curve_is_that_of_separate_weighted_fits(estimator):
    values = np.column_stack([smooth_map(UNEVEN, 17)[1]] * 2) + noise(UNEVEN.vertex_count, 2)
    selection = select_degree(UNEVEN, values, sigma=0.01, estimator=estimator)
    squares = []
    for degree in range(len(selection.rms)):
        fitted = HarmonicFitter(UNEVEN, degree).fit(values, sigma=0.01, estimator=estimator)
        squares.append(np.sum((fitted.evaluate(UNEVEN.points) - values) ** 2))
    np.testing.assert_allclose(selection.rms**2 * len(values), squares, rtol=1e-8)
    k = np.arange(1, len(squares))
    added, left = 2 * (2 * k + 1), 2 * (len(values) - (k + 1) ** 2)
    p = stats.f.sf(-np.diff(squares) / added / (squares[1:] / left), added, left)
    np.testing.assert_allclose(selection.p[1:], p, atol=1e-6)
    assert selection.degree == np.argmax(p > 0.05) > 10


def test_the_f_test_finds_the_true_degree_under_noise_and_gaps():
    values = smooth_map(EVEN, 7)[1] + 0.3 * noise(EVEN.vertex_count)
    assert select_degree(EVEN, values).degree == 7
    values[EVEN.points[:, 1] > 0.9] = np.nan
    assert select_degree(EVEN, values).degree == 7


def test_the_f_test_stops_at_an_exact_fit_and_passes_over_a_symmetric_shapes_idle_degrees():
    assert select_degree(EVEN, EVEN.points * [3, 2, 1]).degree == 1
    assert select_degree(EVEN, EVEN.points + EVEN.points**5).degree == 5
    assert select_degree(EVEN, np.ones(EVEN.vertex_count)).degree == 0


def test_the_f_test_says_when_it_ran_out_of_degrees():
    with pytest.warns(Notice, match="degree 4, the highest it was allowed"):
        select_degree(EVEN, smooth_map(EVEN, 9)[1], max_degree=4)
    sphere = latitude_longitude_sphere(60, 24)
    with pytest.warns(Notice, match="degree 11, the highest that the vertices support"):
        select_degree(sphere, smooth_map(sphere, 14)[1])


def test_the_f_test_gives_the_papers_degree_for_its_widest_kernel(data, civet):
    cortex = civet_surface(data / "civet/surface.obj", 0)
    assert abs(select_degree(civet, cortex.points, sigma=0.01).degree - 18) <= 1
