"""Random field theory for t and F fields on surfaces."""

from dataclasses import dataclass
from math import factorial

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError

_ROUGHNESS = 4 * np.log(2)
"""The variance of the derivative of a unit field whose FWHM is 1."""


@dataclass(frozen=True)
class RandomField:
    """A t field with `df` degrees of freedom, or an F field if `numerator_df` is given.

    `resels` are R₀, R₁ and R₂ of the search region: (2, 0, 4π / FWHM²) for the unit sphere.
    With `two_sided`, heights are |t| and every p-value is doubled. With `vertex_count`, no peak's
    p-value exceeds Bonferroni's, which is the smaller on a coarse mesh.
    """

    resels: tuple[float, float, float]
    df: float
    numerator_df: float | None = None
    two_sided: bool = False
    vertex_count: int | None = None

    def __post_init__(self) -> None:
        if not (self.df >= 1 and np.isfinite(self.resels).all() and self.resels[2] >= 0):
            raise InputError(
                "A random field needs at least 1 degree of freedom, finite resels and an area "
                f"that is not negative; got {self.df} and {self.resels}."
            )
        if self.numerator_df is not None and (self.numerator_df < 1 or self.two_sided):
            raise InputError("An F field has one side, and at least 1 numerator degree of freedom.")

    @property
    def _sides(self) -> int:
        return 2 if self.two_sided else 1

    def densities(self, heights: ArrayLike) -> Array:
        """The Euler characteristic densities ρ₀, ρ₁ and ρ₂ (3, ...) of one side, per resel."""
        heights = np.asarray(heights, dtype=np.float64)
        if self.numerator_df is None:
            return _t_densities(heights, self.df)
        return _f_densities(heights, self.numerator_df, self.df)

    def uncorrected_p(self, heights: ArrayLike) -> Array:
        return np.minimum(self._sides * self.densities(heights)[0], 1.0)

    def uncorrected_threshold(self, p: float) -> float:
        """The height that one vertex exceeds with probability `p`."""
        if self.numerator_df is None:
            return float(-special.stdtrit(self.df, p / self._sides))
        return float(special.fdtri(self.numerator_df, self.df, 1 - p))

    def peak_p(self, heights: ArrayLike) -> Array:
        """P(the field's maximum exceeds each height) ≈ Σ R_d ρ_d."""
        given = np.asarray(heights, dtype=np.float64)
        # The sum falls again at low heights, where it counts holes; a tail probability cannot.
        # So take its running maximum from above, with a grid that finds its summit.
        ladder = np.concatenate([given.ravel(), np.linspace(0, 10, 501), np.arange(11, 200, 3)])
        order = np.argsort(-ladder)
        densities = self.densities(ladder[order])
        expected = np.maximum(np.array(self.resels) @ densities, densities[0])
        if self.df <= 2:  # such a field has poles
            expected = np.where(np.isnan(expected), np.nan, np.inf)
        if self.vertex_count is not None:
            expected = np.minimum(expected, self.vertex_count * densities[0])
        p = np.empty(len(ladder))
        p[order] = np.minimum(self._sides * np.maximum.accumulate(expected), 1.0)
        return p[: given.size].reshape(given.shape)

    def threshold(self, alpha: float = 0.05) -> float:
        """The height whose corrected p-value is `alpha`; infinite if there is none."""
        if not 0 < alpha < 1:
            raise InputError(f"The significance level must lie between 0 and 1, not {alpha}.")
        if self.peak_p(1e30) > alpha:
            return np.inf
        root = optimize.brentq(lambda x: self.peak_p(np.sinh(x)) - alpha, -10, np.arcsinh(1e30))
        return float(np.sinh(root))

    def cluster_p(self, extents: ArrayLike, height: float, *, estimated: bool = True) -> Array:
        """P(some cluster above `height` covers more than each of `extents` resels).

        Clusters come as a Poisson process of mean R₂ρ₂, with mean extent ρ₀ / ρ₂, and an extent is
        proportional to Beta(1, ν/2 − 1) · χ²(ν + q − 2) / χ²(2ν). NaN where that does not apply.

        Extents `estimated` from the residuals are first divided by 1 + qF/ν at `height`. Where the
        statistic is that high by chance, the residual sum of squares is that much too small, and
        the normalised residuals that much too rough.
        """
        if estimated:
            explained = height**2 if self.numerator_df is None else self.numerator_df * height
            extents = np.divide(extents, 1 + explained / self.df)
        return self._extent_p(extents, height, [])

    def surfstat_cluster_p(self, extents: ArrayLike, height: float) -> Array:
        """`cluster_p` as SurfStat and BrainStat compute it, for comparison; too small for few
        subjects. They take the estimate to be unbiased, with a factor χ²(2ν − 4) / χ²(ν)."""
        return self._extent_p(extents, height, [(2 * self.df - 4, self.df)])

    def _extent_p(
        self, extents: ArrayLike, height: float, more: list[tuple[float, float]]
    ) -> Array:
        extents = np.asarray(extents, dtype=np.float64)
        tail, _, density = self.densities(height)
        if self.df <= 2 or not (density > 0 and self.resels[2] > 0):
            return np.full(extents.shape, np.nan)
        ratios = [(self.df + (self.numerator_df or 1) - 2, 2 * self.df), *more]
        factors, weights = _product_of_ratios(ratios)
        largest = factors * (self.df / 2) * tail / density  # the Beta variable's mean is 2 / ν
        survival = [
            weights @ np.maximum(1 - extent / largest, 0) ** (self.df / 2 - 1)
            for extent in extents.ravel()
        ]
        one_side = -np.expm1(-self.resels[2] * density * np.reshape(survival, extents.shape))
        return np.minimum(self._sides * one_side, 1.0)


