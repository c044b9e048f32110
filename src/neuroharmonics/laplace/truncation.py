"""Smoothing within the first M modes, from a stored basis or from one computed on first need."""

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.laplace.basis import (
    Basis,
    check_modes,
    compute_basis,
    mesh_signature,
    require_same_mesh,
)
from neuroharmonics.laplace.domain import Domain, as_mask
from neuroharmonics.mesh import Surface


class Truncation:
    """The first `count` modes, and the `domain` that they live on. Give `modes` or `basis`."""

    def __init__(
        self, surface: Surface, mask: Array | None, modes: int | None, basis: Basis | None
    ) -> None:
        if modes is not None:
            check_modes(modes, surface.vertex_count)
        if basis is not None:
            _check_basis(basis, surface, mask, modes)
            mask, modes = basis.mask, modes or basis.mode_count
        assert modes is not None
        self.count, self.domain = modes, Domain(surface, mask)
        self._surface, self._basis = surface, basis
        pieces = self.domain.pieces.max() + 1
        if modes < pieces:
            raise InputError(
                f"The surface has {pieces:,} separate pieces, and each needs a mode for its mean. "
                f"Use more than {modes:,} modes, or all of them."
            )

    def basis(self, progress: Progress = silent) -> Basis:
        if self._basis is None:
            mask = self.domain.mask
            self._basis = compute_basis(self._surface, self.count, mask=mask, progress=progress)
        return self._basis

    @property
    def eigenvalues(self) -> Array:
        return self.basis().eigenvalues[: self.count]

    @property
    def vectors(self) -> Array:
        """The modes on the domain's mesh, (vertices, count)."""
        vectors, originals = self.basis().eigenvectors[:, : self.count], self.domain.originals
        return vectors if len(vectors) == len(originals) else vectors[originals]

    def notify_if_too_few(self, needed: float, smoothing: str) -> None:
        """Give a notice unless the modes reach the eigenvalue `needed` for that `smoothing`."""
        mesh, last = self.domain.mesh, self.eigenvalues[-1]
        if last >= needed or self.count >= mesh.vertex_count:
            return
        enough = self.count + 1 + (needed - last) * mesh.area / (4 * np.pi)  # Weyl's law
        within_reach = enough <= min(mesh.vertex_count, limits.MODES.most)
        cure = f"about {enough:,.0f} modes, or all" if within_reach else "all modes"
        notify(
            f"{self.count:,} modes are too few for {smoothing}: leaving out the rest smooths the "
            f"map more than was asked, and makes it ripple. Use {cure}."
        )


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
