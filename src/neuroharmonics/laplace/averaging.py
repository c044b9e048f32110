"""The heat kernel's weighted average of maps, by the cheaper of two routes.

The exact route sums a series for each map. The other builds the kernel as a matrix, which pays
from a few dozen maps on.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.core.threads import thread_count
from neuroharmonics.laplace.diffusion import Diffusion, Operator
from neuroharmonics.laplace.domain import Domain
from neuroharmonics.laplace.factorization import BLOCK
from neuroharmonics.laplace.kernel import Kernel, KernelPlan, plan_kernel
from neuroharmonics.laplace.workers import Check, stoppable_map

Group = tuple[Array, Array]
"""The columns of maps that have the same gaps, and their weights (vertices,)."""

_TOLERANCE = 1e-7
# Dividing by the smoothed weights, which are small where data are few, magnifies the error.
_TOLERANCE_WITH_GAPS = 1e-10
# Where they fall below this, the kernel's result is kept only if it passes a trial on noise.
_LEAST_SAFE_WEIGHT = 0.2
_MOST_TRIAL_ERROR = 5e-4
# How many maps a thread takes at a time.
_EXACT_WIDTH, _KERNEL_WIDTH = 2 * BLOCK - 1, 128


class Averager:
    """Smooths on a `domain` by a `diffusion` for `time` mm², and keeps what it builds."""

    def __init__(self, domain: Domain, diffusion: Diffusion, time: float, *, exact: bool) -> None:
        self.kernel: Kernel | None = None
        self._domain, self._diffusion, self._time, self._exact = domain, diffusion, time, exact
        self._last_trial: tuple[Array, bool] | None = None

    def smooth(
        self, maps: Array, groups: list[Group], out: Array, count: int, progress: Progress
    ) -> None:
        """Write the `groups` of `maps` into `out`, by the route that suits `count` maps in all."""
        used = self._domain.vertex_of >= 0
        uneven = sum(bool(np.ptp(weights[used])) for _, weights in groups)
        tolerance = _TOLERANCE_WITH_GAPS if uneven else _TOLERANCE
        count += uneven * count // maps.shape[1]
        if self.kernel is None and (plan := self._plan_for(count, tolerance)):
            share = plan.build / (plan.build + maps.shape[1] * plan.each)
            points, building = self._domain.mesh.points, stage(progress, 0.0, share)
            self.kernel = Kernel(self._diffusion, points, self._time, plan.steps, building)
            progress = stage(progress, share, 1.0)
        if self.kernel is not None:
            least = self._run(self.kernel.apply, _KERNEL_WIDTH, maps, groups, out, progress)
            groups = [
                group
                for group, weight in zip(groups, least, strict=True)
                if weight < _LEAST_SAFE_WEIGHT and not self._passes_trial(self.kernel, group)
            ]
            progress = stage(progress, 1.0, 1.0)
        if groups:
            progress(0.0, "Smoothing")
            operator = self._diffusion.operator(count, tolerance)
            self._run(operator, _EXACT_WIDTH, maps, groups, out, progress)

    @cached_property
    def _plan(self) -> KernelPlan | None:
        return plan_kernel(self._diffusion, self._time)

    def _plan_for(self, count: int, tolerance: float) -> KernelPlan | None:
        if self._exact or count <= 2 * BLOCK or self._plan is None:
            return None
        cost = self._plan.build + count * self._plan.each
        return self._plan if cost < self._diffusion.cost(count, tolerance) else None

    def _run(
        self,
        operator: Operator,
        width: int,
        maps: Array,
        groups: list[Group],
        out: Array,
        progress: Progress,
    ) -> Array:
        """Returns each group's least smoothed weight at a vertex that has a value."""
        domain, least = self._domain, np.ones(len(groups))
        kind = np.result_type(maps, out) if width == _KERNEL_WIDTH else np.dtype(float)

        def smooth_batch(batch: list[tuple[int, Array | slice]], check: Check) -> None:
            def diffuse(data: Array) -> Array:
                if width == _KERNEL_WIDTH:
                    return operator(data)
                for start in range(0, data.shape[1], BLOCK):
                    check()
                    block = np.ascontiguousarray(data[:, start : start + BLOCK])
                    data[:, start : start + BLOCK] = operator(block)
                return data

            pieces = [domain.gather(maps[:, part], groups[index][1]) for index, part in batch]
            averages = _averages(diffuse, [(d.astype(kind, copy=False), t) for d, t in pieces])
            for (index, part), (results, weight) in zip(batch, averages, strict=True):
                own = out[:, part]
                domain.scatter(results, maps[:, part], groups[index][1], fill=False, out=own)
                if not isinstance(part, slice):
                    out[:, part] = own
                least[index] = weight

        stoppable_map(smooth_batch, _batches(groups, width), progress, "Smoothing")
        return least

    def _passes_trial(self, kernel: Kernel, group: Group) -> bool:
        columns, weights = group
        if len(columns) <= BLOCK // 2:
            return False
        if self._last_trial is None or not np.array_equal(self._last_trial[0], weights):
            noise = np.random.default_rng(0).standard_normal((len(weights), 1))
            data, trust = self._domain.gather(noise, weights)
            exact, found = (
                next(_averages(operator, [(data, trust)]))[0][trust > 0]
                for operator in (self._diffusion.operator(2, _TOLERANCE_WITH_GAPS), kernel.apply)
            )
            passed = np.abs(found - exact).max() < _MOST_TRIAL_ERROR * np.abs(exact).max()
            self._last_trial = weights, bool(passed)
        return self._last_trial[1]


