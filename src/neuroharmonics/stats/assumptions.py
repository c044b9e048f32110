"""Telling the user where a test's assumptions fail, and what to do then."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.stats.checks import visit_inflation
from neuroharmonics.stats.design import Design
from neuroharmonics.stats.model import LinearFit
from neuroharmonics.stats.resels import SearchRegion

# Random field theory held its level within these; see docs/validation/group.md.
FEW_DEGREES_OF_FREEDOM = 15
FEW_EDGES_PER_FWHM = 3.0
HIGHEST_FORMING_P = 0.001
EDGES_PER_FWHM_FOR_CLUSTERS = 8.0


def check_coverage(tested: Array, values: Array, mask: Array | None) -> None:
    if not tested.any():
        raise InputError(
            "No vertex can be tested: each is outside the mask, lacks a value in some subject, or "
            "leaves the model no residual. Check the mask and the subjects' values."
        )
    lost = ~tested if mask is None else ~tested & (np.asarray(mask) > 0)
    gaps = ~np.isfinite(np.atleast_3d(values[:, lost])).all(axis=2)
    flat = int(np.sum(~gaps.any(axis=0)))
    gaps = gaps[:, ~gaps.all(axis=0)]  # what no subject has is as good as masked
    if missing := int(gaps.any(axis=0).sum()):
        worst = int(gaps.sum(axis=1).argmax())
        notify(
            f"{missing:,} vertices were not tested because some subject has no value there. The "
            f"subject in row {worst + 1} lacks the most: {gaps[worst].sum():,}."
        )
    if flat:
        notify(f"{flat:,} vertices were not tested because the subjects do not vary there.")


def notify_of_field(design: Design, region: SearchRegion, forming_p: float) -> None:
    if design.df < FEW_DEGREES_OF_FREEDOM:
        notify(
            f"There are few subjects ({design.df} degrees of freedom). Random field theory is "
            "then conservative and leans on normality: prefer the permutation p-values."
        )
    edge = float(region.edge_lengths.mean()) if len(region.edges) else 0.0
    if edge * FEW_EDGES_PER_FWHM > 1:
        notify(
            f"There is too little smoothing for this mesh: the residuals' FWHM is {1 / edge:.1f} "
            f"edges, and random field theory needs about {FEW_EDGES_PER_FWHM:.0f}. Its p-values "
            "(p_rft, p_cluster_rft) are then unreliable. Smooth more, or use the permutation "
            "p-values (p_permutation, p_cluster)."
        )
    if forming_p > HIGHEST_FORMING_P * (1 + 1e-9):
        notify(
            f"At a cluster-forming p of {forming_p:g}, random field theory finds false clusters "
            f"on real data; it was measured to hold only up to {HIGHEST_FORMING_P:g}. Do not "
            "report p_cluster_rft: use p_cluster, which is by permutation."
        )


def notify_of_field_clusters(design: Design, region: SearchRegion, unconfirmed: Array) -> None:
    """Where random field theory is only somewhat off, warn if it would mislead: if it alone calls
    some vertices' clusters significant."""
    edge = float(region.edge_lengths.mean()) if len(region.edges) else 0.0
    rough = edge * EDGES_PER_FWHM_FOR_CLUSTERS > 1
    if unconfirmed.any() and (rough or has_several_changes(design)):
        data = f"maps with a FWHM of {1 / edge:.1f} edges" if rough else "three visits or more"
        notify(
            f"Only random field theory finds a cluster significant, and for {data} it was measured "
            "to find too many. Do not report p_cluster_rft: use p_cluster, which is by permutation."
        )


def notify_of_kernel(assumed: SearchRegion, measured: SearchRegion) -> None:
    ours, theirs = assumed.resels[2], measured.resels[2]
    if theirs > 1.25 * ours or ours > 1.25 * theirs:
        notify(
            f"The kernel implies {ours:,.0f} resels but the residuals show {theirs:,.0f}, so the "
            f"random field p-values are too {'small' if theirs > ours else 'large'}. Take the "
            "smoothness from the residuals."
        )


def notify_of_permutations(count: int, flipped: Array | None, alpha: float, sides: int) -> None:
    """`flipped` has the person of each observation, if signs are flipped."""
    if not count:
        notify(
            "Without permutations there is no p_permutation or p_cluster. Use some for a result "
            "to report: p_cluster_rft, by random field theory, can be far too low on real data."
        )
    elif alpha * (count + 1) < 1:
        notify(f"{count} permutations cannot give a p-value as low as {alpha}. Use more.")
    elif flipped is not None and (people := int(flipped.max()) + 1) < np.log2(sides / alpha):
        notify(
            f"With {people} people, no permutation p-value can be as low as {alpha}. Add people."
        )


def has_several_changes(design: Design) -> bool:
    """Whether the test is within people, of whom some have three visits or more."""
    return design.repeats is not None and bool(np.bincount(design.repeats.owners).max() > 1)


def notify_of_visits(fit: LinearFit, design: Design) -> None:
    if has_several_changes(design) and (inflation := visit_inflation(fit, design)) > 1.15:
        notify(
            f"People differ in how they change, which makes the effect's variance {inflation:.1f} "
            "times the model's. Use the permutation p-values, which allow for that: p_uncorrected, "
            "q_fdr and the random field p-values are too small."
        )
