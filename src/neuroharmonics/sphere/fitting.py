"""Fitting spherical harmonics to values at a sphere's vertices."""

from functools import cached_property
from math import isqrt

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.mesh import Surface
from neuroharmonics.sphere.checks import safe_degree, unit_sphere, vertex_steradians
from neuroharmonics.sphere.coefficients import Coefficients
from neuroharmonics.sphere.harmonics import checked_degree, polar_angles
from neuroharmonics.sphere.kernel import checked_sigma
from neuroharmonics.sphere.normal_equations import SHAKY_CONDITION, NormalEquations, Solution
from neuroharmonics.sphere.sampler import Sampler
from neuroharmonics.sphere.series import to_series_transposed

ESTIMATORS = ("least-squares", "residual", "quadrature")

GAP_WEIGHT = 0.01
"""Of a value borrowed for a gap, against 1 for a measured one."""

_MAPS_PER_BATCH = 48


class HarmonicFitter:
    """Fits harmonics up to `degree` to any number of maps on one `sphere`.

    The sphere may have any radius, centre or winding; `self.sphere` is its unit form. What depends
    only on the sphere is computed once, and threads may share a fitter.
    """

    def __init__(self, sphere: Surface, degree: int) -> None:
        self.degree = checked_degree(degree)
        self.sphere = unit_sphere(sphere)
        self._angles = polar_angles(self.sphere.points)
        self._sampler = Sampler(*self._angles, self.degree)
        self._condition: float | None = None
        self._gapped: dict[float, tuple[Array, NormalEquations]] = {}

    def fit(
        self,
        values: Array,
        *,
        sigma: float = 0.0,
        estimator: str = "least-squares",
        progress: Progress = silent,
    ) -> Coefficients:
        """Fit `values`, (n,) or (n, maps), such as a surface's points; then weight by `sigma`.

        The estimators are converged "least-squares"; one pass of iterative "residual" fitting,
        degree by degree; and "quadrature", the sum of value × harmonic × vertex area.

        NaN is left out. Where that leaves a gap too wide for the degree, and always in quadrature,
        the fit in the gap follows the nearest known values; a notice says so.
        """
        sigma = checked_sigma(sigma)
        require_choice("The estimator", estimator, ESTIMATORS)
        columns = map_columns(values, self.sphere.vertex_count)
        fitted = np.empty(((self.degree + 1) ** 2, columns.shape[1]))
        batches = _batches(columns)
        for count, (maps, known) in enumerate(batches):
            part = stage(progress, count / len(batches), (count + 1) / len(batches))
            fitted[:, maps] = self._fit_batch(columns.take(maps, axis=1), known, estimator, part)
        return Coefficients(fitted.reshape(-1, *np.shape(values)[1:]), sigma)

    def _fit_batch(self, columns: Array, known: Array, estimator: str, progress: Progress) -> Array:
        _require_enough_values(self.degree, int(known.sum()), len(known))
        # Without its mean, a map's accuracy does not depend on where its zero lies.
        weights = known * (self._steradians if estimator == "quadrature" else 1.0)
        mean = weights @ _zeroed(columns, known) / weights.sum()
        columns = columns - mean
        if estimator == "quadrature":
            filled = self._borrow(columns, known)
            fitted = self._project(filled * self._steradians[:, None], progress)
        else:
            solve = self._by_degree if estimator == "residual" else self._least_squares
            fitted = solve(columns, known, progress)
        fitted[0] += mean * np.sqrt(4 * np.pi)
        return fitted

    def _by_degree(self, columns: Array, known: Array, progress: Progress) -> Array:
        equations, right = self._equations(known), self._project(_zeroed(columns, known))
        fitted = np.zeros_like(right)
        for l in range(self.degree + 1):
            progress(l / (self.degree + 1), f"Fitting degree {l}")
            own = slice(l * l, (l + 1) ** 2)
            fitted = self._accepted(equations.solve(right, free=own, start=fitted))
        return fitted

    def _least_squares(self, columns: Array, known: Array, progress: Progress) -> Array:
        if self._condition is None:
            self._condition = self._whole.condition(self.degree, stage(progress, 0, 0.25))
        self._check(self._condition)
        right = self._project(_zeroed(columns, known), stage(progress, 0.25, 0.35))
        equations, solving = self._equations(known), stage(progress, 0.35, 1)
        if known.all():
            return self._accepted(equations.solve(right, progress=solving))
        solution = equations.solve(right, most_steps=200, progress=stage(solving, 0, 0.5))
        fitted, (low, high) = solution.values, equations.fit_range(solution.values)
        least, most = columns[known].min(axis=0), columns[known].max(axis=0)
        wild = np.maximum(least - low, high - most) > (most - least) / 2
        wild |= np.isinf(solution.condition)
        if wild.any():
            weights = np.where(known, 1, GAP_WEIGHT)[:, None]
            right = self._project(self._borrow(columns[:, wild], known) * weights)
            held = self._equations(known, GAP_WEIGHT).solve(right, progress=stage(solving, 0.5, 1))
            fitted[:, wild] = self._accepted(held)
        return fitted

    def _borrow(self, columns: Array, known: Array) -> Array:
        if not known.all():
            notify(
                "Where values are missing, the fit follows the nearest known ones: the data do not "
                "determine it there."
            )
        return fill_gaps(self.sphere.points, columns, known)

    def _accepted(self, solution: Solution) -> Array:
        self._check(solution.condition)
        return solution.values

    def _check(self, condition: float) -> None:
        if condition > SHAKY_CONDITION:
            safe = min(safe_degree(self.sphere), self.degree - 1)
            cure = f"Lower it. Degrees up to about {safe} are safe, and higher ones often are."
            if np.isinf(condition):
                raise InputError(
                    f"Degree {self.degree} is more than the sphere's vertices support: in places "
                    f"they lie too far apart to determine the fit. {cure}"
                )
            notify(
                f"The sphere's vertices barely support degree {self.degree}: the fit may ripple "
                f"between them, which spoils its area element. {cure}"
            )

    def _project(self, columns: Array, progress: Progress = silent) -> Array:
        """Yᵀ times columns (n, maps)."""
        return to_series_transposed(self._sampler.gather(columns, progress))

    def _equations(self, known: Array, gap_weight: float = 0.0) -> NormalEquations:
        """Kept for a full map, and for the last gaps seen: subjects often share a mask."""
        if known.all():
            return self._whole
        kept = self._gapped.get(gap_weight)
        if kept is None or not np.array_equal(kept[0], known):
            weights = np.where(known, 1, gap_weight)
            kept = known, NormalEquations(*self._angles, weights, self.degree)
            self._gapped[gap_weight] = kept
        return kept[1]

    @cached_property
    def _whole(self) -> NormalEquations:
        return NormalEquations(*self._angles, np.ones(self.sphere.vertex_count), self.degree)

    @cached_property
    def _steradians(self) -> Array:
        return vertex_steradians(self.sphere)


