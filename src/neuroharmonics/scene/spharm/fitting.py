"""The weighted fit of a surface, and redrawing it at other settings."""

from dataclasses import replace

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.zeros import without_zeros
from neuroharmonics.files.origins import origin_of
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.polydata import to_vtk_points
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import map_of, set_map
from neuroharmonics.scene.job import job
from neuroharmonics.scene.mapping.structures import Choice, has_voxels
from neuroharmonics.scene.spharm.bandwidth import Bandwidth
from neuroharmonics.scene.spharm.results import SpharmResult, draw
from neuroharmonics.scene.spharm.spheres import Mapped, add_hidden, map_source, map_with_template
from neuroharmonics.scene.spharm.stored import StoredFit, spharm_settings, store_fit, stored_fit
from neuroharmonics.sphere import (
    ESTIMATORS,
    Coefficients,
    DegreeSelection,
    HarmonicFitter,
    kernel_fwhm,
    mean_radius,
    select_degree,
)
from neuroharmonics.sphere.harmonics import checked_degree
from neuroharmonics.stats.degrees import POOR_FIT


@job
def fit_spharm(
    scene: Scene,
    source: Node,
    sphere: Node | None = None,
    *,
    segment: str | None = None,
    label: Choice = None,
    degree: int | str = "auto",
    max_degree: int = 100,
    sigma: float | None = None,
    fwhm_mm: float | None = None,
    fwhm_radians: float | None = None,
    fwhm: float | None = None,
    estimator: str = "least-squares",
    data: str | None = None,
    zeros_missing: bool = False,
    thickness: str | None = None,
    template: Node | None = None,
    template_sphere: Node | None = None,
    progress: Progress = silent,
) -> SpharmResult:
    """Fit weighted spherical harmonics to a surface, and measure its local area.

    Parameters
    ----------
    source : vtkMRMLModelNode, vtkMRMLSegmentationNode or vtkMRMLLabelMapVolumeNode
        A closed surface, or the voxels of a structure.
    sphere : vtkMRMLModelNode, optional
        The same mesh on a sphere. Without one, a sphere is made.
    segment, label : str or int, or several to join
        The structure in a segmentation or a label map, by name or number.
    degree : int or "auto"
        The highest degree of the harmonics. "auto" chooses it by a forward F-test.
    max_degree : int
        Where the F-test stops at the latest.
    sigma : float, optional
        The heat kernel's diffusion time on the unit sphere: 0.001 by default, and 0 for classical
        SPHARM. Give at most one of this and the two widths.
    fwhm_mm : float, optional
        The kernel's width in mm, on the sphere that has the surface's area.
    fwhm_radians, fwhm : float, optional
        The kernel's width in radians. `fwhm` is its older name.
    estimator : "least-squares", "residual" or "quadrature"
        How the coefficients are found.
    data : str, optional
        A point array of `source`, to fit as well.
    zeros_missing : bool
        Leave out the zeros of `data`.
    thickness : str, optional
        A point array of `source` in mm, for grey-matter volume.
    template : node, optional
        A fitted model, or anything that `source` may be, to compare the local area with.
    template_sphere : vtkMRMLModelNode, optional
        The template's sphere. Models of one mesh share a sphere; otherwise a missing sphere is made
        to match the other.

    Returns
    -------
    SpharmResult
        Its `model` is vertex for vertex with the source. It has the maps "area_element" (mm²/sr),
        "scale_invariant_area_element" and "metric_tensor"; and "data", "grey_matter_volume"
        (mm³/sr) and "dilatation" if their inputs were given.
    """
    bandwidth = Bandwidth.of(sigma, fwhm_mm, fwhm_radians, fwhm)
    require_choice("The estimator", estimator, ESTIMATORS)
    given = None if degree == "auto" else checked_degree(degree)
    if 0 in (given, checked_degree(max_degree)):
        raise InputError("At degree 0 a surface is a single point. Use degree 1 or more.")
    if segment is not None and label is not None:
        raise InputError("Give a segment or a label, not both.")
    if template is None and template_sphere is not None:
        raise InputError("A template's sphere needs its template. Give that too.")
    values, depth = _maps(source, data, thickness, zeros_missing)

    _notify_of_sides(source, {"sphere": sphere, "template": template})
    choice, mapping = label if segment is None else segment, stage(progress, 0, 0.4)
    if template is None:
        mapped, reference = map_source(source, sphere, choice, mapping), None
    else:
        mapped, reference = map_with_template(
            source, sphere, choice, template, template_sphere, mapping
        )
    if not mapped.surface.area > 0:
        raise InputError(f'No triangle of "{mapped.name}" has any area. Check its coordinates.')
    points, radius = _used_points(mapped.surface), mean_radius(mapped.surface)
    weight, selection = bandwidth.sigma_at(given, radius), None
    if given is None:
        selection = select_degree(
            mapped.sphere,
            points,
            sigma=weight,
            estimator=estimator,
            max_degree=max_degree,
            progress=stage(progress, 0.4, 0.7),
        )
        given = max(selection.degree, 1)
        weight = _sigma_at_chosen_degree(bandwidth, given, radius)

    fitter = HarmonicFitter(mapped.sphere, given)
    surface = fitter.fit(points, estimator=estimator, progress=stage(progress, 0.7, 0.8))
    directions = Surface(mapped.sphere.points, mapped.surface.triangles)
    fit = StoredFit(surface, directions, radius, weight, given, thickness=depth)
    if values is not None:
        fitted = fitter.fit(values, estimator=estimator, progress=stage(progress, 0.8, 0.87))
        fit = replace(fit, data=fitted, missing=np.isnan(values))
    if reference is not None:
        part = stage(progress, 0.87, 0.95)
        fit = replace(fit, template=_template_fit(template, reference, given, estimator, part))

    progress(0.95, "Measuring the area")
    drawing = draw(fit)
    summary = drawing.summary("Weighted SPHARM")
    rms = _rms_distance(drawing.mesh.points, points)
    summary.figures += [
        Figure("input_area", "Area of the input mesh", mapped.surface.area, "mm²"),
        Figure("rms_residual", "RMS distance from the input's vertices", rms, "mm"),
    ]
    summary.headline += f" It lies {as_text(rms, 'mm')} mm from the input (RMS)."
    summary.remarks.append(
        "Smoothing flattens folds, and so lowers the area. Compare subjects only at equal settings."
    )
    if rms > (most := POOR_FIT * np.sqrt(mapped.surface.area)):
        _notify_of_poor_fit(surface, mapped.sphere.points, points, most)
    if selection is not None:
        _report_selection(summary, selection)
        if values is not None:
            _notify_of_lost_detail(values, drawing.maps["data"], weight, given)
    model, boundary = drawing.add_to(scene, f"{mapped.name} SPHARM"), None
    if has_voxels(source):
        boundary = add_hidden(scene, mapped.surface, f"{mapped.name} surface")
    return drawing.result(model, summary, mapped.add_sphere(scene, summary), boundary)


