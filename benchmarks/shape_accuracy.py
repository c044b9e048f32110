"""Shape studies of real hippocampi with default settings: what is found, and what is not.

    python benchmarks/shape_accuracy.py [planted] [null] [invariance]

Each study maps 60 subjects, so all parts together take about a quarter of an hour.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from harness import data_folder
from neuroharmonics import Notice
from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.nodes import map_of, new_scene, surface_of
from neuroharmonics.scene import run_group_study
from neuroharmonics.stats import compare_maps, make_design
from support.hippocampi import PLACES, Bulge, moved, read_hippocampi, save_cohort

GROUPS = np.arange(60) % 2
HEAD = next(iter(PLACES))
BULGES = [
    *(Bulge(place) for place in PLACES),
    Bulge(HEAD, soft=True),
    Bulge(HEAD, -2),
    Bulge(HEAD, 2, 4),
    Bulge(HEAD, 1),
    Bulge(HEAD, 1, 4),
]


def subjects(seed):
    """60 of the 114, in a random order."""
    return read_hippocampi(data_folder(), np.random.default_rng(seed).permutation(114)[:60])


def study(volumes, groups=GROUPS, **options):
    with tempfile.TemporaryDirectory() as folder:
        table = save_cohort(Path(folder), volumes, group=groups.tolist())
        return run_group_study(new_scene(), table, "group", label=[1, 2], **options)


def with_bulge(volumes, bulge):
    return [bulge.planted(v) if ill else v for v, ill in zip(volumes, GROUPS, strict=True)]


def planted():
    """The truth is where the planted change is a quarter of its height or more. Clearly outside is
    more than 2 mm from anywhere that it is 2% of its height."""
    for seed, bulge in enumerate(BULGES):
        volumes = subjects(seed)
        for measure in ("displacement", "shape")[: 2 if seed == 0 else 1]:
            result = study(with_bulge(volumes, bulge), measure=measure)
            mean = surface_of(result.model)
            shares = bulge.on_mean(volumes[::2], result.shapes[0].points[::2])
            outside = KDTree(mean.points[shares > 0.02]).query(mean.points)[0] > 2
            summary = result.summary
            print(f"{bulge}, {measure}, degree {summary['degree']}; warnings: {summary.notices}")
            for name in ("p_cluster", "p_permutation"):
                found = map_of(result.model, name) <= 0.05
                print(f"  {name}: {overlap(found, shares, outside, mean.vertex_areas)}", flush=True)


def overlap(found, shares, outside, areas):
    area = areas[found].sum()
    truths = shares >= 0.25, shares >= 0.5, shares >= 0.1
    dice = [2 * areas[found & truth].sum() / (area + areas[truth].sum()) for truth in truths]
    return (
        f"{area:.0f} mm², Dice {dice[0]:.2f} (at half the height {dice[1]:.2f}, at a tenth "
        f"{dice[2]:.2f}), {areas[found & outside].sum() / (area or 1):.0%} outside"
    )


def null():
    volumes, rng = subjects(100), np.random.default_rng(0)
    for measure in ("displacement", "shape"):
        result = study(volumes, measure=measure)
        mean, hits = surface_of(result.model), []
        for seed in range(1000):
            design = make_design({"group": rng.permutation(GROUPS)}, "group")
            found = compare_maps(mean, result.values, design, permutations=99, seed=seed)
            maps = found.p_permutation, found.p_cluster, found.p_rft, found.q_fdr
            hits.append([np.nanmin(p) <= 0.05 for p in maps])
        rates = zip(("peaks", "clusters", "random field", "FDR"), np.mean(hits, 0), strict=True)
        print(f"{measure}, random groups:", ", ".join(f"{n} {r:.1%}" for n, r in rates), flush=True)

    areas, labels = mean.vertex_areas, []
    for volume, points in zip(volumes, result.shapes[0].points, strict=True):
        inside = np.argwhere(volume.values)
        labels.append(
            volume.values[tuple(inside[KDTree(volume.grid.to_ras(inside)).query(points)[1]].T)]
        )
    for name, label in (("head", 1), ("body", 2)):
        own = np.array(labels) == label
        sizes, common = own @ areas, own.mean(axis=0) > 0.5
        pairs = (2 * (own * areas) @ own.T / (sizes + sizes[:, None]))[np.triu_indices(60, 1)]
        with_most = 2 * (own & common) @ areas / (sizes + common @ areas)
        print(
            f"{name}: median Dice {np.median(pairs):.3f} between subjects, "
            f"{np.median(with_most):.3f} with the majority"
        )
    print(
        f"mean's area {mean.area:.0f} mm², subjects' {np.mean(result.subjects['Area (mm²)']):.0f}"
    )


def invariance():
    """Corresponding places are those that are nearest to each other in the first subject."""
    volumes, rng = with_bulge(subjects(0), BULGES[0]), np.random.default_rng(0)
    base = study(volumes)

    def compare(what, result, first):
        nearest = KDTree(first).query(base.shapes[0].points[0])[1]
        r = np.corrcoef(map_of(base.model, "t"), map_of(result.model, "t")[nearest])[0, 1]
        print(f"{what}: t correlates {r:.4f}", flush=True)

    order = rng.permutation(60)
    result = study([volumes[row] for row in order], GROUPS[order])
    compare("rows shuffled", result, result.shapes[0].points[order.argmin()])

    motions = np.tile(np.eye(4), (60, 1, 1))
    motions[:, :3, :3] = Rotation.random(60, random_state=0).as_matrix()
    motions[:, :3, 3] = rng.normal(0, 50, (60, 3))
    result = study([moved(*pair) for pair in zip(volumes, motions, strict=True)])
    back = apply_affine(np.linalg.inv(motions[0]), result.shapes[0].points[0])
    compare("each subject in a random pose", result, back)


if __name__ == "__main__":
    warnings.simplefilter("ignore", Notice)
    for part in sys.argv[1:] or ("planted", "null", "invariance"):
        {"planted": planted, "null": null, "invariance": invariance}[part]()
