"""From subjects' maps on one mesh to corrected p-values."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.mesh import Surface
from neuroharmonics.stats import assumptions
from neuroharmonics.stats.clusters import Lattice, find_peaks, label_clusters
from neuroharmonics.stats.design import Design
from neuroharmonics.stats.fdr import fdr_q
from neuroharmonics.stats.model import LinearFit, check_values, fit_linear_model
from neuroharmonics.stats.permutation import check_permutations, check_side, permute
from neuroharmonics.stats.random_field import RandomField, hotelling_field
from neuroharmonics.stats.resels import SearchRegion, region_from_kernel, region_from_residuals
from neuroharmonics.stats.shuffling import Shuffler
from neuroharmonics.stats.tfce import enhance, levels_of
from neuroharmonics.stats.variance import VarianceGroups, check_variance, choose_variance, welch


@dataclass(frozen=True, eq=False)
class MapInference:
    """A test at each of v vertices. Maps are NaN where `fit.tested` is false.

    `statistic` is t, F for more than two groups, or Hotelling's T² for vectors. `p_permutation`,
    `p_rft` and `p_tfce` control the family-wise error at vertices. `p_cluster`, by permutation,
    and `p_cluster_rft` control that of the cluster a vertex lies in, and are 1 outside any.
    `clusters` numbers those from 1, most resels first; `peaks` lists their local maxima, highest
    first. Thresholds are for |t| if `side` is "both", and for −t if it is "negative".

    `tfce` and `p_tfce` are all NaN unless asked for. `unequal` has the groups that were given
    their own variance, and is None if it was pooled.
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
    p_cluster_rft: Array
    tfce: Array
    p_tfce: Array
    unequal: VarianceGroups | None

    @property
    def statistic_name(self) -> str:
        """Its name as a map: "t", "F" or "T2"."""
        return "T2" if self.fit.t.ndim == 3 else "t" if self.design.tested == 1 else "F"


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
    tfce: bool = False,
    variance: str = "auto",
    areas: Array | None = None,
    progress: Progress = silent,
) -> MapInference:
    """Test a design at every vertex, and correct for their number.

    Parameters
    ----------
    surface : Surface
        The common mesh. It may have several pieces, which are then corrected together.
    values : (subjects, vertices) or (subjects, vertices, 3)
        Maps, transposed from how the smoothers take them; or vectors, for Hotelling's T².
    design : Design
        From `make_design`, with a row for each subject.
    mask : (vertices,)
        Above 0 where to test.
    side : "both", "positive" or "negative"
    kernel_fwhm : float
        The smoothness for random field theory, in the surface's units. By default it is estimated
        from the residuals.
    permutations, seed : int
        With no permutations, their p-values are NaN.
    alpha : float
        The level of the thresholds.
    cluster_forming_p : float
        Clusters are formed where the uncorrected p-value is below this.
    tfce : bool
        Also give `p_tfce`, by threshold-free cluster enhancement.
    variance : "auto", "equal" or "unequal"
        Whether groups share a variance. "auto" uses Welch's test if they are seen to differ.
    areas : (vertices,)
        The vertices' areas for clusters and TFCE, if not those of `surface`.

    Returns
    -------
    MapInference
    """
    check_permutations(permutations, seed, side, tfce)
    check_levels(alpha, cluster_forming_p)
    check_variance(variance, design)
    if kernel_fwhm is not None and not 0 < kernel_fwhm < np.inf:
        raise InputError(f"The kernel's FWHM must be above 0, not {kernel_fwhm}.")
    values = np.asarray(values, dtype=np.float64)
    check_values(values, design, surface.vertex_count)
    values = values[:, :, 0] if values.shape[2:] == (1,) else values
    check_side(side, design, values.ndim == 3)
    areas = surface.vertex_areas if areas is None else np.asarray(areas, dtype=np.float64)
    if areas.shape != (surface.vertex_count,) or not (areas >= 0).all():
        raise InputError("The areas must be a number from 0 up for each vertex of the surface.")

    progress(0.0, "Fitting the linear model")
    fit = fit_linear_model(values, design, mask=mask)
    assumptions.check_coverage(fit.tested, values, mask)
    assumptions.notify_of_visits(fit, design)
    progress(0.05, "Estimating smoothness")
    region = region_from_residuals(surface.triangles, fit.unit_residuals, fit.tested)
    assumptions.notify_of_field(design, region, cluster_forming_p)
    if kernel_fwhm is not None:
        measured, region = region, region_from_kernel(surface, kernel_fwhm, fit.tested)
        assumptions.notify_of_kernel(region, measured)

    observations, inside = design.observations(values), np.flatnonzero(fit.tested)
    unequal = choose_variance(variance, design, fit)
    test = _Test(observations, design, fit, unequal, side, region)
    forming = test.field.uncorrected_threshold(cluster_forming_p)
    labels = label_clusters(
        test.heights, test.statistic > 0, region.edges, forming, region.vertex_resels
    )
    resels = np.bincount(labels, region.vertex_resels)[1:]
    by_field = test.field.cluster_p(resels, forming, estimated=kernel_fwhm is None)

    shuffler = Shuffler(observations, design, inside, unequal.weights if unequal else None)
    lattice = Lattice((np.cumsum(fit.tested) - 1)[region.edges], areas[inside])
    null = permute(
        shuffler,
        permutations,
        lattice=lattice,
        forming=float(test.root(np.array(forming))),
        tfce=tfce,
        side=side,
        seed=seed,
        progress=stage(progress, 0.1, 1.0),
    )
    assumptions.notify_of_permutations(permutations, shuffler.units, alpha, 1 + (side == "both"))
    enhanced = np.full(surface.vertex_count, np.nan)
    if tfce:
        signed = test.root(test.statistic) if side == "both" else np.maximum(test.heights, 0)
        enhanced[inside] = enhance(lattice, levels_of(signed[inside]))
    by_area = null.cluster_p(np.append(0.0, np.bincount(labels, areas)[1:]))
    unconfirmed = (by_field <= alpha) & ~(by_area[1:] <= alpha)
    assumptions.notify_of_field_clusters(design, region, unconfirmed)
    return MapInference(
        design=design,
        side=side,
        fit=test.fit,
        statistic=test.statistic,
        p_uncorrected=test.p,
        p_rft=test.field.peak_p(test.heights),
        p_permutation=null.peak_p(test.root(test.heights)),
        p_cluster=np.where(fit.tested, by_area[labels], np.nan),
        q_fdr=fdr_q(test.p),
        clusters=labels,
        peaks=find_peaks(test.heights, region.edges, labels),
        field=test.field,
        vertex_resels=region.vertex_resels,
        rft_threshold=test.field.threshold(alpha),
        permutation_threshold=test.from_root(null.threshold(alpha)),
        cluster_threshold=forming,
        p_cluster_rft=np.where(fit.tested, np.append(1.0, by_field)[labels], np.nan),
        tfce=enhanced,
        p_tfce=null.tfce_p(enhanced),
        unequal=unequal,
    )


