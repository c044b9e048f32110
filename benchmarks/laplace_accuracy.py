"""The basis and the smoothers against closed forms, and the paper's step-function experiment."""

import numpy as np

from harness import data_folder
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.laplace import HeatSmoother, compute_basis
from neuroharmonics.mesh import icosphere
from support import laplace_cases as cases
from support.real_data import freesurfer_surface


def convergence(name, coarse, fine, exact, **options):
    errors = [
        np.abs(compute_basis(mesh, len(exact), **options).eigenvalues[1:] / exact[1:] - 1).max()
        for mesh in (coarse, fine)
    ]
    print(
        f"{name}, {fine.vertex_count:,} vertices, {len(exact)} eigenvalues: "
        f"worst error {errors[1]:.2%}, order {np.log2(errors[0] / errors[1]):.2f}"
    )


def eigenvalues():
    convergence("Sphere", icosphere(4), icosphere(5), cases.sphere_spectrum(100))
    sheets = [cases.rectangle(3 * n, 2 * n, 0.5 / n) for n in (20, 40)]
    for boundary in ("neumann", "dirichlet"):
        exact = cases.disc_spectrum(boundary)
        convergence(f"Disc, {boundary}", cases.disc(20), cases.disc(40), exact, boundary=boundary)
        exact = cases.rectangle_spectrum(boundary)
        convergence(f"Rectangle, {boundary}", *sheets, exact, boundary=boundary)


def impulse():
    plane = cases.rectangle(120, 120, jitter=0.2)
    centre = plane.vertex_count // 2
    for fwhm in (2, 3, 4, 5, 8, 11, 20):
        smoothed = HeatSmoother(plane, fwhm).smooth(np.arange(plane.vertex_count) == centre)
        width = cases.half_maximum_width(plane, smoothed, centre)
        print(f"Impulse on a 1 mm grid, FWHM {fwhm} mm: {width:.2f} mm, {width / fwhm - 1:+.1%}")


def step_function():
    white = freesurfer_surface(data_folder() / "freesurfer" / "lh.white")
    surface, distances = cases.patch(white, 70_000, 1_346)
    truth = (distances < distances.max() / 2).astype(float)
    basis = compute_basis(surface, surface.vertex_count)
    most = np.argmax(basis.cumulative_energy >= 0.9) + 1
    print(f"Patch of {surface.vertex_count:,} vertices: {most} modes hold 90% of the energy")
    for percent in range(10, 101, 10):
        modes = surface.vertex_count * percent // 100
        options = {"basis": basis, "modes": modes} if percent < 100 else {}
        runs = np.array([cases.step_experiment(surface, truth, s, **options) for s in range(10)])
        automatic, best = runs.T
        print(
            f"  {percent}% of the modes: mean square error {automatic.mean():.4f}, "
            f"best {best.mean():.4f}; worst of 10 runs {(automatic / best).max() - 1:+.1%}"
        )


if __name__ == "__main__":
    with collect_notices():
        eigenvalues()
        impulse()
        step_function()
