"""Weighted SPHARM against the papers' tables, closed forms and ducc0."""

import numpy as np

from harness import data_folder
from neuroharmonics.mesh import icosphere
from neuroharmonics.sphere import (
    ESTIMATORS,
    HarmonicEvaluator,
    HarmonicFitter,
    kernel_fwhm,
    select_degree,
)
from support import harmonic_references as reference
from support.real_data import civet_surface, gifti_surface


def recovered(fitter, l, m, sigma, estimator="least-squares"):
    """The errors at the vertices for e^(l(l+1)σ) Y_lm, and the coefficient found."""
    truth = reference.paper_harmonic(l, m, fitter.sphere.points)
    fitted = fitter.fit(np.exp(l * (l + 1) * sigma) * truth, sigma=sigma, estimator=estimator)
    return fitted.evaluate(fitter.sphere.points) - truth, fitted.weighted_values[l * l + l + m]


def tables(sphere, cortex):
    print("Table I of 2008: ours (paper's)")
    for l, m, sigma, fwhm, error, _ in reference.TABLE_2008:
        fitter = HarmonicFitter(sphere, l)
        results = [recovered(fitter, l, m, sigma, estimator) for estimator in ESTIMATORS]
        errors = ", ".join(f"{np.abs(each).mean():.3g}" for each, _ in results)
        print(
            f"  l {l}, sigma {sigma}: FWHM {kernel_fwhm(sigma, l):.5f} ({fwhm}); mean error "
            f"{errors} ({error}); coefficient off by {abs(results[0][1] - 1):.0e}; F-test degree "
            f"{select_degree(sphere, cortex.points, sigma=sigma).degree} ({l})"
        )
    print("Table 1 of 2005: ours (report's)")
    fitter = HarmonicFitter(sphere, 20)
    for l, m, _, error in reference.TABLE_2005:
        errors = recovered(fitter, l, m, 0.01)[0]
        largest = np.abs(errors).max()
        print(f"  l {l}, m {m}: mean {errors.mean():.1e} ({error:.1e}); largest {largest:.1e}")


def ringing():
    sphere = icosphere(6)
    for degree, _, sigma, *_ in reference.TABLE_2008:
        plain = HarmonicFitter(sphere, degree).fit(reference.hat(sphere.points))
        before, after = (
            np.abs(fit.evaluate(sphere.points) - 0.5).max() - 0.5
            for fit in (plain, plain.with_sigma(sigma))
        )
        print(f"Hat at degree {degree}: overshoot {before:.2%} plain, {after:.2%} weighted")


def ellipsoid():
    sphere, axes = icosphere(5), np.array([30.0, 20.0, 11.0])
    fitted = HarmonicFitter(sphere, 42).fit(sphere.points * axes)
    element = fitted.area_element(sphere.points)
    error = np.abs(element / reference.ellipsoid_area_element(axes, sphere.points) - 1).max()
    area_error = abs(fitted.area() / reference.ellipsoid_area(axes) - 1)
    print(f"Ellipsoid, relative errors: area element {error:.0e}, area {area_error:.0e}")


def real_cortex(sphere, pial):
    where = reference.locations(sphere.points - reference.sphere_centre(sphere.points))
    expected = reference.as_real(reference.ducc_analysis(where, pial.points, 78, 1e-12), 78)
    print(f"HCP pial surface, mesh area {pial.area:.0f} mm²")
    for degree in 42, 78, 200:
        fitter = HarmonicFitter(sphere, degree)
        evaluator = HarmonicEvaluator(fitter.sphere.points, degree)
        for estimator in ESTIMATORS if degree == 42 else ESTIMATORS[:1]:
            fitted = fitter.fit(pial.points, estimator=estimator)
            rms = np.sqrt(np.mean(np.sum((evaluator.values(fitted) - pial.points) ** 2, axis=1)))
            print(f"  degree {degree}, {estimator}: RMS {rms:.3f} mm, area {fitted.area():.0f} mm²")
        if degree == 78:
            print(
                f"  largest difference from ducc0: {np.abs(fitted.values - expected).max():.1e} mm"
            )


if __name__ == "__main__":
    data = data_folder()
    tables(civet_surface(data / "civet/sphere.obj"), civet_surface(data / "civet/surface.obj", 0))
    ringing()
    ellipsoid()
    real_cortex(*(gifti_surface(data / f"hcp/{name}.surf.gii") for name in ("sphere", "pial")))
