"""Smoothing a model's map, by a spline or by heat."""

from collections.abc import Sequence
from dataclasses import dataclass

from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.renamed import either
from neuroharmonics.core.summary import Summary
from neuroharmonics.core.zeros import without_zeros
from neuroharmonics.files.maps.description import description_of
from neuroharmonics.files.maps.stored import has_values
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import map_of, surface_of
from neuroharmonics.nodes.regions import own_region_names
from neuroharmonics.scene.job import job
from neuroharmonics.scene.smoothing.basis_node import basis_of
from neuroharmonics.scene.smoothing.maps import add_result, mask_of, notify_of_labels
from neuroharmonics.scene.smoothing.method import Method, Smoother, Tally, describe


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
    exact: bool = False,
    fwhm: float | None = None,
    progress: Progress = silent,
) -> SmoothingResult:
    """Smooth a model's map along its surface: by heat if `fwhm_mm` is given, or else by a spline.

    For long series, CIFTI and many files, `smooth_files` needs far less memory.

    Parameters
    ----------
    model : vtkMRMLModelNode
        The surface, in millimetres.
    array : str
        A point array of one map, or of several (vertices × maps). NaN is missing. If it came
        from CIFTI, the vertices that the file left out are outside the mask.
    gamma : float or "auto"
        The spline's weight of roughness. "auto" chooses it by cross-validation.
    fwhm_mm : float
        The heat kernel's full width at half maximum, in mm.
    penalty : "gradient" or "laplacian"
        The spline's measure of roughness.
    modes : int
        Use only this many modes, instead of all.
    basis : vtkMRMLModelNode
        A model from `make_basis` to take the modes from. It brings its own mask.
    weights : str
        A point array of how much each vertex counts, such as 1 / variance.
    mask : str
        A point array that is above 0 where to smooth. Nothing crosses its edge, and the result
        is NaN outside.
    labels : list of int or str
        Keep only these labels of the mask, by number or name.
    zeros_missing : bool
        Treat 0 as no value.
    fill : bool
        Estimate the missing values, which otherwise stay NaN.
    exact : bool
        Never take heat smoothing's faster route for many maps, which is within 0.1% of exact.
    fwhm : float
        The older name of `fwhm_mm`.

    Returns
    -------
    SmoothingResult
        `model` is a new vtkMRMLModelNode with the smoothed maps as `array`.
    """
    stored = None if basis is None else basis_of(basis)
    width = either(fwhm_mm=fwhm_mm, fwhm=fwhm)
    method = Method(gamma, width, penalty, modes, stored, fill, exact)
    surface, values = surface_of(model), map_of(model, array)
    if own_region_names(model, array):
        notify_of_labels(array)
    inside = mask_of(model, mask, labels)
    if description_of(array, model).masked and stored is None:
        inside = has_values(values) if inside is None else inside & has_values(values)
    smoother = Smoother(method, surface, inside, map_of(model, weights) if weights else None)
    values = without_zeros(values, zeros_missing, smoother.inside)
    smoothed = smoother.smooth(values, progress)

    tally = Tally(maps=values.size // len(values))
    tally.add(smoother.areas, values, smoothed)
    what = f'"{array}"' if tally.maps == 1 else f'the {tally.maps:,} maps of "{array}"'
    summary = describe(method, smoother.fit, tally, what, used_kernel=smoother.used_kernel)
    name, stages = f"{model.GetName()} smoothed", {"Before": values, "After": smoothed}
    result, picture = add_result(scene, surface, name, array, stages, source=model)
    summary.pictures.append(picture)
    return SmoothingResult(result, array, summary)
