"""A study's figures: the keys of its ``report.json``."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from neuroharmonics.core.summary import Figure
from neuroharmonics.scene.group.outcome import Outcome
from neuroharmonics.stats.corrections import CORRECTIONS
from neuroharmonics.stats.design import group_sizes


def study_figures(outcome: Outcome) -> list[Figure]:
    found, design, data = outcome.found, outcome.found.design, outcome.data
    figures = [
        Figure("measure", "Measure", data.measured[0].name),
        Figure("contrast", "Effect", outcome.contrast),
        Figure("side", "Side", outcome.side),
        Figure("model", "Model", " + ".join(design.names)),
        Figure("subjects", "Rows" if design.repeats else "Subjects", len(design.matrix)),
    ]
    if design.repeats is not None:
        figures += [
            Figure("people", "People", int(design.repeats.people.max()) + 1),
            Figure("within_people", "The effect is within people", design.within),
        ]
    if design.groups:
        figures += [
            Figure("groups", "Groups", list(design.groups)),
            Figure("group_sizes", "Their sizes", group_sizes(design).tolist()),
        ]
    if len(data.parts) > 1:
        figures.append(Figure("parts", "Corrected together", [part.name for part in data.parts]))
    figures += merged([measured.figures for measured in data.measured])

    name = outcome.statistic
    height = {"both": "|t|", "positive": "t", "negative": "−t"}[found.side] if name == "t" else name
    area, resels = data.average.vertex_areas[found.fit.tested].sum(), found.field.resels
    smoothness = np.sqrt(area / resels[2]) if resels[2] else np.nan
    by_permutation = f"Permutation threshold of {height}"
    figures += [
        Figure("variance", "Variance", "equal" if found.unequal is None else "unequal"),
        Figure("df", "Degrees of freedom", design.df),
        Figure("vertices", "Vertices tested", int(found.fit.tested.sum())),
        Figure("resels", "Resels R₀, R₁, R₂", [round(value, 6) + 0.0 for value in resels]),
        Figure("field_fwhm_mm", "Field's FWHM on the average surface", smoothness, "mm"),
        Figure("alpha", "Significance level", outcome.alpha),
        Figure("correction", "Significance is by", outcome.correction.array),
        Figure("threshold_rft", f"Random field threshold of {height}", found.rft_threshold),
        Figure("threshold_permutation", by_permutation, found.permutation_threshold),
        Figure("threshold_cluster", f"Clusters formed at {height}", found.cluster_threshold),
    ]
    for key, correction in CORRECTIONS.items():
        label, p = f"Significant vertices, {correction.label}", outcome.corrected.get(key)
        if p is not None:
            figures.append(Figure(f"significant_{key}", label, int(np.sum(p <= outcome.alpha))))
        elif key == "cluster":  # reports have always had this key
            figures.append(Figure("significant_cluster", label, None, shown=False))
    return figures


def merged(of_parts: list[list[Figure]]) -> list[Figure]:
    """One figure for each key: the parts' common value, or else a list of theirs."""
    by_key = defaultdict(list)
    for figures in of_parts:
        for figure in figures:
            by_key[figure.key].append(figure)
    return [
        first
        if all(other.text == first.text for other in others)
        else replace(first, value=[each.value for each in (first, *others)])
        for first, *others in by_key.values()
    ]