def _batches(groups: list[Group], most: int) -> Iterator[list[tuple[int, Array | slice]]]:
    """Pieces of groups, each as its group's index and its columns, shared evenly among threads."""
    total, threads = sum(len(columns) for columns, _ in groups), thread_count()
    width = -(-total // (threads * -(-total // (threads * most))))
    batch: list[tuple[int, Array | slice]] = []
    room = width
    for index, (columns, _) in enumerate(groups):
        while len(columns):
            part, columns = columns[:room], columns[room:]
            is_run = part[-1] - part[0] == len(part) - 1  # A slice of the maps needs no copy.
            batch.append((index, slice(part[0], part[-1] + 1) if is_run else part))
            if not (room := room - len(part)):
                yield batch
                batch, room = [], width
    if batch:
        yield batch


def _averages(
    diffuse: Operator, pieces: list[tuple[Array, Array]]
) -> Iterator[tuple[Array, float]]:
    """For each pair of data and weights, the diffused weighted data over the diffused weights; and
    the least of those where there are data. All the pieces are diffused at once."""
    loads: list[Array] = []
    ranges: list[tuple[Array, Array, Array] | None] = []
    for data, trust in pieces:
        if trust.min() == trust.max():
            loads.append(data)
            ranges.append(None)
            continue
        observed, trust = data[trust > 0], (trust[:, None] / trust.max()).astype(data.dtype)
        low, high = observed.min(axis=0), observed.max(axis=0)
        ranges.append((low, centre := np.clip(0, low, high), high))
        loads += [trust, trust * (data - centre)]
    sums, start = diffuse(loads[0] if len(loads) == 1 else np.hstack(loads)), 0
    for (data, trust), bounds in zip(pieces, ranges, strict=True):
        end = start + data.shape[1] + (bounds is not None)
        own, start = sums[:, start:end], end
        if bounds is None:
            yield own, 1.0
            continue
        (low, centre, high), weights = bounds, own[:, 0]
        unreliable = weights <= 1e3 * _TOLERANCE_WITH_GAPS
        averages = own[:, 1:] / np.where(unreliable, 1, weights)[:, None]
        averages += centre
        averages[unreliable] = data[unreliable]
        # Obtuse triangles give the kernel small negative lobes, which very uneven weights magnify.
        yield np.clip(averages, low, high, out=averages), float(weights[trust > 0].min())
