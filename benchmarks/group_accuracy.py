"""Compare the linear model and random field theory with SurfStat's stored fit and with BrainStat.

Needs `pip install brainstat`, which is too heavy for the tests. It downloads nothing here.
"""

import numpy as np
from brainstat.stats._multiple_comparisons import compute_resels, stat_threshold
from brainstat.stats.SLM import SLM
from brainstat.stats.terms import FixedEffect

import harness
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.stats import RandomField, compare_maps, fit_linear_model, make_design
from support.cohorts import thickness_cohort


def report(what, ours, theirs):
    print(f"{what}: largest difference {np.nanmax(np.abs(np.subtract(ours, theirs))):.2g}")


def compare_with_brainstat(surface, values, age, mask, title):
    print(title)
    design = make_design({"age": age}, "age")
    mesh = {"tri": surface.triangles + 1, "coord": surface.points.T}
    peer = SLM(FixedEffect(age, "age"), age, mesh, mask, correction=["rft"])
    peer.fit(values)
    with collect_notices():
        # BrainStat forms clusters at 0.001 on each side.
        ours = compare_maps(surface, values, design, mask=mask, cluster_forming_p=0.002)
    resels = compute_resels(peer)[0].ravel()
    print(f"  resels {np.round(ours.field.resels, 4)}; BrainStat {resels.round(4)}")
    report("  t", ours.statistic[mask], peer.t[0, mask])
    report("  corrected p of vertices", ours.p_rft[mask], peer.P["pval"]["P"][mask])
    extents = np.bincount(ours.clusters, ours.vertex_resels)[1:]
    as_theirs = np.append(1, ours.field.surfstat_cluster_p(extents, ours.cluster_threshold))
    report("  SurfStat's p of clusters", as_theirs[ours.clusters][mask], peer.P["pval"]["C"][mask])
    top = np.nanargmax(np.abs(ours.statistic))
    print(f"  peak at {top}: t {peer.t[0, top]:.6f}, p {ours.p_rft[top]:.6g}", end="; ")
    print(f"BrainStat {peer.P['pval']['P'][top]:.6g}")
    print(f"  largest cluster: p {np.nanmin(ours.p_cluster_rft):.3g}", end="; ")
    print(f"as in SurfStat {as_theirs[1]:.6g}", end="; ")
    print(f"BrainStat {peer.P['pval']['C'][mask].min():.6g}")


def main():
    surface, values, age, mask, stored = thickness_cohort(harness.data_folder())
    fit = fit_linear_model(values, make_design({"age": age}, "age"))
    report(
        "SurfStat's coefficients", fit.coefficients[:, fit.tested], stored["coef"][:, fit.tested]
    )
    compare_with_brainstat(surface, values, age, mask, "With the mask as published")
    # 373 of its vertices are 0 in everyone. We drop them; BrainStat counts their rim as rough.
    mask &= fit.tested
    compare_with_brainstat(surface, values, age, mask, "Without its constant vertices")
    # Ten subjects leave nearly every corrected p at 1, which any program would get right.
    planted = values + 0.04 * np.outer(age, np.exp(-(((surface.points[:, 1] - 30) / 20) ** 2)))
    compare_with_brainstat(surface, planted, age, mask, "With a slope added to the frontal lobes")

    resels = (2.0, 10.0, 300.0)
    for q, df, height in [(2, 20, 16.0), (4, 60, 8.0)]:
        theirs = stat_threshold(resels, np.inf, 1, [q, df], [10, height], nprint=0)[0][1]
        ours = RandomField(resels, df, numerator_df=q).peak_p(height)
        print(f"F({q}, {df}) field above {height}: p {ours:.6g}; BrainStat {theirs:.6g}")
    sphere = (2.0, 0.0, 4 * np.pi / 0.1257**2)
    one, two = RandomField(sphere, 26), RandomField(sphere, 26, two_sided=True)
    print(f"Sphere, 26 df, FWHM 0.1257: one-sided p of 5.19 is {one.peak_p(5.19):.4f}", end="; ")
    print(f"thresholds {one.threshold():.4f} and {two.threshold():.4f}")


if __name__ == "__main__":
    main()
