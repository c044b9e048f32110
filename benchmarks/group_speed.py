"""5,000 permutations of 100 subjects at 40,962 vertices, beside nilearn's `permuted_ols`.

Our time is that of the whole analysis: the fit, random field theory, FDR and the permutations.
"""

import time

import numpy as np
from nilearn.mass_univariate import permuted_ols

import harness
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.threads import thread_count
from neuroharmonics.mesh import icosphere
from neuroharmonics.stats import compare_maps, make_design

SUBJECTS, PERMUTATIONS = 100, 5000


def race(sphere, values, columns, covariates):
    design = make_design(columns, "group", covariates=covariates)
    start = time.process_time()
    with collect_notices():
        ours, found = harness.timed(
            lambda: compare_maps(sphere, values, design, permutations=PERMUTATIONS)
        )
    our_cpu, start = time.process_time() - start, time.process_time()

    def peer(jobs):
        return permuted_ols(
            design.matrix[:, -1:],
            values,
            design.matrix[:, 1:-1] if covariates else None,
            n_perm=PERMUTATIONS,
            random_state=0,
            n_jobs=jobs,
        )

    alone, expected = harness.timed(lambda: peer(1))
    their_cpu = time.process_time() - start
    together, _ = harness.timed(lambda: peer(thread_count()))
    what = f"{len(covariates)} covariates"
    harness.print_ratio(what, ours, "nilearn, best of 1 job and all", min(alone, together))
    harness.print_ratio("  CPU time", our_cpu, "nilearn, 1 job", their_cpu)
    t_error = np.abs(found.statistic - expected["t"][0]).max()
    p_error = np.abs(found.p_permutation - 10 ** -expected["logp_max_t"][0]).max()
    print(f"  largest difference in t {t_error:.1g}, in corrected p {p_error:.2g}")


def main():
    rng = np.random.default_rng(0)
    sphere = icosphere(6)
    values = rng.standard_normal((SUBJECTS, sphere.vertex_count))
    columns = {
        "group": np.arange(SUBJECTS) % 2,
        "age": rng.uniform(20, 80, SUBJECTS),
        "sex": rng.choice(["F", "M"], SUBJECTS),
    }
    values[:, :200] += 0.8 * columns["group"][:, None]
    race(sphere, values, columns, [])
    race(sphere, values, columns, ["age", "sex"])


if __name__ == "__main__":
    main()
