"""From subjects' maps on one mesh to corrected p-values."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.mesh import Surface
from neuroharmonics.stats.clusters import find_peaks, label_clusters
from neuroharmonics.stats.design import Design
from neuroharmonics.stats.fdr import fdr_q
from neuroharmonics.stats.model import LinearFit, fit_linear_model
from neuroharmonics.stats.permutation import check_permutations, check_side, permute_maximum
from neuroharmonics.stats.random_field import RandomField
from neuroharmonics.stats.resels import SearchRegion, region_from_kernel, region_from_residuals

FEW_DEGREES_OF_FREEDOM = 15
FEW_EDGES_PER_FWHM = 3.0


@dataclass(frozen=True, eq=False)
class MapInference:
    """A test at each of v vertices. Maps are NaN where `fit.tested` is false.

    `statistic` is t, or F for more than two groups. `p_rft` and `p_permutation` control the
    family-wise error at vertices, and `p_cluster` that of the cluster a vertex lies in (1 outside
    any). `clusters` numbers those from 1, largest first; `peaks` lists their local maxima, highest
    first. Thresholds are for |t| if `side` is "both", and for −t if it is "negative".
    """

    design: Design
    side: str
    fit: LinearFit
    statistic: Array
    p_uncorrected: Array
    p_rft: Array
    p_permutation: Array
    p_cluster: Array
    q_fdr: Array
    clusters: Array
    peaks: Array
    field: RandomField
    vertex_resels: Array
    rft_threshold: float
    permutation_threshold: float
    cluster_threshold: float


def check_levels(alpha: float, cluster_forming_p: float) -> None:
    if not 0 < alpha < 1:
        raise InputError(f"The significance level must lie between 0 and 1, not {alpha}.")
    if not 1e-12 <= cluster_forming_p <= 0.1:
        raise InputError(
            f"The cluster-forming p-value must lie between 1e-12 and 0.1, not {cluster_forming_p}."
        )


def compare_maps(
    surface: Surface,
    values: Array,
    design: Design,
    *,
    mask: Array | None = None,
    side: str = "both",
    kernel_fwhm: float | None = None,
    permutations: int = 5000,
    seed: int = 0,
    alpha: float = 0.05,
    cluster_forming_p: float = 0.001,
    progress: Progress = silent,
) -> MapInference:
    """Test `design` on `values` (subjects, vertices of `surface`), inside `mask`.

    Smoothness is estimated from the residuals, unless `kernel_fwhm` gives it in the surface's
    units. `side` is "both", "positive" or "negative". Clusters are formed where the uncorrected
    p-value of that test is below `cluster_forming_p`. With no `permutations`, their p is NaN.
    """
    check_permutations(permutations, seed, side)
    check_side(side, design)
    check_levels(alpha, cluster_forming_p)
    if kernel_fwhm is not None and not 0 < kernel_fwhm < np.inf:
        raise InputError(f"The kernel's FWHM must be above 0, not {kernel_fwhm}.")
    values = np.asarray(values, dtype=np.float64)
    if values.shape[1:] != (surface.vertex_count,):
        raise InputError(
            f"The values have shape {values.shape}, but the surface has "
            f"{surface.vertex_count:,} vertices. Give one row for each subject."
        )
    progress(0.0, "Fitting the linear model")
    fit = fit_linear_model(values, design, mask=mask)
    _check_coverage(fit.tested, values, mask)

    progress(0.05, "Estimating smoothness")
    region = region_from_residuals(surface.triangles, fit.unit_residuals, fit.tested)
    _notice_assumptions(design, region)
    if kernel_fwhm is not None:
        measured, region = region, region_from_kernel(surface, kernel_fwhm, fit.tested)
        _notice_kernel(region, measured)

    is_t = design.tested == 1
    statistic = fit.t[0] if is_t else fit.f
    heights = {"both": np.abs(statistic), "positive": statistic, "negative": -statistic}[side]
    field = RandomField(
        region.resels,
        design.df,
        numerator_df=None if is_t else design.tested,
        two_sided=is_t and side == "both",
        vertex_count=int(fit.tested.sum()),
    )
    forming = field.uncorrected_threshold(cluster_forming_p)
    labels = label_clusters(heights, statistic > 0, region.edges, forming, region.vertex_resels)
    extents = np.bincount(labels, region.vertex_resels)[1:]
    p_cluster = np.append(1.0, field.cluster_p(extents, forming, estimated=kernel_fwhm is None))
    null = permute_maximum(
        values,
        design,
        np.flatnonzero(fit.tested),
        count=permutations,
        side=side,
        seed=seed,
        progress=stage(progress, 0.1, 1.0),
    )
    if permutations and alpha * (permutations + 1) < 1:
        notify(f"{permutations} permutations cannot give a p-value as low as {alpha}. Use more.")
    uncorrected = field.uncorrected_p(heights)
    return MapInference(
        design=design,
        side=side,
        fit=fit,
        statistic=statistic,
        p_uncorrected=uncorrected,
        p_rft=field.peak_p(heights),
        p_permutation=null.p(heights) if permutations else np.full(len(heights), np.nan),
        p_cluster=np.where(fit.tested, p_cluster[labels], np.nan),
        q_fdr=fdr_q(uncorrected),
        clusters=labels,
        peaks=find_peaks(heights, region.edges, labels),
        field=field,
        vertex_resels=region.vertex_resels,
        rft_threshold=field.threshold(alpha),
        permutation_threshold=null.threshold(alpha),
        cluster_threshold=forming,
    )


def _check_coverage(tested: Array, values: Array, mask: Array | None) -> None:
    if not tested.any():
        raise InputError(
            "No vertex can be tested: each is outside the mask, lacks a value in some subject, or "
            "leaves the model no residual. Check the mask and the subjects' values."
        )
    lost = ~tested if mask is None else ~tested & (np.asarray(mask) > 0)
    gaps = ~np.isfinite(values[:, lost])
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


def _notice_assumptions(design: Design, region: SearchRegion) -> None:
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
            "are conservative for peaks and unreliable for clusters. Smooth more, or use the "
            "permutation p-values."
        )


def _notice_kernel(assumed: SearchRegion, measured: SearchRegion) -> None:
    ours, theirs = assumed.resels[2], measured.resels[2]
    if theirs > 1.25 * ours or ours > 1.25 * theirs:
        notify(
            f"The kernel implies {ours:,.0f} resels but the residuals show {theirs:,.0f}, so the "
            f"random field p-values are too {'small' if theirs > ours else 'large'}. Take the "
            "smoothness from the residuals."
        )
