"""The family-wise error in random splits of real maps: thickness on the thalami of 138 people.

    python benchmarks/group_splits.py [--splits 1000] [--only 0mm 2mm 5mm NAME OF A DESIGN ...]

At each width everyone is split into groups of 64 and 74. Every such split has the same permutation
distribution, so it is computed once, from 4,999 permutations. Each design gets the whole of
`compare_maps` for every split, with 19 permutations: the fewest that make a test at 5%, and as
valid as more. Half of a design's splits are of unsmoothed maps and half of maps at 5 mm.
"""

import argparse
import time

import numpy as np
from scipy.stats import binomtest

import harness
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.files import read_surface
from neuroharmonics.laplace import HeatSmoother
from neuroharmonics.stats import RandomField, compare_maps, fit_linear_model, make_design
from neuroharmonics.stats.clusters import Lattice, label_clusters
from neuroharmonics.stats.permutation import permute
from neuroharmonics.stats.resels import region_from_residuals
from neuroharmonics.stats.shuffling import Shuffler
from neuroharmonics.stats.tfce import enhance, levels_of

FORMING, FWHM_MM = (0.001, 0.01, 0.1), (0, 2, 5)
MAPS = ("p_permutation", "p_cluster", "p_tfce", "p_rft", "p_cluster_rft", "q_fdr")


def corrections(surface, values, splits):
    """Yields each correction's name and its smallest p in every split."""
    rng, groups, areas = np.random.default_rng(0), np.arange(len(values)) < 64, surface.vertex_areas
    design = make_design({"group": groups}, "group")
    fit = fit_linear_model(values, design)
    edges = region_from_residuals(surface.triangles, fit.unit_residuals, fit.tested).edges
    lattice, shuffler = Lattice(edges, areas), Shuffler(values, design, np.arange(len(areas)))
    one_vertex = RandomField((0, 0, 0), design.df, two_sided=True)
    heights = {p: one_vertex.uncorrected_threshold(p) for p in FORMING}
    nulls = {
        p: permute(shuffler, 4999, lattice=lattice, forming=height, tfce=p == FORMING[0])
        for p, height in heights.items()
    }
    for _ in range(splits):
        fit = fit_linear_model(values, make_design({"group": rng.permutation(groups)}, "group"))
        region = region_from_residuals(surface.triangles, fit.unit_residuals, fit.tested)
        field = RandomField(region.resels, design.df, None, True, len(areas))
        t, null = fit.t[0], nulls[FORMING[0]]
        found = {
            "p_permutation": null.peak_p(np.abs(t).max()),
            "p_tfce": null.tfce_p(enhance(lattice, levels_of(t)).max()),
            "p_rft": field.peak_p(np.abs(t).max()),
        }
        for p, height in heights.items():
            labels = label_clusters(np.abs(t), t > 0, edges, height, areas)
            area, resels = (
                np.bincount(labels, size)[1:].max(initial=0)
                for size in (areas, region.vertex_resels)
            )
            found[f"p_cluster at {p}"] = nulls[p].cluster_p(area)
            found[f"p_cluster_rft at {p}"] = field.cluster_p(resels, height) if area else 1
        yield found


# Each makes (values, columns, options for make_design) with no effect of what is tested, from maps
# that are in random order and have a mean of 0.


def two_groups(maps, rng):
    """12 and 28, with a real effect of age, which differs between the groups."""
    group = np.arange(40) < 12
    age = rng.normal(50, 10, 40) + 8 * group
    columns = {"group": group, "age": age}
    return maps[:40] + 0.03 * age[:, None], columns, {"test": "group", "covariates": ["age"]}


def three_groups(maps, rng):
    return maps[:45], {"group": np.repeat(list("abc"), [10, 15, 20])}, {"test": "group"}


def one_sample(maps, rng):
    """Differences between strangers."""
    return maps[:24] - maps[24:48], {"row": range(24)}, {"test": "intercept"}


def interaction(maps, rng):
    """Both main effects are real."""
    group, age = np.arange(48) < 20, rng.normal(50, 10, 48)
    values = maps[:48] + (0.03 * age + 0.5 * group)[:, None]
    return values, {"group": group, "age": age}, {"test": "group:age"}


