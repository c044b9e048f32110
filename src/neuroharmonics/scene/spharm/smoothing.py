"""The heat kernel by itself: its profile, and smoothing maps with it."""

from dataclasses import dataclass

from neuroharmonics.core.pictures import SurfacePicture
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.zeros import without_zeros
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model, map_of, surface_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.spharm.bandwidth import Bandwidth, kernel_figures, kernel_plot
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
    """The summary has the figures "sigma" and "fwhm", and the profile as a plot and a table."""

    summary: Summary


@job
def smooth_on_sphere(
    scene: Scene,
    model: Node,
    array: str,
    sphere: Node | None = None,
    *,
    sigma: float | None = None,
    fwhm: float | None = None,
    fwhm_mm: float | None = None,
    degree: int | None = None,
    estimator: str | None = None,
    zeros_missing: bool = False,
    progress: Progress = silent,
) -> SphereSmoothingResult:
    """Smooth a model's map `array` with the heat kernel on its `sphere`, made if none is given.

    The smoothing is set as in `fit_spharm`. By default the `degree` takes in the whole kernel, and
    the `estimator` suits the mesh. Missing values, and zeros if `zeros_missing`, come back as NaN.
    """
    bandwidth, values = (
        Bandwidth(sigma, fwhm, fwhm_mm),
        without_zeros(map_of(model, array), zeros_missing),
    )
    radius = mean_radius(surface_of(model))
    weight = bandwidth.sigma_at(degree, radius)
    mapped = map_source(model, sphere, None, stage(progress, 0, 0.5))
    smoother = HeatKernelSmoother(mapped.sphere, weight, degree=degree, estimator=estimator)
    smooth = smoother.smooth(values, progress=stage(progress, 0.5, 1))
    result = add_model(scene, mapped.surface, f"{model.GetName()} smoothed", {array: smooth})
    show_map(result, array)
    maps = {"Before": first_map(values), "After": first_map(smooth)}
    summary = Summary(
        "Heat-kernel smoothing",
        [
            *kernel_figures(weight, smoother.degree, radius),
            Figure("estimator", "Estimator", smoother.estimator),
        ],
        plots=[kernel_plot(weight, smoother.degree)],
        pictures=[SurfacePicture(array, mapped.surface, maps)],
    )
    return SphereSmoothingResult(result, mapped.add_sphere(scene, summary), summary)


@job
def profile_heat_kernel(
    scene: Scene,
    model: Node | None = None,
    *,
    sigma: float | None = None,
    fwhm: float | None = None,
    fwhm_mm: float | None = None,
    degree: int | None = None,
) -> HeatKernelResult:
    """The profile, σ and FWHM of the kernel, whole or cut off at `degree`. It adds no node.

    Millimetres are on the sphere that has the area of `model`.
    """
    radius = None if model is None else mean_radius(surface_of(model))
    weight = Bandwidth(sigma, fwhm, fwhm_mm).sigma_at(degree, radius)
    plot = kernel_plot(weight, degree)
    table = Table(plot.title, {plot.x_label: plot.x, **plot.series})
    return HeatKernelResult(
        Summary("Heat kernel", kernel_figures(weight, degree, radius), [table], [plot])
    )
