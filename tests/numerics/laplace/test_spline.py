import numpy as np
import pytest
from scipy.linalg import eigh

from neuroharmonics.core.errors import InputError
from neuroharmonics.laplace import HeatSmoother, SplineSmoother, compute_basis, systems
from neuroharmonics.mesh import Surface
from support.laplace_cases import dense_matrices, papers_spline, rectangle, step_experiment

FLAT = rectangle(14, 11, jitter=0.3)
PATCH = Surface(FLAT.points + np.outer(np.sin(FLAT.points[:, 0] / 2), [0, 0, 2]), FLAT.triangles)
COUNT = PATCH.vertex_count
STIFFNESS, MASS = dense_matrices(PATCH)


def noisy_wave(surface, noise=0.3, length=3.0):
    x, y, _ = surface.points.T / length
    truth = np.sin(x) * np.cos(y)
    return truth, truth + np.random.default_rng(0).normal(0, noise, len(truth))


@pytest.mark.parametrize("modes", [None, COUNT, 40])
@pytest.mark.parametrize("step", [1, 7], ids=["everywhere", "scattered"])
@pytest.mark.parametrize("gamma", [0.01, 1.0, 100.0])
def test_both_solvers_equal_the_papers_dense_system(modes, step, gamma):
    values = np.where(np.arange(COUNT) % step == 0, noisy_wave(PATCH)[1], np.nan)
    eigenvalues, eigenvectors = eigh(STIFFNESS, MASS)
    expected = papers_spline(eigenvalues[:modes], eigenvectors[:, :modes], values, gamma)
    fit = SplineSmoother(PATCH, modes=modes).smooth(values, gamma=gamma, fill=True)
    assert np.abs(fit.values - expected).max() < 1e-9


@pytest.mark.parametrize("penalty", ["gradient", "laplacian"])
@pytest.mark.parametrize("modal", [False, True])
def test_the_weighted_fit_and_its_curve_follow_from_the_hat_matrix(penalty, modal):
    values = noisy_wave(PATCH)[1]
    weights = np.random.default_rng(1).uniform(0.5, 4, COUNT) * (np.arange(COUNT) % 5 > 0)
    roughness = STIFFNESS if penalty == "gradient" else STIFFNESS / MASS.sum(axis=0) @ STIFFNESS
    basis = compute_basis(PATCH, COUNT, mass="lumped") if modal else None
    smoother = SplineSmoother(PATCH, penalty=penalty, basis=basis)
    fit = smoother.smooth(values, weights=weights, fill=True)

    def hat(gamma):
        return np.linalg.solve(np.diag(weights) + gamma * roughness, np.diag(weights))

    assert np.allclose(fit.values, hat(fit.gamma) @ values)
    assert fit.degrees_of_freedom == pytest.approx(np.trace(hat(fit.gamma)))
    assert fit.gamma == fit.curve.gammas[fit.curve.scores.argmin()]
    count = np.count_nonzero(weights)
    for gamma, score in zip(fit.curve.gammas[::30], fit.curve.scores[::30], strict=True):
        residual = weights @ (values - hat(gamma) @ values) ** 2
        assert score == pytest.approx(count * residual / (count - np.trace(hat(gamma))) ** 2)


@pytest.mark.parametrize("penalty", ["gradient", "laplacian"])
@pytest.mark.parametrize("maps", [1, 50])
@pytest.mark.slow
def test_the_sampled_curve_of_large_meshes_matches_the_exact_one(monkeypatch, penalty, maps):
    sheet = rectangle(30, 24, jitter=0.3)
    noise = np.random.default_rng(0).normal(0, 0.3, (sheet.vertex_count, maps))
    values = noisy_wave(sheet)[0][:, None] + noise
    exact = SplineSmoother(sheet, penalty=penalty).smooth(values)
    monkeypatch.setattr(systems, "_MOST_EXACT", 0)
    sampled = SplineSmoother(sheet, penalty=penalty).smooth(values)
    assert sampled.curve.scores == pytest.approx(exact.curve.scores, rel=0.03)
    assert sampled.length == pytest.approx(exact.length, rel=0.06)
    assert sampled.degrees_of_freedom == pytest.approx(exact.degrees_of_freedom, rel=0.07)


@pytest.mark.slow
def test_the_papers_step_experiment_on_real_cortex(real_patch):
    surface, distances = real_patch
    truth = (distances < distances.max() / 2).astype(float)
    basis = compute_basis(surface, surface.vertex_count)
    errors = []
    for percent in range(10, 100, 10):
        modes = surface.vertex_count * percent // 100
        automatic, best = step_experiment(surface, truth, 0, basis=basis, modes=modes)
        assert automatic < 1.2 * best
        errors.append(automatic)
    assert max(errors) < 0.2**2 / 2
    automatic, best = step_experiment(surface, truth, 0)
    assert automatic < 1.2 * best