def paired(maps, rng):
    person, visit = np.divmod(np.arange(40), 2)
    values = maps[:40] + 2 * maps[40:60][person]
    return values, {"who": person, "visit": visit}, {"test": "visit", "repeated": "who"}


def three_visits(maps, rng):
    """An F test of the visit, with a fifth of the rows missing."""
    person, visit = np.divmod(np.flatnonzero(rng.random(60) > 0.2), 3)
    values = maps[: len(person)] + 2 * maps[60:80][person]
    columns = {"who": person, "visit": np.array(list("abc"))[visit]}
    return values, columns, {"test": "visit", "repeated": "who"}


def _visits(maps, rng):
    """24 people with up to 3 visits, a fifth of the later ones missing. Each person has a level
    and a slope of their own, and all decline."""
    person, visit = np.divmod(np.arange(72), 3)
    came = (visit == 0) | (rng.random(72) > 0.2)
    person, years = person[came], (visit + rng.uniform(-0.2, 0.2, 72))[came]
    slopes = 0.5 * maps[96:120][person] - 0.1
    values = maps[: len(person)] + maps[72:96][person] + slopes * years[:, None]
    return values, {"who": person, "years": years, "group": person < 10}


def longitudinal_within(maps, rng):
    return *_visits(maps, rng), {"test": "group:years", "repeated": "who"}


def longitudinal_between(maps, rng):
    return *_visits(maps, rng), {"test": "group", "covariates": ["years"], "repeated": "who"}


def unequal_variance(maps, rng):
    """The group of 12 has twice the SD of that of 36."""
    small = np.arange(48) < 12
    return maps[:48] * (1 + small)[:, None], {"group": small}, {"test": "group"}


def vectors(maps, rng):
    """Hotelling's T², with three people's maps as the components of each subject's."""
    values = maps[:120].reshape(40, 3, -1).transpose(0, 2, 1)
    columns = {"group": np.arange(40) < 18, "age": rng.normal(50, 10, 40)}
    return values, columns, {"test": "group", "covariates": ["age"]}


DESIGNS = (two_groups, three_groups, one_sample, interaction, paired, three_visits)
DESIGNS += (longitudinal_within, longitudinal_between, unequal_variance, vectors)


def of_design(make, surface, cohorts, splits):
    for split in range(splits):
        rng, maps = np.random.default_rng([1, split]), cohorts[split % 2]
        values, columns, model = make(maps[rng.permutation(len(maps))], rng)
        with collect_notices(forward=False):
            design = make_design(columns, **model)
            found = compare_maps(surface, values, design, permutations=19, seed=split, tfce=True)
        yield {name: np.nanmin(getattr(found, name)) for name in MAPS}


def show(title, smallest):
    print(f"{title}, {len(smallest):,} splits:")
    for name in sorted(smallest[0]):
        count = sum(bool(split[name] <= 0.05) for split in smallest)
        low, high = binomtest(count, len(smallest)).proportion_ci()
        print(f"  {name}: {count / len(smallest):.1%} ({low:.1%} to {high:.1%})", flush=True)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--splits", type=int, default=1000)
    parser.add_argument("--only", nargs="+")
    args = parser.parse_args()
    folder = harness.data_folder() / "cohorts" / "thalami"
    surface, raw = read_surface(folder / "both.surf.gii"), np.load(folder / "thickness.npy")
    smoothed = [HeatSmoother(surface, mm).smooth(raw.astype(float)) for mm in FWHM_MM[1:]]
    cohorts = [np.ascontiguousarray(m.T - m.mean(axis=1), dtype=float) for m in (raw, *smoothed)]
    for mm, values in zip(FWHM_MM, cohorts, strict=True):
        if not args.only or f"{mm}mm" in args.only:
            show(f"smoothed to {mm} mm", list(corrections(surface, values, args.splits)))
    for make in DESIGNS:
        if not args.only or make.__name__ in args.only:
            smallest = list(of_design(make, surface, cohorts[::2], args.splits))
            show(make.__name__, smallest)
            for name, half in (("unsmoothed", smallest[::2]), ("smoothed", smallest[1::2])):
                rates = (f"{key} {np.mean([s[key] <= 0.05 for s in half]):.1%}" for key in MAPS)
                print(f"  {name} alone: {', '.join(rates)}")
    print(f"{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()
