"""From a table and settings to a checked plan: the design, the common mesh and the recipe."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isqrt

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.files import read_surface
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.scene.group.inspection import Cohort
from neuroharmonics.scene.group.table import SubjectTable, read_one_map
from neuroharmonics.sphere.checks import safe_degree, unit_sphere
from neuroharmonics.sphere.harmonics import checked_degree
from neuroharmonics.sphere.kernel import checked_sigma
from neuroharmonics.sphere.mapping import SphereMap, map_to_sphere
from neuroharmonics.stats.design import Design, checked_design
from neuroharmonics.stats.measures import Recipe, Subject

MEASURES = ("auto", "area", "volume", "data")

_PAPER_DEGREE, _PAPER_SIGMA, _PAPER_LEVEL = 42, 0.001, 6
_MOST_FAULTS = 200
_SHARED_MESH = (
    "No sphere was given. The subjects share a mesh, so their vertices were taken to correspond, "
    "and the first subject's was mapped to the sphere for all."
)
_SPHERES_UNUSED = (
    "With a FWHM, the subjects' own spheres are not used: vertices of the same number were taken "
    'to correspond. To match them by their spheres, leave it out and choose the measure "data".'
)
_MAPPED_MESHES = (
    "Each subject was mapped to the sphere to match the first. That matches overall shape, not "
    "sulci, and spreads a local difference in area over the whole surface."
)


@dataclass(frozen=True)
class Measurement:
    """The settings that decide what is measured on each subject; see `run_group_study`."""

    measure: str
    sphere: PathLike | None
    map_spheres: bool
    mask: PathLike | None
    degree: int | None
    sigma: float | None
    fwhm: float | None
    coordinates: str | None

    def __post_init__(self) -> None:
        require_choice("The measure", self.measure, MEASURES)
        if self.degree is not None and checked_degree(self.degree) < 1:
            raise InputError("A surface needs harmonics of degree 1 or more.")
        if self.sigma is not None and checked_sigma(self.sigma) > 1:
            raise InputError(f"A sigma of {self.sigma} flattens any surface. Use less than 1.")
        if self.fwhm is not None:
            if not 0 <= self.fwhm < 1e6:
                raise InputError(f"The FWHM must be 0 or more millimetres, not {self.fwhm}.")
            if self.measure in ("area", "volume") or self.asks_for_harmonics:
                raise InputError(
                    "A FWHM is for smoothing maps along the surface, while degree and sigma are "
                    "for harmonics, which area and volume need. Give one kind of setting."
                )

    @property
    def asks_for_harmonics(self) -> bool:
        return self.map_spheres or self.degree is not None or self.sigma is not None


@dataclass(frozen=True, eq=False)
class Plan:
    """`sphere` is the common mesh on the unit sphere, or None if the subjects' own is used."""

    cohort: Cohort
    design: Design
    recipe: Recipe
    sphere: Surface | None
    mask: Array | None


def make_plan(
    table: SubjectTable,
    settings: Measurement,
    test: str,
    covariates: Sequence[str],
    categorical: Sequence[str],
    progress: Progress,
) -> Plan:
    """Raises one `InputError` that lists every fault of the table and its files."""
    design, faults = checked_design(table.variables, test, covariates, categorical)
    measure, spheres = _choose_route(table, settings, faults)
    sphere = mask = template = None
    if settings.sphere and spheres != "none":
        try:
            given = read_surface(settings.sphere, coordinates=settings.coordinates)
            sphere = unit_sphere(given, name=str(settings.sphere))
        except InputError as error:
            faults.append(str(error))
    cohort = Cohort(table, measure, spheres, sphere, settings.coordinates)
    faults += cohort.inspect(stage(progress, 0, 0.8))
    if (first := cohort.first) is None:
        raise _all_faults(table, faults)

    on_icosphere = spheres == "column" and sphere is None and not cohort.shares_a_sphere
    if on_icosphere:
        sphere = icosphere(_PAPER_LEVEL)
    count = (sphere or first.surface).vertex_count
    if settings.mask:
        mask = _read_mask(settings.mask, count, on_icosphere, faults)
    if faults or design is None:
        raise _all_faults(table, faults)
    limits.MAP_VALUES.check(len(table) * count, "The study")
    if measure != "area" and settings.fwhm != 0:
        _notice_zeros(cohort, mask)
    data_mask = None if measure == "area" else mask
    if spheres == "none":
        fwhm = _usual_fwhm(cohort) if settings.fwhm is None else float(settings.fwhm)
        return Plan(cohort, design, Recipe(measure, fwhm=fwhm, mask=data_mask), None, mask)

    if spheres == "column" and measure != "data" and not cohort.shares_a_sphere:
        _notice_equal_area(first)
    safe_degrees = cohort.safe_degrees
    if sphere is None and first.sphere is not None:
        sphere = unit_sphere(first.sphere)
    if sphere is None:
        made = map_to_sphere(first.surface, progress=stage(progress, 0.8, 1))
        sphere, template = made.sphere, None if cohort.shares_a_mesh else made
        safe_degrees = [safe_degree(sphere)]
        notify(_SHARED_MESH if template is None else _MAPPED_MESHES)
    degree, sigma = _bandwidth(settings, min(cohort.vertex_counts.values()), min(safe_degrees))
    recipe = Recipe(measure, sphere.points, degree, sigma, mask=data_mask, template=template)
    return Plan(cohort, design, recipe, sphere, mask)


