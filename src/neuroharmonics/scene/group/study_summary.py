"""A study's maps, tables, figures and pictures."""

from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import Picture, Plot, SurfacePicture
from neuroharmonics.core.summary import Figure, Table
from neuroharmonics.mesh import Surface
from neuroharmonics.scene.group.measuring import Measured
from neuroharmonics.scene.group.planning import Plan
from neuroharmonics.stats import Design, MapInference
from neuroharmonics.stats.checks import normality_p, outlying_subjects, subject_deviations

_SIDES = {"both": "two-sided", "positive": "one-sided, t > 0", "negative": "one-sided, t < 0"}


def statistic_name(found: MapInference) -> str:
    return "t" if found.design.tested == 1 else "F"


def contrast_text(found: MapInference) -> str:
    return "; ".join(found.design.contrasts)


def side_text(found: MapInference) -> str:
    return _SIDES[found.side] if found.design.tested == 1 else "F test, any difference"


def result_maps(found: MapInference, values: Array) -> dict[str, Array]:
    """With several groups, `effect` and `t` have a column for each but the first."""
    fit, q = found.fit, found.design.tested
    maps = {
        "t": fit.t.T.squeeze(),
        **({"F": fit.f} if q > 1 else {}),
        "effect": fit.coefficients[-q:].T.squeeze(),
        "p_rft": found.p_rft,
        "p_permutation": found.p_permutation,
        "q_fdr": found.q_fdr,
        "p_cluster": found.p_cluster,
        "cluster": found.clusters,
        "p_uncorrected": found.p_uncorrected,
        "mean": np.where(fit.tested, values.mean(axis=0), np.nan),
        "p_normality": normality_p(fit.unit_residuals, found.design),
    }
    share = np.mean(maps["p_normality"][fit.tested] < 0.05)
    # With hundreds of subjects the check sees departures too slight to disturb t.
    if share > 0.25 and found.design.df < 200:
        notify(
            f"The residuals are not normal at {share:.0%} of the vertices, where chance gives 5%. "
            "Look for outliers, and prefer the permutation p-values."
        )
    return maps


def study_figures(measured: Measured, found: MapInference, alpha: float) -> list[Figure]:
    design, name = found.design, statistic_name(found)
    height = {"both": "|t|", "positive": "t", "negative": "−t"}[found.side] if name == "t" else name
    figures = [
        Figure("measure", "Measure", measured.name),
        Figure("contrast", "Effect", contrast_text(found)),
        Figure("side", "Side", side_text(found)),
        Figure("model", "Model", " + ".join(design.names)),
        Figure("subjects", "Subjects", len(design.matrix)),
    ]
    if design.groups:
        figures += [
            Figure("groups", "Groups", list(design.groups)),
            Figure("group_sizes", "Their sizes", np.bincount(design.membership).tolist()),
        ]
    figures += measured.figures
    area, resels = measured.average.vertex_areas[found.fit.tested].sum(), found.field.resels
    smoothness = np.sqrt(area / resels[2]) if resels[2] else np.nan
    forming = f"Clusters formed at {height}"
    figures += [
        Figure("df", "Degrees of freedom", design.df),
        Figure("vertices", "Vertices tested", int(found.fit.tested.sum())),
        Figure("resels", "Resels R₀, R₁, R₂", [round(value, 6) + 0.0 for value in resels]),
        Figure("field_fwhm_mm", "Field's FWHM on the average surface", smoothness, "mm"),
        Figure("alpha", "Significance level", alpha),
        Figure("threshold_rft", f"Random field threshold of {height}", found.rft_threshold),
        Figure(
            "threshold_permutation",
            f"Permutation threshold of {height}",
            found.permutation_threshold,
        ),
        Figure("threshold_cluster", forming, found.cluster_threshold),
    ]
    for key, (label, p) in _corrections(found).items():
        count = int(np.sum(p <= alpha))
        figures.append(Figure(f"significant_{key}", f"Significant vertices, {label}", count))
    return figures


def peak_table(average: Surface, found: MapInference) -> Table:
    peaks, q = found.peaks, found.design.tested
    effects = found.fit.coefficients[-q:, peaks]
    headings = ["Effect"] if q == 1 else found.design.contrasts
    columns = {
        "Cluster": found.clusters[peaks],
        "Vertex": peaks,
        **dict(zip(("R (mm)", "A (mm)", "S (mm)"), average.points[peaks].T, strict=True)),
        statistic_name(found): found.statistic[peaks],
        **dict(zip(headings, effects, strict=True)),
        "p_rft": found.p_rft[peaks],
        "p_permutation": found.p_permutation[peaks],
        "q_fdr": found.q_fdr[peaks],
    }
    return Table("Peaks", {**columns, **_hypothesis(found, len(peaks))})


