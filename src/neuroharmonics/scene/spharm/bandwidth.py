"""The amount of smoothing, given as σ or as a FWHM in radians or millimetres."""

from dataclasses import dataclass, replace

import numpy as np

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.renamed import either
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Figure
from neuroharmonics.scene.spharm.stored import StoredFit
from neuroharmonics.sphere import heat_kernel, kernel_fwhm, sigma_for_fwhm
from neuroharmonics.sphere.kernel import checked_sigma

DEFAULT_SIGMA = 0.001
_LARGEST_SIGMA = 2  # even degree 1 keeps under 2%


@dataclass(frozen=True)
class Bandwidth:
    """At most one of the three ways to say it. With none, σ is `default`."""

    sigma: float | None
    fwhm: float | None
    fwhm_mm: float | None
    default: float = DEFAULT_SIGMA

    def __post_init__(self) -> None:
        if [self.sigma, self.fwhm, self.fwhm_mm].count(None) < 2:
            raise InputError("Give only one of sigma, the FWHM in radians and the FWHM in mm.")
        if checked_sigma(self.sigma or 0) > _LARGEST_SIGMA:
            raise InputError(
                f"A sigma of {self.sigma:g} would leave nothing but the mean. It is a diffusion "
                "time on the unit sphere, usually 0.0001 to 0.01; for millimetres, give a FWHM."
            )
        for width in self.fwhm, self.fwhm_mm:
            if width is not None and not 0 < width < np.inf:
                raise InputError(
                    f"The FWHM must be above 0, not {width}. For none, set sigma to 0."
                )
        if self.fwhm is not None and self.fwhm > np.pi:
            raise InputError(
                f"A FWHM of {self.fwhm:g} radians is more than half way round the sphere. If it is "
                "in millimetres, give it as fwhm_mm (--fwhm-mm)."
            )

    @classmethod
    def of(
        cls,
        sigma: float | None,
        fwhm_mm: float | None,
        fwhm_radians: float | None,
        fwhm: float | None = None,
    ) -> "Bandwidth":
        """From a job's arguments, where `fwhm` is the older name of `fwhm_radians`."""
        bandwidth = cls(sigma, either(fwhm_radians=fwhm_radians, fwhm=fwhm), fwhm_mm)
        if fwhm is not None and fwhm >= 1:
            notify(
                f"The FWHM of {fwhm:g} is in radians, so the kernel spans much of the sphere. "
                "For millimetres, give fwhm_mm (--fwhm-mm)."
            )
        return bandwidth

    def redrawn(self, fit: StoredFit, degree: int | None) -> StoredFit:
        """The fit at this bandwidth and `degree`. What is not given stays as it is."""
        fit = fit.at_degree(degree)
        return replace(fit, sigma=replace(self, default=fit.sigma).sigma_at(fit.degree, fit.radius))

    def radians(self, radius: float | None) -> float | None:
        """The FWHM asked for, on a mean sphere of `radius` mm; None if σ was given."""
        if self.fwhm_mm is None:
            return self.fwhm
        if not radius:
            raise InputError("A FWHM in millimetres needs a surface, whose area sets the scale.")
        if self.fwhm_mm > np.pi * radius:
            raise InputError(
                f"A FWHM of {self.fwhm_mm:g} mm is more than half way round this surface's mean "
                f"sphere, {np.pi * radius:.4g} mm. Use a smaller one."
            )
        return self.fwhm_mm / radius

    def sigma_at(self, degree: int | None, radius: float | None) -> float:
        """σ for the kernel cut off at `degree`, or for the whole one."""
        width = self.radians(radius)
        if width is not None:
            return sigma_for_fwhm(width, degree)
        return self.default if self.sigma is None else float(self.sigma)


def kernel_figures(sigma: float, degree: int | None, radius: float | None) -> list[Figure]:
    fwhm = kernel_fwhm(sigma, degree)
    figures = [] if degree is None else [Figure("degree", "Degree", degree)]
    figures += [
        Figure("sigma", "Bandwidth σ", sigma),
        Figure("fwhm_radians", "FWHM", fwhm, "radians"),
        Figure("fwhm", "FWHM", fwhm, "radians", shown=False),
    ]
    if radius is not None:
        figures.append(Figure("fwhm_mm", "FWHM on the mean sphere", fwhm * radius, "mm"))
        figures.append(Figure("mean_radius", "Radius of the mean sphere", radius, "mm"))
    return figures


def width_text(sigma: float, degree: int | None, radius: float | None) -> str:
    """The FWHM for a headline: in mm, if there is a surface to give them a scale."""
    fwhm = kernel_fwhm(sigma, degree)
    return f"{as_text(fwhm * radius, 'mm')} mm" if radius else f"{as_text(fwhm)} radians"


def kernel_plot(sigma: float, degree: int | None) -> Plot:
    """The profile, with a mark where it has fallen to half."""
    fwhm = kernel_fwhm(sigma, degree)
    angles = np.linspace(0, min(np.pi, 3 * fwhm), 200)
    series = {}
    if degree is not None:
        series[f"Cut off at degree {degree}"] = heat_kernel(angles, sigma, degree)
    if degree is None or kernel_fwhm(sigma) > fwhm / 2:  # a far narrower one would dwarf the other
        series["Whole kernel"] = heat_kernel(angles, sigma)
    axes = "Angle from the centre (radians)", "Weight per steradian"
    return Plot("Heat kernel", *axes, angles, series, mark=fwhm / 2)
