import numpy as np
import pytest
from scipy.linalg import eigh

from neuroharmonics.core.errors import InputError
from neuroharmonics.laplace import HeatSmoother, compute_basis
from neuroharmonics.laplace.fem import mass_matrix
from neuroharmonics.mesh import Surface, icosphere
from support.laplace_cases import dense_matrices, half_maximum_width, rectangle

SHEET = rectangle(14, 11, jitter=0.3)
MAPS = np.random.default_rng(0).normal(size=(SHEET.vertex_count, 11))


def exponential(fwhm, consistent_share, modes=None):
    stiffness, inertia = dense_matrices(SHEET)
    inertia = consistent_share * inertia + (1 - consistent_share) * np.diag(inertia.sum(axis=0))
    values, vectors = (part[..., :modes] for part in eigh(stiffness, inertia))
    return vectors * np.exp(-(fwhm**2) / (16 * np.log(2)) * values) @ vectors.T @ inertia


@pytest.mark.parametrize(("fwhm", "spacing"), [(10, 2.5), (5, 1.0), (10, 1.0), (6, 0.5), (20, 1.0)])
def test_an_impulse_on_a_plane_gets_the_fwhm_asked_for(fwhm, spacing):
    plane = rectangle(70, 70, spacing, jitter=0.2)
    centre = plane.vertex_count // 2
    smoothed = HeatSmoother(plane, fwhm).smooth(np.arange(plane.vertex_count) == centre)
    assert half_maximum_width(plane, smoothed, centre) == pytest.approx(fwhm, rel=0.02)


@pytest.mark.parametrize(("fwhm", "share"), [(0.01, 0.5), (5, 0.5), (12, 0), (200, 0), (5000, 0)])
def test_it_is_the_matrix_exponential_at_any_width(fwhm, share):
    smoothed = HeatSmoother(SHEET, fwhm).smooth(MAPS)
    assert np.abs(smoothed - exponential(fwhm, share) @ MAPS).max() < 1e-6


def test_with_modes_it_is_the_exponential_cut_off(notices):
    basis = compute_basis(SHEET, 40)
    smoothed = HeatSmoother(SHEET, 8, basis=basis, modes=30).smooth(MAPS)
    assert np.allclose(smoothed, exponential(8, 1, 30) @ MAPS)
    assert not notices
    HeatSmoother(SHEET, 2, basis=basis).smooth(MAPS)
    assert "too few" in notices[0]


@pytest.mark.parametrize("fwhm", [5, 10])
def test_the_area_weighted_mean_of_real_cortex_is_kept(real_patch, fwhm):
    surface, distances = real_patch
    smoothed = HeatSmoother(surface, fwhm).smooth(distances)
    assert np.std(smoothed) < 0.99 * np.std(distances)
    areas = surface.vertex_areas
    assert areas @ smoothed == pytest.approx(areas @ distances, rel=1e-10)


def test_a_spherical_harmonic_decays_by_its_eigenvalue():
    sphere = icosphere(4)
    harmonic = sphere.points[:, 0] * sphere.points[:, 1]
    smoothed = HeatSmoother(Surface(50 * sphere.points, sphere.triangles), 50).smooth(harmonic)
    assert np.allclose(smoothed, np.exp(-6 / (16 * np.log(2))) * harmonic, atol=1e-3)


def test_weights_and_gaps_give_the_kernels_weighted_average():
    weights = np.random.default_rng(1).uniform(0, 3, len(MAPS))
    values = np.where(np.arange(len(MAPS)) % 3 > 0, MAPS[:, 0], np.nan)
    kernel = exponential(4, 0) * (weights * ~np.isnan(values))
    expected = np.where(np.isnan(values), np.nan, kernel @ MAPS[:, 0] / kernel.sum(axis=1))
    smoothed = HeatSmoother(SHEET, 4).smooth(values, weights=weights)
    assert np.allclose(smoothed, expected, atol=1e-8, equal_nan=True)


def test_a_kernel_too_narrow_for_the_mesh_is_pointed_out(notices):
    HeatSmoother(SHEET, 1.5)
    assert "only nominal" in notices[0]


def test_a_sliver_neither_blows_up_nor_loses_heat():
    points = rectangle(14, 11).points
    points[80] = points[81] - [1e-6, 0, 0]
    surface = Surface(points, SHEET.triangles)
    smoothed = HeatSmoother(surface, 4).smooth(MAPS)
    assert np.abs(smoothed).max() < 1
    totals = mass_matrix(surface).sum(axis=0)
    assert np.allclose(totals @ smoothed, totals @ MAPS, atol=1e-6)


@pytest.mark.parametrize("fwhm", [0, -3, np.nan, np.inf])
def test_a_bad_width_is_refused(fwhm):
    with pytest.raises(InputError, match="FWHM"):
        HeatSmoother(SHEET, fwhm)
