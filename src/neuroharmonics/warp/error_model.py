"""The spline as a statistical model: which landmarks look wrong, and how far off a target may be.

Along each axis the patient's landmarks are taken to be an affine image of the atlas's, plus a
field with covariance −s²r, plus independent scatter s²λσᵢ². The spline is that model's best
linear predictor (kriging), so the model gives each prediction a variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import fdtri

from neuroharmonics.core.arrays import Array
from neuroharmonics.warp.basis import Basis
from neuroharmonics.warp.smoothing import SmoothingPath
from neuroharmonics.warp.system import System, distinct_columns
from neuroharmonics.warp.variation import Recognised

FALSE_ALARM_RATE = 0.01
"""The chance that a sound set has a suspect, if the model's normal errors hold."""

PRIOR_FREEDOM = 12
"""How many coordinates' worth of evidence the population's s² counts for, beside the patient's."""

LEAST_MISTAKE = 0.05
"""An error under this share of the landmarks' spread is no mistake, however exact the rest."""


@dataclass(frozen=True)
class Mistake:
    """Landmark `index` is too far from where the others put it; `partner` if it was swapped."""

    index: int
    partner: int | None = None


class AxisSystems:
    """One `System` per axis, or one for all where `noise` (n, d) allows."""

    def __init__(self, basis: Basis, noise: Array) -> None:
        self.parts = [(System(basis, own), axes) for own, axes in distinct_columns(noise)]
        self._axes = noise.shape[1]
        self.freedom = self._axes * self.parts[0][0].freedom

    def weights(self, values: Array) -> Array:
        return np.hstack([system.weights(values[:, axes]) for system, axes in self.parts])

    def precision(self) -> Array:
        return self._by_axis([system.precision for system, _ in self.parts])

    def variance(self, points: Array) -> Array:
        return self._by_axis([system.variance(points) for system, _ in self.parts])

    def predict(self, values: Array, points: Array) -> Array:
        basis, weights = self.parts[0][0].basis, self.weights(values)
        affine = [system.coefficients(values[:, a], weights[:, a]) for system, a in self.parts]
        return basis.kernel(points) @ weights + basis.polynomials(points) @ np.hstack(affine)

    def _by_axis(self, columns: list[Array]) -> Array:
        return np.column_stack(columns) * np.ones(self._axes)


