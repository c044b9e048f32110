"""Measuring all subjects, a few at a time, and averaging their surfaces."""

from collections import deque
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress
from neuroharmonics.mesh import Surface
from neuroharmonics.scene.group.cache import SubjectCache
from neuroharmonics.scene.group.planning import Plan
from neuroharmonics.scene.group.table import SubjectTable
from neuroharmonics.scene.group.workers import Pending, open_workers
from neuroharmonics.sphere import Coefficients, HarmonicEvaluator
from neuroharmonics.stats.measures import digest
from neuroharmonics.stats.poses import ShapeAverage


@dataclass(frozen=True, eq=False)
class Measured:
    """`values` (subjects, v) on the `average` surface. `fits` has each subject's other results
    from `measure_subject`, and `computed` counts those that were not in the cache."""

    values: Array
    average: Surface
    poses: ShapeAverage
    fits: list[dict[str, Array]]
    computed: int


def measure_cohort(
    plan: Plan,
    cache: SubjectCache,
    *,
    align: bool,
    jobs: int,
    scheduler: str | None,
    progress: Progress,
) -> Measured:
    fits, computed = _measure_each(plan, cache, jobs, scheduler, progress)
    plan.cohort.table.pass_on((row, str(n)) for row, fit in enumerate(fits) for n in fit["notices"])
    values = np.empty((len(fits), len(fits[0]["values"])))
    for row, fit in zip(values, fits, strict=True):
        row[:] = fit.pop("values")

    if plan.sphere is None:
        assert plan.cohort.first is not None
        poses = plan.cohort.vertex_average
        average = Surface(np.add(*poses.mean(align)), plan.cohort.first.surface.triangles)
    else:
        poses = ShapeAverage()
        for fit in fits:
            weighted = Coefficients(fit["shape"], plan.recipe.sigma).weighted_values
            poses.add(weighted[0], weighted[1:])
        mean = Coefficients(np.vstack(poses.mean(align)))
        evaluator = HarmonicEvaluator(plan.sphere.points, mean.degree)
        average = Surface(evaluator.values(mean), plan.sphere.triangles)
        if average.signed_volume < 0:
            average = Surface(average.points, average.triangles[:, ::-1])
        if plan.recipe.measure == "area":
            values /= evaluator.area_element(mean)
            values -= 1
    _notice_poses(plan.cohort.table, poses, align)
    return Measured(values, average, poses, fits, computed)


def _measure_each(
    plan: Plan, cache: SubjectCache, jobs: int, scheduler: str | None, progress: Progress
) -> tuple[list[dict[str, Array]], int]:
    table = plan.cohort.table
    keys = [digest(plan.cohort.keys[row], plan.recipe.key) for row in range(len(table))]
    fits: dict[int, dict[str, Array]] = {}
    for row, key in enumerate(keys):
        progress(len(fits) / len(keys), "Looking in the cache")
        if (found := cache.load(key)) is not None:
            fits[row] = found
    waiting = deque(row for row in range(len(keys)) if row not in fits)
    computed = len(waiting)
    if waiting:
        running: dict[Pending, int] = {}
        with open_workers(jobs, scheduler) as workers:
            while waiting or running:
                progress(len(fits) / len(keys), f"Measured {len(fits)} of {len(keys)} subjects")
                if len(running) < workers.room() and waiting:
                    row = waiting.popleft()
                    running[workers.submit(plan.cohort.subject(row), plan.recipe)] = row
                full = not waiting or len(running) >= workers.room()
                for future in wait(running, 0.2 if full else 0, FIRST_COMPLETED).done:
                    row = running.pop(future)
                    try:
                        fits[row] = workers.result(future)
                    except InputError as error:
                        raise InputError(f"In {table.describe([row])}: {error}") from error
                    cache.save(keys[row], fits[row])
        cache.trim()
    return [fits[row] for row in range(len(keys))], computed


def _notice_poses(table: SubjectTable, poses: ShapeAverage, align: bool) -> None:
    if poses.mirrored.any():
        notify(
            f"The surface in {table.describe(np.flatnonzero(poses.mirrored))} is a mirror image of "
            "the others. Check that all are of the same side; if that is intended, mirror them "
            "first, or the average surface is distorted."
        )
    turned = np.flatnonzero((poses.angles > 30) & ~poses.mirrored)
    if not align and len(turned):
        notify(
            f"The surface in {table.describe(turned)} is turned more than 30° from the others. "
            "Check its coordinate system (RAS or LPS) and its sphere, or have the subjects aligned."
        )
    if not align and poses.shrinkage > 0.01:
        notify(
            f"The subjects' poses differ, which shrinks the average surface by "
            f"{poses.shrinkage:.0%}. The statistics do not depend on pose, but the picture and "
            "the size of an area dilatation do: have the subjects aligned."
        )
