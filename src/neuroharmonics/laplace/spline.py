"""Smoothing splines on a surface (Qiu et al. 2006, eq. 23)."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.laplace.basis import (
    Basis,
    check_modes,
    compute_basis,
    mesh_signature,
    require_same_mesh,
)
from neuroharmonics.laplace.domain import Domain, as_maps, as_mask
from neuroharmonics.laplace.gcv import GcvCurve, cross_validate, gamma_grid
from neuroharmonics.laplace.shape import notify_if_unfolded
from neuroharmonics.laplace.systems import ModalSystem, SparseSystem
from neuroharmonics.mesh import Surface

PENALTIES = ("gradient", "laplacian")
# The modes are too few if the spline would still keep this much of the last one.
_MOST_LAST_GAIN = 0.25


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


class SplineSmoother:
    """Minimises Σ w(y − f)² + γ ∫‖∇f‖², or with `penalty` "laplacian" Σ w(y − f)² + γ ∫(Δf)².

    By default f is any function on the mesh, which needs no eigenpairs. With `modes` it is a sum
    of that many, as in the paper; they are taken from `basis` if one is given, and so is the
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
        if modes is not None:
            check_modes(modes, surface.vertex_count)
        if basis is not None:
            _check_basis(basis, surface, mask, modes)
            mask = None if basis.mask.all() else basis.mask
            modes = modes or basis.mode_count
        notify_if_unfolded(surface)
        self._surface, self._mask, self._modes, self._basis = surface, mask, modes, basis
        self._power = 1 + PENALTIES.index(penalty)
        self._domain = Domain(surface, mask)
        self._system: SparseSystem | ModalSystem | None = None
        pieces = self._domain.pieces.max() + 1
        if modes is not None and modes < pieces:
            raise InputError(
                f"The surface has {pieces:,} separate pieces, and each needs a mode for its mean. "
                f"Use more than {modes:,} modes, or all of them."
            )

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
        """Smooth one map (n,) or several (n, m), all with one γ.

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
        for columns, shared in domain.by_gaps(maps, weights):
            if self._modes is not None and self._basis is None:
                self._basis = compute_basis(
                    self._surface, self._modes, mask=self._mask, progress=stage(progress, 0, 0.9)
                )
                progress = stage(progress, 0.9, 1.0)
            given = maps[:, columns]
            data, trust = domain.gather(given, shared)
            system = self._system_for(trust)
            if chosen is None:
                chosen, curve = self._choose(system, data, stage(progress, 0.0, 0.7))
                progress = stage(progress, 0.7, 1.0)
            part = stage(progress, done / maps.shape[1], (done + len(columns)) / maps.shape[1])
            fitted, trace = system.solve(data, chosen, part)
            smoothed[:, columns] = domain.scatter(fitted, given, shared, fill=fill)
            if not done:
                length, freedom = float(self._length(chosen, trust)), trace
                self._notify_if_too_few_modes(length)
            done += len(columns)
        assert chosen is not None
        return SplineFit(smoothed.reshape(np.shape(values)), chosen, length, freedom, curve)

    def _system_for(self, weights: Array) -> SparseSystem | ModalSystem:
        if self._system is not None and np.array_equal(self._system.weights, weights):
            return self._system
        if self._basis is None:
            self._system = SparseSystem(self._domain, weights, self._power)
        else:
            modes = self._basis.eigenvectors[:, : self._modes]
            if len(modes) != len(weights):
                modes = modes[self._domain.originals]
            penalties = self._basis.eigenvalues[: self._modes] ** self._power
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
        if best == 0 and isinstance(system, SparseSystem):
            notify(
                f"Cross-validation ran to the smallest γ tried ({low:.3g}), so the map is almost "
                "unchanged. It takes the noise at each vertex to be independent; noise that "
                "neighbours share, as in thickness and fMRI maps, looks like signal to it. Give "
                f"an FWHM instead, or a γ: {self._gamma_for(5.0, system.weights):.3g} smooths over "
                "a length of 5 mm."
            )
        elif best == 0:
            notify(
                f"Cross-validation ran to the smallest γ tried ({low:.3g}), so only the number of "
                "modes smooths the map. Give a γ or an FWHM to set the smoothing yourself."
            )
        elif best == len(gammas) - 1:
            notify(
                f"Cross-validation ran to the largest γ tried ({high:.3g}): it finds only noise "
                "round the mean, and the result is nearly constant."
            )
        return float(gammas[best]), GcvCurve(gammas, lengths, scores, freedom)

    def _gamma_for(self, length: float, weights: Array) -> float:
        return float((length / self._length(1.0, weights)) ** (2 * self._power))

    def _notify_if_too_few_modes(self, length: float) -> None:
        size = self._domain.mesh.vertex_count
        if self._basis is None or self._modes is None or self._modes >= size:
            return
        last = self._basis.eigenvalues[self._modes - 1]
        gain = 1 / (1 + (length**2 * last) ** self._power)
        if gain > _MOST_LAST_GAIN:
            needed = (1 / _MOST_LAST_GAIN - 1) ** (1 / self._power) / length**2
            enough = max(needed * self._domain.mesh.area / (4 * np.pi), 1.1 * self._modes)
            cure = "all modes" if enough > min(size, 5_000) else f"about {enough:.0f} modes, or all"
            notify(
                f"{self._modes:,} modes are too few for a smoothing length of {length:.3g} mm: the "
                f"spline would keep {gain:.0%} of the last one, so the cut-off smooths more than "
                f"γ does, and may ring. Use {cure}."
            )


def _given_gamma(gamma: float | str) -> float | None:
    if gamma == "auto":
        return None
    if isinstance(gamma, str) or not 0 < gamma < np.inf:
        raise InputError(f'γ must be a positive number or "auto", not {gamma!r}.')
    return float(gamma)


def _check_basis(basis: Basis, surface: Surface, mask: Array | None, modes: int | None) -> None:
    require_same_mesh(mesh_signature(basis.surface), surface)
    if mask is not None and not np.array_equal(as_mask(mask, surface.vertex_count), basis.mask):
        raise InputError(
            "The basis was computed with another mask. Leave the mask out to use the basis's "
            "own, or compute a basis with this one."
        )
    if modes is not None and modes > basis.mode_count:
        raise InputError(
            f"{modes:,} modes were asked for, but the basis has {basis.mode_count:,}. "
            "Ask for fewer, or compute a larger basis."
        )
    if basis.boundary == "dirichlet":
        notify("The basis has a Dirichlet boundary, so the map is pulled to zero at any edge.")
