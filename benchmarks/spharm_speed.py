"""Three coordinates at degree 78, beside ducc0's pseudo_analysis_general on as many threads.

Our time includes checking the sphere and building every table. ducc0 gets the loosest tolerance
at which its coefficients are within 1e-6 mm of the converged ones; ours must be as close.
"""

import sys

import numpy as np

from harness import data_folder, print_ratio, timed
from neuroharmonics.core.threads import thread_count
from neuroharmonics.sphere import HarmonicFitter, series
from support.harmonic_references import as_real, ducc_analysis, locations, sphere_centre
from support.real_data import civet_surface, gifti_surface

DEGREE, ACCURACY = 78, 1e-6


def ours(sphere, columns):
    series._series_matrix.cache_clear()
    series.gauss_grid.cache_clear()
    return HarmonicFitter(sphere, DEGREE).fit(columns).values


def compare(name, sphere, surface, subjects):
    where = locations(sphere.points - sphere_centre(sphere.points))

    def peer(columns, epsilon):
        return as_real(ducc_analysis(where, columns, DEGREE, epsilon, thread_count()), DEGREE)

    points = surface.points
    converged = peer(points, 1e-12)
    for epsilon in 10 ** np.arange(-6, -12, -0.5):
        if (error := np.abs(peer(points, epsilon) - converged).max()) <= ACCURACY:
            break
    own_error = np.abs(ours(sphere, points) - converged).max()
    print(f"{name}: largest error {own_error:.1e} mm; ducc0 {error:.1e} at epsilon {epsilon:.1e}")
    pairs = [
        (timed(lambda: ours(sphere, points))[0], timed(lambda: peer(points, epsilon))[0])
        for _ in range(5)
    ]
    own, other = np.min(pairs, axis=0)
    print_ratio(f"{name}, one subject", own, "ducc0", other)
    if subjects:
        random = np.random.default_rng(0)
        cohort = np.hstack(
            [
                points @ random.normal(np.eye(3), 0.05) + random.normal(0, 0.3, points.shape)
                for _ in range(subjects)
            ]
        )
        own, fitted = timed(lambda: ours(sphere, cohort))
        other, expected = timed(lambda: peer(cohort, epsilon))
        print_ratio(f"{name}, {subjects} subjects", own, "ducc0", other)
        print(f"  they differ by at most {np.abs(fitted - expected).max():.1e} mm")


if __name__ == "__main__":
    data = data_folder()
    print(f"{thread_count()} threads")
    sphere = civet_surface(data / "civet/sphere.obj")
    compare("40,962 vertices", sphere, civet_surface(data / "civet/surface.obj", 0), 100)
    sphere, pial = (gifti_surface(data / f"hcp/{name}.surf.gii") for name in ("sphere", "pial"))
    # ducc0 takes minutes over this cohort, so it runs only when asked for.
    compare("165,541 vertices", sphere, pial, 100 if "--all" in sys.argv else 0)