class _Test:
    """The `statistic`, its `heights` on the side that is tested, their `p` and their `field`."""

    def __init__(
        self,
        observations: Array,
        design: Design,
        fit: LinearFit,
        unequal: VarianceGroups | None,
        side: str,
        region: SearchRegion,
    ) -> None:
        q, k = design.tested, 1 if observations.ndim == 2 else observations.shape[2]
        first, second = np.array(float(q)), np.array(float(design.df))
        if unequal is not None:
            t, first, second = welch(unequal, design, fit)
            inside, f = np.flatnonzero(fit.tested), fit.f.copy()
            exact = Shuffler(observations, design, inside, unequal.weights, float)
            f[inside] = exact.heights(exact.observed()) ** 2
            fit = replace(fit, t=t, f=f)
        self.fit, self._is_t, self._per_f = fit, k == q == 1, k * q if k > 1 else 1
        self.statistic = fit.t[0] if self._is_t else self._per_f * fit.f
        signs = {"both": np.sign(self.statistic), "positive": 1, "negative": -1}
        self.heights = signs[side] * self.statistic

        # A field has one pair of degrees of freedom, where Welch's test has one for each vertex.
        df = design.df if unequal is None else max(float(np.nanmedian(second)), 1)
        count, sides = int(fit.tested.sum()), 2 if self._is_t and side == "both" else 1
        self.field: RandomField
        if k > 1:
            self.field = hotelling_field(region.resels, df, k, q, count)
            self.p = self.field.uncorrected_p(self.heights)
        elif self._is_t:
            self.field = RandomField(region.resels, df, None, sides == 2, count)
            self.p = np.minimum(sides * special.stdtr(second, -self.heights), 1)
        else:
            numerator = q if unequal is None else float(np.nanmedian(first))
            self.field = RandomField(region.resels, df, numerator, False, count)
            self.p = special.fdtrc(first, second, self.heights)

    def root(self, heights: Array) -> Array:
        """On the scale of t, which is that of `Shuffler.heights`."""
        return heights if self._is_t else np.sqrt(heights / self._per_f)

    def from_root(self, root: float) -> float:
        return root if self._is_t else self._per_f * root**2
