"""What every smoother promises about masks, gaps and meshes as they come."""

import numpy as np
import pytest

from neuroharmonics.core.errors import InputError
from neuroharmonics.laplace import HeatSmoother, SplineSmoother
from neuroharmonics.mesh import Surface, icosphere
from support.laplace_cases import rectangle, soup, together
from support.real_data import civet_surface

SHEET = rectangle(14, 11, jitter=0.2)
COUNT = SHEET.vertex_count
X = np.arange(COUNT) % 15
VALUES = 3 + np.sin(X / 2) + np.random.default_rng(0).normal(0, 0.3, COUNT)


def spline(gamma, **settings):
    return lambda surface, values, mask=None, **options: (
        SplineSmoother(surface, mask=mask, **settings).smooth(values, gamma=gamma, **options).values
    )


def heat(**settings):
    return lambda surface, values, mask=None, **options: HeatSmoother(
        surface, 4, mask=mask, **settings
    ).smooth(values, **options)


SMOOTHERS = {
    "spline": spline(2.0),
    "automatic": spline("auto"),
    "laplacian": spline(2.0, penalty="laplacian"),
    "modal spline": spline(2.0, modes=30),
    "heat": heat(),
    "modal heat": heat(modes=30),
}


@pytest.fixture(params=SMOOTHERS)
def smooth(request):
    return SMOOTHERS[request.param]


def test_nothing_crosses_a_masks_edge_even_one_vertex_wide(smooth):
    smoothed = smooth(SHEET, np.select([X < 7, X > 7], [1.0, 5.0], 1e6), mask=X != 7)
    assert np.allclose(smoothed, np.select([X < 7, X > 7], [1.0, 5.0], np.nan), equal_nan=True)


def test_nothing_passes_between_pieces(smooth):
    both = together(SHEET, Surface(SHEET.points + np.array([0, 0, 0.01]), SHEET.triangles))
    assert np.allclose(smooth(both, np.append(VALUES, np.full(COUNT, 9.0)))[COUNT:], 9)


@pytest.mark.parametrize("gap", [np.nan, np.inf, 0.0])
def test_gaps_neither_spread_nor_pull_and_are_filled_only_on_request(smooth, gap):
    missing = (np.random.default_rng(0).random(COUNT) < 0.3) | (X > 10)
    values = np.where(missing, gap, 2.5)
    smoothed = smooth(SHEET, values, zeros_missing=gap == 0)
    assert np.array_equal(np.isnan(smoothed), missing)
    assert np.allclose(smoothed[~missing], 2.5)
    assert np.allclose(smooth(SHEET, values, zeros_missing=gap == 0, fill=True), 2.5)


def test_a_piece_without_data_is_named_and_not_filled(smooth, notices):
    smoothed = smooth(SHEET, np.where(X < 7, VALUES, np.nan), mask=X != 7, fill=True)
    assert np.array_equal(np.isnan(smoothed), X >= 7)
    assert any("could not be filled" in notice and "8, 9, 10" in notice for notice in notices)


@pytest.mark.parametrize("name", [name for name in SMOOTHERS if name != "automatic"])
def test_maps_with_different_gaps_come_out_as_they_would_alone(name, notices):
    maps = VALUES[:, None] + np.random.default_rng(0).normal(size=(COUNT, 12))
    maps[5, 1] = maps[40:60, 2:4] = maps[:, 11] = np.nan
    given = maps.copy()
    smoothed = SMOOTHERS[name](SHEET, maps)
    for column in (0, 1, 3, 10):
        alone = SMOOTHERS[name](SHEET, maps[:, column])
        assert np.allclose(smoothed[:, column], alone, atol=1e-6, equal_nan=True)
    assert np.isnan(smoothed[:, 11]).all()
    assert any("Maps 11" in notice for notice in notices)
    assert np.array_equal(maps, given, equal_nan=True)


def test_unmerged_points_smooth_like_the_merged_mesh(smooth):
    corners = SHEET.triangles.ravel()
    assert np.allclose(smooth(soup(SHEET), VALUES[corners]), smooth(SHEET, VALUES)[corners])


def test_faults_of_a_mesh_change_nothing_and_are_named(smooth, notices):
    flip = np.random.default_rng(0).random(len(SHEET.triangles))[:, None] < 0.5
    mixed = np.where(flip, SHEET.triangles[:, ::-1], SHEET.triangles)
    triangles = np.vstack([mixed, mixed[9], [20, 20, 21], [0, 1, 2]]) + 1
    faulty = Surface(np.vstack([[50, 50, 50], SHEET.points]), triangles)
    smoothed = smooth(faulty, np.append(77.0, VALUES))
    assert np.allclose(smoothed, np.append(77.0, smooth(SHEET, VALUES)))
    for words in ("repeat", "no area", "belong to no triangle: 0"):
        assert words in " ".join(notices)


def test_a_fin_on_a_branching_edge_is_smoothed_with_the_rest(smooth, notices):
    points = np.vstack([SHEET.points, SHEET.points[80] + [0.5, 0, 1]])
    smoothed = smooth(
        Surface(points, np.vstack([SHEET.triangles, [80, 81, COUNT]])), np.append(VALUES, 5.0)
    )
    assert 2 < smoothed[-1] < 5
    assert "80–81" in " ".join(notices)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (VALUES[1:], {}, "180 vertices"),
        (np.ones((3, COUNT)), {}, "one row for each vertex"),
        (VALUES * np.nan, {}, "no value"),
        (VALUES, {"weights": -np.eye(COUNT)[17]}, "vertices 17"),
    ],
)
def test_bad_maps_are_refused(smooth, values, options, message):
    with pytest.raises(InputError, match=message):
        smooth(SHEET, values, **options)


@pytest.mark.parametrize(
    ("axes", "words"),
    [([100, 100, 100], "a sphere"), ([45, 105, 70], "inflated"), ([8, 20, 9], "")],
)
def test_spheres_and_inflated_hemispheres_are_pointed_out(notices, axes, words):
    HeatSmoother(Surface(icosphere(3).points * axes + 30, icosphere(3).triangles), 30)
    assert len(notices) == bool(words)
    assert words in "".join(notices)


def test_folded_cortex_gets_no_notice(data, notices):
    HeatSmoother(civet_surface(data / "civet" / "surface.obj", 0), 10)
    assert not notices