def cluster_table(average: Surface, found: MapInference) -> Table:
    numbers, first = np.unique(found.clusters[found.peaks], return_index=True)
    tops = found.peaks[first]
    resels = np.bincount(found.clusters, found.vertex_resels)[1:]
    columns = {
        "Cluster": numbers,
        "Vertices": np.bincount(found.clusters)[1:],
        "Area (mm²)": np.bincount(found.clusters, average.vertex_areas)[1:],
        "Resels": resels,
        "p_cluster": found.p_cluster[tops],
        "Peak vertex": tops,
        f"Peak {statistic_name(found)}": found.statistic[tops],
        "p as in SurfStat": found.field.surfstat_cluster_p(resels, found.cluster_threshold),
    }
    return Table("Clusters", {**columns, **_hypothesis(found, len(numbers))})


def design_table(plan: Plan, design: Design) -> Table:
    table = plan.table
    names = [table.name(row) for row in range(len(table))]
    return Table(
        "Design", {"Subject": names, **dict(zip(design.names, design.matrix.T, strict=True))}
    )


def subject_table(plan: Plan, measured: Measured, found: MapInference) -> Table:
    """How far each subject lies from the model, with notices of outliers and unequal variance."""
    table, design = plan.cohort.table, found.design
    rows = range(len(table))
    deviations = subject_deviations(found.fit, design)
    outliers = outlying_subjects(found.fit, design)
    columns: dict[str, Any] = {
        "Subject": [table.name(row) for row in rows],
        **measured.subject_columns,
    }
    outliers |= measured.suspects
    if outliers.any():
        notify(
            f"Look at {table.describe(np.flatnonzero(outliers))}: far from the other subjects, "
            "but kept in the study."
        )
    if design.groups:
        sizes = np.bincount(design.membership)
        spread = np.sqrt(np.bincount(design.membership, np.nan_to_num(deviations) ** 2) / sizes)
        small, large = sizes.argmin(), sizes.argmax()
        if sizes[large] >= 1.5 * sizes[small] and spread[small] > 1.25 * spread[large]:
            notify(
                f"The smaller group, {design.groups[small]}, varies "
                f"{spread[small] / spread[large]:.1f} times as much as {design.groups[large]}. All "
                "the tests assume equal variance, so their p-values may be too small."
            )
    return Table("Subjects", {**columns, "Deviation": deviations, "Outlier": outliers.tolist()})


def deviation_plot(subjects: Table) -> Plot:
    rows, series = np.arange(1, len(subjects) + 1), {"Deviation": np.array(subjects["Deviation"])}
    title = "Each subject's distance from the model"
    return Plot(title, "Row", "RMS standardised residual", rows, series, lines=False)


def study_pictures(
    measured: Measured, average: Surface, found: MapInference, alpha: float
) -> list[Picture]:
    design, name = found.design, statistic_name(found)
    effects = dict(zip(design.contrasts, found.fit.coefficients[-design.tested :], strict=True))
    about = f"{contrast_text(found)} ({side_text(found)})"
    return [
        SurfacePicture(
            f"Effect on {measured.name}",
            average,
            effects,
            measured.unit,
            "diverging",
            signed_limits(np.array(list(effects.values()))),
        ),
        SurfacePicture(
            f"{name} for {about}",
            average,
            {name: found.statistic},
            name,
            "diverging" if name == "t" else "sequential",
            statistic_limits(found),
        ),
        SurfacePicture(
            f"Corrected p for {about}",
            average,
            dict(_corrections(found).values()),
            "corrected p",
            "significance",
            (0.0, alpha),
        ),
    ]


def signed_limits(values: Array) -> tuple[float, float]:
    """The whole range: in a test, the extremes are what matters."""
    reach = float(np.nanmax(np.abs(values))) or 1.0
    return -reach, reach


def statistic_limits(found: MapInference) -> tuple[float, float]:
    low, high = signed_limits(found.statistic)
    return low if found.design.tested == 1 else 0.0, high


def _corrections(found: MapInference) -> dict[str, tuple[str, Array]]:
    corrections = {
        "rft": ("random field", found.p_rft),
        "permutation": ("permutation", found.p_permutation),
        "cluster": ("clusters", found.p_cluster),
        "fdr": ("FDR", found.q_fdr),
    }
    return {key: each for key, each in corrections.items() if not np.isnan(each[1]).all()}


def _hypothesis(found: MapInference, rows: int) -> dict[str, list[str]]:
    return {"Contrast": [contrast_text(found)] * rows, "Side": [side_text(found)] * rows}
