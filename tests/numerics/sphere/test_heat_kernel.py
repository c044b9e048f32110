import numpy as np
import pytest
from scipy import integrate

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import Notice
from neuroharmonics.mesh import icosphere
from neuroharmonics.sphere import HeatKernelSmoother, heat_kernel, kernel_fwhm, sigma_for_fwhm
from support.harmonic_references import TABLE_2008, paper_harmonic

SPHERE = icosphere(3)


@pytest.mark.parametrize(("degree", "sigma", "fwhm"), [(r[0], r[2], r[3]) for r in TABLE_2008])
def test_the_fwhm_is_table_ones(degree, sigma, fwhm):
    assert kernel_fwhm(sigma, degree) == pytest.approx(fwhm, rel=0.01)


@pytest.mark.parametrize("sigma", [1e-9, 1e-6, 0.99e-4, 1.01e-4, 1e-3])
def test_a_narrow_whole_kernel_is_the_planes(sigma):
    assert kernel_fwhm(sigma) == pytest.approx(4 * np.sqrt(sigma * np.log(2)), rel=sigma / 5 + 1e-9)


def test_the_short_time_form_joins_the_series():
    angles = np.linspace(0, 0.05, 20)
    below, above = heat_kernel(angles, np.nextafter(1e-4, 0)), heat_kernel(angles, 1e-4)
    np.testing.assert_allclose(below, above, rtol=1e-7)


@pytest.mark.parametrize(("sigma", "degree"), [(0, 10), (0.01, 5), (0.01, None), (2, None)])
def test_the_kernel_integrates_to_one(sigma, degree):
    angles = np.linspace(0, np.pi, 2001)
    rings = 2 * np.pi * np.sin(angles) * heat_kernel(angles, sigma, degree)
    assert integrate.simpson(rings, x=angles) == pytest.approx(1)


@pytest.mark.parametrize("degree", [None, 3, 42, 256])
@pytest.mark.parametrize("sigma", [2e-5, 0.001, 0.3])
def test_sigma_comes_back_from_its_fwhm(sigma, degree):
    assert sigma_for_fwhm(kernel_fwhm(sigma, degree), degree) == pytest.approx(sigma, rel=1e-6)


def test_a_kernel_that_never_falls_to_half_spans_the_sphere():
    assert kernel_fwhm(5) == kernel_fwhm(0.01, 0) == 2 * np.pi


def test_a_fwhm_narrower_than_the_degree_allows_is_refused():
    with pytest.raises(InputError, match=r"At degree 18 the kernel is at least 0\.23"):
        sigma_for_fwhm(0.1, 18)


def test_smoothing_shrinks_each_harmonic_by_its_weight():
    waves = np.column_stack([paper_harmonic(l, -2, SPHERE.points) for l in (2, 5, 9)])
    smoother = HeatKernelSmoother(SPHERE, 0.05)
    assert smoother.estimator == "least-squares"
    expected = waves * np.exp(-0.05 * np.array([6, 30, 90]))
    np.testing.assert_allclose(smoother.smooth(waves), expected, atol=1e-9)


def test_a_kernel_too_narrow_for_least_squares_is_summed_over_the_known_vertices():
    values = np.random.default_rng(0).normal(5, 1, (SPHERE.vertex_count, 2))
    values[SPHERE.points[:, 2] > 0.5, 1] = np.nan
    angles = np.arccos(np.clip(SPHERE.points @ SPHERE.points.T, -1, 1))
    kernel = heat_kernel(angles, 0.005) * SPHERE.vertex_areas
    with np.errstate(all="ignore"):
        expected = kernel @ np.nan_to_num(values) / (kernel @ ~np.isnan(values))
    smoother = HeatKernelSmoother(SPHERE, 0.005)
    assert smoother.estimator == "quadrature"
    np.testing.assert_allclose(smoother.smooth(values), expected + 0 * values, atol=1e-3)


@pytest.mark.parametrize("sigma", [0.005, 0.05])
def test_missing_values_neither_spread_nor_count_as_zero(sigma):
    values = np.where(SPHERE.points[:, 0] > 0.3, np.nan, 2.5)
    np.testing.assert_allclose(HeatKernelSmoother(SPHERE, sigma).smooth(values), values, atol=1e-12)


def test_a_kernel_past_the_highest_degree_is_widened_with_a_notice():
    with pytest.warns(Notice, match="needs more than degree 256"):
        assert HeatKernelSmoother(SPHERE, 1e-5).fwhm == pytest.approx(kernel_fwhm(1e-5, 256))
