"""The Laplace–Beltrami operator on a surface: its basis, and spline and heat smoothing."""

from neuroharmonics.laplace.basis import Basis, compute_basis
from neuroharmonics.laplace.gcv import GcvCurve
from neuroharmonics.laplace.heat import HeatSmoother, heat_smooth
from neuroharmonics.laplace.spline import SplineFit, SplineSmoother, spline_smooth

__all__ = [
    "Basis",
    "GcvCurve",
    "HeatSmoother",
    "SplineFit",
    "SplineSmoother",
    "compute_basis",
    "heat_smooth",
    "spline_smooth",
]
