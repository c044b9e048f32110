"""A study in words: its answer, its assumptions, and a paragraph of methods for a paper."""

import numpy as np

import neuroharmonics
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Table
from neuroharmonics.scene.group.outcome import Outcome
from neuroharmonics.stats import Design, tfce
from neuroharmonics.stats.assumptions import (
    EDGES_PER_FWHM_FOR_CLUSTERS,
    HIGHEST_FORMING_P,
    has_several_changes,
)
from neuroharmonics.stats.corrections import CORRECTIONS
from neuroharmonics.stats.design import group_sizes
from neuroharmonics.stats.shuffling import flipped_units

CIRCULAR = (
    "Clusters were chosen because these means differ, so they overstate the effect, and testing "
    "them again for it is circular."
)

_WINKLER = (
    "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation inference for "
    "the general linear model. NeuroImage 92:381–397."
)
_SMITH = (
    "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: addressing problems of "
    "smoothing, threshold dependence and localisation in cluster inference. NeuroImage 44:83–98."
)
_WORSLEY = (
    "Worsley KJ, Andermann M, Koulis T, MacDonald D, Evans AC (1999). Detecting changes in "
    "nonisotropic images. Human Brain Mapping 8:98–101."
)
_BENJAMINI = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. J. R. Stat. Soc. B 57:289–300."
)


def headline(outcome: Outcome, clusters: Table) -> str:
    design, name = outcome.found.design, outcome.measure[0]
    topic = f"{name[0].upper()}{name[1:]} in {_who(design)} ({outcome.contrast})"
    level = f"at p ≤ {outcome.alpha:g}, corrected {outcome.correction.words}"
    if not outcome.significant.any():
        least = "" if np.isnan(outcome.p).all() else f" The lowest p is {np.nanmin(outcome.p):.2g}."
        return f"{topic}: nothing is significant {level}.{least}"
    numbers = outcome.significant_clusters
    if outcome.correction.of_clusters:
        amount = "1 cluster is" if len(numbers) == 1 else f"{len(numbers)} clusters are"
    else:
        area = outcome.data.average.vertex_areas[outcome.significant].sum()
        amount = f"{as_text(area)} mm² are"
    if not len(numbers):
        return f"{topic}: {amount} significant {level}."
    row = {heading: cells[numbers[0] - 1] for heading, cells in clusters.columns.items()}
    place = [row.get(heading) for heading in ("Hemisphere", "Structure", "Peak region")]
    where = ", ".join(filter(None, place))
    subject = "It" if amount.startswith("1 cluster") else "The largest cluster"
    first = f"{subject} covers {as_text(row['Area (mm²)'])} mm²" + f" ({where})" * bool(where)
    if "Effect" in row:
        effect, low, high = (f"{row[key]:.2g}" for key in ("Effect", "CI low", "CI high"))
        unit = outcome.effect_unit
        unit = f" {unit}" if unit.startswith("mm") else ""
        kind = "outward effect" if outcome.of_vectors else "effect"
        first += f", with a mean {kind} of {effect}{unit} (95% CI {low} to {high})"
    return (
        f"{topic}: {amount} significant {level}. {first}; p = {row[outcome.correction.array]:.2g}."
    )


def _who(design: Design) -> str:
    if design.repeats is None:
        return f"{len(design.matrix)} subjects"
    return f"{len(design.matrix)} visits of {design.repeats.people.max() + 1} people"


