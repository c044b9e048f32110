"""exp(−K⁻¹Q) applied to maps, as a Chebyshev series in one of two operators.

A series in K⁻¹Q needs no factorisation, but its degree grows with the width and with the
thinnest triangle. One in (K + Q/12)⁻¹K has about 17 terms whatever they are.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import sparse

from neuroharmonics.core.arrays import Array
from neuroharmonics.laplace.factorization import Factorization

try:
    from scipy.sparse._sparsetools import csr_matvecs
except ImportError:  # It is private, so a later scipy may move it.
    csr_matvecs = None

Operator = Callable[[Array], Array]

_STEPS = 12.0
# Where the terms still to come weigh less than this, K⁻¹ may be that much less exact.
_SAFE_TAIL = 0.2
# Rough costs, in products of Q with one map.
_FACTORIZATION_COST = 700
_SOLVE_COST = 15


@dataclass(frozen=True, eq=False)
class Diffusion:
    """`stiffness` is Q times the time in mm². K is `mass`: a `share` of the consistent matrix, and
    the rest lumped. The lumped matrix M has the vertices' `areas` on its diagonal."""

    stiffness: sparse.csr_matrix
    mass: sparse.csr_matrix
    areas: Array
    share: float

    def shortened(self, steps: int) -> "Diffusion":
        return replace(self, stiffness=self.stiffness / steps)

    def cost(self, count: int, tolerance: float) -> float:
        """That of `count` maps by the cheaper series, in products of Q with one map."""
        return min(self._costs(count, tolerance))

    def operator(self, count: int, tolerance: float) -> Operator:
        """What diffuses maps (vertices, m), each to within `tolerance` of its norm, by the series
        that is cheaper for `count` maps in all. Any thread may call it."""
        if np.argmin(self._costs(count, tolerance)) == 0:
            return by_products(*self.rates, self.share, self._bound, (tolerance, tolerance))
        factors = self._factors
        return by_solves(lambda block: factors.solve(self.mass @ block), tolerance)

    @cached_property
    def rates(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        """M⁻¹Q and N = I − M⁻¹K, so that K⁻¹Q = (I − N)⁻¹M⁻¹Q."""
        inverse = sparse.diags(1 / self.areas).tocsr()
        return inverse @ self.stiffness, inverse @ (sparse.diags(self.areas) - self.mass).tocsr()

    @cached_property
    def local_rates(self) -> Array:
        """The largest of these (vertices,) over any part bounds that part's eigenvalues of K⁻¹Q."""
        # Collatz–Wielandt: every positive vector gives a bound, and power steps tighten it.
        sizes, vector = abs(self.rates[0]), np.ones(len(self.areas))
        for _ in range(4):
            grown = sizes @ vector
            bounds, vector = grown / vector, grown / grown.max()
        return np.asarray(bounds / (1 - 0.75 * self.share))

    @cached_property
    def _bound(self) -> float:
        return float(self.local_rates.max())

    @cached_property
    def _factors(self) -> Factorization:
        return factorize(self.stiffness, self.mass)

    def _costs(self, count: int, tolerance: float) -> tuple[float, float]:
        setup = 0 if "_factors" in vars(self) else _FACTORIZATION_COST
        return (
            count * product_count(self.share, self._bound, (tolerance, tolerance)),
            setup + count * _SOLVE_COST * len(_solve_series(tolerance)),
        )


def factorize(stiffness: sparse.csr_matrix, mass: sparse.csr_matrix) -> Factorization:
    """The matrix that `by_solves` needs the inverse of."""
    return Factorization((mass + stiffness / _STEPS) / 4)


def by_solves(solved: Operator, tolerance: float) -> Operator:
    """The series in X = 2(K + Q/12)⁻¹K − I, where `solved` applies 2X + 2I."""
    series = _solve_series(tolerance)
    steps = [lambda block: solved(block) - 2 * block] * (len(series) - 1)
    return partial(_chebyshev_sum, steps, series)


def by_products(
    rates: sparse.csr_matrix,
    remainder: sparse.csr_matrix,
    share: float,
    bound: float,
    tolerances: tuple[float, float],
    *,
    transposed: bool = False,
) -> Operator:
    """The series in X = I − 2K⁻¹Q / `bound`, from the two `Diffusion.rates` or their transposes.

    K⁻¹ is a polynomial in N. The `tolerances` are those of the series and of that polynomial,
    which may be shorter in the later terms, since they weigh less.
    """
    series = _product_series(bound, tolerances[0])
    if not share:
        doubled = 2 * sparse.identity(rates.shape[0], rates.dtype, "csr") - (4 / bound) * rates
        return partial(_chebyshev_sum, [doubled.dot] * (len(series) - 1), series)

    @cache
    def step(terms: int) -> Operator:
        inverse = _inverse_series(share, terms)
        # Horner's rule, with the coefficients in the matrices, which spares a pass for each.
        scaled = _times(rates, -4 * inverse[0] / bound)
        nested = [_times(remainder, high / low) for low, high in pairwise(inverse)][::-1]

        def doubled(block: Array) -> Array:
            total = start = block if transposed else scaled @ block
            for factor in nested:
                total = _add_product(start.copy(), factor, total)
            return _add_product(2 * block, scaled, total) if transposed else total + 2 * block

        return doubled

    tails = np.cumsum(np.abs(series[::-1]))[-2::-1]
    allowed = tolerances[1] * np.maximum(1, _SAFE_TAIL / tails)
    return partial(_chebyshev_sum, [step(_inverse_terms(share, each)) for each in allowed], series)


def product_count(share: float, bound: float, tolerances: tuple[float, float]) -> float:
    """About how many sparse products `by_products` takes."""
    terms = 3 + np.sqrt(-np.log(tolerances[0]) * bound)
    return float(terms * (0.8 * _inverse_terms(share, tolerances[1]) if share else 1))


def _add_product(total: Array, matrix: sparse.csr_matrix, block: Array) -> Array:
    """``total += matrix @ block``. On a small patch, scipy's checks and its extra pass through
    memory take half as long as the product, and hold up the other threads."""
    if csr_matvecs is None or not total.flags.c_contiguous:
        total += matrix @ block
    else:
        parts = (matrix.indptr, matrix.indices, matrix.data)
        csr_matvecs(*matrix.shape, block.shape[1], *parts, block.ravel(), total.ravel())
    return total


def _times(matrix: sparse.csr_matrix, factor: float) -> sparse.csr_matrix:
    """scipy's own product checks and copies the pattern, which takes longer on a small patch."""
    product = copy.copy(matrix)
    product.data = matrix.data * factor
    return product


def _inverse_terms(share: float, tolerance: float) -> int:
    root = np.sqrt(1 - 0.75 * share)
    # No mode's gain exp(−λ) changes by more than 1/e of the relative error in its λ.
    return 1 + max(0, int(np.log(np.e * tolerance / 2) / np.log((1 - root) / (1 + root))))


@lru_cache
def _inverse_series(share: float, terms: int) -> tuple[float, ...]:
    """The coefficients of a polynomial near 1 / (1 − x), wherever N has eigenvalues."""
    fit = Chebyshev.interpolate(lambda x: 1 / (1 - x), terms - 1, [0, 0.75 * share])
    return tuple(map(float, fit.convert(kind=Polynomial).coef))


@lru_cache
def _product_series(bound: float, tolerance: float) -> tuple[float, ...]:
    return _chebyshev_series(lambda x: np.exp(bound * (x - 1) / 2), tolerance)


@lru_cache
def _solve_series(tolerance: float) -> tuple[float, ...]:
    return _chebyshev_series(lambda x: np.exp(_STEPS * (x - 1) / (x + 1)), tolerance)


def _chebyshev_series(function: Operator, tolerance: float) -> tuple[float, ...]:
    """The function's coefficients, scaled to give exactly 1 at x = 1: there λ = 0, so constants
    and means are kept to rounding."""
    count = 4096
    angles = np.pi * (np.arange(2 * count) + 0.5) / count
    spectrum = np.fft.rfft(function(np.cos(angles)))[:count] * np.exp(
        -1j * angles[0] * np.arange(count)
    )
    series = spectrum.real / count
    series[0] /= 2
    tails = np.cumsum(np.abs(series[::-1]))[::-1]
    series = series[: max(2, np.count_nonzero(tails > tolerance))]
    return tuple((series / series.sum()).tolist())


def _chebyshev_sum(steps: Sequence[Operator], series: tuple[float, ...], block: Array) -> Array:
    """Σ c T(X) applied to `block`, where each of `steps` applies 2X."""
    previous, current = block, steps[0](block) / 2
    total = series[0] * previous + series[1] * current
    term = np.empty_like(total)
    for doubled, coefficient in zip(steps[1:], series[2:], strict=True):
        following = doubled(current)
        following -= previous
        previous, current = current, following
        total += np.multiply(current, coefficient, out=term)
    return total
