"""Choosing the degree by the forward F-test."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isqrt

import numpy as np
from scipy import special

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.mesh import Surface
from neuroharmonics.sphere.checks import unit_sphere, vertex_steradians
from neuroharmonics.sphere.coefficients import Coefficients
from neuroharmonics.sphere.fitting import (
    ESTIMATORS,
    GAP_WEIGHT,
    fill_gaps,
    map_columns,
)
from neuroharmonics.sphere.harmonics import checked_degree, polar_angles
from neuroharmonics.sphere.kernel import checked_sigma
from neuroharmonics.sphere.normal_equations import SHAKY_CONDITION, NormalEquations
from neuroharmonics.sphere.sampler import Sampler
from neuroharmonics.sphere.series import to_series_transposed

_SIGNIFICANCE = 0.05
# A symmetric shape lacks whole degrees: a box has no even ones. The search looks this far past an
# idle degree, and goes on only for a gain that chance cannot explain.
_LOOK_AHEAD, _BEYOND_DOUBT = 3, 1e-6
_ROUNDING = 1e-11  # of a sum of squares, relative to the data's


@dataclass(frozen=True, eq=False)
class DegreeSelection:
    """The chosen `degree`, and the curve behind it, indexed by degree from 0: the RMS residual of
    the weighted fit, and the F and p of adding that degree (NaN for degree 0)."""

    degree: int
    rms: Array
    f: Array
    p: Array


def select_degree(
    sphere: Surface,
    values: Array,
    *,
    sigma: float = 0.0,
    estimator: str = "least-squares",
    max_degree: int = 100,
    progress: Progress = silent,
) -> DegreeSelection:
    """Add degrees to the weighted fit of `values`, (n,) or (n, maps), while each helps at p ≤ 0.05.

    With S_k the squared residuals of degree k summed over m maps, the statistic is
    F = (S_(k−1) − S_k) / (2k + 1) ÷ S_k / (n − (k + 1)²), with m times those degrees of freedom.
    A vertex that is missing in any map is left out.
    """
    sigma, max_degree = checked_sigma(sigma), checked_degree(max_degree)
    require_choice("The estimator", estimator, ESTIMATORS)
    sphere = unit_sphere(sphere)
    columns = map_columns(values, sphere.vertex_count)
    known = np.asarray(~np.isnan(columns).any(axis=1))
    count, maps = int(known.sum()), columns.shape[1]
    if count < 2:
        raise InputError("Too few vertices have a value in every map to choose a degree.")
    top = min(max_degree, isqrt(count // 2) - 1)  # half of the values stay to estimate the noise
    weights = vertex_steradians(sphere) if estimator == "quadrature" else np.ones(len(known))
    mean = np.average(columns[known], axis=0, weights=weights[known])
    columns = fill_gaps(sphere.points, columns - mean, known)
    floor = _ROUNDING * np.sum(columns[known] ** 2) + np.finfo(float).tiny

    squares: list[float] = []
    f, p, chosen = [np.nan], [np.nan], 0
    for l, residual in enumerate(_residuals(sphere, columns, known, sigma, estimator, top)):
        progress(l / (top + 1), f"Testing degree {l}")
        squares.append(max(residual, floor))
        if l == 0:
            continue
        added, left = 2 * l + 1, count - (l + 1) ** 2
        gain = squares[-2] - squares[-1]
        f.append(gain / added / (squares[-1] / left) if gain > floor else 0.0)
        p.append(special.fdtrc(maps * added, maps * left, f[-1]))
        if p[-1] <= (_SIGNIFICANCE if chosen == l - 1 else _BEYOND_DOUBT):
            chosen = l
        elif l - chosen > _LOOK_AHEAD:
            break
    if chosen == len(squares) - 1:
        limit = "it was allowed to try" if chosen == max_degree else "that the vertices support"
        notify(
            f"The F-test still found gains at degree {chosen}, the highest {limit}, and stopped "
            "there. With a larger sigma it ends sooner."
        )
    return DegreeSelection(chosen, np.sqrt(np.array(squares) / count), np.array(f), np.array(p))


def _residuals(
    sphere: Surface, columns: Array, known: Array, sigma: float, estimator: str, top: int
) -> Iterator[float]:
    """The sum of squared residuals of each weighted fit from degree 0 to `top`, or for as long as
    the vertices determine it. It is |f|² − 2 cᵀYᵀf + cᵀYᵀYc, so no fit is ever evaluated."""
    angles = polar_angles(sphere.points)
    weights = np.where(known, 1, GAP_WEIGHT)
    if estimator == "quadrature":
        weights = vertex_steradians(sphere)
    total = np.sum(columns[known] ** 2)
    fitted, first = np.zeros((1, columns.shape[1])), 0
    while first <= top:
        # A stage's equations serve a run of degrees, each warm-started from the one before.
        last = min(top, max(15, first + first // 3))
        sampler = Sampler(*angles, last)
        observed = NormalEquations(*angles, known.astype(float), last)
        sums = to_series_transposed(sampler.gather(columns * known[:, None]))
        equations, right = observed, sums
        if (weights != 1).any():
            right = to_series_transposed(sampler.gather(columns * weights[:, None]))
            equations = observed if known.all() else NormalEquations(*angles, weights, last)
        fitted = Coefficients(fitted).with_degree(last).values
        doubtful = estimator == "least-squares" and equations.condition(last) > SHAKY_CONDITION
        for l in range(first, last + 1):
            if doubtful and equations.condition(l) > SHAKY_CONDITION:
                return
            free = slice(0 if estimator == "least-squares" else l * l, (l + 1) ** 2)
            if estimator == "quadrature":
                fitted[free] = right[free]
            else:
                solution = equations.solve(right, free=free, start=fitted)
                if np.isinf(solution.condition):
                    return
                fitted = solution.values
            weighted = Coefficients(fitted, sigma).weighted_values
            yield float(total + np.sum(weighted * (observed.apply(weighted) - 2 * sums)))
        first = last + 1
