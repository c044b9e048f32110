"""A study's maps: on its model, and as pictures."""

import numpy as np
from vtkmodules.vtkCommonCore import vtkStringArray

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import Picture, Plot, SurfacePicture
from neuroharmonics.core.pictures.scatter import ScatterPicture
from neuroharmonics.core.pictures.surfaces import SurfaceFigure
from neuroharmonics.core.summary import Table
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model, set_map
from neuroharmonics.nodes.regions import set_region_names
from neuroharmonics.scene.group.outcome import Outcome
from neuroharmonics.scene.group.wording import CIRCULAR
from neuroharmonics.stats.checks import normality_p
from neuroharmonics.stats.corrections import CORRECTIONS

_MOST_PLOTTED = 6


def result_maps(outcome: Outcome) -> dict[str, Array]:
    """With several groups, `effect` and `t` have a column for each but the first. For vectors
    they have three for each."""
    found, fit, q = outcome.found, outcome.found.fit, outcome.found.design.tested

    def by_vertex(values: Array) -> Array:
        return np.moveaxis(values, 0, 1).reshape(len(fit.tested), -1).squeeze()

    shown = outcome.effects[0] if q == 1 else found.statistic
    sign = np.sign(found.statistic)
    maps = {
        "t": by_vertex(fit.t),
        found.statistic_name: found.statistic,
        "effect": by_vertex(fit.coefficients[-q:]),
        "significant_effect": np.where(outcome.significant, shown, np.nan),
        "sig": np.nan_to_num(-np.log10(np.maximum(outcome.p, 1e-300)) * sign) + 0.0,
        **{each.array: getattr(found, each.array) for each in CORRECTIONS.values()},
        "tfce": found.tfce,
        "cluster": found.clusters,
        "p_uncorrected": found.p_uncorrected,
        "mean": np.where(fit.tested, outcome.data.values.mean(axis=0).T, np.nan).T,
        "p_normality": _normality(outcome),
    }
    if "tfce" not in outcome.corrected:
        del maps["tfce"], maps["p_tfce"]
    return maps


def _normality(outcome: Outcome) -> Array:
    fit, design = outcome.found.fit, outcome.found.design
    each = normality_p(fit.unit_residuals.reshape(len(design.basis), -1), design)
    each = each.reshape(len(fit.tested), -1)
    p = np.minimum(each.min(axis=1) * each.shape[1], 1)
    share = np.mean(p[fit.tested] < 0.05)
    # With hundreds of subjects the check sees departures too slight to disturb t.
    if share > 0.25 and design.df < 200 and not outcome.correction.permutes:
        notify(
            f"The residuals are not normal at {share:.0%} of the vertices, where chance gives 5%. "
            "Look for outliers, and prefer the permutation p-values."
        )
    return p


def add_result(scene: Scene, name: str, outcome: Outcome, maps: dict[str, Array]) -> Node:
    """The average surface, showing the effect where it is significant, or else the statistic."""
    data, found = outcome.data, outcome.found
    model = add_model(scene, data.average, name, maps)
    if len(data.parts) > 1:
        set_map(model, "part", data.part_of)
        set_region_names(model, "part", dict(enumerate(part.name for part in data.parts)))
    if outcome.regions is not None:
        set_map(model, "region", outcome.regions[0])
        set_region_names(model, "region", outcome.regions[1])
    for key, text in (("contrast", outcome.contrast), ("side", outcome.side)):
        note = vtkStringArray()
        note.SetName(key)
        note.InsertNextValue(text)
        model.GetPolyData().GetFieldData().AddArray(note)
    array, title = found.statistic_name, f"{outcome.statistic}, not significant"
    if outcome.significant.any():
        array = "significant_effect"
        title = f"Effect ({outcome.effect_unit})" if found.design.tested == 1 else outcome.statistic
    colours, limits = _scale(maps[array], found.statistic_name == "t")
    show_map(model, array, title=title, colours=colours, limits=limits)
    return model


