"""Weighted spherical harmonics: fitting, heat-kernel smoothing, local area and correspondence.

After Chung (2005) and Chung, Dalton and Davidson (2008); ``docs/methods/spharm.md`` cites both.
"""

from neuroharmonics.sphere.checks import unit_sphere
from neuroharmonics.sphere.coefficients import Coefficients, average_coefficients
from neuroharmonics.sphere.correspondence import displacement, resample
from neuroharmonics.sphere.evaluation import HarmonicEvaluator
from neuroharmonics.sphere.fitting import ESTIMATORS, HarmonicFitter
from neuroharmonics.sphere.harmonics import real_harmonics
from neuroharmonics.sphere.kernel import heat_kernel, kernel_fwhm, mean_radius, sigma_for_fwhm
from neuroharmonics.sphere.selection import DegreeSelection, select_degree
from neuroharmonics.sphere.smoothing import HeatKernelSmoother, smooth_heat_kernel

__all__ = [
    "ESTIMATORS",
    "Coefficients",
    "DegreeSelection",
    "HarmonicEvaluator",
    "HarmonicFitter",
    "HeatKernelSmoother",
    "average_coefficients",
    "displacement",
    "heat_kernel",
    "kernel_fwhm",
    "mean_radius",
    "real_harmonics",
    "resample",
    "select_degree",
    "sigma_for_fwhm",
    "smooth_heat_kernel",
    "unit_sphere",
]
