"""Each kind of design against the test that a textbook gives for it."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.mesh import icosphere
from neuroharmonics.stats import compare_maps, hotelling, make_design
from neuroharmonics.stats.random_field import hotelling_field
from neuroharmonics.stats.shuffling import Shuffler
from neuroharmonics.stats.variance import variance_groups
from support.cohorts import smooth_noise

pytestmark = pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")

MESH = icosphere(1)


def noise(rows, *more, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, MESH.vertex_count, *more))


def compare(values, columns, test, *, variance="equal", permutations=19, **model):
    design = make_design(columns, test, **model)
    return compare_maps(MESH, values, design, permutations=permutations, variance=variance)


def last_t(values, *columns):
    matrix = np.column_stack(columns).astype(float)
    beta, sse = np.linalg.lstsq(matrix, values)[:2]
    variance = sse / (len(matrix) - matrix.shape[1]) * np.linalg.inv(matrix.T @ matrix)[-1, -1]
    return beta[-1] / np.sqrt(variance)


def test_one_sample_is_students_test_and_its_permutation_p_that_of_all_sign_flips():
    values = noise(8) + np.linspace(0, 3, MESH.vertex_count)
    found = compare(values, {"id": range(8)}, "intercept", permutations=20_000)
    assert found.p_uncorrected == pytest.approx(stats.ttest_1samp(values, 0).pvalue)
    flipped = np.array(list(itertools.product([1, -1], repeat=8)))[:, :, None] * values
    t = np.abs(stats.ttest_1samp(flipped, 0, axis=1).statistic)
    exact = np.mean(t.max(axis=1)[:, None] >= t[0] - 1e-9, axis=0)
    assert found.p_permutation == pytest.approx(exact, abs=0.015)


def test_one_sample_with_a_covariate_tests_the_mean_at_its_average():
    age = np.arange(12.0) + 50
    values = noise(12) + age[:, None]
    found = compare(values, {"age": age}, "intercept", covariates=["age"])
    assert found.fit.coefficients[-1] == pytest.approx(values.mean(axis=0))
    assert found.statistic == pytest.approx(last_t(values, age - age.mean(), np.ones(12)))


def test_an_interaction_is_the_difference_in_slope_and_brings_its_main_effects():
    ill, age, values = np.arange(14) % 2 == 1, np.arange(14.0) ** 1.5, noise(14)
    columns = {"group": np.where(ill, "patient", "control"), "age": age}
    found = compare(values, columns, "group:age", covariates=["age"])
    slopes = [np.polyfit(age[rows], values[rows], 1)[0] for rows in (ill, ~ill)]
    assert found.fit.coefficients[-1] == pytest.approx(slopes[0] - slopes[1])
    assert found.statistic == pytest.approx(last_t(values, np.ones(14), ill, age, ill * age))
    assert found.design.contrasts == ("group: patient minus control × slope per unit of age",)


@pytest.mark.parametrize("reference", ["young", "YOUNG", "group=young", ["young"]])
def test_the_reference_is_what_the_other_groups_are_compared_with(reference):
    values = noise(12)
    found = compare(values, {"group": ["mid", "old", "young"] * 4}, "group", reference=reference)
    assert found.design.contrasts == ("group: mid minus young", "group: old minus young")
    assert found.fit.coefficients[-1] == pytest.approx(np.mean(values[1::3] - values[2::3], axis=0))


def test_two_visits_give_the_paired_t_in_any_order_of_rows_and_with_a_visit_missing():
    order = np.random.default_rng(0).permutation(17)
    person, visit = np.divmod(np.arange(17), 2)
    values = noise(17) + 50 * noise(9, seed=1)[person] + visit[:, None]
    columns = {"who": person[order], "visit": visit[order], "sex": (person % 2)[order]}
    model = {"repeated": "who", "covariates": ["sex"], "permutations": 9999}
    found = compare(values[order], columns, "visit", **model)
    expected = stats.ttest_rel(values[1:16:2], values[:16:2])
    assert found.statistic == pytest.approx(expected.statistic)
    assert found.p_uncorrected == pytest.approx(expected.pvalue)
    change = values[1:16:2] - values[:16:2]
    alone = compare(change, {"id": range(8)}, "intercept", permutations=9999)
    assert found.fit.coefficients[-1] == pytest.approx(change.mean(axis=0))
    assert found.p_permutation == pytest.approx(alone.p_permutation, abs=0.025)


def test_visits_that_are_missing_or_uneven_give_the_fit_with_a_level_for_each_person():
    person = np.repeat(np.arange(8), [3, 2, 4, 1, 3, 3, 2, 4])
    years, group, values = np.random.default_rng(0).uniform(0, 5, 22), person % 2, noise(22)
    columns, levels = {"who": person, "years": years, "group": group}, np.eye(8)[person]
    within = compare(values, columns, "group:years", repeated="who")
    assert within.statistic == pytest.approx(last_t(values, levels, years, group * years))
    between = compare(values, columns, "group", repeated="who")
    means = (levels / levels.sum(axis=0)).T @ values
    assert between.statistic == pytest.approx(stats.ttest_ind(means[1::2], means[::2]).statistic)


@pytest.mark.parametrize("side", ["both", "negative"])
def test_groups_change_between_two_visits_is_the_permutation_test_of_the_changes(side):
    person, visit = np.divmod(np.arange(18), 2)
    values = noise(18) - 3 * (visit * (person < 4))[:, None]
    columns = {"who": person, "visit": visit, "group": person < 4}
    options = {"permutations": 9999, "variance": "equal", "side": side}
    found = compare_maps(
        MESH, values, make_design(columns, "visit:group", repeated="who"), **options
    )
    plain = make_design({"group": np.arange(9) < 4}, "group")
    expected = compare_maps(MESH, values[1::2] - values[::2], plain, **options)
    assert found.statistic == pytest.approx(expected.statistic)
    assert found.p_permutation == pytest.approx(expected.p_permutation, abs=0.025)


def test_a_small_group_in_a_longitudinal_design_gets_no_notice():
    person, visit = np.divmod(np.arange(100), 2)
    columns = {"who": person, "visit": visit, "group": person < 10}
    with collect_notices() as notices:
        assert make_design(columns, "group:visit", repeated="who").within
    assert notices == []


@pytest.mark.slow
def test_people_with_slopes_of_their_own_leave_the_error_rate_nominal_and_get_a_notice():
    person, years = np.divmod(np.arange(72), 4)
    columns = {"who": person, "years": years, "group": person % 3 == 0}
    design, errors = make_design(columns, "group:years", repeated="who"), 0
    for seed in range(300):
        values = noise(72, seed=seed) + years[:, None] * noise(18, seed=1000 + seed)[person]
        with collect_notices() as notices:
            found = compare_maps(MESH, values, design, permutations=19, seed=seed, variance="equal")
        errors += found.p_permutation.min() <= 0.05
    assert errors / 300 < 0.09
    assert any("differ in how they change" in notice for notice in notices)


@pytest.mark.parametrize(
    ("test", "model", "message"),
    [
        ("group", {"reference": "c"}, "Choose from: a, b"),
        ("age", {"reference": "a"}, "has no groups"),
        ("group:height", {}, 'no column "height"'),
        ("group", {"covariates": ["group:age"]}, "both tested and a covariate"),
        ("visit", {"repeated": "age"}, "nothing is repeated"),
        ("visit", {"repeated": "who", "covariates": ["age"]}, "within people"),
        ("slip", {"repeated": "who"}, "only one person, 5"),
    ],
)
def test_a_design_that_makes_no_sense_is_refused_with_its_cure(test, model, message):
    person, visit = np.divmod(np.arange(12), 2)
    columns = {"who": person, "visit": visit, "age": 7 * person + visit, "group": list("aabb") * 3}
    with pytest.raises(InputError, match=message):
        make_design({**columns, "slip": list("aabbaabbaaba")}, test, **model)


@pytest.mark.slow
def test_welchs_test_holds_its_level_where_the_pooled_one_does_not():
    small, errors = np.arange(32) < 8, {"auto": 0, "equal": 0}
    for seed, variance in itertools.product(range(200), errors):
        values = noise(32, seed=seed) * np.where(small, 3, 1)[:, None]
        design = make_design({"group": small}, "group")
        found = compare_maps(MESH, values, design, permutations=19, seed=seed, variance=variance)
        errors[variance] += found.p_permutation.min() <= 0.05
    assert errors["auto"] / 200 < 0.1
    assert errors["equal"] / 200 > 0.5


def test_a_small_group_that_varies_more_gets_welchs_test_unasked():
    small = np.arange(32) < 8
    values = noise(32) * np.where(small, 3, 1)[:, None]
    found = compare(values, {"group": small}, "group", variance="auto")
    expected = stats.ttest_ind(values[small], values[~small], equal_var=False)
    assert found.statistic == pytest.approx(expected.statistic)
    assert found.p_uncorrected == pytest.approx(expected.pvalue)


def test_variance_that_differs_in_one_place_is_noticed_and_equal_variance_is_pooled():
    values, columns = noise(60), {"group": np.arange(60) < 20}
    assert compare(values, columns, "group", variance="auto").unequal is None
    values[:20, :3] *= 4
    assert compare(values, columns, "group", variance="auto").unequal is not None


def test_three_groups_of_unequal_variance_get_brown_and_forsythes_f():
    sizes = np.array([5, 8, 12])
    group = np.repeat(list("abc"), sizes)
    values = noise(25) * np.repeat([3, 1, 2], sizes)[:, None]
    means, variances = (
        np.array([f(values[group == g], axis=0) for g in "abc"]) for f in (np.mean, stats.tvar)
    )
    expected = sizes @ (means - values.mean(axis=0)) ** 2 / ((1 - sizes / 25) @ variances)
    found = compare(values, {"group": group}, "group", variance="unequal")
    assert found.statistic == pytest.approx(expected)


@pytest.mark.parametrize("test", ["two", "three", "age"])
def test_t_squared_at_each_vertex_is_hotellings_whatever_the_axes(test):
    rows = np.arange(24)
    columns = {"two": rows % 2, "three": list("abc") * 8, "age": rows**2, "size": np.sin(rows)}
    values = noise(24, 3) * [1, 5, 0.2]
    found = compare(values, columns, test, covariates=["size"])
    each = [hotelling(values[:, vertex], found.design) for vertex in range(MESH.vertex_count)]
    assert found.statistic == pytest.approx([one.t_squared for one in each])
    error = 0.03 if test == "three" else 1e-9  # Wilks' test, against the trace
    assert found.p_uncorrected == pytest.approx([one.p for one in each], abs=error)
    turned = compare(
        values @ Rotation.random(random_state=0).as_matrix(), columns, test, covariates=["size"]
    )
    assert turned.p_permutation == pytest.approx(found.p_permutation)
    assert turned.field.resels == pytest.approx(found.field.resels)


@pytest.mark.parametrize("unequal", [False, True])
def test_shuffled_t_squared_is_that_of_refitting_the_shuffled_residuals(unequal):
    group, values = np.arange(14) < 5, noise(14, 3)
    design = make_design(
        {"group": group, "age": np.arange(14) % 5 * 1.1}, "group", covariates=["age"]
    )
    weights = variance_groups(design).weights if unequal else None
    shuffler = Shuffler(values, design, np.arange(MESH.vertex_count), weights)
    drawn = shuffler.draw(np.random.default_rng(0), 1)
    nuisance = design.basis[:, :2]
    left = values - np.einsum("ij,kj,kvc->ivc", nuisance, nuisance, values)
    if unequal:
        left = left * np.sign(drawn[-1, :, 0] * design.basis[:, -1])[:, None, None]
    else:
        left = left[np.argsort(np.random.default_rng(0).permuted(np.arange(14)[None], axis=1)[0])]
    refitted = compare_maps(
        MESH, left, design, permutations=0, variance="unequal" if unequal else "equal"
    )
    heights = shuffler.heights(next(shuffler.scores(drawn)))[:, 0]
    assert 3 * heights**2 == pytest.approx(refitted.statistic, rel=1e-3)


def test_t_squared_with_unequal_variance_uses_each_groups_own_covariance():
    group, values = np.arange(20) < 7, noise(20, 3)
    one, other = values[group, 0], values[~group, 0]
    shift = one.mean(axis=0) - other.mean(axis=0)
    expected = shift @ np.linalg.solve(np.cov(one.T) / 7 + np.cov(other.T) / 13, shift)
    found = compare(values, {"group": group}, "group", variance="unequal")
    assert found.statistic[0] == pytest.approx(expected)


def test_with_many_subjects_a_field_of_t_squared_is_one_of_chi_squared():
    heights = np.array([15.0, 30.0])
    field = hotelling_field((2, 5, 100), 1e7, 3, 1, 10**6)
    plain = hotelling_field((2, 5, 100), 1e7, 1, 3, 10**6)  # an F field with 3 degrees
    assert field.densities(heights) == pytest.approx(plain.densities(heights), rel=1e-4)


def test_the_random_field_threshold_of_t_squared_is_that_of_permutation_on_smooth_noise():
    sphere = icosphere(4)
    values = smooth_noise(sphere, 90, fwhm=0.7, seed=0).reshape(30, 3, -1).transpose(0, 2, 1)
    found = compare_maps(sphere, values, make_design({"x": range(30)}, "x"), permutations=1500)
    assert found.rft_threshold == pytest.approx(found.permutation_threshold, rel=0.1)
