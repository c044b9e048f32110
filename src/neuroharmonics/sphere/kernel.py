"""The heat kernel of the unit sphere, K(ϑ) = Σ (2l + 1) / 4π · e^(−l(l+1)σ) · P_l(cos ϑ).

σ is the diffusion time. With a `degree`, the sum stops there, which is the kernel that a weighted
fit of that degree really applies; it is wider than the whole kernel.
"""

import numpy as np
from numpy.polynomial.legendre import legval
from scipy.optimize import brentq

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh import Surface
from neuroharmonics.sphere.harmonics import checked_degree

_NARROW = 1e-4  # below this σ the whole kernel's short-time form is good to 1e-9


def checked_sigma(sigma: float) -> float:
    if not (np.isfinite(sigma) and sigma >= 0):
        raise InputError(f"The bandwidth sigma must be 0 or more, such as 0.001, not {sigma}.")
    return float(sigma)


def heat_weights(sigma: float, degree: int) -> Array:
    """e^(−l(l+1)σ) for l = 0 … `degree`."""
    l = np.arange(degree + 1)
    return np.exp(-l * (l + 1) * checked_sigma(sigma))


def last_degree(sigma: float, weight: float) -> int:
    """The first degree whose weight is under `weight`, for σ > 0."""
    return int(np.sqrt(0.25 - np.log(weight) / max(sigma, 1e-30)) + 0.5)


def heat_kernel(angles: Array, sigma: float, degree: int | None = None) -> Array:
    """The kernel, per steradian, at `angles` in radians from its centre."""
    sigma, angles = checked_sigma(sigma), np.asarray(angles, dtype=np.float64)
    if degree is not None:
        degree = checked_degree(degree)
    elif sigma == 0:
        raise InputError("At sigma = 0 the kernel is a single point. Give a degree as well.")
    elif sigma < _NARROW:
        spread = np.sinc(np.minimum(np.abs(angles), 1) / np.pi) ** -0.5
        return spread * np.exp(sigma / 3 - angles**2 / (4 * sigma)) / (4 * np.pi * sigma)
    else:
        degree = last_degree(sigma, 1e-17)
    factors = (2 * np.arange(degree + 1) + 1) / (4 * np.pi) * heat_weights(sigma, degree)
    return np.asarray(legval(np.cos(angles), factors))


def kernel_fwhm(sigma: float, degree: int | None = None) -> float:
    """The kernel's full width at half maximum in radians; 2π if it never falls to half."""
    width = 4 * np.sqrt(checked_sigma(sigma) * np.log(2))  # as in the plane
    if degree is not None:
        width += 4.5 / (checked_degree(degree) + 1)  # about that of the cut alone
    if width == 0:
        return 0.0
    angles = np.linspace(0, min(np.pi, 2 * width), 33)
    values = heat_kernel(angles, sigma, degree)
    below = np.flatnonzero(values < values[0] / 2)
    if not len(below):
        return 2 * np.pi

    def excess(angle: float) -> float:
        return float(heat_kernel(np.asarray(angle), sigma, degree) - values[0] / 2)

    return 2 * brentq(excess, angles[below[0] - 1], angles[below[0]], xtol=1e-13 * width)


def sigma_for_fwhm(fwhm: float, degree: int | None = None) -> float:
    """The σ whose kernel, cut at `degree` if one is given, is `fwhm` radians wide."""
    if not 0 <= fwhm < 2 * np.pi:
        raise InputError(
            f"The FWHM must be from 0 to under 2π radians, the way round the sphere, not {fwhm:g}. "
            "If that is in millimetres, give it as such."
        )
    narrowest = kernel_fwhm(0.0, degree)
    if fwhm < narrowest * (1 - 1e-9):
        raise InputError(
            f"At degree {degree} the kernel is at least {narrowest:.4g} radians wide, so a FWHM of "
            f"{fwhm:.4g} radians is out of reach. Raise the degree or the FWHM."
        )
    if fwhm <= narrowest:
        return 0.0
    most = fwhm**2 / 4
    return brentq(lambda sigma: kernel_fwhm(sigma, degree) - fwhm, 0, most, xtol=1e-12 * most)


def mean_radius(surface: Surface) -> float:
    """Millimetres per radian: the radius of the sphere that has the surface's area."""
    return float(np.sqrt(surface.area / (4 * np.pi)))
