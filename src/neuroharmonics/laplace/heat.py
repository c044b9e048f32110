"""Heat smoothing: f = exp(tΔ) y, a Gaussian blur along the surface."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.laplace.basis import Basis
from neuroharmonics.laplace.diffusion import Diffusion
from neuroharmonics.laplace.domain import Domain, as_maps
from neuroharmonics.laplace.fem import mass_matrix
from neuroharmonics.laplace.shape import notify_if_unfolded
from neuroharmonics.laplace.truncation import Truncation
from neuroharmonics.mesh import Surface

_TOLERANCE = 1e-7
# Dividing by the smoothed weights, which are small where data are few, magnifies the error.
_TOLERANCE_WITH_GAPS = 1e-10
# The modes are too few if the kernel would still keep this much of the last one.
_MOST_LAST_GAIN = 0.02


class HeatSmoother:
    """Smooths maps with a heat kernel whose full width at half maximum is `fwhm` mm.

    The diffusion time is t = fwhm² / (16 ln 2), and the mean weighted by area is kept. No heat
    crosses the edge of the surface or of `mask` (n,), outside which the result is NaN. With `modes`
    or `basis` the kernel is cut off after that many modes.
    """

    def __init__(
        self,
        surface: Surface,
        fwhm: float,
        *,
        mask: Array | None = None,
        modes: int | None = None,
        basis: Basis | None = None,
    ) -> None:
        if not 0 < fwhm < 1e6:
            raise InputError(f"The FWHM must be a positive width in millimetres, not {fwhm}.")
        self._fwhm, self._time = fwhm, fwhm**2 / (16 * np.log(2))
        truncated = modes is not None or basis is not None
        self._modes = Truncation(surface, mask, modes, basis) if truncated else None
        self._domain = self._modes.domain if self._modes else Domain(surface, mask)
        self._diffusions: dict[float, Diffusion] = {}
        mesh = self._domain.mesh
        self._spacing = np.sqrt(mesh.area / mesh.vertex_count)
        if fwhm < 2 * self._spacing:
            notify(
                f"The vertices are {self._spacing:.2g} mm apart, too far to hold a kernel of "
                f"{fwhm:g} mm, so the width is only nominal. Use a wider kernel or a finer mesh."
            )
        notify_if_unfolded(surface)

    def smooth(
        self,
        values: Array,
        *,
        weights: Array | None = None,
        zeros_missing: bool = False,
        fill: bool = False,
        progress: Progress = silent,
    ) -> Array:
        """One map (n,) or several (n, m), smoothed.

        With `weights` (n,) or missing values, each result is the kernel's weighted average of
        the values present. Missing vertices stay NaN unless `fill` interpolates them.
        """
        domain = self._domain
        maps = as_maps(values, len(domain.mask), zeros_missing=zeros_missing)
        smoothed = np.full(maps.shape, np.nan)
        groups, done = domain.by_gaps(maps, weights), 0
        if self._modes:
            if weights is not None:
                raise InputError("Heat smoothing takes weights only with all modes. Drop either.")
            self._modes.basis(stage(progress, 0.0, 0.9))
            progress = stage(progress, 0.9, 1.0)
            needed = -np.log(_MOST_LAST_GAIN) / self._time
            self._modes.notify_if_too_few(needed, f"an FWHM of {self._fwhm:g} mm")
        for columns, shared in groups:
            part = stage(progress, done / maps.shape[1], (done + len(columns)) / maps.shape[1])
            given = maps[:, columns]
            data, trust = domain.gather(given, shared)
            if self._modes:
                results = self._through_modes(self._modes, data, trust)
            else:
                results = _average(self._diffusion(weights is not None), data, trust, part)
            if fill:
                results = domain.fill(results, trust > 0)
            smoothed[:, columns] = domain.scatter(results, given, shared, fill=fill)
            done += len(columns)
        return smoothed.reshape(np.shape(values))

    def _through_modes(self, modes: Truncation, data: Array, trust: Array) -> Array:
        # A kernel that is cut off has negative lobes, so it cannot weight an average.
        whole = np.nan_to_num(self._domain.fill(data, trust > 0))
        vectors, mass = modes.vectors, mass_matrix(self._domain.mesh, modes.basis().mass)
        return vectors @ (
            np.exp(-self._time * modes.eigenvalues)[:, None] * (vectors.T @ (mass @ whole))
        )

    def _diffusion(self, weighted: bool) -> Diffusion:
        """Diffusion with a share of the consistent mass matrix, and the rest lumped.

        A kernel s vertex spacings wide comes out too narrow by about 1.3 / s² with the lumped
        matrix, and as much too wide with the consistent one, so narrow kernels take half of each.
        Wide ones are right without, and faster. Weights could magnify the mix's faint ringing.
        """
        spacings = self._fwhm / self._spacing
        share = 0.0 if weighted else float(np.interp(spacings, [9, 11], [0.5, 0.0]))
        if share not in self._diffusions:
            mass = mass_matrix(self._domain.mesh, "lumped")
            if share:
                mass = (1 - share) * mass + share * mass_matrix(self._domain.mesh)
            self._diffusions[share] = Diffusion(self._domain.stiffness, mass, self._time)
        return self._diffusions[share]


def _average(diffusion: Diffusion, data: Array, trust: Array, progress: Progress) -> Array:
    """The diffused weighted data over the diffused weights."""
    if trust.min() == trust.max():
        return diffusion.apply(data, _TOLERANCE, progress)
    observed, trust = data[trust > 0], trust[:, None] / trust.max()
    centre = observed.mean(axis=0)
    sums = diffusion.apply(
        np.hstack([trust, trust * (data - centre)]), _TOLERANCE_WITH_GAPS, progress
    )
    reliable = sums[:, :1] > 1e3 * _TOLERANCE_WITH_GAPS
    averages = np.where(reliable, centre + sums[:, 1:] / np.where(reliable, sums[:, :1], 1), data)
    # Obtuse triangles give the kernel small negative lobes, which very uneven weights magnify.
    return np.clip(averages, observed.min(axis=0), observed.max(axis=0))
