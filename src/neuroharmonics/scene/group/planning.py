"""From a table and settings to a checked plan: the measure, the subjects and their common mesh."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import isqrt

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.files import read_surface
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.scene.group.inspection import Cohort
from neuroharmonics.scene.group.settings import MEASURES, OF_POSITIONS, Measurement, mirrored_rows
from neuroharmonics.scene.group.subject_files import read_one_map, rows_with_voxels
from neuroharmonics.scene.group.table import SubjectTable
from neuroharmonics.sphere.checks import unit_sphere
from neuroharmonics.sphere.mapping import SphereMap
from neuroharmonics.stats.degrees import degree_for_mesh

__all__ = ["MEASURES", "Measurement", "Plan", "make_plan"]

_PAPER_LEVEL = 6
_MOST_FAULTS = 200


@dataclass(frozen=True, eq=False)
class Plan:
    """`sphere` is the common mesh on the unit sphere; None if the subjects have no spheres yet, or
    need none. `harmonic` tells whether they will be fitted with harmonics."""

    cohort: Cohort
    settings: Measurement
    sphere: Surface | None
    mask: Array | None
    harmonic: bool

    @property
    def table(self) -> SubjectTable:
        return self.cohort.table

    @property
    def measure(self) -> str:
        return self.cohort.measure


def make_plan(
    table: SubjectTable,
    settings: Measurement,
    faults: Sequence[str] = (),
    progress: Progress = silent,
) -> Plan:
    """Raises one `InputError` that lists `faults` and every fault of the table's files."""
    faults, voxels = list(faults), rows_with_voxels(table)
    measure = _choose_measure(table, settings, bool(voxels), faults)
    spheres = _choose_spheres(table, settings, measure, bool(voxels), faults)
    mirror = settings.mirror
    if mirror is None and measure in OF_POSITIONS and table.heading("mirror") in table.variables:
        mirror = "mirror"
    sphere, mirrored = None, set()
    try:
        mirrored = mirrored_rows(table, mirror)
    except InputError as error:
        faults.append(str(error))
    if settings.sphere and spheres != "none":
        try:
            given = read_surface(settings.sphere, coordinates=settings.coordinates)
            sphere = unit_sphere(given, name=str(settings.sphere))
        except InputError as error:
            faults.append(str(error))
    cohort = Cohort(table, settings, measure, spheres, sphere, voxels, mirrored)
    faults += cohort.inspect(progress)
    if (first := cohort.first) is None:
        raise _all_faults(table, faults)

    by_heat = measure == "data" and settings.fwhm_mm is not None and not settings.asks_for_harmonics
    on_icosphere = False
    if cohort.spheres == "column" and sphere is None and first.sphere is not None:
        on_icosphere = not (cohort.shares_a_sphere or (by_heat and cohort.shares_a_mesh))
        with collect_notices(forward=False):
            sphere = icosphere(_level(cohort)) if on_icosphere else unit_sphere(first.sphere)
    count: int | None = (sphere or first.surface).vertex_count
    if sphere is None and cohort.spheres == "mapped" and on_mean_mesh(cohort):
        count = None
    mask = _read_mask(settings.mask, count, on_icosphere, faults) if settings.mask else None
    fewest = min(cohort.vertex_counts.values())
    if settings.degree is not None and settings.degree >= isqrt(fewest):
        faults.append(
            f"Degree {settings.degree} has {(settings.degree + 1) ** 2:,} coefficients, but a "
            f"subject has only {fewest:,} vertices. Use degree {degree_for_mesh(fewest)} or less."
        )
    if faults:
        raise _all_faults(table, faults)
    limits.MAP_VALUES.check(len(table) * (count or first.surface.vertex_count), "The study")
    if cohort.spheres == "column":
        _notice_spheres(cohort)
    return Plan(cohort, settings, sphere, mask, cohort.spheres != "none" and not by_heat)


def on_mean_mesh(cohort: Cohort) -> bool:
    """Whether mapped subjects meet on the mesh of their mean, rather than on the first one's."""
    return bool(cohort.voxels) or cohort.measure in OF_POSITIONS


def _choose_measure(
    table: SubjectTable, settings: Measurement, voxels: bool, faults: list[str]
) -> str:
    measure, has_data = settings.measure, "data" in table.files
    if measure == "auto":
        has_spheres = "sphere" in table.files or settings.sphere or settings.map_spheres
        smooths_maps = has_data and (settings.fwhm_mm is not None or not has_spheres)
        measure = "displacement" if voxels else "data" if smooths_maps else "area"
        if has_data and measure != "data":
            notify(
                f"{'Displacement' if voxels else 'Area dilatation'} was tested, and the column "
                '"data" was not used. To test it, choose the measure "data" or "volume".'
            )
    if measure in ("data", "volume") and not has_data:
        faults.append(f'The measure "{measure}" needs a column "data" with each subject\'s map.')
    if settings.remove_size and measure == "data":
        faults.append("Size can be removed from shapes, but not from maps. Make it a covariate.")
    if settings.label is not None and not voxels:
        faults.append(
            'A label is given, but the column "surface" names no label map. Leave it out.'
        )
    return measure


def _choose_spheres(
    table: SubjectTable, settings: Measurement, measure: str, voxels: bool, faults: list[str]
) -> str:
    """Where the spheres come from, as `Cohort` names it."""
    if settings.map_spheres and ("sphere" in table.files or (settings.sphere and not voxels)):
        faults.append("Spheres are given, and also to be mapped. Leave out one or the other.")
    by_heat = measure == "data" and not settings.asks_for_harmonics
    if by_heat and settings.fwhm_mm is not None and not (settings.map_spheres or voxels):
        # With one sphere for all, vertices of the same number correspond.
        return "column" if len(set(table.files.get("sphere", ()))) > 1 else "none"
    if "sphere" in table.files:
        return "column"
    if settings.sphere and not voxels:
        return "shared"
    if settings.map_spheres or voxels or measure in OF_POSITIONS:
        return "mapped"
    return "none" if by_heat else "made"


def _level(cohort: Cohort) -> int:
    """Of the common icosphere. Positions need no more vertices than the subjects have."""
    most = max(cohort.vertex_counts.values())
    if cohort.measure not in OF_POSITIONS:
        return _PAPER_LEVEL
    return next((level for level in (4, 5) if most <= 20 * 4**level), _PAPER_LEVEL)


def _read_mask(
    path: PathLike, count: int | None, on_icosphere: bool, faults: list[str]
) -> Array | None:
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


def _notice_spheres(cohort: Cohort) -> None:
    table, first = cohort.table, cohort.first
    assert first is not None
    assert first.sphere is not None
    if cohort.shares_a_sphere:
        return
    if rows := [r for r, c in enumerate(table.files["sphere"]) if re.search(r"[lr]h\.sphere$", c)]:
        notify(
            f"In {table.describe(rows)}, the sphere has the name of FreeSurfer's unregistered one. "
            "Give lh.sphere.reg or rh.sphere.reg, or the subjects do not correspond."
        )
    if cohort.measure in ("area", "volume"):
        with collect_notices(forward=False):
            sphere = unit_sphere(first.sphere)
        # On such a sphere the area element is the total area over 4π, wherever the shape grew.
        own = SphereMap(Surface(first.surface.points, sphere.triangles), sphere)
        if own.share_within(1.25) > 0.8:
            notify_of_equal_area()


def notify_of_equal_area() -> None:
    notify(
        "The subjects' spheres are nearly equal-area, so a local difference in area is spread over "
        "the whole surface: the map shows that size differs, but not where. To find where, test "
        'the measure "displacement" (--measure displacement).'
    )
