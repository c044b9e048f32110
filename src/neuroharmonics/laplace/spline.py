"""Smoothing splines on a surface (Qiu et al. 2006, eq. 23)."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.laplace.basis import Basis
from neuroharmonics.laplace.domain import Domain, as_maps
from neuroharmonics.laplace.gcv import GcvCurve, cross_validate, gamma_grid
from neuroharmonics.laplace.shape import notify_if_unfolded
from neuroharmonics.laplace.systems import ModalSystem, SparseSystem
from neuroharmonics.laplace.truncation import Truncation
from neuroharmonics.mesh import Surface

PENALTIES = ("gradient", "laplacian")
# The modes are too few if the spline would still keep this much of the last one.
_MOST_LAST_GAIN = 0.25
# An automatic γ that leaves this many degrees of freedom per value has hardly smoothed: its
# length is under about 0.8 of the data's spacing. By the penalty's power.
_MOST_FREEDOM = {1: 0.5, 2: 0.2}


@dataclass(frozen=True, eq=False)
class SplineFit:
    """Smoothed `values`, shaped like the input, and how much they were smoothed.

    Waves of 2π · `length` mm are halved. `degrees_of_freedom` is the trace of the hat matrix,
    estimated by random probes on large meshes. `curve` is there if γ was chosen automatically.
    """

    values: Array
    gamma: float
    length: float
    degrees_of_freedom: float
    curve: GcvCurve | None


def spline_smooth(
    surface: Surface,
    values: Array,
    gamma: float | str = "auto",
    *,
    mask: Array | None = None,
    weights: Array | None = None,
    zeros_missing: bool = False,
    fill: bool = False,
    penalty: str = "gradient",
    modes: int | None = None,
    basis: Basis | None = None,
    progress: Progress = silent,
) -> SplineFit:
    """Fit a smoothing spline in one call. To smooth again on the surface, keep a `SplineSmoother`.

    Parameters
    ----------
    surface : Surface
        In millimetres.
    values : array (vertices,) or (vertices, maps)
        NaN is missing. The statistics take the transpose, subjects × vertices.
    gamma : float or "auto"
        The weight of roughness. "auto" chooses it by generalised cross-validation.
    mask, penalty, modes, basis
        As in `SplineSmoother`.
    weights, zeros_missing, fill, progress
        As in `SplineSmoother.smooth`.

    Returns
    -------
    SplineFit
        Its `values` are shaped like the input.
    """
    smoother = SplineSmoother(surface, mask=mask, penalty=penalty, modes=modes, basis=basis)
    return smoother.smooth(
        values,
        gamma=gamma,
        weights=weights,
        zeros_missing=zeros_missing,
        fill=fill,
        progress=progress,
    )


class SplineSmoother:
    """Minimises Σ w(y − f)² + γ ∫‖∇f‖², or with `penalty` "laplacian" Σ w(y − f)² + γ ∫(Δf)².

    By default f is any function on the mesh, which needs no eigenpairs. With `modes` it is a sum
    of that many, as in Qiu et al.; they are taken from `basis` if one is given, and so is the
    mask. Nothing crosses the edge of `mask` (n,), outside which the result is NaN. The last
    factorisation is kept, so further maps with the same γ, weights and gaps cost little.
    """

    def __init__(
        self,
        surface: Surface,
        *,
        mask: Array | None = None,
        penalty: str = "gradient",
        modes: int | None = None,
        basis: Basis | None = None,
    ) -> None:
        require_choice("The penalty", penalty, PENALTIES)
        self._power = 1 + PENALTIES.index(penalty)
        truncated = modes is not None or basis is not None
        self._modes = Truncation(surface, mask, modes, basis) if truncated else None
        self._domain = self._modes.domain if self._modes else Domain(surface, mask)
        self._system: SparseSystem | ModalSystem | None = None
        notify_if_unfolded(surface)

    def smooth(
        self,
        values: Array,
        *,
        gamma: float | str = "auto",
        weights: Array | None = None,
        zeros_missing: bool = False,
        fill: bool = False,
        progress: Progress = silent,
    ) -> SplineFit:
        """Smooth one map (vertices,) or several (vertices, maps), all with one γ.

        `gamma` "auto" minimises the generalised cross-validation score. `weights` (n,) are
        inverse variances. Vertices that are NaN or have no weight add nothing to the sum, and
        stay NaN unless `fill` asks for the spline's value there. Where maps have different gaps,
        γ and the figures come from the largest set that share theirs.
        """
        chosen = _given_gamma(gamma)
        domain = self._domain
        maps = as_maps(values, len(domain.mask), zeros_missing=zeros_missing)
        smoothed = np.full(maps.shape, np.nan)
        curve, done = None, 0
        groups = domain.by_gaps(maps, weights)
        if self._modes:
            self._modes.basis(stage(progress, 0.0, 0.9))
            progress = stage(progress, 0.9, 1.0)
        for columns, shared in groups:
            given = maps[:, columns]
            data, trust = domain.gather(given, shared)
            system = self._system_for(trust)
            if chosen is None:
                chosen, curve = self._choose(system, data, stage(progress, 0.0, 0.7))
                progress = stage(progress, 0.7, 1.0)
            part = stage(progress, done / maps.shape[1], (done + len(columns)) / maps.shape[1])
            # Beyond these bounds the fit no longer changes, but the system turns singular.
            bounds = self._gamma_range(trust) * [1e-9, 1e6]
            fitted, trace = system.solve(data, float(np.clip(chosen, *bounds)), part)
            smoothed[:, columns] = domain.scatter(fitted, given, shared, fill=fill)
            if not done:
                length, freedom = float(self._length(chosen, trust)), trace
            done += len(columns)
        if self._modes:
            needed = (1 / _MOST_LAST_GAIN - 1) ** (1 / self._power) / length**2
            self._modes.notify_if_too_few(needed, f"a smoothing length of {length:.3g} mm")
        assert chosen is not None
        return SplineFit(smoothed.reshape(np.shape(values)), chosen, length, freedom, curve)

    def _system_for(self, weights: Array) -> SparseSystem | ModalSystem:
        if self._system is not None and np.array_equal(self._system.weights, weights):
            return self._system
        if self._modes is None:
            self._system = SparseSystem(self._domain, weights, self._power)
        else:
            modes, penalties = self._modes.vectors, self._modes.eigenvalues**self._power
            anchor = float(np.sqrt(np.prod(self._gamma_range(weights))))
            self._system = ModalSystem(self._domain, weights, penalties, modes, anchor)
        return self._system

    def _area(self, weights: Array) -> float:
        """The area that the data stand for: all of it if they are scattered over the surface,
        but not a hole as wide as the medial wall."""
        observed = (weights > 0).astype(float)
        areas = self._domain.mesh.vertex_areas
        neighbours = (self._domain.stiffness != 0) @ observed
        # Where most vertices with data have data all round them, the gaps are holes.
        surrounded = neighbours == (self._domain.stiffness != 0) @ np.ones(len(areas))
        if surrounded.sum() > 0.75 * observed.sum():
            return float(areas @ observed)
        return float(areas[self._domain.reached(weights > 0)].sum())

    def _length(self, gamma: float | Array, weights: Array) -> Array:
        """(γ · area per unit weight)^(1/2), or ^(1/4) for the squared Laplacian."""
        return np.asarray(gamma * self._area(weights) / weights.sum()) ** (0.5 / self._power)

    def _gamma_range(self, weights: Array) -> Array:
        """From a length of a tenth of the data's spacing to half the surface's width."""
        area = self._area(weights)
        lengths = np.sqrt(area) * np.array([0.1 / np.sqrt(np.count_nonzero(weights)), 0.5])
        return lengths ** (2 * self._power) * weights.sum() / area

    def _choose(
        self, system: SparseSystem | ModalSystem, data: Array, progress: Progress
    ) -> tuple[float, GcvCurve]:
        count = int(np.count_nonzero(system.weights))
        if count < 3 + len(np.unique(self._domain.pieces[system.weights > 0])):
            raise InputError(f"{count} values are too few to choose γ from. Give γ yourself.")
        low, high = self._gamma_range(system.weights)
        gammas = gamma_grid(low, high)
        scores, freedom = cross_validate(system.spectra(data, low, high, progress), gammas, count)
        lengths = self._length(gammas, system.weights)
        best = int(np.argmin(scores))
        if best == 0 or freedom[best] > _MOST_FREEDOM[self._power] * count:
            verdict = "ran to the smallest γ tried" if best == 0 else "chose very little smoothing"
            example = 2 * np.sqrt(self._area(system.weights) / count)
            notify(
                f"Cross-validation {verdict}: γ = {gammas[best]:.3g} leaves {freedom[best]:,.0f} "
                f"degrees of freedom for {count:,} values. It takes each vertex's noise to be "
                "independent, so noise that neighbours share, as in thickness and fMRI maps, looks "
                "like signal to it. If so, give an FWHM, or a γ: "
                f"{self._gamma_for(example, system.weights):.3g} is a length of {example:.2g} mm."
            )
        elif best == len(gammas) - 1:
            notify(
                f"Cross-validation ran to the largest γ tried ({high:.3g}): it finds only noise "
                "round the mean, and the result is nearly constant."
            )
        return float(gammas[best]), GcvCurve(gammas, lengths, scores, freedom)

    def _gamma_for(self, length: float, weights: Array) -> float:
        return float((length / self._length(1.0, weights)) ** (2 * self._power))


def _given_gamma(gamma: float | str) -> float | None:
    if gamma == "auto":
        return None
    if not isinstance(gamma, float | int | np.number) or not 0 < gamma < np.inf:
        raise InputError(f'γ must be a positive number or "auto", not {gamma!r}.')
    return float(gamma)
