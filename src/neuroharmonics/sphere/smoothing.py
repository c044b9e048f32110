"""Heat-kernel smoothing of maps on the sphere."""

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.mesh import Surface
from neuroharmonics.sphere.checks import safe_degree, vertex_steradians
from neuroharmonics.sphere.coefficients import Coefficients
from neuroharmonics.sphere.fitting import ESTIMATORS, HarmonicFitter, map_columns
from neuroharmonics.sphere.harmonics import checked_degree, polar_angles
from neuroharmonics.sphere.kernel import checked_sigma, kernel_fwhm, last_degree, sigma_for_fwhm
from neuroharmonics.sphere.sampler import Sampler, runs
from neuroharmonics.sphere.series import to_series, to_series_transposed

_NEGLIGIBLE_WEIGHT = 1e-6
_MAPS_PER_BATCH = 47  # and their mask


class HeatKernelSmoother:
    """Diffuses maps over `sphere` for the time `sigma`. Threads may share a smoother.

    By default the `degree` takes in the whole kernel, and the `estimator` is least squares if the
    vertices are close enough for that degree, or else quadrature, which holds on any mesh.
    """

    def __init__(
        self,
        sphere: Surface,
        sigma: float,
        *,
        degree: int | None = None,
        estimator: str | None = None,
    ) -> None:
        self.sigma = checked_sigma(sigma)
        self.degree = _whole_degree(sigma) if degree is None else checked_degree(degree)
        self.fwhm = kernel_fwhm(sigma, self.degree)
        self._fitter = HarmonicFitter(sphere, self.degree)
        self._sphere = self._fitter.sphere
        if estimator is None:
            supported = degree is not None or self.degree <= safe_degree(self._sphere)
            estimator = "least-squares" if supported else "quadrature"
        require_choice("The estimator", estimator, ESTIMATORS)
        self.estimator = estimator
        self._sampler = Sampler(*polar_angles(self._sphere.points), self.degree)
        self._steradians = vertex_steradians(self._sphere)[:, None]

    def smooth(self, values: Array, *, progress: Progress = silent) -> Array:
        """The smoothed `values`, (vertices,) or (vertices, maps).

        NaN stays NaN and has no weight: the kernel is scaled to sum to 1 over the known vertices.
        """
        columns = map_columns(values, self._sphere.vertex_count)
        smooth, batches = np.empty_like(columns), runs(columns.shape[1], _MAPS_PER_BATCH)
        for count, maps in enumerate(batches):
            part = stage(progress, count / len(batches), (count + 1) / len(batches))
            smooth[:, maps] = self._normalised(columns[:, maps], part)
        return smooth.reshape(np.shape(values))

    def _normalised(self, columns: Array, progress: Progress) -> Array:
        known = ~np.isnan(columns)
        if known.all() and self.estimator != "quadrature":
            return self._diffuse(columns, progress)
        masks = known[:, :1] if (known == known[:, :1]).all() else known
        mean = np.nanmean(columns, axis=0)
        sums = self._diffuse(np.hstack([np.where(known, columns - mean, 0), masks]), progress)
        sums, weights = np.split(sums, [columns.shape[1]], axis=1)
        if (weights[masks] <= 0).any():
            raise InputError(
                f"At degree {self.degree} the kernel rings too much to smooth a map with these "
                "gaps. Raise the degree or the bandwidth."
            )
        return mean + np.divide(sums, weights, out=np.full_like(sums, np.nan), where=known)

    def _diffuse(self, columns: Array, progress: Progress) -> Array:
        fitting = stage(progress, 0, 0.8)
        if self.estimator == "quadrature":
            # The bare sum of kernel × area × value, which no number of vertices limits.
            sums = self._sampler.gather(columns * self._steradians, fitting)
            fitted = Coefficients(to_series_transposed(sums))
        else:
            fitted = self._fitter.fit(columns, estimator=self.estimator, progress=fitting)
        series = to_series(fitted.with_sigma(self.sigma).weighted_values)
        return self._sampler.evaluate(series, stage(progress, 0.8, 1))


def smooth_heat_kernel(
    sphere: Surface,
    values: Array,
    *,
    sigma: float | None = None,
    fwhm_radians: float | None = None,
    degree: int | None = None,
    estimator: str | None = None,
    progress: Progress = silent,
) -> Array:
    """Smooth maps with the heat kernel of Chung (2005), in one call.

    Parameters
    ----------
    sphere : Surface
        The mesh on a sphere of any radius.
    values : array (vertices,) or (vertices, maps)
        NaN is missing, and stays so.
    sigma, fwhm_radians : float
        The diffusion time on the unit sphere, or the kernel's width. Give one of them.
    degree, estimator
        As for `HeatKernelSmoother`, which is faster for several calls on one sphere.

    Returns
    -------
    array
        Shaped like `values`.
    """
    if sigma is None and fwhm_radians is not None:
        sigma = sigma_for_fwhm(fwhm_radians, degree)
    elif sigma is None or fwhm_radians is not None:
        raise InputError("Give either sigma or fwhm_radians.")
    smoother = HeatKernelSmoother(sphere, sigma, degree=degree, estimator=estimator)
    return smoother.smooth(values, progress=progress)


def _whole_degree(sigma: float) -> int:
    if sigma == 0:
        raise InputError("Smoothing needs a bandwidth above 0, or else a degree to cut off at.")
    degree = min(last_degree(sigma, _NEGLIGIBLE_WEIGHT), limits.DEGREE.most)
    asked, given = kernel_fwhm(sigma), kernel_fwhm(sigma, degree)
    if given > 1.01 * asked:
        notify(
            f"A kernel of FWHM {asked:.3g} radians needs more than degree {degree}, which widens "
            f"it to {given:.3g}. For so little smoothing, use `neuroharmonics smooth --fwhm-mm`."
        )
    return degree
