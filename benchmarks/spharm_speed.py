"""Three coordinates at degree 78, beside ducc0's pseudo_analysis_general on as many threads.

Our time includes checking the sphere and building every table. ducc0 gets the loosest tolerance,
in steps of √10, at which its coefficients are about as close to the converged ones as ours: within
a factor of 3. `--all` adds the large mesh's cohort, which takes ducc0 minutes.
"""

import sys

import numpy as np

from harness import data_folder, print_ratio, timed
from neuroharmonics.core.threads import thread_count
from neuroharmonics.sphere import HarmonicFitter, series
from support.harmonic_references import as_real, ducc_analysis, locations, sphere_centre
from support.real_data import civet_surface, gifti_surface

DEGREE = 78


def ours(sphere, columns):
    series._series_matrix.cache_clear()
    series.gauss_grid.cache_clear()
    return HarmonicFitter(sphere, DEGREE).fit(columns).values


def compare(name, sphere, points, repeats, subjects):
    where = locations(sphere.points - sphere_centre(sphere.points))

    def peer(columns, epsilon):
        return as_real(ducc_analysis(where, columns, DEGREE, epsilon, thread_count()), DEGREE)

    converged = peer(points, 1e-12)
    own_error = np.abs(ours(sphere, points) - converged).max()
    for epsilon in 10 ** np.arange(-7, -12, -0.5):
        if (error := np.abs(peer(points, epsilon) - converged).max()) <= 3 * own_error:
            break
    print(f"{name}: largest error {own_error:.1e} mm; ducc0 {error:.1e} at epsilon {epsilon:.1e}")
    pairs = [
        (timed(lambda: ours(sphere, points))[0], timed(lambda: peer(points, epsilon))[0])
        for _ in range(repeats)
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
    sphere, cortex = (
        civet_surface(data / "civet/sphere.obj"),
        civet_surface(data / "civet/surface.obj", 0),
    )
    compare("40,962 vertices", sphere, cortex.points, 9, 100)
    sphere, pial = (gifti_surface(data / f"hcp/{name}.surf.gii") for name in ("sphere", "pial"))
    compare("165,541 vertices", sphere, pial.points, 2, 100 if "--all" in sys.argv else 0)
