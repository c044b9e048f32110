"""The route for many maps against the exact one."""

import numpy as np
import pytest

from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.laplace import HeatSmoother, SplineSmoother, heat_smooth, spline_smooth
from neuroharmonics.mesh import Surface
from support.laplace_cases import rectangle, soup, together

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

SHEET = rectangle(44, 40, 1.3, jitter=0.3)
X = SHEET.points[:, 0]


def trial_maps(count):
    """Noise, a few impulses, a step, and noise on a large mean, as in fMRI."""
    noise = np.random.default_rng(0).normal(size=(count, 3))
    step = np.arange(count) > count / 2
    return np.column_stack([noise[:, :2], np.arange(count) % 397 == 0, step, 1e4 + noise[:, 2]])


def assert_routes_agree(surface, fwhm, maps, mask=None, **options):
    fast = HeatSmoother(surface, fwhm, mask=mask)
    fast.expect(10**6)
    found = fast.smooth(maps, **options)
    assert fast.used_kernel
    exact = heat_smooth(surface, maps, fwhm, mask=mask, exact=True, **options)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(exact))
    errors, varying = np.nan_to_num(found - exact), np.nan_to_num(exact - np.nanmean(exact, axis=0))
    for order in (2, np.inf):
        sizes = np.linalg.norm(varying, order, axis=0)
        assert (np.linalg.norm(errors, order, axis=0) <= 1e-3 * sizes).all()


@pytest.mark.parametrize("fwhm", [1, 4, 8, 13, pytest.param(25, marks=pytest.mark.slow)])
def test_it_is_within_a_thousandth_at_any_width(fwhm):
    assert_routes_agree(SHEET, fwhm, trial_maps(len(X)))


@pytest.mark.parametrize("fwhm", [3, 10])
@pytest.mark.slow
def test_it_is_so_on_real_cortex_with_its_slivers(real_patch, fwhm):
    surface, _ = real_patch
    assert_routes_agree(surface, fwhm, trial_maps(surface.vertex_count))


@pytest.mark.slow
def test_it_is_so_on_uneven_welded_and_separate_pieces():
    graded = Surface(SHEET.points * (SHEET.points / 57 + 0.02), SHEET.triangles)
    surface = together(graded, soup(rectangle(9, 9)), rectangle(1, 1))
    assert_routes_agree(surface, 4, trial_maps(surface.vertex_count))


@pytest.mark.parametrize("fill", [False, True])
@pytest.mark.parametrize("gaps", ["wall", "scattered", "few left", "each its own"])
def test_masks_and_missing_values_are_treated_alike(gaps, fill):
    maps, chance = trial_maps(len(X)), np.random.default_rng(1).uniform(size=(len(X), 5))
    missing = {
        "wall": (abs(X - 30) < 9)[:, None],
        "scattered": chance[:, :1] < 0.3,
        "few left": chance[:, :1] < 0.95,
        "each its own": chance < 0.1,
    }
    assert_routes_agree(SHEET, 6, np.where(missing[gaps], np.nan, maps), mask=X > 8, fill=fill)


@pytest.mark.parametrize("spread", [0.3, 6])
def test_weights_are_treated_alike_however_uneven(spread):
    weights = np.exp(spread * np.random.default_rng(2).normal(size=len(X)))
    assert_routes_agree(SHEET, 6, trial_maps(len(X)), weights=weights)


def test_many_maps_take_the_route_and_keep_constants_zeros_and_scale():
    maps = np.random.default_rng(3).normal(size=(len(X), 400))
    maps[:, :3], maps[:, 3] = [0.0, 1234.5678, -1e200], np.nan
    maps[:, 4:6] = maps[:, 6:7] * [1e-60, 1e60]
    smoother = HeatSmoother(SHEET, 5)
    smoother.smooth(maps[:, :8])
    assert not smoother.used_kernel
    found = smoother.smooth(maps)
    assert smoother.used_kernel
    np.testing.assert_allclose(found[:, :4], maps[:, :4], rtol=1e-12)
    np.testing.assert_allclose(found[:, 4:6] / [1e-60, 1e60], found[:, [6, 6]], atol=1e-5)
    single = smoother.smooth(maps[:, 6:].astype("f4"), dtype=np.float32)
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, found[:, 6:], atol=1e-5)


def test_building_the_kernel_can_be_cancelled():
    def cancel(fraction, message):
        raise Cancelled(message)

    smoother = HeatSmoother(SHEET, 5)
    with pytest.raises(Cancelled, match="Building"):
        smoother.smooth(np.ones((len(X), 400)), progress=cancel)
    assert not smoother.used_kernel


def test_one_call_does_what_the_objects_do_and_names_a_transposed_input():
    maps = trial_maps(len(X))
    expected = HeatSmoother(SHEET, fwhm=5, mask=X > 8).smooth(maps)
    np.testing.assert_allclose(heat_smooth(SHEET, maps, fwhm_mm=5, mask=X > 8), expected)
    expected = SplineSmoother(SHEET).smooth(maps, gamma=2).values
    np.testing.assert_allclose(spline_smooth(SHEET, maps, 2).values, expected)
    for smooth in (heat_smooth, spline_smooth):
        with pytest.raises(InputError, match=r"maps × vertices.*transpose"):
            smooth(SHEET, maps.T, 5)
