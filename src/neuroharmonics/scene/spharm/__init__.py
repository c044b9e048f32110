"""Weighted spherical harmonics on models: fitting, redrawing, smoothing and comparing."""

from neuroharmonics.scene.spharm.comparison import (
    DisplacementResult,
    average_spharm,
    resample_spharm,
    spharm_displacement,
)
from neuroharmonics.scene.spharm.fitting import fit_spharm, redraw_spharm
from neuroharmonics.scene.spharm.results import SpharmResult
from neuroharmonics.scene.spharm.saving import load_spharm, save_spharm
from neuroharmonics.scene.spharm.smoothing import (
    HeatKernelResult,
    SphereSmoothingResult,
    profile_heat_kernel,
    smooth_on_sphere,
)
from neuroharmonics.scene.spharm.stored import SpharmSettings, spharm_settings

__all__ = [
    "DisplacementResult",
    "HeatKernelResult",
    "SpharmResult",
    "SpharmSettings",
    "SphereSmoothingResult",
    "average_spharm",
    "fit_spharm",
    "load_spharm",
    "profile_heat_kernel",
    "redraw_spharm",
    "resample_spharm",
    "save_spharm",
    "smooth_on_sphere",
    "spharm_displacement",
    "spharm_settings",
]
