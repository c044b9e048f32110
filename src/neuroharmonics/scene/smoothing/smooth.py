"""Smoothing a model's map, by a spline or by heat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.renamed import either
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.zeros import without_zeros
from neuroharmonics.laplace import HeatSmoother, SplineFit, SplineSmoother
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import map_of, surface_of
from neuroharmonics.nodes.regions import own_region_names
from neuroharmonics.scene.job import job
from neuroharmonics.scene.smoothing.basis_node import basis_of
from neuroharmonics.scene.smoothing.maps import add_result, mask_of


@dataclass(frozen=True)
class SmoothingResult:
    """`model` is a copy of the surface with the smoothed map, under the input's name `array`."""

    model: Node
    array: str
    summary: Summary


@job
def smooth_map(
    scene: Scene,
    model: Node,
    array: str,
    *,
    gamma: float | str = "auto",
    fwhm_mm: float | None = None,
    penalty: str = "gradient",
    modes: int | None = None,
    basis: Node | None = None,
    weights: str | None = None,
    mask: str | None = None,
    labels: Sequence[int | str] = (),
    zeros_missing: bool = False,
    fill: bool = False,
    fwhm: float | None = None,
    progress: Progress = silent,
) -> SmoothingResult:
    """Smooth a point array of one or several maps: by heat if `fwhm_mm` is given, or else by
    a spline with `gamma` (a number, or "auto") and `penalty` ("gradient" or "laplacian").

    All modes are used unless `modes` or `basis` (a model from `make_basis`) is given. `weights`
    and `mask` name point arrays. The mask keeps the vertices with one of `labels`, or else those
    above 0, and the result is NaN outside it. NaN is missing, and so is 0 if `zeros_missing`;
    missing vertices stay NaN unless `fill` is set.
    """
    fwhm = either(fwhm_mm=fwhm_mm, fwhm=fwhm)
    if fwhm is not None and (gamma != "auto" or penalty != "gradient"):
        raise InputError(
            "An FWHM asks for heat smoothing, but γ and the penalty belong to the spline. "
            "Give one or the other."
        )
    surface, values = surface_of(model), map_of(model, array)
    if own_region_names(model, array):
        notify(
            f'"{array}" is a parcellation, and averages of its label numbers mean nothing. '
            "Was it meant as the mask?"
        )
    inside = mask_of(model, mask, labels)
    trust = map_of(model, weights) if weights else None
    stored = None if basis is None else basis_of(basis)
    if fwhm is None:
        spline = SplineSmoother(surface, mask=inside, penalty=penalty, modes=modes, basis=stored)
        fit = spline.smooth(
            values,
            gamma=gamma,
            weights=trust,
            zeros_missing=zeros_missing,
            fill=fill,
            progress=progress,
        )
        smoothed, summary = fit.values, _describe_spline(fit)
    else:
        heat = HeatSmoother(surface, fwhm, mask=inside, modes=modes, basis=stored)
        smoothed = heat.smooth(
            values, weights=trust, zeros_missing=zeros_missing, fill=fill, progress=progress
        )
        figures = [
            Figure("method", "Method", "heat"),
            Figure("fwhm_mm", "FWHM", float(fwhm), "mm"),
            Figure("fwhm", "FWHM", float(fwhm), "mm", shown=False),
        ]
        summary = Summary("Heat smoothing", figures)

    used = modes or (stored.mode_count if stored else "all")
    counted, inside = surface, stored.mask if stored else inside
    values = without_zeros(values, zeros_missing, inside)
    if inside is not None:  # A vertex on the mask's edge has only its inner triangles' area.
        counted = Surface(surface.points, surface.triangles[inside[surface.triangles].all(axis=1)])
    summary.figures += [Figure("modes", "Modes", used), *_changes(counted, values, smoothed)]
    name, stages = f"{model.GetName()} smoothed", {"Before": values, "After": smoothed}
    result, picture = add_result(scene, surface, name, array, stages)
    summary.pictures.append(picture)
    return SmoothingResult(result, array, summary)


def _describe_spline(fit: SplineFit) -> Summary:
    figures = [
        Figure("method", "Method", "spline"),
        Figure("gamma", "γ (by cross-validation)" if fit.curve else "γ", fit.gamma),
        Figure("length", "Smoothing length", fit.length, "mm"),
        Figure("degrees_of_freedom", "Effective degrees of freedom", fit.degrees_of_freedom),
    ]
    summary = Summary("Spline smoothing", figures)
    if curve := fit.curve:
        title = "Generalised cross-validation"
        scores = {"Score": curve.scores}
        summary.plots.append(
            Plot(title, "γ", "GCV score", curve.gammas, scores, log_x=True, mark=fit.gamma)
        )
        columns = {
            "γ": curve.gammas,
            "Length (mm)": curve.lengths,
            "Degrees of freedom": curve.degrees_of_freedom,
            **scores,
        }
        # Every eighth row, counted from the chosen one, is enough to read.
        rows = slice(int(np.argmin(curve.scores)) % 8, None, 8)
        summary.tables.append(Table(title, {name: data[rows] for name, data in columns.items()}))
    return summary


def _changes(surface: Surface, before: Array, after: Array) -> list[Figure]:
    before, after = (values.reshape(len(values), -1) for values in (before, after))
    present, known = np.isfinite(before), np.isfinite(after)
    both = present & known
    areas = surface.vertex_areas / (surface.vertex_areas @ both).sum()
    change = np.where(both, after - before, 0.0)
    mean = float((areas @ np.where(both, before, 0.0)).sum())
    return [
        Figure("maps", "Maps", before.shape[1]),
        Figure("filled", "Values filled in", int((known & ~present).sum())),
        Figure("missing", "Values missing or masked out", int((~known).sum())),
        Figure("mean_before", "Area-weighted mean before", mean),
        Figure("mean_after", "Area-weighted mean after", mean + float((areas @ change).sum())),
        Figure("rms_change", "RMS change", float(np.sqrt((areas @ change**2).sum()))),
    ]
