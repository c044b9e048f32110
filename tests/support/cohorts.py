"""Cohorts for the tests and benchmarks of group studies."""

import numpy as np
from scipy.io import loadmat

from neuroharmonics.mesh import Surface


def thickness_cohort(data):
    """BrainStat's ten thickness maps: surface, values, ages, mask and SurfStat's stored fit."""
    folder = data / "cohorts" / "thickness"
    cohort, mask, stored = (
        loadmat(folder / f"{name}.mat", simplify_cells=True)
        for name in ("thickness", "mask", "thickness_slm")
    )
    surface = Surface(cohort["coord"].T, cohort["tri"] - 1)
    return surface, cohort["T"], cohort["AGE"], mask["mask"] > 0, stored["slm"]


def smooth_noise(sphere, count, *, fwhm, seed):
    """Unit Gaussian fields (count, vertices) with the spectrum of noise smoothed to `fwhm`."""
    rng, waves = np.random.default_rng(seed), 400
    directions = np.linalg.qr(rng.standard_normal((waves, 3)))[0]  # exactly isotropic
    frequencies = directions * np.sqrt(waves * 4 * np.log(2)) / fwhm
    phases = frequencies @ sphere.points.T
    table = np.vstack([np.cos(phases), np.sin(phases)])
    return rng.standard_normal((count, 2 * waves)) @ table / np.sqrt(waves)