@job
def redraw_spharm(
    scene: Scene,
    model: Node,
    *,
    degree: int | None = None,
    sigma: float | None = None,
    fwhm_mm: float | None = None,
    fwhm_radians: float | None = None,
    fwhm: float | None = None,
) -> SpharmResult:
    """Redraw a fitted model and all its maps in place, from the coefficients that it keeps.

    What is not given stays as it is. So does the colour range, so that settings can be compared.

    Parameters
    ----------
    model : vtkMRMLModelNode
        A model from `fit_spharm` or `load_spharm`.
    degree : int, optional
        It can go down, and up again to the fitted one: see `spharm_settings`.
    sigma, fwhm_mm, fwhm_radians, fwhm : float, optional
        The smoothing, as in `fit_spharm`.

    Returns
    -------
    SpharmResult
        With the same `model`. No node is added.
    """
    bandwidth = Bandwidth.of(sigma, fwhm_mm, fwhm_radians, fwhm)
    drawing = draw(bandwidth.redrawn(stored_fit(model, world=False), degree))
    summary = drawing.summary("Weighted SPHARM")
    modifying = model.StartModify()
    model.GetPolyData().SetPoints(to_vtk_points(drawing.mesh.points))
    model.GetPolyData().GetPointData().SetNormals(None)
    store_fit(model, drawing.fit)
    for name, values in drawing.maps.items():
        set_map(model, name, values)
    model.EndModify(modifying)
    return drawing.result(model, summary)


