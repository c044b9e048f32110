"""Heat-kernel smoothing of maps on the sphere."""

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.mesh import Surface
from neuroharmonics.sphere.checks import safe_degree, unit_sphere
from neuroharmonics.sphere.evaluation import HarmonicEvaluator
from neuroharmonics.sphere.fitting import HarmonicFitter, map_columns
from neuroharmonics.sphere.kernel import checked_sigma, kernel_fwhm, last_degree

_NEGLIGIBLE_WEIGHT = 1e-6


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
        sphere = unit_sphere(sphere)
        self._fitter = HarmonicFitter(sphere, _whole_degree(sigma) if degree is None else degree)
        self.degree = self._fitter.degree
        supported = self.degree <= safe_degree(sphere) or degree is not None
        self.estimator = estimator or ("least-squares" if supported else "quadrature")
        self.fwhm = kernel_fwhm(sigma, self.degree)
        self._evaluator = HarmonicEvaluator(sphere.points, self.degree)

    def smooth(self, values: Array, *, progress: Progress = silent) -> Array:
        """The smoothed `values`, (n,) or (n, maps).

        NaN stays NaN and has no weight: the kernel is scaled to sum to 1 over the known vertices.
        """
        columns = map_columns(values, self._fitter.sphere.vertex_count)
        known = ~np.isnan(columns)
        if known.all() and self.estimator != "quadrature":
            return self._diffuse(columns, progress).reshape(np.shape(values))
        masks = known[:, :1] if (known == known[:, :1]).all() else known
        mean = np.nanmean(columns, axis=0)
        sums = self._diffuse(np.hstack([np.where(known, columns - mean, 0), masks]), progress)
        sums, weights = np.split(sums, [columns.shape[1]], axis=1)
        if (weights[masks] <= 0).any():
            raise InputError(
                f"At degree {self.degree} the kernel rings too much to smooth a map with these "
                "gaps. Raise the degree or the bandwidth."
            )
        smooth = np.divide(sums, weights, out=np.full_like(sums, np.nan), where=known)
        return (smooth + mean).reshape(np.shape(values))

    def _diffuse(self, columns: Array, progress: Progress) -> Array:
        fitted = self._fitter.fit(
            columns, sigma=self.sigma, estimator=self.estimator, progress=stage(progress, 0, 0.8)
        )
        return self._evaluator.values(fitted, progress=stage(progress, 0.8, 1))


def _whole_degree(sigma: float) -> int:
    if sigma == 0:
        raise InputError("Smoothing needs a bandwidth above 0, or else a degree to cut off at.")
    degree = min(last_degree(sigma, _NEGLIGIBLE_WEIGHT), limits.DEGREE.most)
    asked, given = kernel_fwhm(sigma), kernel_fwhm(sigma, degree)
    if given > 1.01 * asked:
        notify(
            f"A kernel of FWHM {asked:.3g} radians needs more than degree {degree}, which widens "
            f"it to {given:.3g}. For so little smoothing, use `neuroharmonics smooth --fwhm`."
        )
    return degree
