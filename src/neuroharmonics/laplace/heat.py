"""Heat smoothing: f = exp(tΔ) y, a Gaussian blur along the surface."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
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
        self._diffusion = Diffusion(
            self._domain.stiffness, self._domain.mesh.vertex_areas, self._time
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
            results = self._average(data, trust, part)
            if fill:
                results = domain.fill(results, trust > 0)
            smoothed[:, columns] = domain.scatter(results, given, shared, fill=fill)
            done += len(columns)
        return smoothed.reshape(np.shape(values))

    def _average(self, data: Array, trust: Array, progress: Progress) -> Array:
        if self._modes:
            # A kernel that is cut off has negative lobes, so it cannot weight an average.
            whole = np.nan_to_num(self._domain.fill(data, trust > 0))
            vectors, mass = self._modes.vectors, self._modes.basis().mass
            coefficients = vectors.T @ (mass_matrix(self._domain.mesh, mass) @ whole)
            return vectors @ (np.exp(-self._time * self._modes.eigenvalues)[:, None] * coefficients)
        if trust.min() == trust.max():
            return self._diffusion.apply(data, _TOLERANCE, progress)
        trust = trust[:, None] / trust.max()
        centre = (trust * data).sum(axis=0) / trust.sum()
        sums = self._diffusion.apply(
            np.hstack([trust, trust * (data - centre)]), _TOLERANCE_WITH_GAPS, progress
        )
        reliable = sums[:, :1] > 1e3 * _TOLERANCE_WITH_GAPS
        return np.where(reliable, centre + sums[:, 1:] / np.where(reliable, sums[:, :1], 1), data)
