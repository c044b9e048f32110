import numpy as np
import pytest
from scipy import stats

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.stats import compare_maps, fit_linear_model, hotelling, make_design
from neuroharmonics.stats.checks import (
    chance_correlation,
    cross_correlation,
    jarque_bera,
    mean_correlation,
    normality_p,
    outlying_subjects,
    subject_deviations,
)
from neuroharmonics.stats.fdr import fdr_q
from support.cohorts import thickness_cohort

VALUES = np.random.default_rng(0).standard_normal((24, 50))
COLUMNS = {
    "two": np.arange(24) % 2,
    "three": np.array(list("abc") * 8),
    "age": np.random.default_rng(1).uniform(20, 80, 24),
}


def test_two_groups_give_students_t_of_the_later_minus_the_first():
    fit = fit_linear_model(VALUES, make_design(COLUMNS, "two"))
    assert fit.t[0] == pytest.approx(stats.ttest_ind(VALUES[1::2], VALUES[::2]).statistic)
    assert fit.coefficients[1] == pytest.approx(VALUES[1::2].mean(0) - VALUES[::2].mean(0))


def test_three_groups_give_the_f_of_an_analysis_of_variance():
    fit = fit_linear_model(VALUES, make_design(COLUMNS, "three"))
    assert fit.f == pytest.approx(stats.f_oneway(*(VALUES[i::3] for i in range(3))).statistic)


def test_with_covariates_t_and_f_follow_the_textbook_formulas():
    design = make_design(COLUMNS, "three", covariates=["age", "two"])
    fit, x = fit_linear_model(VALUES, design), design.matrix
    beta, sse, *_ = np.linalg.lstsq(x, VALUES)
    reduced = np.linalg.lstsq(x[:, :3], VALUES)[1]
    errors = np.sqrt(np.outer(np.diag(np.linalg.inv(x.T @ x)), sse / 19))
    assert fit.t == pytest.approx((beta / errors)[3:])
    assert fit.f == pytest.approx((reduced - sse) / 2 / (sse / 19))


def test_a_covariate_with_a_huge_offset_changes_nothing():
    dated = {**COLUMNS, "age": COLUMNS["age"] * 3e7 + 1.7e12}
    fits = [
        fit_linear_model(VALUES, make_design(c, "two", covariates=["age"]))
        for c in (COLUMNS, dated)
    ]
    assert fits[0].t == pytest.approx(fits[1].t)


def test_missing_constant_and_masked_vertices_are_not_tested_and_do_not_spread():
    values, design = VALUES.copy(), make_design(COLUMNS, "two")
    values[3, 0], values[:, 1], values[:, 2] = np.nan, 2.7, 0
    fit = fit_linear_model(values, design, mask=np.arange(50) != 3)
    assert np.isnan(fit.t[0, :4]).all()
    assert fit.t[0, 4:] == pytest.approx(fit_linear_model(VALUES, design).t[0, 4:])


def test_coefficients_equal_surfstats_stored_fit(data):
    _, values, age, _, stored = thickness_cohort(data)
    fit = fit_linear_model(values, make_design({"age": age}, "age"))
    assert np.array_equal(fit.tested, stored["SSE"] > 0)
    assert np.abs(fit.coefficients - stored["coef"])[:, fit.tested].max() < 1e-12
    assert np.abs(fit.sse - stored["SSE"])[fit.tested].max() < 1e-12


def test_t_resels_and_corrected_p_are_those_that_brainstat_gave(data):
    # The figures are BrainStat 0.7.0's, as benchmarks/group_accuracy.py prints them.
    surface, values, age, mask, _ = thickness_cohort(data)
    design = make_design({"age": age}, "age")
    with collect_notices() as notices:
        found = compare_maps(
            surface, values, design, mask=mask, permutations=0, cluster_forming_p=0.002
        )
    assert found.field.resels == pytest.approx((2, 11.0711, 135.3401), abs=1e-4)
    assert found.peaks[0] == 4516
    assert found.statistic[4516] == pytest.approx(-5.868542, abs=1e-6)
    assert found.p_rft[4516] == pytest.approx(0.806209, rel=1e-3)
    largest = found.vertex_resels[found.clusters == 1].sum()
    as_theirs = found.field.surfstat_cluster_p(largest, found.cluster_threshold)
    assert as_theirs == pytest.approx(0.0586192, rel=1e-3)
    assert "373 vertices were not tested" in notices[0]
    assert "few subjects" in notices[1]


def test_q_values_equal_scipys_and_skip_missing_ones():
    p = np.random.default_rng(2).uniform(size=200) ** 3
    q = fdr_q(np.append(np.nan, p))
    assert np.isnan(q[0])
    assert q[1:] == pytest.approx(stats.false_discovery_control(p))


def test_hotellings_t_squared_follows_the_two_sample_formula():
    a, b = VALUES[::2, :5], VALUES[1::2, :5]
    difference, pooled = b.mean(0) - a.mean(0), (np.cov(a.T) + np.cov(b.T)) / 2
    expected = 6 * difference @ np.linalg.solve(pooled, difference)
    found = hotelling(VALUES[:, :5], make_design(COLUMNS, "two"))
    assert found.t_squared == pytest.approx(expected)
    assert found.p == pytest.approx(stats.f.sf(expected * 18 / (22 * 5), 5, 18))


def test_hotellings_p_is_uniform_for_three_groups_with_a_covariate():
    design, rng = make_design(COLUMNS, "three", covariates=["age"]), np.random.default_rng(3)
    draws = rng.standard_normal((1000, 24, 6)) @ rng.standard_normal((6, 6))
    p = [hotelling(draw + COLUMNS["age"][:, None], design).p for draw in draws]
    assert stats.kstest(p, "uniform").pvalue > 0.01


@pytest.mark.parametrize("columns", [list(range(23)), [0, 1, 1]])
def test_hotelling_refuses_too_many_or_dependent_coefficients(columns):
    with pytest.raises(InputError):
        hotelling(VALUES[:, columns], make_design(COLUMNS, "two"))


def test_the_normality_check_is_calibrated_and_sees_skew():
    design, rng = make_design(COLUMNS, "two"), np.random.default_rng(4)
    normal = design.residuals(rng.standard_normal((24, 4000)))
    assert jarque_bera(normal)[:9] == pytest.approx(stats.jarque_bera(normal[:, :9], axis=0)[0])
    assert np.mean(normality_p(normal, design) < 0.05) == pytest.approx(0.05, abs=0.015)
    skewed = design.residuals(rng.lognormal(size=(24, 200)))
    assert np.mean(normality_p(skewed, design) < 0.05) > 0.7


def test_the_papers_mean_correlation_is_that_of_independent_coefficients():
    draws = np.random.default_rng(5).standard_normal((28, 400))
    found = mean_correlation(cross_correlation(draws - draws.mean(axis=0)))
    assert found == pytest.approx(chance_correlation(27), abs=0.002)
    assert chance_correlation(27) == pytest.approx(0.16, abs=0.006)


@pytest.mark.parametrize("offsets", [{}, {7: 3}, {7: 1000}, {7: 50, 2: -20}])
def test_outliers_are_found_even_when_they_drag_their_groups_mean_along(offsets):
    values, design = VALUES.copy(), make_design(COLUMNS, "two", covariates=["age"])
    for row, offset in offsets.items():
        values[row] += offset
    fit = fit_linear_model(values, design)
    assert set(np.flatnonzero(outlying_subjects(fit, design))) == set(offsets)
    assert np.mean(subject_deviations(fit, design) ** 2) == pytest.approx(1, abs=0.1)