class ErrorModel:
    """The model of `values` (n, d), the patient's landmarks, over `atlas` (n, d); d is 2 or 3.

    `values` and `sigma` (n, d) share their axes. With `recognised` landmarks the population
    supplies λ and a prior for s²; otherwise both come from this patient alone. The λ that the user
    chose plays no part: a warp through every click is not for that reason exact.
    """

    def __init__(
        self, atlas: Array, values: Array, sigma: Array, recognised: Recognised | None
    ) -> None:
        self._basis, self._values = Basis(atlas, 2), values - values.mean(axis=0)
        self._origin, self._sigma, self._recognised = values.mean(axis=0), sigma, recognised
        self._spread = float(np.sqrt(values.var(axis=0).sum()))
        if recognised is not None:
            self._smoothing = 1 / recognised.population.roughness
        else:
            spacing = np.median(KDTree(atlas).query(atlas, [2])[0])
            spacing **= self._basis.power
            path = SmoothingPath(self._basis, self._values, sigma)
            self._smoothing = path.most_probable(float(spacing / np.median(sigma**2)))
        self._systems = AxisSystems(self._basis, self._smoothing * sigma**2)

    @cached_property
    def allowance(self) -> Array:
        """How far (n,) each landmark may be from where the others put it, 95 times in 100."""
        scale, freedom = self._sound[1:]
        return radius_of(scale / self._systems.precision(), np.zeros(1), freedom)

    @cached_property
    def mistakes(self) -> list[Mistake]:
        """Take out the least likely landmark, or put back a swapped pair, until none stands out.

        One at a time, since a mistake also spoils its neighbours' residuals.
        """
        systems, (count, axes) = self._systems, self._values.shape
        values, weights = self._values.copy(), systems.weights(self._values)
        precision, freedom = systems.precision(), systems.freedom
        removed: list[Array] = []  # P loses the outer product of each
        found: list[Mistake] = []

        def column(index: int) -> Array:
            unit = np.zeros((count, axes))
            unit[index] = 1
            return systems.weights(unit) - sum(each * each[index] for each in removed)

        while len(found) < min(count / 3, 100) and freedom > axes:
            residuals, misfit = weights / precision, float(np.sum(values * weights))
            distances = np.linalg.norm(residuals, axis=1)
            gains = np.where(
                distances > LEAST_MISTAKE * self._spread, (weights * residuals).sum(1), 0
            )
            worst = int(np.argmax(gains))
            own = column(worst)
            gaps = values - values[worst]
            curvature = precision[worst] + precision - 2 * own
            swaps = -(2 * gaps * (weights[worst] - weights) + gaps**2 * curvature).sum(axis=1)
            partner = int(np.argmax(np.nan_to_num(swaps)))
            gain = max(gains[worst], np.nan_to_num(swaps[partner]))
            scale, evidence = self._scale(misfit - gain, freedom - axes)
            if not gains[worst] or gain <= axes * scale * fdtri(
                axes, evidence, 1 - FALSE_ALARM_RATE / count
            ):
                break
            # Leaving a point out gains its coordinates' worth of misfit for free; a swap none.
            if partner != worst and swaps[partner] > gains[worst] - axes * scale:
                found += [Mistake(worst, partner), Mistake(partner, worst)]
                weights += (own - column(partner)) * gaps[partner]
                values[[worst, partner]] = values[[partner, worst]]
            else:
                found.append(Mistake(worst))
                removed.append(own / np.sqrt(own[worst]))
                weights -= own * residuals[worst]
                left = precision - removed[-1] ** 2
                precision = np.where(left > 1e-9 * precision, left, np.nan)
                freedom -= axes
                precision[worst] = np.nan
        return found

    def error(self, points: Array, predicted: Array) -> tuple[Array, Array, float]:
        """The true places of the atlas's `points` (k, d) less `predicted`, as a t distribution.

        Its centre (k, d) is the model's own prediction, which discounts the mistakes. Its squared
        scale (k, d) holds the model's variance and a feature's own scatter, and is NaN if no
        landmark is to spare. The last value is its degrees of freedom.
        """
        systems, scale, freedom = self._sound
        if self._recognised is not None:
            scatter = self._recognised.scatter_near(points)
        else:
            scatter = np.median(self._sigma, axis=0)
        variance = scale * (systems.variance(points) + self._smoothing * scatter**2)
        return self._origin + systems.predict(self._values, points) - predicted, variance, freedom

    @cached_property
    def _sound(self) -> tuple[AxisSystems, float, float]:
        """The systems, s² and its degrees of freedom, with the mistakes discounted."""
        systems = self._systems
        if self.mistakes:
            noise = self._smoothing * self._sigma**2
            noise[[mistake.index for mistake in self.mistakes]] = 1e6 * (
                noise.max() + self._spread**self._basis.power
            )
            systems = AxisSystems(self._basis, noise)
        weights = systems.weights(self._values)
        wrong = {mistake.index for mistake in self.mistakes}
        freedom = systems.freedom - self._values.shape[1] * len(wrong)
        return systems, *self._scale(float(np.sum(self._values * weights)), freedom)

    def _scale(self, misfit: float, freedom: float) -> tuple[float, float]:
        """s² from a misfit fᵀPf, and the degrees of freedom behind it."""
        misfit, freedom = max(misfit, 0.0), max(freedom, 0)
        if self._recognised is not None:
            misfit += PRIOR_FREEDOM * self._recognised.population.roughness
            freedom += PRIOR_FREEDOM
        return (misfit / freedom if freedom else np.nan), freedom


def radius_of(variance: Array, offset: Array, freedom: float) -> Array:
    """The 95th percentile of the length of a normal error, by Satterthwaite's approximation."""
    mean = (variance + offset**2).sum(axis=1) + 1e-100
    scatter = (variance**2 + 2 * variance * offset**2).sum(axis=1) + 1e-6 * mean**2
    return np.sqrt(mean * fdtri(mean**2 / scatter, freedom, 0.95))