def remarks(outcome: Outcome, covariates: list[str]) -> list[str]:
    found, design = outcome.found, outcome.found.design
    said = [remark for measured in outcome.data.measured for remark in measured.remarks]
    if len(found.peaks):
        said.append(f"{CIRCULAR} That also holds for the clusters' effects and intervals.")
    said.append(
        "p_cluster_rft was measured to hold only for a cluster-forming p up to "
        f"{HIGHEST_FORMING_P:g} and a FWHM of {EDGES_PER_FWHM_FOR_CLUSTERS:g} mesh edges or more."
    )
    if has_several_changes(design):
        said.append("Only the permutation p-values allow for people who change at different rates.")
    if outcome.correction.of_clusters and outcome.significant.any():
        said.append("A significant cluster holds an effect somewhere, not at each of its vertices.")
    if found.unequal is not None:
        spreads = found.unequal.spreads(found.fit)
        each = ", ".join(f"{n} {s:.2f}" for n, s in zip(found.unequal.names, spreads, strict=True))
        said.append(
            "Each group was given its own variance (Welch's test). Over the whole map, their SDs "
            f"as multiples of the pooled one are: {each}."
        )
    if flipped_units(design, found.unequal is not None) is not None:
        said.append("Permuting flips signs here, which takes the errors to be symmetric about 0.")
    if design.repeats is not None:
        said.append(_repeats(design))
        kept = {part.partition("=")[0] for name in design.names for part in name.split(":")}
        if absent := [name for name in covariates if name not in kept and ":" not in name]:
            why = "constant for each person" if design.within else "the same on average for all"
            said.append(f"{', '.join(absent)}: {why}, and so already allowed for.")
    if not outcome.data.sides:
        said.append("Neither the files' names nor the mesh tell left from right: no side is given.")
    return list(dict.fromkeys(said))


def _repeats(design: Design) -> str:
    if design.within:
        return (
            "The effect was estimated within people, with a level for each person; those with one "
            "visit add nothing to it."
        )
    return "The effect was estimated between people, on each person's mean over their visits."


def methods(
    outcome: Outcome, covariates: list[str], left_out: int, count: int, seed: int, forming_p: float
) -> str:
    """With the references on lines of their own. `count` is of the permutations."""
    found, design, data = outcome.found, outcome.found.design, outcome.data
    who = _who(design)
    if design.groups:
        sizes = zip(group_sizes(design), design.groups, strict=True)
        who += f" ({'; '.join(f'{design.test} {group}, n = {size}' for size, group in sizes)})"
    allowed = f", allowing for {', '.join(covariates)}" if covariates else ""
    tests = {"t": f"a t test ({outcome.side})", "F": "an F test", "T2": "Hotelling's T²"}
    test = tests[found.statistic_name]
    variance = " that gave each group its own variance, as Welch's does" * (
        found.unequal is not None
    )
    sentences = [
        f"We analysed {outcome.measure[0]} in {who} with NeuroHarmonics "
        f"{neuroharmonics.__version__}.",
        f"{left_out} more with incomplete data were left out." * bool(left_out),
        *dict.fromkeys(measured.method for measured in data.measured),
        f"A general linear model was fitted at each of {found.fit.tested.sum():,} vertices, to "
        f"test the effect ({outcome.contrast}){allowed}.",
        f"The test was {test}{variance}, with {design.df} residual degrees of freedom.",
        _repeats(design) if design.repeats else "",
    ]
    cited = [citation for measured in data.measured for citation in measured.citations]
    chosen = outcome.correction
    if chosen.of_clusters:
        sentences.append(f"Clusters were formed at an uncorrected p < {forming_p:g}.")
    if chosen is CORRECTIONS["tfce"]:
        sentences.append(
            "Maps were enhanced by TFCE (Smith and Nichols 2009) with extent as surface area, "
            f"E = {tfce.EXTENT_POWER}, H = {tfce.HEIGHT_POWER} and steps of {tfce.STEP}."
        )
        cited.append(_SMITH)
    together = f" over {' and '.join(p.name for p in data.parts)} together" * (len(data.parts) > 1)
    if chosen.permutes:
        flipped = flipped_units(design, found.unequal is not None) is not None
        how = "sign flips" if flipped else "permutations"
        how += " of whole people" * (design.repeats is not None)
        source = f"{count:,} {how}, Freedman–Lane scheme, seed {seed}; Winkler et al. 2014"
        cited.append(_WINKLER)
    elif chosen is CORRECTIONS["fdr"]:
        source = "Benjamini and Hochberg 1995"
        cited.append(_BENJAMINI)
    else:
        source = "Worsley et al. 1999"
        cited.append(_WORSLEY)
    sentences.append(
        f"P-values were corrected {chosen.words}{together} ({source}), and called significant at "
        f"{outcome.alpha:g}."
    )
    return "\n".join([" ".join(filter(None, sentences)), "", *dict.fromkeys(cited)])
