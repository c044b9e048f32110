"""A study's tables: clusters, peaks, each subject's means and checks, and the design."""

from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.notices import notify
from neuroharmonics.core.summary import Table
from neuroharmonics.scene.group.outcome import Outcome
from neuroharmonics.scene.group.table import SubjectTable
from neuroharmonics.stats import Design
from neuroharmonics.stats.checks import outlying_subjects, subject_deviations
from neuroharmonics.stats.corrections import CORRECTIONS
from neuroharmonics.stats.effects import cluster_means, region_shares

_LEAST_SHARE = 0.05


def peak_table(outcome: Outcome) -> Table:
    found, peaks = outcome.found, outcome.found.peaks
    headings = ["Effect"] if found.design.tested == 1 else found.design.contrasts
    columns = {
        "Cluster": found.clusters[peaks],
        "Vertex": peaks,
        **_coordinates(outcome, peaks),
        found.statistic_name: found.statistic[peaks],
        **dict(zip(headings, outcome.effects[:, peaks], strict=True)),
        **{
            each.array: getattr(found, each.array)[peaks]
            for key, each in CORRECTIONS.items()
            if not each.of_clusters and (key != "tfce" or key in outcome.corrected)
        },
        **_hypothesis(outcome, len(peaks)),
        **_places(outcome, peaks),
    }
    return Table("Peaks", columns)


def cluster_table(outcome: Outcome) -> Table:
    """Released columns come first, in their order."""
    found, areas = outcome.found, outcome.data.average.vertex_areas
    numbers, first = np.unique(found.clusters[found.peaks], return_index=True)
    tops = found.peaks[first]
    resels = np.bincount(found.clusters, found.vertex_resels)[1:]
    columns: dict[str, Any] = {
        "Cluster": numbers,
        "Vertices": np.bincount(found.clusters)[1:],
        "Area (mm²)": np.bincount(found.clusters, areas)[1:],
        "Resels": resels,
        "p_cluster": found.p_cluster[tops],
        "Peak vertex": tops,
        f"Peak {found.statistic_name}": found.statistic[tops],
        "p as in SurfStat": found.field.surfstat_cluster_p(resels, found.cluster_threshold),
        **_hypothesis(outcome, len(numbers)),
        **_places(outcome, tops),
        **_coordinates(outcome, tops),
        **_effects(outcome),
    }
    for key, p in outcome.corrected.items():
        least = np.ones(len(numbers) + 1)
        np.fmin.at(least, found.clusters, p)
        columns[CORRECTIONS[key].array] = least[1:]
    if outcome.regions is not None:
        regions, names = outcome.regions
        columns["Regions"] = [
            "; ".join(
                f"{names.get(region, 'none')} {share:.0%}"
                for rank, (region, share) in enumerate(shares)
                if share >= _LEAST_SHARE or not rank
            )
            for shares in region_shares(found.clusters, regions, areas)
        ]
    main = ["Cluster", outcome.correction.array, "Hemisphere", "Structure", "Peak region"]
    main += ["Area (mm²)", "Effect", "CI low", "CI high", *found.design.contrasts]
    shown = [name for name in main if name in columns and any(cell != "" for cell in columns[name])]
    return Table("Clusters", columns, main_columns=shown or ["Cluster"])


def _effects(outcome: Outcome) -> dict[str, Array]:
    design, sizes, columns = outcome.found.design, outcome.cluster_effects, {}
    for index, contrast in enumerate(design.contrasts):
        of = "" if design.tested == 1 else f", {contrast}"
        columns["Effect" if design.tested == 1 else contrast] = sizes.effect[index]
        columns[f"CI low{of}"], columns[f"CI high{of}"] = sizes.interval[:, index]
        if (design.groups and not design.within) or design.factors == ():
            columns[f"Cohen's d{of}"] = sizes.standardised[index]
            columns[f"d low{of}"], columns[f"d high{of}"] = sizes.standardised_interval[:, index]
        if outcome.of_vectors:
            clusters, areas = outcome.found.clusters, outcome.data.average.vertex_areas
            columns[f"Shift{of} (mm)"] = cluster_means(outcome.effects, clusters, areas)[index]
    return columns


def _coordinates(outcome: Outcome, vertices: Array) -> dict[str, Array]:
    points = outcome.data.average.points[vertices]
    return dict(zip(("R (mm)", "A (mm)", "S (mm)"), points.T, strict=True))


def _places(outcome: Outcome, vertices: Array) -> dict[str, Any]:
    data = outcome.data
    sides = [next((side for side, on in data.sides.items() if on[v]), "") for v in vertices]
    columns: dict[str, Any] = {"Hemisphere": sides}
    if any(part.structure for part in data.parts):
        columns["Structure"] = [data.parts[index].structure for index in data.part_of[vertices]]
    if len(data.parts) > 1:
        starts = np.array([span.start for span in data.spans])
        columns["Vertex in its part"] = vertices - starts[data.part_of[vertices]]
    if outcome.regions is not None:
        regions, names = outcome.regions
        columns["Peak region"] = [names.get(region, "") for region in regions[vertices]]
    if data.template_points is not None:
        for axis, values in zip("xyz", data.template_points[vertices].T, strict=True):
            columns[f"fsaverage {axis} (mm)"] = values
    return columns


def _hypothesis(outcome: Outcome, rows: int) -> dict[str, list[str]]:
    return {"Contrast": [outcome.contrast] * rows, "Side": [outcome.side] * rows}


def _named(table: SubjectTable) -> dict[str, Any]:
    return {"Subject": [table.name(row) for row in range(len(table))]}


def means_table(outcome: Outcome, variables: list[str]) -> Table:
    table = outcome.data.parts[0].table
    columns = {name: table.variables[name] for name in variables if name != table.name_column}
    means = {f"Cluster {n}": column for n, column in enumerate(outcome.cluster_means.T, 1)}
    return Table("Cluster means", {**_named(table), **columns, **means})


def design_table(table: SubjectTable, design: Design) -> Table:
    return Table(
        "Design", {**_named(table), **dict(zip(design.names, design.matrix.T, strict=True))}
    )


def subject_table(outcome: Outcome) -> Table:
    """How far each subject lies from the model, with a notice of outliers."""
    data, found = outcome.data, outcome.found
    table = data.parts[0].table
    columns = _named(table)
    for part, measured in zip(data.parts, data.measured, strict=True):
        prefix = f"{part.name}: " * (len(data.parts) > 1)
        columns |= {prefix + name: cells for name, cells in measured.subject_columns.items()}
    far = outlying_subjects(found.fit, found.design)
    suspects = np.any([measured.suspects for measured in data.measured], axis=0)
    if (far & ~suspects).any():  # measuring has named its own
        notify(
            f"Look at {table.describe(np.flatnonzero(far & ~suspects))}: far from the other "
            "subjects, but kept in the study."
        )
    columns["Deviation"] = subject_deviations(found.fit, found.design)
    return Table("Subjects", {**columns, "Outlier": (far | suspects).tolist()})
