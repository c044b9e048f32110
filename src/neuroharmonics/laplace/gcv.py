"""Generalised cross-validation of a spline, over all γ from a few factorisations.

With weights W and penalty P, the hat matrix is H(γ) = W^½ (W + γP)⁻¹ W^½. Where H(γ₀) has the
eigenvalue h, H(γ) has h / (h + (γ/γ₀)(1 − h)) with the same eigenvector. So the spectrum at one
anchor γ₀, or a Gauss quadrature rule for it, gives the residuals and the trace at every other γ.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from neuroharmonics.core.arrays import Array

_STEPS_PER_DECADE = 40


@dataclass(frozen=True, eq=False)
class GcvCurve:
    """The score N · RSS / (N − degrees of freedom)² at each γ tried, with its length in mm."""

    gammas: Array
    lengths: Array
    scores: Array
    degrees_of_freedom: Array


@dataclass(frozen=True, eq=False)
class HatSpectrum:
    """Eigenvalues `gains` of H(`anchor`), each with its share of the data's weighted sum of
    squares (`energies`) and of the trace (`counts`)."""

    anchor: float
    gains: Array
    energies: Array
    counts: Array

    def with_gain(self, gain: float, *, energy: float = 0.0, count: float = 0.0) -> "HatSpectrum":
        """The spectrum with one more eigenvalue."""
        parts = ((self.gains, gain), (self.energies, energy), (self.counts, count))
        return HatSpectrum(self.anchor, *(np.append(old, new) for old, new in parts))

    def at(self, gammas: Array) -> tuple[Array, Array]:
        """The residual sum of squares and the degrees of freedom at each γ."""
        gains = np.clip(self.gains, 0.0, 1.0)
        damping = np.outer(gammas / self.anchor, 1 - gains)
        passed = gains / (gains + damping)
        return (1 - passed) ** 2 @ self.energies, passed @ self.counts


def exact_spectrum(anchor: float, hat: Array, data: Array) -> HatSpectrum:
    """From the dense hat matrix (N, N) and the data W^½y (N, m)."""
    gains, vectors = eigh(hat)
    return HatSpectrum(anchor, gains, ((vectors.T @ data) ** 2).mean(axis=1), np.ones(len(gains)))


def sampled_spectrum(
    anchor: float, hat: Callable[[Array], Array], data: Array, probes: Array, reach: float
) -> HatSpectrum:
    """By Lanczos from each column of `data` and of `probes`, whose mean zᵀHz estimates the trace.

    It serves γ within a factor `reach` of the anchor; the error falls as exp(−4 steps / √reach).
    """
    steps = int(np.ceil(2.3 * np.sqrt(reach))) + 1
    current = np.hstack([data, probes])
    squares = np.einsum("ij,ij->j", current, current)
    current /= np.sqrt(np.where(squares > 0, squares, 1.0))
    previous, length = np.zeros_like(current), np.zeros(len(squares))
    tridiagonal = np.zeros((len(squares), steps + 1, steps + 1))
    for step in range(steps):
        image = hat(current) - length * previous
        tridiagonal[:, step, step] = along = np.einsum("ij,ij->j", image, current)
        image -= along * current
        tridiagonal[:, step + 1, step] = length = np.sqrt(np.einsum("ij,ij->j", image, image))
        previous, current = current, image / np.where(length > 0, length, 1.0)
    gains, vectors = np.linalg.eigh(tridiagonal[:, :steps, :steps])
    shares = squares[:, None] * vectors[:, 0] ** 2
    is_data = (np.arange(len(squares)) < data.shape[1])[:, None]
    energies, counts = shares * is_data / data.shape[1], shares * ~is_data / probes.shape[1]
    return HatSpectrum(anchor, gains.ravel(), energies.ravel(), counts.ravel())


def gamma_grid(low: float, high: float) -> Array:
    return np.geomspace(low, high, int(_STEPS_PER_DECADE * np.log10(high / low)) + 2)


def cross_validate(spectra: list[HatSpectrum], gammas: Array, count: int) -> tuple[Array, Array]:
    """The score and the degrees of freedom at each γ, for `count` observations.

    Neighbouring anchors are blended, since a step between them could pass for a minimum.
    """
    distances = np.abs(np.log(gammas / np.array([[spectrum.anchor] for spectrum in spectra])))
    shares = np.exp(-4 * (distances - distances.min(axis=0)))
    estimates = np.array([spectrum.at(gammas) for spectrum in spectra])
    residuals, freedom = (estimates * (shares / shares.sum(axis=0))[:, None]).sum(axis=0)
    return count * residuals / np.maximum(count - freedom, 1e-9) ** 2, freedom
