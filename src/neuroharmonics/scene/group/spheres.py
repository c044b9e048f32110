"""Giving spheres to subjects that have none, with the group's own mean as the template."""

from dataclasses import dataclass, field

import numpy as np

import neuroharmonics
from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.core.threads import single_threaded_blas
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.genus import require_sphere
from neuroharmonics.mesh.repair import wind_outward
from neuroharmonics.mesh.subdivision import subdivide
from neuroharmonics.scene.group.inspection import Cohort
from neuroharmonics.scene.group.planning import Plan, notify_of_equal_area, on_mean_mesh
from neuroharmonics.scene.group.settings import OF_POSITIONS
from neuroharmonics.scene.group.workers import Outcome, Workers
from neuroharmonics.sphere.mapping import SphereMap, map_to_sphere
from neuroharmonics.sphere.mapping.mean_template import mean_template
from neuroharmonics.sphere.mapping.orientation import Cloud
from neuroharmonics.stats.measures import Subject, digest, map_subject

_FEWEST_VERTICES = 1000  # of the common mesh


@dataclass(frozen=True, eq=False)
class Spheres:
    """The `common` mesh on the unit sphere, if there is one. For subjects that were mapped, each
    one's `own` sphere, the rows that were `computed` now, and what their template found."""

    cohort: Cohort
    common: Surface | None
    own: list[Surface] = field(default_factory=list)
    computed: set[int] = field(default_factory=set)
    other_side: Array | None = None
    doubtful: Array | None = None

    def subject(self, row: int) -> Subject:
        read = self.cohort.subject(row)
        return Subject(read.surface, self.own[row], read.data) if self.own else read

    def key(self, row: int) -> str:
        return digest(self.cohort.keys[row], self.own[row]) if self.own else self.cohort.keys[row]


def find_spheres(plan: Plan, workers: Workers, progress: Progress) -> Spheres:
    cohort = plan.cohort
    if cohort.spheres == "mapped":
        return _mapped(plan, workers, progress)
    if cohort.spheres != "made":
        return Spheres(cohort, plan.sphere)
    assert cohort.first is not None
    surface = cohort.first.surface
    if cohort.measure in OF_POSITIONS:
        surface = Surface(cohort.vertex_average.mean(align=True)[1], surface.triangles)
    return Spheres(cohort, map_to_sphere(surface, progress=progress).sphere)


def _mapped(plan: Plan, workers: Workers, progress: Progress) -> Spheres:
    cohort, table = plan.cohort, plan.table
    # In an order of their own, so that not even rounding depends on that of the rows.
    order = sorted(cohort.keys, key=cohort.keys.__getitem__)
    key = digest("template", neuroharmonics.__version__, *(cohort.keys[row] for row in order))
    if (found := workers.cache.load(key)) is None:
        with single_threaded_blas(), collect_notices(forward=False):
            found = _template(cohort, order, stage(progress, 0, 0.25))
        workers.cache.save(key, found)
    triangles, place = found["triangles"], np.argsort(order)
    template = SphereMap(Surface(found["values"], triangles), Surface(found["sphere"], triangles))
    common = plan.sphere or (_fine(template.sphere) if on_mean_mesh(cohort) else None)
    if plan.mask is not None and common is not None and len(plan.mask) != common.vertex_count:
        raise InputError(
            f"The mask has {len(plan.mask):,} values, but the subjects' mean has "
            f"{common.vertex_count:,} vertices. Make the mask on the result of these same subjects."
        )
    mapped, computed = workers.each(
        table,
        [digest(key, cohort.keys[row]) for row in range(len(table))],
        map_subject,
        lambda row: (cohort.subject(row).surface, template, found["rotations"][place[row]]),
        stage(progress, 0.25, 1),
        done="Mapped",
        holds_the_gil=True,
    )
    table.pass_on((row, str(text)) for row, each in enumerate(mapped) for text in each["notices"])
    if cohort.measure in ("area", "volume"):
        notify_of_equal_area()
    own = [Surface(each["values"], each["triangles"]) for each in mapped]
    sides = found["other_side"][place], found["doubtful"][place]
    return Spheres(cohort, common or own[0], own, computed, *sides)


def _template(cohort: Cohort, order: list[int], progress: Progress) -> Outcome:
    def surface_of(index: int) -> Surface:
        return wind_outward(require_sphere(cohort.subject(order[index]).surface).surface)

    clouds = []
    for index in range(len(order)):
        progress(0.1 * index / len(order), "Sampling the subjects")
        clouds.append(Cloud.of(surface_of(index)))
    mean = mean_template(clouds, surface_of, stage(progress, 0.1, 0.9))
    mapped = map_to_sphere(mean.surface, progress=stage(progress, 0.9, 1))
    return {
        "values": mapped.surface.points,
        "triangles": mapped.surface.triangles,
        "sphere": mapped.sphere.points,
        "rotations": mean.rotations,
        "other_side": mean.other_side,
        "doubtful": mean.doubtful,
        "notices": np.array([], dtype=str),
    }


def _fine(sphere: Surface) -> Surface:
    while sphere.vertex_count < _FEWEST_VERTICES:
        finer = subdivide(sphere)
        sphere = Surface(unit_vectors(finer.points), finer.triangles)
    return sphere
