"""CPU time of 5,000 permutations beside nilearn's `permuted_ols`, and of a whole default study.

    python benchmarks/group_speed.py [--against SOURCES]

The permutations are of 100 subjects at 40,962 vertices. Our time is that of the whole analysis,
clusters included; nilearn corrects peaks only, and is timed on a tenth of the permutations and
scaled. SOURCES is the ``src`` folder of another version, whose default study is then timed too.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from nilearn.mass_univariate import permuted_ols

import harness
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.mesh import icosphere
from neuroharmonics.scene import write_simulated_cohort
from neuroharmonics.stats import compare_maps, make_design

SUBJECTS, PERMUTATIONS = 100, 5000


def cpu(work):
    start = time.process_time()
    outcome = work()
    return time.process_time() - start, outcome


def race(sphere, values, columns, covariates):
    design = make_design(columns, "group", covariates=covariates)
    with collect_notices():
        ours, found = cpu(lambda: compare_maps(sphere, values, design, permutations=PERMUTATIONS))

    def peer(count):
        others = design.matrix[:, 1:-1] if covariates else None
        return permuted_ols(design.matrix[:, -1:], values, others, n_perm=count, random_state=0)

    (one, _), (some, expected) = cpu(lambda: peer(1)), cpu(lambda: peer(1 + PERMUTATIONS // 10))
    harness.print_ratio(f"{len(covariates)} covariates", ours, "nilearn", 10 * (some - one))
    print(f"  largest difference in t {np.abs(found.statistic - expected['t'][0]).max():.1g}")


def default_study(sources, table, out):
    """The command on the sample cohort, from start to report, with nothing cached."""
    flags = ["--test", "group", "--covariates", "age", "sex", "--no-cache", "--out", out]
    command, before = [sys.executable, "-m", "neuroharmonics", "group", table, *flags], os.times()
    subprocess.run(
        command, env={**os.environ, "PYTHONPATH": str(sources)}, check=True, capture_output=True
    )
    return sum(os.times()[2:4]) - sum(before[2:4])


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--against", type=Path)
    against = parser.parse_args().against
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
    with tempfile.TemporaryDirectory() as folder:
        table = write_simulated_cohort(Path(folder, "cohort"))
        for sources in filter(None, [Path(__file__).resolve().parents[1] / "src", against]):
            seconds = default_study(sources, table, Path(folder, "result"))
            print(f"A default study with {sources}: {seconds:.1f} s")


if __name__ == "__main__":
    main()
