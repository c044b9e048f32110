import numpy as np
import pytest
from scipy import stats

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.stats import RandomField, compare_maps, make_design
from neuroharmonics.stats.resels import region_from_kernel
from support.cohorts import smooth_noise

PAPER = (2, 0, 4 * np.pi / 0.1257**2)
SPHERE = icosphere(4)
DESIGN = make_design({"group": np.arange(40) % 2}, "group")


def test_the_papers_threshold_is_too_low_and_the_right_ones_come_out():
    assert RandomField(PAPER, 26).peak_p(5.19) == pytest.approx(0.099, abs=5e-4)
    assert RandomField(PAPER, 26).threshold() == pytest.approx(5.494, abs=1e-3)
    assert RandomField(PAPER, 26, two_sided=True).threshold() == pytest.approx(5.800, abs=1e-3)


def test_an_f_field_with_one_numerator_degree_is_the_two_sided_t_field():
    t, resels = np.array([4.0, 5.0, 6.5]), (1, 12, 80)
    expected = RandomField(resels, 20, two_sided=True).peak_p(t)
    assert RandomField(resels, 20, numerator_df=1).peak_p(t**2) == pytest.approx(expected)


def test_an_f_fields_p_is_the_one_that_brainstat_gave():
    field = RandomField((2, 10, 300), 20, numerator_df=2)
    assert field.peak_p(16.0) == pytest.approx(0.278473, rel=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_corrected_p_falls_with_height_and_lies_between_uncorrected_and_bonferroni(seed):
    rng = np.random.default_rng(seed)
    resels = (rng.integers(-20, 4), rng.uniform(0, 30), 10 ** rng.uniform(-2, 4))
    q = [None, 2, 5][seed % 3]
    df = int(rng.choice([1, 2, 3, 8, 5000]))
    field = RandomField(resels, df, numerator_df=q, vertex_count=5000)
    heights = np.linspace(-8 if q is None else 0, 40, 300)
    p, single = field.peak_p(heights), field.uncorrected_p(heights)
    assert (np.diff(p) <= 0).all()
    assert (single <= p).all()
    assert (p <= np.minimum(5000 * single, 1) + 1e-15).all()
    assert field.peak_p(field.threshold(0.01)) == pytest.approx(0.01)


def test_with_many_subjects_cluster_extents_are_exponential():
    field = RandomField((2, 0, 500), 10**7)
    tail, _, density = field.densities(3.1)
    extents = np.array([0.5, 1.5, 3.0])
    expected = 1 - np.exp(-500 * density * np.exp(-extents * density / tail))
    assert field.cluster_p(extents, 3.1) == pytest.approx(expected, rel=2e-3)


@pytest.mark.slow
def test_with_few_subjects_cluster_p_holds_its_level_where_surfstats_does_not():
    sphere, design = icosphere(3), make_design({"group": np.arange(10) % 2}, "group")
    cohorts = smooth_noise(sphere, 2000, fwhm=0.7, seed=3).reshape(200, 10, -1)
    ours = theirs = 0
    for values in cohorts:
        with collect_notices():
            found = compare_maps(sphere, values, design, permutations=0)
        largest = found.vertex_resels[found.clusters == 1].sum()
        ours += found.p_cluster_rft.min() <= 0.05
        theirs += found.field.surfstat_cluster_p(largest, found.cluster_threshold) <= 0.05
    assert ours / 200 <= 0.05
    assert stats.binomtest(int(theirs), 200, 0.05, "greater").pvalue < 0.01


def test_resels_of_a_cap_and_a_band_follow_their_geometry():
    z = SPHERE.points[:, 2]
    whole = region_from_kernel(SPHERE, 0.2, z < 2).resels
    assert whole == pytest.approx((2, 0, 4 * np.pi / 0.04), rel=2e-3, abs=1e-9)
    cap = region_from_kernel(SPHERE, 0.2, z > -1e-9).resels
    assert cap == pytest.approx((1, np.pi / 0.2, 2 * np.pi / 0.04), rel=2e-3)
    assert region_from_kernel(SPHERE, 0.2, np.abs(z) < 0.5).resels[0] == 0


def test_the_residuals_give_back_the_kernels_width_whatever_the_coordinates():
    values = smooth_noise(SPHERE, 40, fwhm=0.4, seed=0)
    stretched = Surface(SPHERE.points * [1, 5, 9], SPHERE.triangles)
    found = compare_maps(stretched, values, DESIGN, permutations=0)
    assert found.field.resels[2] == pytest.approx(4 * np.pi / 0.4**2, rel=0.05)


@pytest.mark.parametrize(("fwhm", "warned"), [(0.4, False), (0.8, True)])
def test_a_kernel_that_overstates_the_smoothness_gets_a_notice(fwhm, warned):
    values = smooth_noise(SPHERE, 40, fwhm=0.4, seed=0)
    with collect_notices() as notices:
        found = compare_maps(SPHERE, values, DESIGN, kernel_fwhm=fwhm, permutations=0)
    assert found.field.resels[2] == pytest.approx(4 * np.pi / fwhm**2, rel=2e-3)
    assert any("too small" in notice for notice in notices) == warned


def test_unsmoothed_noise_gets_a_notice_and_bonferronis_threshold():
    values = np.random.default_rng(0).standard_normal((40, SPHERE.vertex_count))
    with collect_notices() as notices:
        found = compare_maps(SPHERE, values, DESIGN, permutations=0)
    assert "too little smoothing" in notices[0]
    assert found.rft_threshold == pytest.approx(stats.t.isf(0.025 / SPHERE.vertex_count, 38))


@pytest.mark.parametrize(
    ("side", "expected"), [("both", {0, 11}), ("positive", {0}), ("negative", {11})]
)
def test_effects_are_found_at_their_poles_on_the_side_asked_for(side, expected):
    z = SPHERE.points[:, 2]
    values = smooth_noise(SPHERE, 40, fwhm=0.4, seed=1) + 3 * np.outer(DESIGN.membership, z**21)
    found = compare_maps(SPHERE, values, DESIGN, side=side, permutations=500)
    assert found.statistic[0] > 0 > found.statistic[11]
    for p in (found.p_rft, found.p_permutation, found.p_cluster, found.q_fdr):
        assert {pole for pole in (0, 11) if p[pole] < 0.05} == expected
    assert (np.abs(z[found.p_rft < 0.01]) > 0.9).all()
    assert abs(z[found.peaks[0]]) > 0.97


def test_neighbours_of_opposite_sign_are_separate_clusters():
    step = np.where(SPHERE.points[:, 2] > 0.1, 10, -10)
    values = smooth_noise(SPHERE, 40, fwhm=0.4, seed=2) + np.outer(DESIGN.membership, step)
    found = compare_maps(SPHERE, values, DESIGN, permutations=0)
    assert np.array_equal(found.clusters, np.where(step > 0, 2, 1))


@pytest.mark.parametrize(
    "options",
    [
        {"side": "left"},
        {"permutations": -1},
        {"permutations": 10**9},
        {"seed": -1},
        {"alpha": np.nan},
        {"cluster_forming_p": 0},
        {"kernel_fwhm": 0},
        {"mask": np.zeros(SPHERE.vertex_count)},
        {"mask": np.ones(7)},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError):
        compare_maps(SPHERE, smooth_noise(SPHERE, 40, fwhm=1, seed=0), DESIGN, **options)
