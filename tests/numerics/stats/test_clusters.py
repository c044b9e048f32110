import itertools

import numpy as np
import pytest
from scipy import stats

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.topology import components, edges
from neuroharmonics.stats import compare_maps, make_design
from neuroharmonics.stats.clusters import Lattice, join
from neuroharmonics.stats.tfce import enhance, largest_enhanced, levels_of
from support.cohorts import smooth_noise

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

BALL = icosphere(2)
MESH = Surface(BALL.points * np.exp(BALL.points[:, :1]), BALL.triangles)  # of uneven areas
PAIRS = edges(MESH.triangles)[0]


def areas_above(t, height):
    """The area of each vertex's cluster."""
    sides = np.sign(t) * (np.abs(t) >= height)
    pieces = components(PAIRS[sides[PAIRS].prod(axis=1) > 0], len(t))
    return np.bincount(pieces, MESH.vertex_areas)[pieces] * np.abs(sides)


def tfce_by_definition(t):
    steps = np.arange(0.1, np.abs(t).max() + 0.1, 0.1)
    return sum(areas_above(t, h) ** 0.5 * h**2 * 0.1 for h in steps)


@pytest.mark.parametrize("seed", range(5))
def test_joined_sets_are_the_graphs_components(seed):
    pairs = np.random.default_rng(seed).integers(300, size=(250, 2))
    roots = np.arange(300)
    for part in np.array_split(pairs, 3):
        join(roots, *part.T)
    assert np.array_equal(np.unique(roots, return_inverse=True)[1], components(pairs, 300))


@pytest.mark.parametrize(("fwhm", "scale"), [(0.05, 1), (0.8, 1), (0.5, 12), (0.5, 0.01)])
def test_tfce_is_its_definition_with_extent_as_area(fwhm, scale):
    maps = scale * smooth_noise(BALL, 3, fwhm=fwhm, seed=0)
    lattice, expected = Lattice(PAIRS, MESH.vertex_areas), [tfce_by_definition(t) for t in maps]
    assert enhance(lattice, levels_of(maps[0])) == pytest.approx(expected[0], abs=1e-7)
    assert largest_enhanced(lattice, levels_of(maps.T)) == pytest.approx(np.max(expected, axis=1))


@pytest.mark.parametrize("side", ["both", "negative"])
def test_cluster_and_tfce_p_match_trying_every_split(side):
    values = smooth_noise(BALL, 7, fwhm=0.6, seed=1)
    values[3:] -= 6 * (BALL.points[:, 2] > 0)
    design = make_design({"group": np.arange(7) > 2}, "group")
    options = {"cluster_forming_p": 0.05, "tfce": True, "variance": "equal", "side": side}
    found = compare_maps(MESH, values, design, permutations=6000, **options)
    areas, enhanced = [], []
    for first in map(list, itertools.combinations(range(7), 3)):
        t = stats.ttest_ind(np.delete(values, first, axis=0), values[first]).statistic
        t = t if side == "both" else np.minimum(t, 0)
        areas.append(areas_above(t, stats.t.isf(0.025 if side == "both" else 0.05, 5)))
        enhanced.append(tfce_by_definition(t))
    for p, maps in ((found.p_cluster, areas), (found.p_tfce, enhanced)):
        exact = np.mean(np.max(maps, axis=1)[:, None] >= maps[0] * (1 - 1e-9), axis=0)
        assert p == pytest.approx(exact, abs=0.035)
        assert exact.min() < 0.2


def test_a_mask_parts_clusters_and_leaves_nan_outside():
    values = smooth_noise(BALL, 12, fwhm=0.6, seed=2) + 9
    mask = np.abs(BALL.points[:, 0]) > 0.3
    design = make_design({"id": range(12)}, "intercept")
    found = compare_maps(MESH, values, design, mask=mask, permutations=99, tfce=True)
    assert sorted(np.bincount(found.clusters)[1:]) == [mask.sum() // 2] * 2
    for p in (found.p_cluster, found.p_cluster_rft, found.p_tfce):
        assert np.array_equal(np.isfinite(p), mask)


@pytest.mark.parametrize(("forming", "warned"), [(0.001, False), (0.01, True)])
def test_random_field_clusters_get_a_warning_outside_their_measured_range(forming, warned):
    sphere = icosphere(3)
    values, design = smooth_noise(sphere, 30, fwhm=0.8, seed=3), make_design({"x": range(30)}, "x")
    with collect_notices() as notices:
        found = compare_maps(sphere, values, design, permutations=19, cluster_forming_p=forming)
    assert ["p_cluster_rft" in notice for notice in notices] == [True] * warned
    assert np.isnan(found.p_tfce).all()


def test_a_cluster_that_only_the_random_field_finds_on_rough_maps_gets_a_warning():
    sphere = icosphere(3)
    values = smooth_noise(sphere, 30, fwhm=0.6, seed=4)
    values[:15] += 3 * (sphere.points[:, 0] > 0.7)
    design = make_design({"group": np.arange(30) < 15}, "group")
    for permutations, warned in ((99, False), (0, True)):
        with collect_notices() as notices:
            found = compare_maps(sphere, values, design, permutations=permutations)
        assert found.p_cluster_rft.min() < 0.01
        assert any("Only random field theory" in notice for notice in notices) == warned


def test_an_array_of_vertices_by_subjects_is_caught_by_name():
    with pytest.raises(InputError, match=r"vertices × subjects.*transpose"):
        compare_maps(MESH, np.ones((162, 9)), make_design({"x": range(9)}, "x"))
