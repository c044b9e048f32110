"""The heat kernel by itself: its profile, and smoothing maps with it."""

from dataclasses import dataclass
from pathlib import Path

from neuroharmonics import files
from neuroharmonics.core.map_units import title_of
from neuroharmonics.core.pictures import SurfacePicture
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.zeros import without_zeros
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model, map_of, surface_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.saving import write_files
from neuroharmonics.scene.spharm.bandwidth import Bandwidth, kernel_figures, kernel_plot, width_text
from neuroharmonics.scene.spharm.results import first_map
from neuroharmonics.scene.spharm.spheres import map_source
from neuroharmonics.sphere import HeatKernelSmoother, mean_radius


@dataclass(frozen=True, eq=False)
class SphereSmoothingResult:
    """`model` has the smoothed map under its old name. `sphere` is the one made, if any."""

    model: Node
    sphere: Node | None
    summary: Summary


@dataclass(frozen=True, eq=False)
class HeatKernelResult:
    """The summary has the figures "sigma" and "fwhm_radians", and the profile."""

    summary: Summary


@write_files.register
def _(result: HeatKernelResult, folder: Path) -> None:
    files.write_table(result.summary.tables[0], folder / "kernel.csv")


@job
def smooth_on_sphere(
    scene: Scene,
    model: Node,
    array: str,
    sphere: Node | None = None,
    *,
    sigma: float | None = None,
    fwhm_mm: float | None = None,
    fwhm_radians: float | None = None,
    fwhm: float | None = None,
    degree: int | None = None,
    estimator: str | None = None,
    zeros_missing: bool = False,
    progress: Progress = silent,
) -> SphereSmoothingResult:
    """Smooth a model's map with the heat kernel on its sphere.

    Parameters
    ----------
    model : vtkMRMLModelNode
        A closed surface.
    array : str
        Its point array of one or several maps. NaN is missing, and stays so.
    sphere : vtkMRMLModelNode, optional
        The same mesh on a sphere. Without one, a sphere is made.
    sigma, fwhm_mm, fwhm_radians, fwhm : float, optional
        The smoothing, as in `fit_spharm`.
    degree : int, optional
        Where to cut the kernel off. By default the whole kernel is used.
    estimator : "least-squares", "residual" or "quadrature", optional
        By default, the one that suits the mesh.
    zeros_missing : bool
        Treat 0 as missing.

    Returns
    -------
    SphereSmoothingResult
        Its `model` is a copy of the surface, with the smoothed map under the same name.
    """
    bandwidth, values = (
        Bandwidth.of(sigma, fwhm_mm, fwhm_radians, fwhm),
        without_zeros(map_of(model, array), zeros_missing),
    )
    radius = mean_radius(surface_of(model))
    weight = bandwidth.sigma_at(degree, radius)
    mapped = map_source(model, sphere, None, stage(progress, 0, 0.5))
    smoother = HeatKernelSmoother(mapped.sphere, weight, degree=degree, estimator=estimator)
    smooth = smoother.smooth(values, progress=stage(progress, 0.5, 1))
    result = add_model(scene, mapped.surface, f"{model.GetName()} smoothed", {array: smooth})
    show_map(result, array, title=title_of(array))
    maps = {"Before": first_map(values), "After": first_map(smooth)}
    summary = Summary(
        "Heat-kernel smoothing",
        [
            *kernel_figures(weight, smoother.degree, radius),
            Figure("estimator", "Estimator", smoother.estimator),
        ],
        plots=[kernel_plot(weight, smoother.degree)],
        pictures=[SurfacePicture(array, mapped.surface, maps, title_of(array))],
        headline=f"Smoothed {array} with a FWHM of {width_text(weight, smoother.degree, radius)}.",
    )
    if estimator is None and smoother.estimator == "quadrature":
        summary.remarks.append(
            "Some vertices lie too far apart for least squares with this kernel, so each value is "
            "a plain weighted mean of the vertices (quadrature)."
        )
    return SphereSmoothingResult(result, mapped.add_sphere(scene, summary), summary)


@job
def profile_heat_kernel(
    scene: Scene,
    model: Node | None = None,
    *,
    sigma: float | None = None,
    fwhm_mm: float | None = None,
    fwhm_radians: float | None = None,
    fwhm: float | None = None,
    degree: int | None = None,
) -> HeatKernelResult:
    """The profile, σ and FWHM of the heat kernel on the sphere. It adds no node.

    Parameters
    ----------
    model : vtkMRMLModelNode, optional
        Millimetres are on the sphere that has this model's area.
    sigma, fwhm_mm, fwhm_radians, fwhm : float, optional
        The kernel's width, as in `fit_spharm`.
    degree : int, optional
        Where to cut the kernel off. By default it is whole.

    Returns
    -------
    HeatKernelResult
        Its summary has "sigma", "fwhm_radians" and, with a model, "fwhm_mm".
    """
    radius = None if model is None else mean_radius(surface_of(model))
    weight = Bandwidth.of(sigma, fwhm_mm, fwhm_radians, fwhm).sigma_at(degree, radius)
    plot = kernel_plot(weight, degree)
    table = Table(plot.title, {plot.x_label: plot.x, **plot.series})
    headline = f"σ = {as_text(weight)} gives a FWHM of {width_text(weight, degree, radius)}."
    figures = kernel_figures(weight, degree, radius)
    return HeatKernelResult(Summary("Heat kernel", figures, [table], [plot], headline=headline))