def _scale(values: Array, signed: bool) -> tuple[str, tuple[float, float]]:
    """The whole range: in a test, the extremes are what matters."""
    reach = float(np.max(np.abs(values), initial=0, where=np.isfinite(values))) or 1.0
    return ("diverging", (-reach, reach)) if signed else ("sequential", (0.0, reach))


def surface_pictures(outcome: Outcome) -> tuple[SurfaceFigure, list[Picture]]:
    """The figure for print, and the report's pictures."""
    found, average, sides = outcome.found, outcome.data.average, outcome.data.sides
    about = f"{outcome.contrast} ({outcome.side})"

    def effect(kind: type[SurfacePicture], title: str, where: Array) -> SurfacePicture:
        effects = np.where(where, outcome.effects, np.nan)
        maps = dict(zip(found.design.contrasts, effects, strict=True))
        unit = f"{'Shift' if outcome.of_vectors else 'Effect'} ({outcome.effect_unit})"
        scale = _scale(effects, not outcome.of_vectors)
        return kind(title, average, maps, unit, *scale, sides=sides, plain=found.fit.tested)

    name, level = outcome.measure[0], f"corrected p ≤ {outcome.alpha:g}"
    figure = effect(SurfaceFigure, "", outcome.significant)
    assert isinstance(figure, SurfaceFigure)
    pictures: list[Picture] = []
    title = f"{outcome.statistic} for {about}"
    if outcome.significant.any():
        where = f"Effect on {name} ({outcome.contrast}) where {level}"
        pictures.append(effect(SurfacePicture, where, outcome.significant))
    else:
        title = f"Nothing has a {level}. {title}"
    scale = _scale(found.statistic, found.statistic_name == "t")
    statistic = {outcome.statistic: found.statistic}
    corrected = {
        CORRECTIONS[key].array: np.where(p <= outcome.alpha, p, np.nan)
        for key, p in outcome.corrected.items()
        if (p <= outcome.alpha).any() and key != "cluster_rft"
    }
    pictures += [
        SurfacePicture(title, average, statistic, outcome.statistic, *scale, sides=sides),
        effect(SurfacePicture, f"Effect on {name} everywhere", found.fit.tested),
    ]
    if corrected:
        scale, title = (
            ("significance", (0.0, 1.25 * outcome.alpha)),
            "Significant places under each correction",
        )
        pictures.append(
            SurfacePicture(
                title, average, corrected, "corrected p", *scale, sides, found.fit.tested
            )
        )
    return figure, pictures


def means_picture(outcome: Outcome) -> list[Picture]:
    """Each subject's mean in the significant clusters, against what was tested."""
    design, numbers = outcome.found.design, outcome.significant_clusters[:_MOST_PLOTTED]
    if not len(numbers):
        return []
    everyone = np.ones(len(design.matrix), dtype=bool)
    x, x_label, x_names, groups = 0 * everyone, "", ("all",), {"": everyone}
    if factors := sorted(design.factors or (), key=lambda factor: not factor.levels):
        last, x_label = factors[-1], factors[-1].name
        x, x_names = last.codes if last.levels else last.columns[:, 0], last.levels  # type: ignore[assignment]
        if len(factors) > 1 and factors[0].levels:
            groups = {level: factors[0].codes == i for i, level in enumerate(factors[0].levels)}
    name, unit = outcome.measure
    y_label = f"{'outward displacement' if outcome.of_vectors else name} ({unit})"
    values = {f"Cluster {number}": outcome.cluster_means[:, number - 1] for number in numbers}
    people = design.repeats.people if design.repeats else None
    title = "Each subject's mean in the significant clusters"
    return [ScatterPicture(title, x_label, y_label, x, values, x_names, groups, people, CIRCULAR)]


def deviation_plot(subjects: Table) -> Plot:
    rows, series = np.arange(1, len(subjects) + 1), {"Deviation": np.array(subjects["Deviation"])}
    title, names = "Each subject's distance from the model", list(subjects["Subject"])
    y_label = "RMS standardised residual"
    return Plot(title, "Row", y_label, rows, series, lines=False, x_names=names)