@dataclass(frozen=True)
class HotellingField(RandomField):
    """A field of Hotelling's T², which is `scale` times an F of the two degrees of freedom.

    For one tested column it has `components` components, and the densities of Taylor and Worsley
    (2008). Otherwise, and for clusters, it is taken for that F field.
    """

    scale: float = 1.0
    components: int | None = None

    def densities(self, heights: ArrayLike) -> Array:
        heights = np.asarray(heights, dtype=np.float64)
        found = super().densities(heights / self.scale)
        if k := self.components:
            # T² is the square of the highest t in any direction: a t field on surface × sphere.
            t, df = np.sqrt(np.maximum(heights, 0)), self.df + k - 1
            for d in (1, 2):
                terms = (
                    _sphere_size(k, j) * _t_density(t, df, d + j) for j in range(k - 1, -1, -2)
                )
                found[d] = _ROUGHNESS ** (d / 2) * sum(terms)
        return found

    def uncorrected_threshold(self, p: float) -> float:
        return self.scale * super().uncorrected_threshold(p)

    def cluster_p(self, extents: ArrayLike, height: float, *, estimated: bool = True) -> Array:
        plain = RandomField(self.resels, self.df, self.numerator_df)
        return plain.cluster_p(extents, height / self.scale, estimated=estimated)


def hotelling_field(
    resels: tuple[float, float, float], df: float, k: int, q: int, vertex_count: int
) -> HotellingField:
    """For vectors of `k` components and `q` tested columns. The F is exact for one column, and
    else McKeon's approximation (1974), or Pillai and Samson's with very few subjects."""
    first, least = k * q, min(k, q)
    second = max(least * (df - k - 1) + 2, 1)
    scale = df * least * first / second
    if least > 1 and df > k + 3:
        ratio = (df + q - k - 1) * (df - 1) / ((df - k - 3) * (df - k))
        second = 4 + (first + 2) / (ratio - 1)
        scale = df * first * (second - 2) / (second * (df - k - 1))
    return HotellingField(resels, second, first, False, vertex_count, scale, k if q == 1 else None)


def _sphere_size(k: int, j: int) -> float:
    """The intrinsic volume of dimension `j` of the unit sphere in `k` dimensions."""
    gammas = special.gamma((k + 1) / 2) / special.gamma((k + 1 - j) / 2)
    return float(2 ** (j + 1) * np.pi ** (j / 2) * gammas / factorial(j))


def _t_density(t: Array, df: float, d: int) -> Array:
    """The Euler characteristic density in `d` ≥ 1 dimensions, at unit roughness."""
    total = np.zeros_like(t)
    for j in range((d + 1) // 2):
        power = d - 1 - 2 * j
        ways = factorial(d - 1) / (2**j * factorial(j) * factorial(power))
        gammas = special.poch((df + 1 - power) / 2, power / 2) / (df / 2) ** (power / 2)
        total += (-1) ** j * ways * gammas * t**power
    return total * np.exp(-(df - 1) / 2 * np.log1p(t**2 / df)) / (2 * np.pi) ** ((d + 1) / 2)


def _t_densities(t: Array, df: float) -> Array:
    rough = (_ROUGHNESS ** (d / 2) * _t_density(t, df, d) for d in (1, 2))
    return np.array([special.stdtr(df, -t), *rough])


def _f_densities(f: Array, q: float, df: float) -> Array:
    f = np.maximum(f, 1e-30)
    x = q * f / df
    shared = -special.gammaln(df / 2) - special.gammaln(q / 2) - (df + q - 2) / 2 * np.log1p(x)
    first = np.exp(shared + special.gammaln((df + q - 1) / 2) + (q - 1) / 2 * np.log(x))
    second = np.exp(shared + special.gammaln((df + q - 2) / 2) + (q - 2) / 2 * np.log(x))
    return np.array(
        [
            special.fdtrc(q, df, f),
            np.sqrt(_ROUGHNESS / np.pi) * first,
            _ROUGHNESS / (2 * np.pi) * second * ((df - 1) * x - (q - 1)),
        ]
    )


def _product_of_ratios(ratios: list[tuple[float, float]]) -> tuple[Array, Array]:
    """Values and probabilities of a product of independent χ²(a) / χ²(b), scaled to mean 1."""
    reach = 30 * max(np.sqrt(2 / a + 2 / b) for a, b in ratios)
    logs = np.linspace(-reach, reach, 2001)
    weights = np.ones(1)
    for a, b in ratios:
        x = logs + np.log(a / (b - 2))
        log_density = a / 2 * x - (a + b) / 2 * np.logaddexp(0, x)
        density = np.exp(log_density - log_density.max())
        weights = np.convolve(weights, density / density.sum())
    return np.exp(np.linspace(-reach, reach, len(weights)) * len(ratios)), weights
