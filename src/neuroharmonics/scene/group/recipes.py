"""What the settings leave open: the degree, the smoothing, and the region that all share."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.mesh import Surface
from neuroharmonics.scene.group.inspection import Cohort
from neuroharmonics.scene.group.planning import Plan
from neuroharmonics.scene.group.settings import OF_POSITIONS
from neuroharmonics.scene.group.spheres import Spheres
from neuroharmonics.sphere import sigma_for_fwhm
from neuroharmonics.stats import degrees
from neuroharmonics.stats.measures import Recipe, on_common_mesh

_PROBES = 7
_LEAST_DEGREE = 8


@dataclass(frozen=True, eq=False)
class Choices:
    """The `recipe` for each subject; the vertices (v,) that were `lost` because only some subjects
    have a value there; and the `fwhm_mm` to which displacements are smoothed along the mean."""

    recipe: Recipe
    lost: Array | None
    fwhm_mm: float
    remarks: list[str]


def choose_recipe(plan: Plan, spheres: Spheres, progress: Progress) -> Choices:
    settings, cohort, measure = plan.settings, plan.cohort, plan.measure
    degree, sigma = (
        _bandwidth(plan, spheres, stage(progress, 0, 0.5)) if plan.harmonic else (0, 0.0)
    )
    if measure in OF_POSITIONS:
        by_sigma = settings.sigma is not None or settings.fwhm_radians is not None
        usual = 0.0 if by_sigma else _usual_fwhm(cohort, 14)
        fwhm = usual if settings.fwhm_mm is None else float(settings.fwhm_mm)
        return Choices(Recipe("position", spheres.common, degree, sigma), None, fwhm, [])
    if measure == "area":
        return Choices(Recipe(measure, spheres.common, degree, sigma), None, 0.0, [])
    with collect_notices(forward=False):  # about the spheres, which measuring repeats by row
        zeros = _rows_with_zeros(plan, spheres)
        lacking = _lacking(plan, spheres, stage(progress, 0.5, 1))
    if zeros:
        notify(
            f"The map is exactly 0 at many vertices in {plan.table.describe(zeros)}, and those "
            "zeros were taken as measurements. If they mark where there is no data, as on the "
            "medial wall, treat zeros as missing (--zeros-missing)."
        )
    mask, lost = plan.mask, None
    remarks: list[str] = []
    if lacking is not None:
        lost, remarks = _lost_vertices(plan, *lacking)
        mask = ~lost if mask is None else mask & ~lost
    fwhm = 0.0
    if not plan.harmonic:
        fwhm = _usual_fwhm(cohort, 10) if settings.fwhm_mm is None else float(settings.fwhm_mm)
    return Choices(Recipe(measure, spheres.common, degree, sigma, fwhm, mask), lost, 0.0, remarks)


def typical_radius(cohort: Cohort) -> float:
    """Millimetres per radian, on a subject of the median area."""
    return float(np.sqrt(np.median(list(cohort.areas.values())) / (4 * np.pi)))


def _usual_fwhm(cohort: Cohort, parts: int) -> float:
    """10 mm for a cortex. For a small structure, its size over `parts`, to one digit."""
    return min(10.0, float(f"{np.sqrt(np.median(list(cohort.areas.values()))) / parts:.1g}"))


def _bandwidth(plan: Plan, spheres: Spheres, progress: Progress) -> tuple[int, float]:
    """The degree and σ. No single subject decides either."""
    settings, of_positions = plan.settings, plan.measure in OF_POSITIONS
    degree, sigma, width = settings.degree, settings.sigma, settings.fwhm_radians
    if settings.fwhm_mm is not None and not of_positions:
        width = settings.fwhm_mm / typical_radius(plan.cohort)
    most = degrees.degree_for_mesh(int(np.median(list(plan.cohort.vertex_counts.values()))))
    most = min(most, limits.DEGREE.most)
    if degree is None and (sigma or width):
        # Beyond degree 8 / width, the kernel's weights are under 1%.
        degree = min(most, ceil(8 / width) if width else degrees.usual_degree(sigma or 0))
    elif degree is None:
        least = _LEAST_DEGREE if of_positions else min(most, degrees.PAPER_DEGREE)
        degree = least
        if least < degrees.PAPER_DEGREE and plan.measure != "data":
            tolerance = degrees.CLOSE_FIT if of_positions else degrees.POOR_FIT
            weighted = not of_positions and sigma is None and width is None
            probes = _probes(spheres, progress)
            degree = degrees.fitting_degree(probes, least, tolerance, weighted=weighted)
    if width:
        try:
            sigma = sigma_for_fwhm(width, degree)
        except InputError as error:
            scale = f"On these subjects a radian is {typical_radius(plan.cohort):.3g} mm."
            raise InputError(f"{error} {scale}") from error
    elif sigma is None:
        sigma = 0.0 if of_positions or width == 0 else degrees.usual_sigma(degree)
    return int(degree), float(sigma)


def _probes(spheres: Spheres, progress: Progress) -> Iterator[tuple[Surface, Surface]]:
    """A few subjects, from small to large, whatever their order and poses."""
    areas = spheres.cohort.areas
    rows = sorted(areas, key=areas.__getitem__)
    places = np.unique(((np.arange(_PROBES) + 0.5) * len(rows) / _PROBES).astype(int))
    for count, place in enumerate(places):
        progress(count / len(places), "Choosing the degree")
        subject = spheres.subject(rows[place])
        assert spheres.common is not None
        yield subject.surface, subject.sphere or spheres.common


def _rows_with_zeros(plan: Plan, spheres: Spheres) -> list[int]:
    """The rows whose zeros look like a mark, and reach into the mask."""
    if plan.mask is None:
        return plan.cohort.with_zeros
    return [
        row
        for row in plan.cohort.with_zeros
        if (on_common_mesh(spheres.subject(row), spheres.common)[plan.mask] == 0).any()
    ]


def _lacking(plan: Plan, spheres: Spheres, progress: Progress) -> tuple[Array, Array] | None:
    """How many subjects lack each vertex (v,) inside the mask, and how many of those vertices each
    subject (n,) lacks. None if no map has a gap."""
    rows, of_subject = plan.cohort.with_gaps, np.zeros(len(plan.table), dtype=int)
    of_vertex: Array | int = 0
    for count, row in enumerate(rows):
        progress(count / len(rows), "Finding the region that all subjects have")
        missing = np.isnan(on_common_mesh(spheres.subject(row), spheres.common))
        missing &= True if plan.mask is None else plan.mask
        of_vertex, of_subject[row] = of_vertex + missing, missing.sum()
    return (np.asarray(of_vertex), of_subject) if of_subject.any() else None


def _lost_vertices(plan: Plan, of_vertex: Array, of_subject: Array) -> tuple[Array, list[str]]:
    """Were each subject smoothed over its own region, groups whose gaps differ would differ beside
    the gaps too. So a vertex that one subject lacks is left out for all."""
    lost, everywhere = of_vertex > 0, int(np.sum(of_vertex == len(of_subject)))
    worst, own = int(of_subject.argmax()), of_subject - everywhere
    if lost.sum() == (len(lost) if plan.mask is None else plan.mask.sum()):
        raise InputError(
            "No vertex has a value in every subject. The subject in "
            f"{plan.table.describe([worst])} lacks the most: check its map."
        )
    if not own.any():
        return lost, []
    text = (
        f"{lost.sum() - everywhere:,} vertices were left out for all subjects, before any "
        "smoothing, because some have no value there."
    )
    if own[worst] <= 5 * np.quantile(own, 0.75):
        return lost, [text]
    where = plan.table.describe([worst])
    notify(f"{text} The subject in {where} lacks the most: {own[worst]:,}. Check its map.")
    return lost, []
