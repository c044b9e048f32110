"""exp(−K⁻¹Q) applied to maps, as a Chebyshev series in one of two operators.

A series in K⁻¹Q needs no factorisation, but its degree grows with the width and with the
thinnest triangle. One in (K + Q/12)⁻¹K has about 17 terms whatever they are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import sparse

from neuroharmonics.core.arrays import Array
from neuroharmonics.laplace.factorization import Factorization

Operator = Callable[[Array], Array]

_STEPS = 12.0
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
        by_products, by_solves = self._costs(count, tolerance)
        if by_products < by_solves:
            doubled = products(*self.rates, inverse_series(self.share, tolerance), self._bound)
            return partial(chebyshev_sum, doubled, product_series(self._bound, tolerance))
        factors = self._factors
        return partial(
            chebyshev_sum,
            lambda block: factors.solve(self.mass @ block) - 2 * block,
            solve_series(tolerance),
        )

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
        inverse = inverse_series(self.share, tolerance)
        return (
            count * len(inverse) * float(product_terms(self._bound, tolerance)),
            setup + count * _SOLVE_COST * len(solve_series(tolerance)),
        )


def factorize(stiffness: sparse.csr_matrix, mass: sparse.csr_matrix) -> Factorization:
    """The matrix whose inverse, times K, is 2X + 2 in `solve_series`."""
    return Factorization((mass + stiffness / _STEPS) / 4)


def products(
    rates: sparse.csr_matrix,
    remainder: sparse.csr_matrix,
    inverse: tuple[float, ...],
    bound: float,
    *,
    transposed: bool = False,
) -> Operator:
    """2X for `product_series`, from the two `Diffusion.rates` or from their transposes."""
    scaled = rates * (-4 * inverse[0] / bound)
    nested = [remainder * (high / low) for low, high in pairwise(inverse)]

    def inverted(block: Array) -> Array:
        total = block
        for factor in reversed(nested):
            total = factor @ total
            total += block
        return total

    def doubled(block: Array) -> Array:
        image = scaled @ inverted(block) if transposed else inverted(scaled @ block)
        image += block
        image += block
        return np.asarray(image)

    if nested:
        return doubled
    whole = scaled + 2 * sparse.identity(rates.shape[0], rates.dtype, format="csr")
    return lambda block: np.asarray(whole @ block)


@lru_cache
def inverse_series(share: float, tolerance: float) -> tuple[float, ...]:
    """The coefficients of a polynomial near 1 / (1 − x), wherever N has eigenvalues."""
    if not share:
        return (1.0,)
    root = np.sqrt(1 - 0.75 * share)
    # No mode's gain exp(−λ) changes by more than 1/e of the relative error in its λ.
    terms = np.log(np.e * tolerance / 2) / np.log((1 - root) / (1 + root))
    fit = Chebyshev.interpolate(lambda x: 1 / (1 - x), int(terms), [0, 0.75 * share])
    return tuple(fit.convert(kind=Polynomial).coef.tolist())


def product_terms(bound: float | Array, tolerance: float) -> Array:
    """About how long `product_series` is."""
    return np.asarray(3 + np.sqrt(-np.log(tolerance) * bound))


@lru_cache
def product_series(bound: float, tolerance: float) -> tuple[float, ...]:
    """In X = I − 2K⁻¹Q / `bound`."""
    return _chebyshev_series(lambda x: np.exp(bound * (x - 1) / 2), tolerance)


@lru_cache
def solve_series(tolerance: float) -> tuple[float, ...]:
    """In X = 2(K + Q/12)⁻¹K − I."""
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


def chebyshev_sum(doubled: Operator, series: tuple[float, ...], block: Array) -> Array:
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
