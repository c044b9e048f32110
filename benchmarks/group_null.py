"""The family-wise error of random field theory and of permutation, in cohorts with no effect.

A population is simulated from the sample cortex and measured as a study measures its subjects.
Each cohort is 28 of them drawn at random and labelled 12 and 16, as in Chung et al. (2008), with
a real effect of age, and the larger group older. The test is two-sided, with age as a covariate.

    python benchmarks/group_null.py [--cohorts 1000] [--level 6] [--only area|harmonics|heat]
"""

import argparse

import numpy as np
from scipy.stats import binomtest

from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.data import sample_path
from neuroharmonics.files import read_map, read_surface
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.subdivision import subdivide
from neuroharmonics.mesh.topology import edges
from neuroharmonics.sphere import unit_sphere
from neuroharmonics.stats import compare_maps, make_design
from neuroharmonics.stats.measures import Recipe, Subject, measure_subject
from neuroharmonics.stats.simulation import Simulator

POPULATION, SIZES, PERMUTATIONS = 600, (12, 16), 199
TESTS = (
    "random field peaks",
    "permutation",
    "random field clusters",
    "FDR",
    "clusters as in SurfStat",
)


def sample_cortex(level):
    """The sample's pial surface, sphere and thickness, at 10,242 or 40,962 vertices."""
    pial, sphere = (read_surface(sample_path(f"lh_{name}.vtp")) for name in ("pial", "sphere"))
    thickness = read_map(sample_path("lh_thickness.txt"))
    if level == 6:
        thickness = np.append(thickness, thickness[edges(pial.triangles)[0]].mean(axis=1))
        pial, sphere = subdivide(pial), subdivide(sphere)
    return pial, unit_sphere(Surface(sphere.points, pial.triangles)), thickness


def measure_population(simulator, sphere, recipe, ages):
    def measure(index):
        surface, thickness = simulator.draw(np.random.default_rng([1, index]), ages[index])
        subject = Subject(surface, sphere, None if recipe.measure == "area" else thickness)
        return measure_subject(subject, recipe)["values"]

    # Area elements: dividing by the average surface's, and subtracting 1, leaves t as it is.
    return np.array(parallel_map(measure, range(len(ages))))


def false_positives(mesh, values, ages, mask, cohorts):
    def smallest_p(index):
        rng = np.random.default_rng([2, index])
        chosen = rng.choice(len(ages), sum(SIZES), replace=False)
        older = np.argsort(np.argsort(ages[chosen] + rng.normal(0, 30, len(chosen)))) >= SIZES[0]
        with collect_notices(forward=False):
            columns = {"group": older.astype(int), "age": ages[chosen]}
            design = make_design(columns, "group", covariates=["age"])
            found = compare_maps(
                mesh,
                values[chosen],
                design,
                mask=mask,
                permutations=PERMUTATIONS,
                seed=index,
                variance="equal",
            )
        maps = found.p_rft, found.p_permutation, found.p_cluster_rft, found.q_fdr
        largest = found.vertex_resels[found.clusters == 1].sum()
        theirs = found.field.surfstat_cluster_p(largest, found.cluster_threshold)
        return [*(np.nanmin(p) for p in maps), theirs]

    return np.sum(np.array(parallel_map(smallest_p, range(cohorts))) <= 0.05, axis=0)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--cohorts", type=int, default=1000)
    parser.add_argument("--level", type=int, choices=(5, 6), default=6)
    parser.add_argument("--only", choices=("area", "harmonics", "heat"))
    args = parser.parse_args()
    pial, sphere, thickness = sample_cortex(args.level)
    simulator = Simulator(pial, sphere, thickness)
    cortex = simulator.cortex
    ages = np.random.default_rng(0).uniform(20, 80, POPULATION)
    recipes = {
        "area": Recipe("area", sphere.points, 42, 0.001),
        "harmonics": Recipe("data", sphere.points, 42, 0.001, mask=cortex),
        "heat": Recipe("data", fwhm=10.0, mask=cortex),
    }
    for name, recipe in recipes.items():
        if args.only not in (None, name):
            continue
        values = measure_population(simulator, sphere, recipe, ages)
        counts = false_positives(pial, values, ages, recipe.mask, args.cohorts)
        print(f"{name}, {pial.vertex_count:,} vertices, {args.cohorts:,} cohorts:")
        for label, count in zip(TESTS, counts, strict=True):
            low, high = binomtest(int(count), args.cohorts).proportion_ci()
            print(f"  {label}: {count / args.cohorts:.1%} ({low:.1%} to {high:.1%})", flush=True)


if __name__ == "__main__":
    main()