def _choose_route(table: SubjectTable, settings: Measurement, faults: list[str]) -> tuple[str, str]:
    """The measure, and where the spheres come from, as `Cohort` names it."""
    measure, has_data = settings.measure, "data" in table.files
    spheres = "column" if "sphere" in table.files else "shared" if settings.sphere else "none"
    if settings.map_spheres and spheres != "none":
        faults.append("Spheres are given, and also to be mapped. Leave out one or the other.")
    elif settings.map_spheres:
        spheres = "mapped"
    if settings.fwhm is not None:
        if len(set(table.files.get("sphere", ()))) > 1:
            notify(_SPHERES_UNUSED)
        measure, spheres = "data", "none"
    elif measure == "auto":
        measure = "data" if has_data and spheres == "none" else "area"
        if has_data and measure == "area":
            notify(
                'Area dilatation was tested, and the column "data" was not used. To test it, '
                'choose the measure "data" or "volume".'
            )
    if spheres == "none" and (measure != "data" or settings.asks_for_harmonics):
        spheres = "made"
    if measure != "area" and not has_data:
        faults.append(f'The measure "{measure}" needs a column "data" with each subject\'s map.')
    return measure, spheres


def _read_mask(path: PathLike, count: int, on_icosphere: bool, faults: list[str]) -> Array | None:
    try:
        mask = read_one_map(path, count)[0] > 0
    except InputError as error:
        hint = " A mask lies on the common mesh: give the sphere of its mesh too."
        faults.append(f"The mask: {error}{hint * (on_icosphere and not faults)}")
        return None
    if not mask.any():
        faults.append(f"The mask {path} keeps no vertex. It must be above 0 where to test.")
    return mask


def _all_faults(table: SubjectTable, faults: list[str]) -> InputError:
    lines = [f"  - {fault}" for fault in faults[:_MOST_FAULTS]]
    if len(faults) > _MOST_FAULTS:
        lines.append(f"  - and {len(faults) - _MOST_FAULTS:,} more.")
    count = "1 fault" if len(faults) == 1 else f"{len(faults):,} faults"
    return InputError(
        "\n".join([f"{table.path} has {count} (row 1 is the first subject):", *lines])
    )


def _notice_zeros(cohort: Cohort, mask: Array | None) -> None:
    share = min(zeros.mean() for zeros in cohort.zeros())
    if mask is not None:
        # Only subjects on the common mesh can be held against the mask.
        on_mesh = cohort.shares_a_mesh or cohort.shares_a_sphere
        same_size = set(cohort.vertex_counts.values()) == {len(mask)}
        share = min(z[mask].mean() for z in cohort.zeros()) if on_mesh and same_size else 0.0
    if share > 0.005:
        notify(
            f"Every subject's map is 0 at {share:.1%} of the vertices or more, and smoothing mixes "
            "those zeros into their neighbours. If that is the medial wall, mask it out."
        )


def _notice_equal_area(subject: Subject) -> None:
    """On such a sphere the area element is the total area over 4π, wherever the shape grew."""
    assert subject.sphere is not None
    with collect_notices(forward=False):
        sphere = unit_sphere(subject.sphere)
    own = SphereMap(Surface(subject.surface.points, sphere.triangles), sphere)
    if own.share_within(1.25) > 0.8:
        notify(
            "The subjects' spheres look equal-area. If they were made so, as `neuroharmonics "
            "sphere` does, a local difference in area is spread over the whole surface: the map "
            "shows that size differs, but not where, and its peak can lie far from the change."
        )


def _usual_fwhm(cohort: Cohort) -> float:
    """10 mm for a cortex. For a small structure, a tenth of its size, to one digit."""
    return min(10.0, float(f"{np.sqrt(np.median(list(cohort.areas.values()))) / 10:.1g}"))


def _bandwidth(settings: Measurement, fewest: int, safe: int) -> tuple[int, float]:
    """The paper's degree and σ where the meshes allow. Either one, if given, sets the other so
    that the last degree's weight is as in the paper."""
    decay = _PAPER_SIGMA * _PAPER_DEGREE * (_PAPER_DEGREE + 1)
    degree, sigma = settings.degree, settings.sigma
    if degree is None:
        wanted = round(np.sqrt(decay / sigma + 0.25) - 0.5) if sigma else _PAPER_DEGREE
        degree = max(1, min(wanted, safe, isqrt(fewest) // 2 - 1, limits.DEGREE.most))
    if (degree + 1) ** 2 > fewest:
        raise InputError(
            f"Degree {degree} has {(degree + 1) ** 2:,} coefficients, but a subject has only "
            f"{fewest:,} vertices. Use degree {isqrt(fewest) // 2 - 1} or less."
        )
    if sigma is None:
        sigma = float(f"{decay / (degree * (degree + 1)):.2g}")
    return int(degree), float(sigma)