def map_columns(values: Array, vertex_count: int) -> Array:
    """Maps (n,) or (n, maps) as checked float64 columns (n, maps)."""
    values = np.asarray(values, dtype=np.float64)
    if values.ndim == 2 and len(values) != vertex_count == values.shape[1]:
        raise InputError(
            f"The values have shape {values.shape}, which is maps × vertices, as statistics take "
            "them. Fitting and smoothing take vertices × maps: pass the transpose, values.T."
        )
    if values.ndim not in (1, 2) or len(values) != vertex_count or not values.size:
        raise InputError(
            f"The values have shape {values.shape}, but the sphere has {vertex_count:,} vertices. "
            "Give one row per vertex, and the sphere of the mesh that they were measured on."
        )
    limits.MAP_VALUES.check(values.size, "The fit")
    columns = values.reshape(vertex_count, -1)
    if not np.isfinite(columns).all():
        if np.isinf(columns).any():
            vertices = listed(np.flatnonzero(np.isinf(columns).any(axis=1)))
            raise InputError(f"The map is infinite at vertices {vertices}. Use NaN for missing.")
        empty = np.flatnonzero(np.isnan(columns).all(axis=0))
        if len(empty):
            raise InputError(f"Every value of map {listed(empty + 1)} is missing. Check the data.")
    return columns


def _require_enough_values(degree: int, known: int, vertex_count: int) -> None:
    if (degree + 1) ** 2 > known:
        have = f"{known:,} vertices" + (" with a value" if known < vertex_count else "")
        raise InputError(
            f"Degree {degree} is more than the vertices support: it has {(degree + 1) ** 2:,} "
            f"coefficients, and there are {have}. Use a degree well under {isqrt(known)}."
        )


def fill_gaps(directions: Array, columns: Array, known: Array) -> Array:
    """`columns` with each unknown row replaced by the mean of the nearest known ones."""
    if known.all():
        return columns
    from scipy.spatial import KDTree

    ranks = list(range(1, min(6, int(known.sum())) + 1))
    nearest = KDTree(directions[known]).query(directions[~known], ranks)[1]
    filled = columns.copy()
    filled[~known] = columns[known][nearest].mean(axis=1)
    return filled


def _zeroed(columns: Array, known: Array) -> Array:
    return columns if known.all() else np.where(known[:, None], columns, 0)


def _batches(columns: Array) -> list[tuple[list[int], Array]]:
    """Runs of maps that are missing at the same vertices, each with the vertices it knows."""
    known = ~np.isnan(columns)
    alike: dict[bytes, list[int]] = {}
    for index, complete in enumerate(np.asarray(known.all(axis=0))):
        alike.setdefault(b"" if complete else known[:, index].tobytes(), []).append(index)
    return [
        (maps[start : start + _MAPS_PER_BATCH], known[:, maps[0]].copy())
        for maps in alike.values()
        for start in range(0, len(maps), _MAPS_PER_BATCH)
    ]
