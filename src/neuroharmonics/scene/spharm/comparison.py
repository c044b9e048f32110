"""Fitted surfaces on a common mesh: resampling, their average, and the way from one to another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from neuroharmonics import files
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import SurfacePicture
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model
from neuroharmonics.scene.job import job
from neuroharmonics.scene.saving import write_files
from neuroharmonics.scene.spharm.bandwidth import Bandwidth, kernel_figures
from neuroharmonics.scene.spharm.results import SpharmResult, draw
from neuroharmonics.scene.spharm.spheres import common_sphere
from neuroharmonics.scene.spharm.stored import StoredFit, stored_fit
from neuroharmonics.sphere import average_coefficients, displacement, resample

_CORRESPOND = "Fit them with registered spheres, or with spheres made against one template."


@dataclass(frozen=True, eq=False)
class DisplacementResult:
    """`model` is the start on the common mesh; `surface` is its older name. It has the maps
    "displacement_ras" (vectors, in RAS also in a saved file), "distance", and
    "normal_displacement" (positive outward), all in mm."""

    surface: Node
    summary: Summary

    @property
    def model(self) -> Node:
        return self.surface


@write_files.register
def _(result: DisplacementResult, folder: Path) -> None:
    files.write_node(result.model, folder / "displacement.vtp")


@job
def resample_spharm(
    scene: Scene,
    model: Node,
    *,
    level: int = 6,
    sphere: Node | None = None,
    degree: int | None = None,
    sigma: float | None = None,
    fwhm_mm: float | None = None,
    fwhm_radians: float | None = None,
    progress: Progress = silent,
) -> SpharmResult:
    """Draw a fitted model, with its data and dilatation, on a mesh that all subjects can share.

    Parameters
    ----------
    model : vtkMRMLModelNode
        A model from `fit_spharm` or `load_spharm`.
    level : int
        The common mesh is the icosahedron with 10 · 4^level + 2 vertices.
    sphere : vtkMRMLModelNode, optional
        A sphere to take as the common mesh instead.
    degree : int, optional
        A lower degree to draw at. By default, as each model is drawn now.
    sigma, fwhm_mm, fwhm_radians : float, optional
        Other smoothing to draw with, as in `fit_spharm`. The inputs do not change.

    Returns
    -------
    SpharmResult
        With a new `model`.
    """
    fit = Bandwidth.of(sigma, fwhm_mm, fwhm_radians).redrawn(stored_fit(model), degree)
    common = common_sphere(level, sphere)
    progress(0.2, "Resampling")
    moved = replace(fit, sphere=common, missing=_gaps_on(common, fit), thickness=None)
    return add_on_common_mesh(scene, moved, f"{model.GetName()} resampled", "Resampled surface")


@job
def average_spharm(
    scene: Scene,
    models: Sequence[Node],
    *,
    level: int = 6,
    sphere: Node | None = None,
    degree: int | None = None,
    sigma: float | None = None,
    fwhm_mm: float | None = None,
    fwhm_radians: float | None = None,
    progress: Progress = silent,
) -> SpharmResult:
    """Average fitted models, and their data if all have some. They are not aligned first.

    Parameters
    ----------
    models : list of vtkMRMLModelNode
        Two or more models from `fit_spharm` or `load_spharm`, whose spheres correspond.
    level : int
        The common mesh is the icosahedron with 10 · 4^level + 2 vertices.
    sphere : vtkMRMLModelNode, optional
        A sphere to take as the common mesh instead.
    degree : int, optional
        A lower degree to draw at. By default, as each model is drawn now.
    sigma, fwhm_mm, fwhm_radians : float, optional
        Other smoothing to draw with, as in `fit_spharm`. The inputs do not change.

    Returns
    -------
    SpharmResult
        With the average as its `model`.
    """
    if not isinstance(models, Sequence) or len(models) < 2:
        raise InputError("An average needs a list of two or more fitted models.")
    bandwidth = Bandwidth.of(sigma, fwhm_mm, fwhm_radians)
    common, fits, areas = common_sphere(level, sphere), [], []
    for index, model in enumerate(models):
        progress(index / len(models), f"Reading {index + 1} of {len(models)} fits")
        fits.append(bandwidth.redrawn(stored_fit(model), degree))
        areas.append(fits[-1].drawn().area())
    _compare_settings(fits, bandwidth)
    mean = average_coefficients([fit.drawn() for fit in fits])
    radius = float(np.mean([fit.radius for fit in fits]))
    average = StoredFit(mean, common, radius, mean.sigma, mean.degree)
    if all(fit.data is not None for fit in fits):
        data = average_coefficients([fit.drawn(fit.data) for fit in fits])
        gaps = [gap for fit in fits if (gap := _gaps_on(common, fit)) is not None]
        average = replace(average, data=data, missing=np.any(gaps, axis=0) if gaps else None)
    result = add_on_common_mesh(scene, average, "SPHARM average", "Average surface")
    if result.summary["area"] < 0.5 * np.mean(areas):
        notify(
            "The average has under half of the subjects' mean area, so they are probably turned "
            f"differently or do not correspond. {_CORRESPOND}"
        )
    result.summary.figures.append(Figure("subjects", "Subjects", len(fits)))
    result.summary.headline = f"The average of {len(fits)} surfaces. {result.summary.headline}"
    names = [model.GetName() for model in models]
    result.summary.tables.append(Table("Subjects", {"Subject": names, "Area (mm²)": areas}))
    return result


@job
def spharm_displacement(
    scene: Scene,
    start: Node,
    end: Node,
    *,
    level: int = 6,
    sphere: Node | None = None,
    degree: int | None = None,
    sigma: float | None = None,
    fwhm_mm: float | None = None,
    fwhm_radians: float | None = None,
    progress: Progress = silent,
) -> DisplacementResult:
    """How each point moves from one fitted model to another. They are not aligned first, so a
    difference in position counts.

    Parameters
    ----------
    start, end : vtkMRMLModelNode
        Models from `fit_spharm` or `load_spharm`, whose spheres correspond.
    level : int
        The common mesh is the icosahedron with 10 · 4^level + 2 vertices.
    sphere : vtkMRMLModelNode, optional
        A sphere to take as the common mesh instead.
    degree : int, optional
        A lower degree to draw at. By default, as each model is drawn now.
    sigma, fwhm_mm, fwhm_radians : float, optional
        Other smoothing to draw with, as in `fit_spharm`. The inputs do not change.

    Returns
    -------
    DisplacementResult
        Its `model` has the displacement as maps, in mm.
    """
    bandwidth, common = Bandwidth.of(sigma, fwhm_mm, fwhm_radians), common_sphere(level, sphere)
    first, second = (bandwidth.redrawn(stored_fit(model), degree) for model in (start, end))
    _compare_settings([first, second], bandwidth)
    progress(0.2, "Resampling")
    mesh = resample(first.drawn(), common)
    vectors = displacement(first.drawn(), second.drawn(), common.points)
    distance = np.linalg.norm(vectors, axis=1)
    outward = np.einsum("ij,ij->i", vectors, mesh.vertex_normals)
    maps = {"displacement_ras": vectors, "distance": distance, "normal_displacement": outward}
    model = add_model(scene, mesh, f"{start.GetName()} to {end.GetName()}", maps)
    show_map(model, "normal_displacement", title="Outward displacement (mm)", colours="diverging")
    summary = Summary(
        f"Displacement from {start.GetName()} to {end.GetName()}",
        [
            Figure("mean_distance", "Mean distance", float(distance.mean()), "mm"),
            Figure("max_distance", "Largest distance", float(distance.max()), "mm"),
            Figure("mean_outward", "Mean outward displacement", float(outward.mean()), "mm"),
            Figure("mean_shift", "Mean shift (R, A, S)", vectors.mean(axis=0).tolist(), "mm"),
            *kernel_figures(first.sigma, first.degree, first.radius),
        ],
        pictures=[
            SurfacePicture("Outward displacement", mesh, {"Outward": outward}, "mm", "diverging"),
            SurfacePicture("Distance", mesh, {"Distance": distance}, "mm"),
        ],
    )
    mean, most, out = (as_text(v, "mm") for v in (distance.mean(), distance.max(), outward.mean()))
    summary.headline = (
        f"Points move by {mean} mm on average, and by {most} mm at most. The mean outward "
        f"displacement is {out} mm."
    )
    return DisplacementResult(model, summary)


def add_on_common_mesh(scene: Scene, fit: StoredFit, name: str, title: str) -> SpharmResult:
    """Draw a fit whose sphere is a common one, with the triangles wound outward."""
    outward = Surface(fit.sphere.points, resample(fit.drawn(), fit.sphere).triangles)
    drawing = draw(replace(fit, sphere=outward))
    summary = drawing.summary(title)
    summary.figures.append(Figure("vertices", "Vertices", outward.vertex_count))
    return drawing.result(drawing.add_to(scene, name), summary)


def _gaps_on(common: Surface, fit: StoredFit) -> Array | None:
    if fit.missing is None or not fit.missing.any():
        return None
    return fit.missing[KDTree(fit.sphere.points).query(common.points)[1]]


def _compare_settings(fits: Sequence[StoredFit], bandwidth: Bandwidth) -> None:
    if len({(bandwidth.fwhm_mm or fit.sigma, fit.degree) for fit in fits}) > 1:
        notify(
            "The fits differ in sigma or degree, so some of their differences come from the "
            "smoothing. Give them the same settings."
        )
    if len({_is_mirrored(fit) for fit in fits}) > 1:
        notify(f"Some of the surfaces lie mirrored on their spheres, others not. {_CORRESPOND}")


def _is_mirrored(fit: StoredFit) -> bool:
    """Whether the sphere's outside becomes the surface's inside."""
    sphere = icosphere(3)
    return Surface(fit.drawn().evaluate(sphere.points), sphere.triangles).signed_volume < 0
