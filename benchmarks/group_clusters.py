"""Clusters and TFCE beside MNE's `permutation_cluster_test`: agreement, speed and memory.

    python benchmarks/group_clusters.py [--only agreement|speed]

Agreement is on real maps: one thalamus of 60 people, with a patch of thinning added to half.
Speed is for 5,000 permutations of 100 subjects at 20,484 vertices, with clusters and TFCE. MNE is
timed on fewer permutations, less its time for none, and scaled.
"""

import argparse
import time

import mne
import numpy as np
from mne.stats import permutation_cluster_test, ttest_ind_no_p

import harness
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.data import sample_path
from neuroharmonics.files import read_surface
from neuroharmonics.laplace import HeatSmoother
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import components, edge_graph, edges, submesh
from neuroharmonics.stats import compare_maps, make_design

SUBJECTS, PERMUTATIONS, FEWER = 100, 5000, 41


def ours(surface, values, **options):
    design = make_design({"group": np.arange(len(values)) % 2}, "group")
    with collect_notices():
        return compare_maps(surface, values, design, tfce=True, **options)


def peer(surface, values, threshold, permutations):
    """The statistic, the clusters and their p. A cluster's size is its number of vertices.

    With two tails, MNE 1.13 keeps only the positive clusters of each permutation, which about
    halves their p. So its clusters are formed on |t|.
    """
    tfce = isinstance(threshold, dict)
    return permutation_cluster_test(
        [values[1::2], values[::2]],
        threshold=threshold,
        n_permutations=permutations,
        stat_fun=ttest_ind_no_p if tfce else lambda a, b: np.abs(ttest_ind_no_p(a, b)),
        tail=0 if tfce else 1,
        adjacency=edge_graph(edges(surface.triangles)[0], surface.vertex_count).tocoo(),
        t_power=int(tfce),
        rng=0,
    )[:3]


def agreement():
    folder = harness.data_folder() / "cohorts" / "thalami"
    both = read_surface(folder / "both.surf.gii")
    first = components(edges(both.triangles)[0], both.vertex_count) == 0
    surface, used = submesh(both, first[both.triangles[:, 0]])
    values = np.load(folder / "thickness.npy")[used, :60].T.astype(float)
    values[1::2] -= 0.45 * (np.linalg.norm(surface.points - surface.points[0], axis=1) < 7)
    for name, areas in (("equal areas", np.ones(len(used))), ("true areas", None)):
        found = ours(surface, values, areas=areas, cluster_forming_p=0.01, variance="equal")
        if areas is not None:
            _, clusters, p_cluster = peer(surface, values, found.cluster_threshold, 2000)
            enhanced, _, p_tfce = peer(surface, values, {"start": 0, "step": 0.1}, 1000)
            same = all(np.ptp(found.clusters[c]) == 0 for c in clusters)
            print(f"{len(clusters)} clusters, ours {found.clusters.max()}; the same: {same}")
            print(f"TFCE differs by {np.abs(found.tfce - np.abs(enhanced)).max():.1g} at most")
        own = np.array([found.p_cluster[cluster][0] for cluster in clusters])
        for what, a, b in (("p_cluster", own, p_cluster), ("p_tfce", found.p_tfce, p_tfce)):
            low = b < 0.2
            print(
                f"{name}, {what}: least {a.min():.4f}, MNE {b.min():.4f}; largest difference "
                f"{np.abs(a - b).max():.3f}, and {np.abs(a - b)[low].max():.3f} below 0.2; "
                f"r = {np.corrcoef(a, b)[0, 1]:.4f}"
            )


def speed():
    left = read_surface(sample_path("lh_pial.vtp"))
    points = np.vstack([left.points, left.points * [-1, 1, 1]])
    surface = Surface(points, np.vstack([left.triangles, left.triangles + left.vertex_count]))
    noise = np.random.default_rng(0).standard_normal((surface.vertex_count, SUBJECTS))
    for name, maps in (("10 mm", HeatSmoother(surface, 10).smooth(noise)), ("unsmoothed", noise)):
        values, start = np.ascontiguousarray(maps.T), time.process_time()
        own, found = harness.timed(lambda v=values: ours(surface, v, permutations=PERMUTATIONS))
        cpu = time.process_time() - start
        print(f"{name}: {cpu:.1f} s of CPU; peak memory so far {harness.peak_gigabytes():.2f} GB")

        def scaled(threshold, v=values):
            none, few = (
                harness.timed(lambda n=n: peer(surface, v, threshold, n))[0] for n in (1, FEWER)
            )
            return (few - none) * PERMUTATIONS / (FEWER - 1)

        clusters = scaled(found.cluster_threshold)
        for step in (0.1, 0.2):
            theirs = clusters + scaled({"start": 0, "step": step})
            harness.print_ratio(f"  steps of {step} in MNE", own, "MNE, one job", theirs)
            print(f"    by our CPU time: {theirs / cpu:.1f}x")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--only", choices=("agreement", "speed"))
    only = parser.parse_args().only
    mne.set_log_level("ERROR")
    for part in (agreement, speed):
        if only in (None, part.__name__):
            part()


if __name__ == "__main__":
    main()
