import itertools

import numpy as np
import pytest

from neuroharmonics.core.errors import Cancelled
from neuroharmonics.stats import fit_linear_model, make_design
from neuroharmonics.stats.permutation import permute
from neuroharmonics.stats.shuffling import Shuffler

SIX = {"two": [0, 0, 0, 1, 1, 1], "three": list("aabbcc"), "age": [23, 41, 30, 55, 38, 67]}


def permute_maximum(values, design, *, count, **options):
    return permute(Shuffler(values, design, np.arange(values.shape[1])), count, **options)


def heights_of(values, design, side):
    fit = fit_linear_model(values, design)
    t = fit.t[0]
    return (
        fit.f**0.5 if design.tested > 1 else {"both": abs(t), "positive": t, "negative": -t}[side]
    )


@pytest.mark.filterwarnings("ignore:Group")
@pytest.mark.parametrize(
    ("test", "covariates", "side"),
    [
        ("two", [], "both"),
        ("age", [], "negative"),
        ("two", ["age"], "both"),
        ("two", ["age"], "positive"),
        ("age", ["three"], "negative"),
        ("three", [], "both"),
        ("three", ["age"], "both"),
    ],
)
def test_p_values_match_refitting_every_freedman_lane_permutation(test, covariates, side):
    design = make_design(SIX, test, covariates=covariates)
    values = np.random.default_rng(0).lognormal(size=(6, 5))
    values[:, 0] += 6 * design.basis[:, -1] * (-1 if side == "negative" else 1)
    nuisance = design.matrix[:, : -design.tested]
    explained = nuisance @ np.linalg.lstsq(nuisance, values)[0]
    maxima = np.array(
        [
            heights_of(explained + (values - explained)[list(order)], design, side).max()
            for order in itertools.permutations(range(6))
        ]
    )
    observed = heights_of(values, design, side)
    exact = np.mean(maxima[:, None] >= observed - 1e-9, axis=0)
    null = permute_maximum(values, design, count=40_000, side=side)
    assert null.peak_p(observed) == pytest.approx(exact, abs=0.008)


@pytest.mark.slow
def test_a_strong_covariate_tied_to_the_groups_leaves_the_error_rate_nominal():
    rng, group = np.random.default_rng(1), np.arange(20) % 2
    age = 10 * group + rng.normal(40, 8, 20)
    design = make_design({"group": group, "age": age}, "group", covariates=["age"])
    errors = 0
    for seed in range(600):
        values = rng.standard_normal((20, 30)) + age[:, None]
        null = permute_maximum(values, design, count=99, seed=seed)
        errors += null.peak_p(heights_of(values, design, "both")).min() <= 0.05
    assert 0.025 < errors / 600 < 0.075


def test_the_result_follows_the_seed_and_not_the_thread_count(monkeypatch):
    design = make_design({"group": np.arange(16) % 2}, "group")
    values = np.random.default_rng(2).standard_normal((16, 1300))

    def null(threads, seed):
        monkeypatch.setenv("NEUROHARMONICS_THREADS", str(threads))
        return permute_maximum(values, design, count=999, seed=seed)

    first = null(1, 0)
    assert np.allclose(first.maxima, null(3, 0).maxima, rtol=1e-5)
    assert not np.allclose(first.maxima, null(1, 1).maxima, rtol=1e-3)
    above, below = first.peak_p(first.threshold(0.05) + np.array([1e-6, -1e-6]))
    assert above <= 0.05 < below


def test_permuting_can_be_cancelled():
    def cancel(fraction, message):
        raise Cancelled

    with pytest.raises(Cancelled):
        permute_maximum(np.eye(6), make_design(SIX, "two"), count=99, progress=cancel)