@pytest.mark.parametrize(("penalty", "power"), [("gradient", 2), ("laplacian", 4)])
@pytest.mark.parametrize("spacing", [0.5, 1.0])
def test_a_wave_of_two_pi_lengths_is_halved_on_any_mesh(penalty, power, spacing):
    strip = rectangle(int(100 / spacing), int(30 / spacing), spacing)
    length = 25 / (2 * np.pi)
    gamma = length**power * strip.vertex_count / strip.area
    wave = np.cos(strip.points[:, 0] / length)
    fit = SplineSmoother(strip, penalty=penalty).smooth(wave, gamma=gamma)
    assert fit.length == pytest.approx(length)
    assert fit.values @ wave / (wave @ wave) == pytest.approx(0.5, abs=0.01)


def test_a_wide_hole_does_not_change_the_length_but_thinning_the_data_does():
    sheet = rectangle(40, 40)
    smoother, values = SplineSmoother(sheet), noisy_wave(sheet)[1]
    keeps = (True, sheet.points[:, 0] < 20, np.arange(len(values)) % 4 == 0)
    whole, holed, thinned = (
        smoother.smooth(np.where(keep, values, np.nan), gamma=4).length for keep in keeps
    )
    assert (holed, thinned) == pytest.approx((whole, 2 * whole), rel=0.02)


def test_the_squared_laplacian_does_not_spike_at_scattered_data():
    sheet = rectangle(40, 40)
    truth, _ = noisy_wave(sheet, length=9.0)
    values = np.where(np.random.default_rng(0).random(len(truth)) < 0.04, truth, np.nan)
    gradient, laplacian = (
        np.std(SplineSmoother(sheet, penalty=name).smooth(values, fill=True).values - truth)
        for name in ("gradient", "laplacian")
    )
    assert laplacian < gradient / 2


def test_a_huge_gamma_gives_the_mean():
    values = noisy_wave(PATCH)[1] + 3
    for gamma in (1e9, 1e20, 1e300):
        fit = SplineSmoother(PATCH).smooth(values, gamma=gamma)
        assert np.allclose(fit.values, values.mean())
        assert fit.degrees_of_freedom == pytest.approx(1, abs=1e-3)


def test_one_factorisation_serves_every_map(monkeypatch):
    made = []
    factorize = systems.Factorization
    monkeypatch.setattr(systems, "Factorization", lambda *a: made.append(a) or factorize(*a))
    smoother, maps = SplineSmoother(PATCH), np.random.default_rng(0).normal(size=(COUNT, 30))
    smoother.smooth(maps, gamma=2)
    smoother.smooth(maps[:, 0], gamma=2)
    assert len(made) == 1


def test_correlated_noise_is_reported_as_beyond_cross_validation(notices):
    sheet = rectangle(30, 24)
    SplineSmoother(sheet).smooth(HeatSmoother(sheet, 3).smooth(noisy_wave(sheet)[1]))
    assert "smallest γ" in notices[0]


def test_a_map_of_pure_noise_is_reported(notices):
    SplineSmoother(FLAT).smooth((-1.0) ** np.arange(COUNT))
    assert "largest γ" in notices[0]


@pytest.mark.parametrize(("gamma", "warned"), [(0.5, True), (20.0, False)])
def test_too_few_modes_for_the_smoothing_are_reported(notices, gamma, warned):
    SplineSmoother(PATCH, modes=20).smooth(noisy_wave(PATCH)[1], gamma=gamma)
    assert any("too few" in notice for notice in notices) == warned


@pytest.mark.parametrize("gamma", [0, -1.0, np.nan, np.inf, "best", None])
def test_a_bad_gamma_is_refused(gamma):
    with pytest.raises(InputError, match="positive number"):
        SplineSmoother(PATCH).smooth(np.ones(COUNT), gamma=gamma)


def test_a_basis_must_fit_the_mesh_the_mask_and_the_number_of_modes():
    basis = compute_basis(PATCH, 10)
    with pytest.raises(InputError, match="another mesh"):
        SplineSmoother(FLAT, basis=basis)
    with pytest.raises(InputError, match="another mask"):
        SplineSmoother(PATCH, basis=basis, mask=PATCH.points[:, 0] < 8)
    with pytest.raises(InputError, match="the basis has 10"):
        SplineSmoother(PATCH, basis=basis, modes=11)
