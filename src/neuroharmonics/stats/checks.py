"""Checks of the model's assumptions: normality, independence, equal variance, outliers."""

import numpy as np
from scipy import linalg, special

from neuroharmonics.core.arrays import Array
from neuroharmonics.stats.design import Design
from neuroharmonics.stats.model import LinearFit

_NORMAL_SAMPLES = 4000
_OUTLIER_VERTICES = 4000
_MOST_SET_ASIDE = 10


def jarque_bera(residuals: Array) -> Array:
    """n (skewness² + excess kurtosis² / 4) / 6 of each column of `residuals` (n, m), of mean 0."""
    second, third, fourth = moments = np.zeros((3, residuals.shape[1]))
    for row in residuals:
        square = row * row
        moments += square, square * row, square * square
    moments /= len(residuals)
    second = np.where(second > 0, second, np.nan)
    return len(residuals) / 6 * (third**2 / second**3 + (fourth / second**2 - 3) ** 2 / 4)


def normality_p(residuals: Array, design: Design) -> Array:
    """The Jarque–Bera p-value of each column of `residuals` (observations, m); NaN if all 0.

    The usual χ² approximation needs hundreds of subjects, so the statistic is compared with that
    of simulated normal samples put through the same design.
    """
    normal = np.random.default_rng(0).standard_normal((len(design.matrix), _NORMAL_SAMPLES))
    null = np.sort(jarque_bera(design.residuals(normal)))
    observed = jarque_bera(residuals)
    p = (1 + len(null) - np.searchsorted(null, observed * (1 - 1e-9))) / (1 + len(null))
    return np.where(np.isnan(observed), np.nan, p)


def cross_correlation(residuals: Array) -> Array:
    """Correlations (m, m) between the columns of `residuals` (subjects, m)."""
    lengths = np.linalg.norm(residuals, axis=0)
    unit = residuals / np.where(lengths > 0, lengths, np.nan)
    return unit.T @ unit


def mean_correlation(correlations: Array) -> float:
    """The mean absolute value off the diagonal."""
    pairs = np.abs(correlations[np.triu_indices(len(correlations), 1)])
    pairs = pairs[np.isfinite(pairs)]
    return float(pairs.mean()) if len(pairs) else np.nan


def chance_correlation(df: int) -> float:
    """What `mean_correlation` comes to for independent normal variables."""
    return float(np.exp(special.gammaln(df / 2) - special.gammaln((df + 1) / 2)) / np.sqrt(np.pi))


def subject_deviations(fit: LinearFit, design: Design) -> Array:
    """Each row's RMS standardised residual over the tested vertices: about 1 if typical.

    NaN for a subject that the model fits exactly, such as the only one of its category. With
    repeated measures, all of a person's rows get the largest of that person's.
    """
    residuals = fit.unit_residuals.reshape(len(design.basis), -1)
    squares = np.einsum("ij,ij->i", residuals, residuals) / fit.tested.sum()
    return _by_row(np.sqrt(design.df * squares / _freedom(design.basis)), design)


def _by_row(values: Array, design: Design) -> Array:
    if design.repeats is None:
        return values
    largest = np.full(design.repeats.people.max() + 1, np.nan)
    np.fmax.at(largest, design.repeats.owners, values)
    return largest[design.repeats.people]


def visit_inflation(fit: LinearFit, design: Design) -> float:
    """The effect's variance as the spread between people shows it, over the model's own. It is
    about 1 if all of a person's visits are equally correlated."""
    assert design.repeats is not None
    tested = design.basis[:, -design.tested :]
    residuals = fit.unit_residuals.reshape(len(tested), -1)
    between, people = 0.0, np.unique(design.repeats.owners)
    for person in people:
        own = design.repeats.owners == person
        between += np.sum((tested[own].T @ residuals[own]) ** 2)
    between *= len(people) / max(len(people) - design.basis.shape[1], 1)
    return float(between * design.df / (design.tested * fit.tested.sum()))


def outlying_subjects(fit: LinearFit, design: Design) -> Array:
    """Which subjects' deviations are `outlying`.

    An outlier drags its group's mean along, and would hide among the residuals that this gives
    the others. So the worst are set aside one by one, and each is judged against a fit without it.
    """
    vertices = np.flatnonzero(fit.tested)
    residuals = fit.unit_residuals[:, vertices[:: 1 + len(vertices) // _OUTLIER_VERTICES]]
    residuals = residuals.reshape(len(residuals), -1)

    def deviations(rows: Array) -> Array:
        basis = linalg.orth(design.basis[rows], rcond=1e-9)
        left = residuals[rows] - basis @ (basis.T @ residuals[rows])
        return np.sqrt(np.mean(left**2, axis=1) / _freedom(basis))

    rows = np.arange(len(residuals))
    sizes, flagged = deviations(rows), np.zeros(len(rows), dtype=bool)
    for _ in range(min(design.df // 3, _MOST_SET_ASIDE)):
        worst = np.nanargmax(sizes)
        rest = np.delete(rows, worst)
        others = deviations(rest)
        if not outlying(np.append(others, sizes[worst]))[-1]:
            break
        flagged[rows[worst]], rows, sizes = True, rest, others
    else:
        flagged[rows] = outlying(sizes)
    return _by_row(flagged.astype(float), design) > 0


def _freedom(basis: Array) -> Array:
    """1 less each row's leverage; NaN if that leaves nothing."""
    freedom = 1 - np.sum(basis**2, axis=1)
    return np.where(freedom > 1e-9, freedom, np.nan)


def outlying(sizes: Array) -> Array:
    """Which of the positive `sizes` are both 1.5 times their median and 3.5 robust SDs above it."""
    logs = np.log(np.maximum(sizes, np.finfo(float).tiny))
    excess = logs - np.nanmedian(logs)
    return excess > max(np.log(1.5), 3.5 * 1.4826 * np.nanmedian(np.abs(excess)))
