"""Choosing λ from the data."""

import numpy as np
from scipy import linalg

from neuroharmonics.core.arrays import Array
from neuroharmonics.warp.basis import Basis
from neuroharmonics.warp.system import distinct_columns

MOST_POINTS = 1500
"""The eigenproblem is cubic, so λ for a larger set is chosen on a seeded sample of this size."""


class SmoothingPath:
    """How well each λ does on `values` (n, m) with `uncertainty` (n, m).

    With μ and U the eigenpairs of the kernel matrix on the vectors orthogonal to the polynomials,
    P = U diag(1 / (μ + λ)) Uᵀ, so every λ costs two matrix products.
    """

    def __init__(self, basis: Basis, values: Array, uncertainty: Array) -> None:
        if len(values) > MOST_POINTS:
            sample = np.random.default_rng(0).choice(len(values), MOST_POINTS, replace=False)
            basis = Basis(basis.centres[sample], basis.order)
            values, uncertainty = values[sample], uncertainty[sample]
        kernel, polynomials = basis.kernel(basis.centres), basis.polynomials(basis.centres)
        self._parts = []
        if len(values) <= polynomials.shape[1]:
            return
        for sigma, columns in distinct_columns(uncertainty):
            free = linalg.qr(polynomials / sigma[:, None])[0][:, polynomials.shape[1] :]
            scaled = free / sigma[:, None]
            spectrum, vectors = linalg.eigh(scaled.T @ kernel @ scaled, driver="evd")
            spectrum = np.maximum(spectrum, 1e-12 * (spectrum[-1] if spectrum[-1] > 0 else 1.0))
            modes = free @ vectors
            amplitudes = modes.T @ (values[:, columns] / sigma[:, None])
            needed = (free**2).sum(axis=1) < 1e-9  # by the polynomial: cannot be left out
            self._parts.append((spectrum, modes[~needed], amplitudes))

    def cross_validated(self) -> float:
        """The λ with the least Σ (leave-one-out residual / σ)²."""
        if not self._parts:
            return 0.0
        candidates = self._candidates()
        error = np.zeros(len(candidates))
        for spectrum, modes, amplitudes in self._parts:
            gains = 1 / (spectrum[:, None] + candidates)
            precision = modes**2 @ gains
            for amplitude in amplitudes.T:
                error += (((modes * amplitude) @ gains / precision) ** 2).sum(axis=0)
        # With one point to spare every λ ties, and rounding must not decide between the extremes.
        tied = np.flatnonzero(error <= error.min() * (1 + 1e-9))
        return float(candidates[tied[len(tied) // 2]])

    def most_probable(self, expected: float) -> float:
        """The λ of greatest restricted likelihood, given that log λ ≈ log `expected` ± 1."""
        if not self._parts:
            return expected
        candidates = expected * np.logspace(-4, 4, 161)
        deviance = np.log(candidates / expected) ** 2
        misfit, count = np.zeros(len(candidates)), 0
        for spectrum, _, amplitudes in self._parts:
            variances = spectrum[:, None] + candidates
            deviance += amplitudes.shape[1] * np.log(variances).sum(axis=0)
            misfit += (amplitudes**2).sum(axis=1) @ (1 / variances)
            count += amplitudes.size
        return float(candidates[np.argmin(deviance + count * np.log(misfit + 1e-300))])

    def _candidates(self) -> Array:
        """Twenty to a decade, from as good as interpolating to as good as a polynomial."""
        spectrum = np.concatenate([part[0] for part in self._parts])
        low = np.log10(max(spectrum.min() / 1e3, spectrum.max() * 1e-12))
        high = np.log10(spectrum.max() * 1e3)
        return np.asarray(10 ** (np.arange(np.floor(20 * low), 20 * high) / 20))
