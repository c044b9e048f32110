"""Heat smoothing: f = exp(tΔ) y, a Gaussian blur along the surface."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.fft import dct

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.laplace.domain import Domain, as_maps
from neuroharmonics.laplace.factorization import BLOCK, Factorization
from neuroharmonics.laplace.fem import MASSES, mass_matrix
from neuroharmonics.laplace.shape import notify_if_unfolded
from neuroharmonics.mesh import Surface

_TOLERANCE = 1e-7
# Dividing by the smoothed weights, which are small where data are few, magnifies the error.
_TOLERANCE_WITH_GAPS = 1e-10
# Past this value of t·λ_max, solves with one factorisation cost less than products with Q.
_MOST_STIFFNESS = 20_000.0
_STEPS = 12.0


class HeatSmoother:
    """Smooths maps with a heat kernel whose full width at half maximum is `fwhm` mm.

    The diffusion time is t = fwhm² / (16 ln 2), and the mean weighted by area is kept. No heat
    crosses the edge of the surface or of `mask` (n,), outside which the result is NaN. The
    "lumped" `mass` is the default because the "consistent" one rings round sharp peaks when
    `fwhm` nears the edges' length.
    """

    def __init__(
        self, surface: Surface, fwhm: float, *, mask: Array | None = None, mass: str = "lumped"
    ) -> None:
        if not 0 < fwhm < 1e6:
            raise InputError(f"The FWHM must be a positive width in millimetres, not {fwhm}.")
        require_choice("The mass matrix", mass, MASSES)
        notify_if_unfolded(surface)
        self._domain = Domain(surface, mask)
        time = fwhm**2 / (16 * np.log(2))
        self._operator, self._decay = _expansion(self._domain, time, mass)

    def smooth(
        self,
        values: Array,
        *,
        weights: Array | None = None,
        zeros_missing: bool = False,
        fill: bool = False,
        progress: Progress = silent,
    ) -> Array:
        """One map (n,) or several (n, m), smoothed.

        With `weights` (n,) or missing values, each result is the kernel's weighted average of
        the values present. Missing vertices stay NaN unless `fill` interpolates them.
        """
        domain = self._domain
        maps = as_maps(values, len(domain.mask), zeros_missing=zeros_missing)
        smoothed = np.full(maps.shape, np.nan)
        done = 0
        for columns, shared in domain.by_gaps(maps, weights):
            part = stage(progress, done / maps.shape[1], (done + len(columns)) / maps.shape[1])
            given = maps[:, columns]
            data, trust = domain.gather(given, shared)
            results = self._average(data, trust, part)
            if fill:
                results = domain.fill(results, trust > 0)
            smoothed[:, columns] = domain.scatter(results, given, shared, fill=fill)
            done += len(columns)
        return smoothed.reshape(np.shape(values))

    def _average(self, data: Array, trust: Array, progress: Progress) -> Array:
        if trust.min() == trust.max():
            return self._diffuse(data, _TOLERANCE, progress)
        trust = trust[:, None] / trust.max()
        centre = (trust * data).sum(axis=0) / trust.sum()
        sums = self._diffuse(
            np.hstack([trust, trust * (data - centre)]), _TOLERANCE_WITH_GAPS, progress
        )
        reliable = sums[:, :1] > 1e3 * _TOLERANCE_WITH_GAPS
        return np.where(reliable, centre + sums[:, 1:] / np.where(reliable, sums[:, :1], 1), data)

    def _diffuse(self, data: Array, tolerance: float, progress: Progress) -> Array:
        coefficients = _chebyshev_coefficients(self._decay, tolerance)
        results = np.empty_like(data)

        def diffuse_block(start: int) -> None:
            block = np.ascontiguousarray(data[:, start : start + BLOCK])
            results[:, start : start + BLOCK] = _chebyshev_sum(self._operator, coefficients, block)

        parallel_map(diffuse_block, range(0, data.shape[1], BLOCK), progress, "Smoothing")
        return results


def _expansion(
    domain: Domain, time: float, mass: str
) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """An operator 2X, and the function g on X's spectrum [−1, 1] with g(X) = exp(−tK⁻¹Q).

    X is linear in K⁻¹Q if that is cheap. Otherwise it is linear in (K + tQ/12)⁻¹K, for which
    the degree needed depends on neither the width nor the thinnest triangle.
    """
    stiffness, areas = domain.stiffness, domain.mesh.vertex_areas
    if mass == "lumped":
        rates = sparse.diags(time / areas) @ stiffness
        # Collatz–Wielandt: every positive vector gives a bound, and power steps tighten it.
        sizes, vector = abs(rates), np.ones(len(areas))
        for _ in range(4):
            grown = sizes @ vector
            bound, vector = float((grown / vector).max()), grown / grown.max()
        if bound < _MOST_STIFFNESS:
            doubled = (2 * sparse.identity(len(areas)) - (4 / bound) * rates).tocsr()
            return doubled.dot, lambda x: np.exp(bound * (x - 1) / 2)
    inertia = mass_matrix(domain.mesh, mass)
    factors = Factorization((inertia + (time / _STEPS) * stiffness) / 4)
    return (
        lambda block: factors.solve(inertia @ block) - 2 * block,
        lambda x: np.exp(_STEPS * (x - 1) / (x + 1)),
    )


def _chebyshev_coefficients(function: Callable[[Array], Array], tolerance: float) -> Array:
    """A Chebyshev series of the function, scaled to be exactly 1 at x = 1, which is λ = 0."""
    count = 2048
    series = dct(function(np.cos(np.pi * (np.arange(count) + 0.5) / count))) / count
    series[0] /= 2
    tails = np.cumsum(np.abs(series[::-1]))[::-1]
    series = series[: max(2, np.count_nonzero(tails > tolerance))]
    return series / series.sum()


def _chebyshev_sum(doubled: Callable[[Array], Array], coefficients: Array, block: Array) -> Array:
    previous, current = block, doubled(block) / 2
    total = coefficients[0] * previous + coefficients[1] * current
    for coefficient in coefficients[2:]:
        following = doubled(current)
        following -= previous
        previous, current = current, following
        total += coefficient * current
    return total
