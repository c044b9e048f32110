"""Two ways to minimise Σ w(y − f)² + γ fᵀPf: over all functions on the mesh, or over M modes.

Both offer `spectra`, for choosing γ, and `solve`. Data are (vertices, m), and 0 where w is.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.laplace.domain import Domain
from neuroharmonics.laplace.factorization import BLOCK, Factorization
from neuroharmonics.laplace.gcv import HatSpectrum, exact_spectrum, sampled_spectrum
from neuroharmonics.laplace.probing import sketch, trace_probes
from neuroharmonics.laplace.workers import Check, stoppable_map

_DECADES_PER_ANCHOR = 4.0
# Up to this many observations the trace is exact, unless the mesh makes each solve dear.
_MOST_EXACT = 1_500
_MOST_EXACT_WORK = 5e7


class SparseSystem:
    """All modes at once: (W + γP) f = Wy, with P = Q or, for `power` 2, QM⁻¹Q."""

    def __init__(self, domain: Domain, weights: Array, power: int) -> None:
        self.weights = weights
        # On a piece with no data the system would be singular.
        self._active = domain.reached(weights > 0)
        penalty = domain.stiffness
        if power == 2:
            penalty = penalty @ sparse.diags(1 / domain.mesh.vertex_areas) @ penalty
        self._penalty = penalty if self._active.all() else penalty[self._active][:, self._active]
        self._weights = weights[self._active]
        self._observed = np.flatnonzero(self._weights)
        self._roots = np.sqrt(self._weights[self._observed])[:, None]
        self._pieces = np.unique(domain.pieces[self._active], return_inverse=True)[1]
        shares = self._weights / np.bincount(self._pieces, self._weights)[self._pieces]
        self._averages = sparse.csr_matrix((shares, (self._pieces, np.arange(len(shares)))))
        self._originals = domain.originals[self._active]
        count = len(self._observed)
        self._is_small = count <= _MOST_EXACT and count * len(weights) <= _MOST_EXACT_WORK
        self._order: Array | None = None
        self._solved: tuple[float, Factorization, float] | None = None

    def spectra(
        self, data: Array, low: float, high: float, progress: Progress
    ) -> list[HatSpectrum]:
        """Enough spectra to cover γ from `low` to `high`."""
        scaled = self._roots * self._centred(data[self._active])[self._observed]
        probes = self._probes()
        if not self._is_small:
            scaled = sketch(scaled, max(BLOCK, probes.shape[1]))
        count = 1 if self._is_small else int(np.ceil(np.log10(high / low) / _DECADES_PER_ANCHOR))
        anchors = np.geomspace(low, high, 2 * count + 1)[1::2]
        reach = anchors[0] / low

        def spectrum(anchor: float, check: Check) -> HatSpectrum:
            hat = self._hat(self._factorize(anchor), check)
            if self._is_small:
                found = exact_spectrum(anchor, hat(np.eye(len(scaled))), scaled)
            else:
                found = sampled_spectrum(anchor, hat, scaled, probes, reach)
            return found.with_gain(1.0, count=self._averages.shape[0])

        return stoppable_map(spectrum, anchors, progress, "Choosing γ")

    def solve(self, data: Array, gamma: float, progress: Progress) -> tuple[Array, float]:
        """The fitted maps, and the degrees of freedom. The factorisation is kept for next time."""
        if self._solved is None or self._solved[0] != gamma:
            progress(0.0, "Factorising")
            self._solved = None
            factors = self._factorize(gamma, self._order)
            probes = self._probes()
            trace = (
                np.vdot(probes, self._hat(factors, lambda: progress(0.0, "Factorising"))(probes))
                / probes.shape[1]
            )
            self._solved = (gamma, factors, float(trace) + self._averages.shape[0])
            self._notify_if_inexact(gamma)
        _, factors, freedom = self._solved
        fitted = np.full(data.shape, np.nan)

        def solve_block(start: int) -> None:
            block = data[self._active, start : start + BLOCK]
            centred = self._centred(block)
            solution = self._centred(factors.solve(self._weights[:, None] * centred))
            fitted[self._active, start : start + BLOCK] = solution + (block - centred)

        parallel_map(solve_block, range(0, data.shape[1], BLOCK), progress, "Smoothing")
        return fitted, freedom

    def _factorize(self, gamma: float, order: Array | None = None) -> Factorization:
        factors = Factorization(sparse.diags(self._weights) + gamma * self._penalty, order)
        self._order = factors.elimination_order
        return factors

    def _hat(self, factors: Factorization, check: Check) -> Callable[[Array], Array]:
        """H, less its part on the constants."""

        def apply(vectors: Array) -> Array:
            images = np.empty_like(vectors)
            for start in range(0, vectors.shape[1], BLOCK):
                check()
                block = vectors[:, start : start + BLOCK]
                right = np.zeros((len(self._weights), block.shape[1]))
                right[self._observed] = block / self._roots
                solution = factors.solve(self._weights[:, None] * self._centred(right))
                images[:, start : start + BLOCK] = self._centred(solution)[self._observed]
            return self._roots * images

        return apply

    def _probes(self) -> Array:
        """Columns z whose mean zᵀHz is the trace: exactly if the data are few. The error that
        sampling leaves in the score falls with their number, so large meshes need few probes."""
        count = len(self._observed)
        if self._is_small:
            return np.sqrt(count) * np.eye(count)
        needed, affordable = min(3, np.ceil(4e5 / count)), min(31, 3e5 // len(self._weights))
        width = int(max(needed, affordable))
        return trace_probes(self._penalty[self._observed][:, self._observed], width)

    def _centred(self, values: Array) -> Array:
        """Values less each piece's weighted mean. No penalty touches a constant, so constants go
        round the solver, which would lose them to rounding when γ is large."""
        means = self._averages @ values
        return values - (means if len(means) == 1 else means[self._pieces])

    def _notify_if_inexact(self, gamma: float) -> None:
        # Rounding the penalty acts like a false observation of about this weight.
        false_weights = np.finfo(float).eps * gamma * self._penalty.diagonal()
        worst = int(np.argmax(false_weights))
        if false_weights[worst] > 0.05 * self._weights[self._observed].mean():
            notify(
                f"γ is so large for the thin triangles at vertex {self._originals[worst]} that "
                "rounding may bend the result there. Remesh, or use modes or an FWHM."
            )


class ModalSystem:
    """Qiu et al.'s (7) in M modes X: (XᵀWX + γΛ^power) κ = XᵀWy, diagonalised once."""

    def __init__(
        self, domain: Domain, weights: Array, penalties: Array, modes: Array, anchor: float
    ) -> None:
        self.weights = weights
        self._active = domain.reached(weights > 0)
        self._modes, self._anchor = modes, anchor
        gram = np.zeros((len(penalties), len(penalties)))
        for start in range(0, len(modes), 8192):
            rows = modes[start : start + 8192] * np.sqrt(weights[start : start + 8192, None])
            gram += rows.T @ rows
        # The constant of a piece without data is neither seen nor penalised.
        unseen = np.diag(gram) == 0
        gains, self._axes = eigh(gram, gram + np.diag(anchor * penalties + unseen))
        self._gains = np.where(gains > 1e-13, np.minimum(gains, 1.0), 0.0)

    def spectra(
        self, data: Array, low: float, high: float, progress: Progress
    ) -> list[HatSpectrum]:
        """The one exact spectrum, in which what the modes cannot express has no gain."""
        seen = self._gains > 0
        energies = (self._loads(data)[seen] ** 2).mean(axis=1) / self._gains[seen]
        beyond = max(float((self.weights @ data**2).mean() - energies.sum()), 0.0)
        within = HatSpectrum(self._anchor, self._gains[seen], energies, np.ones(len(energies)))
        return [within.with_gain(0.0, energy=beyond)]

    def solve(self, data: Array, gamma: float, progress: Progress) -> tuple[Array, float]:
        """The fitted maps, and the degrees of freedom."""
        progress(0.0, "Smoothing")
        scales = (self._gains > 0) / (self._gains + gamma / self._anchor * (1 - self._gains))
        fitted = self._modes @ (self._axes @ (scales[:, None] * self._loads(data)))
        fitted[~self._active] = np.nan
        return fitted, float(scales @ self._gains)

    def _loads(self, data: Array) -> Array:
        return self._axes.T @ (self._modes.T @ (self.weights[:, None] * data))
