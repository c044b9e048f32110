"""exp(−tK⁻¹Q) applied to maps, as a Chebyshev series in one of two operators.

A series in K⁻¹Q needs no factorisation, but its degree grows with the width and with the
thinnest triangle. One in (K + tQ/12)⁻¹K has about 17 terms whatever they are.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.fft import dct

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.laplace.factorization import BLOCK, Factorization

_STEPS = 12.0
# Rough costs, in products of Q with one map.
_FACTORIZATION_COST = 1_000
_SOLVES_COST = 300


class Diffusion:
    """Diffusion for `time` mm², by whichever series is cheaper for the maps at hand."""

    def __init__(self, stiffness: sparse.csr_matrix, mass: sparse.csr_matrix, time: float) -> None:
        self._stiffness, self._mass = time * stiffness, mass
        self._factors: Factorization | None = None

    def apply(self, data: Array, tolerance: float, progress: Progress) -> Array:
        """Maps (vertices, m) diffused, each to within `tolerance` of its norm."""
        count = data.shape[1]
        products = count * np.sqrt(-np.log(tolerance) * self._fastest_rate)
        if self._factors is None and products < _FACTORIZATION_COST + count * _SOLVES_COST:
            doubled, series = self._by_products(tolerance)
        else:
            progress(0.0, "Factorising")
            doubled, series = self._by_solves(tolerance)
        results = np.empty_like(data)

        def diffuse_block(start: int) -> None:
            block = np.ascontiguousarray(data[:, start : start + BLOCK])
            results[:, start : start + BLOCK] = _chebyshev_sum(doubled, series, block)

        parallel_map(diffuse_block, range(0, count, BLOCK), progress, "Smoothing")
        return results

    @cached_property
    def _rates(self) -> sparse.csr_matrix:
        return sparse.diags(1 / self._mass.diagonal()).tocsr() @ self._stiffness

    @cached_property
    def _fastest_rate(self) -> float:
        """An upper bound on the eigenvalues of tK⁻¹Q; infinite unless K is diagonal."""
        if self._mass.count_nonzero() > self._mass.shape[0]:
            return np.inf
        # Collatz–Wielandt: every positive vector gives a bound, and power steps tighten it.
        sizes, vector = abs(self._rates), np.ones(self._mass.shape[0])
        for _ in range(4):
            grown = sizes @ vector
            bound, vector = float((grown / vector).max()), grown / grown.max()
        return bound

    def _by_products(self, tolerance: float) -> tuple[Callable[[Array], Array], Array]:
        bound = self._fastest_rate
        doubled = 2 * sparse.identity(self._mass.shape[0], format="csr") - (4 / bound) * self._rates
        return doubled.dot, _chebyshev_series(lambda x: np.exp(bound * (x - 1) / 2), tolerance)

    def _by_solves(self, tolerance: float) -> tuple[Callable[[Array], Array], Array]:
        if self._factors is None:
            self._factors = Factorization((self._mass + self._stiffness / _STEPS) / 4)
        factors = self._factors
        return (
            lambda block: factors.solve(self._mass @ block) - 2 * block,
            _chebyshev_series(lambda x: np.exp(_STEPS * (x - 1) / (x + 1)), tolerance),
        )


def _chebyshev_series(function: Callable[[Array], Array], tolerance: float) -> Array:
    """The function's coefficients, scaled to give exactly 1 at x = 1: there λ = 0, so constants
    and means are kept to rounding."""
    count = 4096
    series = dct(function(np.cos(np.pi * (np.arange(count) + 0.5) / count))) / count
    series[0] /= 2
    tails = np.cumsum(np.abs(series[::-1]))[::-1]
    series = series[: max(2, np.count_nonzero(tails > tolerance))]
    return series / series.sum()


def _chebyshev_sum(doubled: Callable[[Array], Array], series: Array, block: Array) -> Array:
    """Σ c T(X) applied to `block`, where `doubled` applies 2X."""
    previous, current = block, doubled(block) / 2
    total = series[0] * previous + series[1] * current
    term = np.empty_like(total)
    for coefficient in series[2:]:
        following = doubled(current)
        following -= previous
        previous, current = current, following
        total += np.multiply(current, coefficient, out=term)
    return total
