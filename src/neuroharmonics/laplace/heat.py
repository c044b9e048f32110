"""Heat smoothing: f = exp(tΔ) y, a Gaussian blur along the surface."""

import numpy as np
from numpy.typing import DTypeLike

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.renamed import either
from neuroharmonics.laplace.averaging import Averager, Group
from neuroharmonics.laplace.basis import Basis
from neuroharmonics.laplace.diffusion import Diffusion
from neuroharmonics.laplace.domain import Domain, as_maps
from neuroharmonics.laplace.fem import mass_matrix
from neuroharmonics.laplace.shape import notify_if_unfolded
from neuroharmonics.laplace.truncation import Truncation
from neuroharmonics.mesh import Surface

# The modes are too few if the kernel would still keep this much of the last one.
_MOST_LAST_GAIN = 0.02


def heat_smooth(
    surface: Surface,
    values: Array,
    fwhm_mm: float,
    *,
    mask: Array | None = None,
    weights: Array | None = None,
    zeros_missing: bool = False,
    fill: bool = False,
    modes: int | None = None,
    basis: Basis | None = None,
    exact: bool = False,
    progress: Progress = silent,
) -> Array:
    """Smooth maps by heat in one call. To smooth again on the surface, keep a `HeatSmoother`.

    Parameters
    ----------
    surface : Surface
        In millimetres.
    values : array (vertices,) or (vertices, maps)
        NaN is missing. The statistics take the transpose, subjects × vertices.
    fwhm_mm : float
        The kernel's full width at half maximum, along the surface.
    mask, modes, basis, exact
        As in `HeatSmoother`.
    weights, zeros_missing, fill, progress
        As in `HeatSmoother.smooth`.

    Returns
    -------
    array
        Shaped like `values`.
    """
    smoother = HeatSmoother(
        surface, fwhm_mm=fwhm_mm, mask=mask, modes=modes, basis=basis, exact=exact
    )
    return smoother.smooth(
        values, weights=weights, zeros_missing=zeros_missing, fill=fill, progress=progress
    )


class HeatSmoother:
    """Smooths maps with a heat kernel whose full width at half maximum is `fwhm_mm`.

    The diffusion time is t = fwhm² / (16 ln 2), and the mean weighted by area is kept. No heat
    crosses the edge of the surface or of `mask` (n,), outside which the result is NaN. With `modes`
    or `basis` the kernel is cut off after that many modes.

    For many maps the kernel is built once, in single precision, and kept. The result is then
    within 0.1% of the exact one. `exact` forbids that route.
    """

    def __init__(
        self,
        surface: Surface,
        fwhm: float | None = None,
        *,
        fwhm_mm: float | None = None,
        mask: Array | None = None,
        modes: int | None = None,
        basis: Basis | None = None,
        exact: bool = False,
    ) -> None:
        fwhm = either(fwhm_mm=fwhm_mm, fwhm=fwhm)
        if fwhm is None or not 0 < fwhm < 1e6:
            raise InputError(f"The FWHM must be a positive width in millimetres, not {fwhm}.")
        self._fwhm, self._time = fwhm, fwhm**2 / (16 * np.log(2))
        truncated = modes is not None or basis is not None
        self._modes = Truncation(surface, mask, modes, basis) if truncated else None
        self._domain = self._modes.domain if self._modes else Domain(surface, mask)
        self._averagers: dict[float, Averager] = {}
        self._exact, self._expected = exact, 0
        mesh = self._domain.mesh
        self._spacing = np.sqrt(mesh.area / mesh.vertex_count)
        if fwhm < 2 * self._spacing:
            notify(
                f"The vertices are {self._spacing:.2g} mm apart, too far to hold a kernel of "
                f"{fwhm:g} mm, so the width is only nominal. Use a wider kernel or a finer mesh."
            )
        notify_if_unfolded(surface)

    @property
    def used_kernel(self) -> bool:
        """Whether the route for many maps has been taken."""
        return any(averager.kernel is not None for averager in self._averagers.values())

    def expect(self, count: int) -> None:
        """Say how many maps the coming calls will bring in all, so that the route suits them."""
        self._expected = count

    def smooth(
        self,
        values: Array,
        *,
        weights: Array | None = None,
        zeros_missing: bool = False,
        fill: bool = False,
        dtype: DTypeLike = np.float64,
        progress: Progress = silent,
    ) -> Array:
        """One map (vertices,) or several (vertices, maps), smoothed, as the float type `dtype`.

        With `weights` (vertices,) or missing values, each result is the kernel's weighted average
        of the values present. Missing vertices stay NaN unless `fill` interpolates them.
        """
        domain = self._domain
        maps = as_maps(values, len(domain.mask), zeros_missing=zeros_missing, single=True)
        groups = domain.by_gaps(maps, weights)
        smoothed = np.empty(maps.shape, dtype)
        if sum(len(columns) for columns, _ in groups) < maps.shape[1]:
            smoothed[:] = np.nan
        if self._modes:
            if weights is not None:
                raise InputError("Heat smoothing takes weights only with all modes. Drop either.")
            self._smooth_by_modes(self._modes, maps, groups, smoothed, progress)
        else:
            count = max(maps.shape[1], self._expected)
            self._averager(weights is not None).smooth(maps, groups, smoothed, count, progress)
            self._expected = count - maps.shape[1]
        for columns, shared in groups if fill else ():
            results, trust = domain.gather(smoothed[:, columns], shared)
            filled = domain.fill(results, trust > 0)
            smoothed[:, columns] = domain.scatter(filled, maps[:, columns], shared, fill=True)
        return smoothed.reshape(np.shape(values))

    def _smooth_by_modes(
        self, modes: Truncation, maps: Array, groups: list[Group], out: Array, progress: Progress
    ) -> None:
        domain, basis = self._domain, modes.basis(stage(progress, 0.0, 0.9))
        needed = -np.log(_MOST_LAST_GAIN) / self._time
        modes.notify_if_too_few(needed, f"an FWHM of {self._fwhm:g} mm")
        vectors, mass = modes.vectors, mass_matrix(domain.mesh, basis.mass)
        gains = np.exp(-self._time * modes.eigenvalues)[:, None]
        for columns, shared in groups:
            given = np.asarray(maps[:, columns], np.float64)
            data, trust = domain.gather(given, shared)
            # A kernel that is cut off has negative lobes, so it cannot weight an average.
            whole = np.nan_to_num(domain.fill(data, trust > 0))
            results = vectors @ (gains * (vectors.T @ (mass @ whole)))
            out[:, columns] = domain.scatter(results, given, shared, fill=False)

    def _averager(self, weighted: bool) -> Averager:
        """Diffusion with a share of the consistent mass matrix, and the rest lumped.

        A kernel s vertex spacings wide comes out too narrow by about 1.3 / s² with the lumped
        matrix, and as much too wide with the consistent one, so narrow kernels take half of each.
        Wide ones are right without, and faster. Weights could magnify the mix's faint ringing.
        """
        spacings = self._fwhm / self._spacing
        share = 0.0 if weighted else float(np.interp(spacings, [9, 11], [0.5, 0.0]))
        if share not in self._averagers:
            domain = self._domain
            mass = mass_matrix(domain.mesh, "lumped")
            if share:
                mass = (1 - share) * mass + share * mass_matrix(domain.mesh)
            diffusion = Diffusion(
                self._time * domain.stiffness, mass, domain.mesh.vertex_areas, share
            )
            self._averagers[share] = Averager(domain, diffusion, self._time, exact=self._exact)
        return self._averagers[share]