def _maps(
    source: Node, data: str | None, thickness: str | None, zeros_missing: bool
) -> tuple[Array | None, Array | None]:
    if (data or thickness) and has_voxels(source):
        raise InputError("Only a model has maps. Leave out the data and thickness, or give one.")
    values, depth = (map_of(source, name) if name else None for name in (data, thickness))
    if values is not None:
        values = without_zeros(values, zeros_missing)
    if depth is not None and (depth.ndim != 1 or np.isinf(depth).any()):
        raise InputError(
            f'The thickness "{thickness}" must be one finite value per vertex, or NaN.'
        )
    # Resampled maps often dip a hair below the medial wall's zero.
    if depth is not None and (depth < -0.05).any():
        notify(f'The thickness "{thickness}" is negative at {(depth < 0).sum():,} vertices.')
    return values, depth


def _notify_of_sides(source: Node, others: dict[str, Node | None]) -> None:
    """A template's hemispheres share their triangles, so every other check would pass."""
    for role, other in others.items():
        sides = {origin_of(node).get("structure") for node in (source, other)}
        if other is not None and sides == {"CortexLeft", "CortexRight"}:
            notify(
                f'The {role} "{other.GetName()}" is of the other hemisphere than '
                f'"{source.GetName()}", so their vertices may not correspond.'
            )


def _notify_of_poor_fit(fit: Coefficients, directions: Array, points: Array, most: float) -> None:
    """Judged without the weights: strong smoothing is the user's choice."""
    rms = _rms_distance(fit.evaluate(directions), points)
    if rms > most:
        notify(
            f"At degree {fit.degree} the fit is poor: even without smoothing it lies "
            f"{as_text(rms, 'mm')} mm from the input (RMS). Raise the degree, or check the sphere."
        )


def _rms_distance(points: Array, others: Array) -> float:
    return float(np.sqrt(np.nanmean(np.sum((points - others) ** 2, axis=1))))


def _used_points(surface: Surface) -> Array:
    """NaN for a stray vertex that no triangle has, whose place on the sphere means nothing."""
    used = np.bincount(surface.triangles.ravel(), minlength=surface.vertex_count) > 0
    return np.where(used[:, None], surface.points, np.nan)


def _sigma_at_chosen_degree(bandwidth: Bandwidth, degree: int, radius: float) -> float:
    """Cutting the kernel off widens it, so a FWHM needs a smaller σ than the F-test ran with."""
    width, narrowest = bandwidth.radians(radius), kernel_fwhm(0, degree)
    if width is None or width >= narrowest:
        return bandwidth.sigma_at(degree, radius)
    notify(
        f"The F-test chose degree {degree}, at which no kernel is as narrow as the FWHM asked for. "
        "The report gives the real one. To get yours, set a higher degree."
    )
    return bandwidth.sigma_at(None, radius)


def _notify_of_lost_detail(values: Array, fitted: Array, sigma: float, degree: int) -> None:
    """The F-test looks at the shape alone, and a plain shape can carry a detailed map."""
    lost, spread = np.nanmean((fitted - values) ** 2), np.nanmean(np.nanvar(values, axis=0))
    cut_off_early = np.exp(-sigma * degree * (degree + 1)) > 0.5
    if cut_off_early and lost > 0.25 * spread > 1e-12 * np.nanmean(values**2):
        notify(
            f"The F-test chose degree {degree} for the shape. The data are cut off there too, and "
            f"lose {min(lost / spread, 1):.0%} of their variance. For more detail, set a degree."
        )


def _template_fit(
    template: Node, mapped: Mapped, degree: int, estimator: str, progress: Progress
) -> Coefficients:
    if has_voxels(template) or spharm_settings(template) is None:
        fitter = HarmonicFitter(mapped.sphere, degree)
        return fitter.fit(_used_points(mapped.surface), estimator=estimator, progress=progress)
    fitted = stored_fit(template).surface
    if fitted.degree < degree:
        notify(
            f'The template "{template.GetName()}" was fitted only to degree {fitted.degree}, so it '
            f"is smoother than the surface at degree {degree}, which inflates the dilatation."
        )
    return fitted


def _report_selection(summary: Summary, selection: DegreeSelection) -> None:
    degrees, mark = np.arange(len(selection.rms)), selection.degree
    curve = {"RMS residual (mm)": selection.rms, "F": selection.f, "p": selection.p}
    summary.tables.append(Table("F-test", {"Degree": degrees, **curve}))
    summary.plots[:0] = [
        Plot(title, "Degree", name, degrees[1:], {name: curve[name][1:]}, log_y=log, mark=mark)
        for title, name, log in (
            ("Residual by degree", "RMS residual (mm)", True),
            ("F-test of each added degree", "p", False),
        )
    ]
