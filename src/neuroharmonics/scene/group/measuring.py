"""Measuring all subjects on their common mesh, and averaging their surfaces."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.pictures import Picture
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Figure
from neuroharmonics.laplace import HeatSmoother
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.repair import wind_outward
from neuroharmonics.mesh.topology import edges
from neuroharmonics.scene.group.inspection import MIRROR
from neuroharmonics.scene.group.measure_text import CITATION, NAMES, UNITS, method_text, remarks_on
from neuroharmonics.scene.group.planning import Plan
from neuroharmonics.scene.group.recipes import Choices, choose_recipe, typical_radius
from neuroharmonics.scene.group.settings import OF_POSITIONS
from neuroharmonics.scene.group.spheres import Spheres, find_spheres
from neuroharmonics.scene.group.subject_checks import check_subjects
from neuroharmonics.scene.group.workers import Outcome, Workers
from neuroharmonics.scene.shape.results import Shapes
from neuroharmonics.sphere import Coefficients, HarmonicEvaluator, kernel_fwhm, mean_radius
from neuroharmonics.stats.measures import Recipe, digest, measure_subject, nearest
from neuroharmonics.stats.poses import ShapeAverage, align_points


@dataclass(frozen=True, eq=False)
class Measured:
    """`values` (subjects, v) on the `average` surface; for the measure "shape", (subjects, v, 3).

    `sphere` is the common mesh of harmonic fits. The test is made on `search_mesh`, in whose units
    `kernel_fwhm` is. `fits` has each subject's other results from `measure_subject`, and
    `rotations` lay each on the average. `suspects` marks those that a notice asks to be looked at.
    """

    measure: str
    values: Array
    average: Surface
    sphere: Surface | None
    search_mesh: Surface
    kernel_fwhm: float
    mask: Array | None
    degree: int | None
    sigma: float | None
    fwhm_mm: float
    fits: list[Outcome]
    rotations: list[Array]
    shapes: Shapes | None
    method: str
    citations: list[str]
    figures: list[Figure]
    remarks: list[str]
    subject_columns: dict[str, Any]
    suspects: Array
    pictures: list[Picture] = field(default_factory=list)

    @property
    def name(self) -> str:
        return NAMES[self.measure]

    @property
    def unit(self) -> str:
        return UNITS[self.measure]


@dataclass(frozen=True, eq=False)
class _Averaged:
    values: Array
    average: Surface
    poses: ShapeAverage
    shapes: Shapes | None = None


def measure_cohort(plan: Plan, workers: Workers, progress: Progress = silent) -> Measured:
    """The long work: every subject mapped if need be, measured, and checked against the others."""
    table, cohort, settings = plan.table, plan.cohort, plan.settings
    start = {"mapped": 0.75, "made": 0.2}.get(cohort.spheres, 0.0)
    spheres = find_spheres(plan, workers, stage(progress, 0, start))
    progress = stage(progress, start, 1)
    choices = choose_recipe(plan, spheres, stage(progress, 0, 0.1))
    recipe = choices.recipe
    fits, computed = workers.each(
        table,
        [digest(spheres.key(row), recipe.key) for row in range(len(table))],
        measure_subject,
        lambda row: (spheres.subject(row), recipe),
        stage(progress, 0.1, 0.9),
        done="Measured",
    )
    table.pass_on((row, str(text)) for row, fit in enumerate(fits) for text in fit["notices"])
    values = np.empty((len(fits), *fits[0]["values"].shape))
    for row, fit in zip(values, fits, strict=True):
        row[:] = fit.pop("values")
    if choices.lost is not None:
        values[:, choices.lost] = np.nan

    progress(0.9, "Averaging the surfaces")
    of_positions = plan.measure in OF_POSITIONS
    # Label maps and native meshes lie as each was scanned.
    align = settings.align or of_positions or bool(cohort.voxels) or "points" in fits[0]
    if of_positions:
        made = _positions(plan, spheres, choices, values)
    elif plan.harmonic:
        made = _harmonic_average(plan, recipe, fits, values, align)
    else:
        made = _vertex_average(plan, recipe, fits, values, align)
    checks = check_subjects(
        plan, spheres, recipe, fits, made.poses, align, stage(progress, 0.92, 1)
    )

    sphere = recipe.common if plan.harmonic else None
    radians = kernel_fwhm(recipe.sigma, recipe.degree) if plan.harmonic else 0.0
    search_mesh, fwhm_mm = made.average, recipe.fwhm or choices.fwhm_mm
    if sphere is not None and not (of_positions and not recipe.sigma):
        fwhm_mm = radians * typical_radius(cohort)
    kernel = fwhm_mm
    if sphere is not None and not of_positions:
        # A mesh inscribed in the sphere is slightly smaller than it.
        search_mesh, kernel = sphere, radians * mean_radius(sphere)
    elif recipe.common is not None:
        kernel *= mean_radius(made.average) / typical_radius(cohort)
    count = len(computed | spheres.computed)
    figures = [
        Figure("computed", "Subjects measured now", count),
        Figure("cached", "Subjects from the cache", len(table) - count),
        Figure("fwhm_mm", "Kernel's FWHM", fwhm_mm, "mm"),
    ]
    if plan.harmonic:
        figures += [
            Figure("degree", "Degree", recipe.degree),
            Figure("sigma", "Bandwidth σ", recipe.sigma),
            Figure("fwhm_radians", "Harmonics' FWHM on the sphere", radians, "radians"),
            Figure("fwhm", "Harmonics' FWHM on the sphere", radians, "radians", shown=False),
        ]
    figures.append(Figure("average_area", "Area of the average surface", made.average.area, "mm²"))
    return Measured(
        measure=plan.measure,
        values=made.values,
        average=made.average,
        sphere=sphere,
        search_mesh=search_mesh,
        kernel_fwhm=kernel,
        mask=plan.mask,
        degree=recipe.degree if plan.harmonic else None,
        sigma=recipe.sigma if plan.harmonic else None,
        fwhm_mm=fwhm_mm,
        fits=fits,
        rotations=made.poses.rotations,
        shapes=made.shapes,
        method=method_text(plan, recipe, choices.fwhm_mm),
        citations=[CITATION] if plan.harmonic else [],
        figures=[*figures, *checks.figures],
        remarks=[*remarks_on(plan), *choices.remarks, *checks.remarks],
        subject_columns=checks.columns,
        suspects=checks.suspects,
        pictures=checks.pictures,
    )


def _positions(plan: Plan, spheres: Spheres, choices: Choices, points: Array) -> _Averaged:
    cohort = plan.cohort
    assert cohort.first is not None
    triangles = (spheres.common or cohort.first.surface).triangles
    aligned = align_points(points, triangles, _scales(plan, points, triangles))
    mean = wind_outward(aligned.mean)
    values = aligned.points - mean.points
    if plan.measure == "displacement":
        values = np.einsum("nvi,vi->nv", values, mean.vertex_normals)
    if choices.fwhm_mm:
        # The user can do nothing about the mean's mesh, but can about a width of their own.
        with collect_notices(forward=plan.settings.fwhm_mm is not None):
            smoother = HeatSmoother(mean, choices.fwhm_mm, mask=plan.mask)
        maps = np.moveaxis(values, 1, 0)
        smoothed = smoother.smooth(maps.reshape(len(maps), -1)).reshape(maps.shape)
        values = np.ascontiguousarray(np.moveaxis(smoothed, 0, 1))
    labels = None
    if len(cohort.vertex_labels) == len(points):
        own_labels = cohort.vertex_labels
        labels = np.array(
            [
                own_labels[row][nearest(own, cohort.subject(row).surface.points)]
                for row, own in enumerate(points)
            ]
        )
    points[sorted(cohort.mirrored)] *= MIRROR
    return _Averaged(values, mean, aligned.poses, Shapes(aligned.points, points, labels))


def _scales(plan: Plan, subjects: Any, triangles: Array) -> Array:
    """What gives each subject's points (v, 3) the group's mean volume, if size is to be removed.
    Surfaces that are open get the mean area instead."""
    if not plan.settings.remove_size:
        return np.ones(len(plan.table))
    closed = bool((edges(triangles)[1] == 2).all())
    surfaces = (Surface(points, triangles) for points in subjects)
    sizes = np.array([wind_outward(s).signed_volume if closed else s.area for s in surfaces])
    return np.asarray((sizes.mean() / sizes) ** (1 / 3 if closed else 1 / 2))


def _harmonic_average(
    plan: Plan, recipe: Recipe, fits: list[Outcome], values: Array, align: bool
) -> _Averaged:
    assert recipe.common is not None
    triangles, evaluator = (
        recipe.common.triangles,
        HarmonicEvaluator(recipe.common.points, recipe.degree),
    )
    weighted = np.array([Coefficients(fit["shape"], recipe.sigma).weighted_values for fit in fits])
    scales = _scales(plan, (evaluator.values(Coefficients(each)) for each in weighted), triangles)
    poses = ShapeAverage.of(weighted[:, 0], weighted[:, 1:] * scales[:, None, None])
    mean = Coefficients(np.vstack(poses.mean(align)))
    values *= scales[:, None] ** (3 if plan.measure == "volume" else 2)
    if plan.measure == "area":
        values /= evaluator.area_element(mean)
        values -= 1
    return _Averaged(values, _outward(Surface(evaluator.values(mean), triangles)), poses)


def _vertex_average(
    plan: Plan, recipe: Recipe, fits: list[Outcome], values: Array, align: bool
) -> _Averaged:
    if recipe.common is None:
        assert plan.cohort.first is not None
        poses, triangles = plan.cohort.vertex_average, plan.cohort.first.surface.triangles
        return _Averaged(values, Surface(np.add(*poses.mean(align)), triangles), poses)
    outlines = np.array([fit["shape"] for fit in fits])
    poses = ShapeAverage.of(outlines[:, 0], outlines[:, 1:])
    centres = outlines[:, 0] / np.sqrt(4 * np.pi)
    turned = zip(fits, centres, poses.rotations, strict=True)
    total = sum((fit.pop("points") - centre) @ turn for fit, centre, turn in turned)
    points = np.asarray(total) / len(fits) + centres.mean(axis=0)
    return _Averaged(values, _outward(Surface(points, recipe.common.triangles)), poses)


def _outward(surface: Surface) -> Surface:
    inward = surface.signed_volume < 0
    return Surface(surface.points, surface.triangles[:, ::-1]) if inward else surface
