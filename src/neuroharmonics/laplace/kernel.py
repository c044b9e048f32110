"""The heat kernel as a matrix, built once and applied to many maps by BLAS.

It is kept as dense float32 blocks: the rows of some neighbouring vertices, against all the
vertices within their reach. Each block is found by diffusing on that patch alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress
from neuroharmonics.laplace.diffusion import (
    Diffusion,
    by_products,
    by_solves,
    factorize,
    product_count,
)
from neuroharmonics.laplace.workers import Check, stoppable_map

_BLOCK_VERTICES = 56
_REGION_VERTICES = 2_500
# Patches are diffused side by side, about this many vertices at once, so that threads seldom wait.
_STACK_VERTICES = 1_200
_INVERSE_TOLERANCE = 2e-4
# The series' error, and the most of a row's weight that may be left out. The steps share both.
_SERIES_TOLERANCE, _MOST_LOST = 5e-5, 3e-4
# Rounding to single precision gains or loses this much heat for each unit of the fastest rate.
_ROUNDING = 1e-7
# A patch first reaches this many standard deviations and vertex spacings, and grows if it must.
_REACH, _MARGIN, _GROWTH = 4.4, 2.0, 1.25
# The weights below which a vertex may be left out, in shares of the kernel's peak.
_LEVELS = np.append(0, np.geomspace(5e-6, 3e-4, 11))
_MOST_BYTES = 600e6
# The steps suit a series of this length, so that a map's result does not depend on their number.
_USUAL_MAPS = 2_000
# For one entry of a block, in products of Q with one map at one vertex.
_PRODUCT_COST, _SOLVES_COST, _APPLY_COST = 0.25, 50.0, 0.0075


@dataclass(frozen=True)
class KernelPlan:
    """A wide kernel is a narrower one applied in several `steps`. Costs are in products of Q with
    one map: to `build` it, and for `each` map then."""

    steps: int
    build: float
    each: float


@dataclass(frozen=True, eq=False)
class _Block:
    rows: Array
    columns: Array
    weights: Array


def plan_kernel(diffusion: Diffusion, time: float) -> KernelPlan | None:
    """The cheapest way to hold the kernel for `time` mm²; None if none fits in memory."""
    sample = slice(None, None, max(1, len(diffusion.areas) // 2_000))
    neighbours = diffusion.stiffness[sample] != 0
    areas = neighbours @ diffusion.areas / neighbours.getnnz(axis=1)
    fastest = np.quantile(diffusion.local_rates, 0.98)
    plans = []
    for steps in (1, 2, 3, 4, 6, 8, 12, 16):
        radii = (
            np.sqrt(_BLOCK_VERTICES / np.pi) + _MARGIN + _REACH * np.sqrt(2 * time / steps / areas)
        )
        width = float(np.minimum(np.pi * radii**2, len(diffusion.areas)).mean())
        if 4 * width * len(diffusion.areas) <= _MOST_BYTES:
            build = width * min(_products_cost(diffusion.share, fastest / steps), _SOLVES_COST)
            plans.append(KernelPlan(steps, build, steps * width * _APPLY_COST))
    return min(plans, key=lambda plan: plan.build + _USUAL_MAPS * plan.each, default=None)


class Kernel:
    """exp(−K⁻¹Q) for `time` mm² on a mesh of `points`. Every row sums to 1."""

    def __init__(
        self, diffusion: Diffusion, points: Array, time: float, steps: int, progress: Progress
    ) -> None:
        self._steps = steps
        builder = _Builder(diffusion.shortened(steps), points, time / steps, steps)
        found = stoppable_map(builder.blocks_of, builder.regions(), progress, "Building the kernel")
        self._blocks = [block for region in found for block in region]

    def apply(self, data: Array) -> Array:
        """Maps (vertices, m) diffused in place. Any thread may call it."""
        low, high = data.min(axis=0), data.max(axis=0)
        # Single precision goes to what varies. Constants and zeros come through exactly.
        offset = np.clip(0, low, high)
        scale = np.maximum(high - offset, offset - low)
        scale = np.where((scale > 1e20) | ((scale > 0) & (scale < 1e-20)), scale, 1)
        is_scaled, is_shifted = bool((scale != 1).any()), bool(offset.any())
        if is_shifted:
            data -= offset
        if is_scaled:
            data /= scale
        current = data.astype(np.float32, copy=False)
        following = np.empty_like(current)
        for _ in range(self._steps):
            for block in self._blocks:
                following[block.rows] = block.weights @ current.take(block.columns, axis=0)
            current, following = following, current
        if current is not data:
            data[:] = current
        if is_scaled:
            data *= scale
        if is_shifted:
            data += offset
        return data


@dataclass(frozen=True, eq=False)
class _Patch:
    """The `vertices` round a block's `rows`, and a `bound` on the eigenvalues there."""

    rows: Array
    vertices: Array
    bound: float


class _Builder:
    def __init__(self, diffusion: Diffusion, points: Array, time: float, steps: int) -> None:
        self._diffusion, self._points = diffusion, points
        # The series' error is a share of the input, of which a wide kernel leaves little.
        peak = float(np.median(diffusion.areas)) / (4 * np.pi * time * steps)
        self._tolerance = min(_SERIES_TOLERANCE, 4e-3 * peak) / steps
        self._most_lost = _MOST_LOST / steps
        self._deviation, self._local_rates = np.sqrt(2 * time), diffusion.local_rates
        # Every matrix here has the pattern of the mesh, so one look-up cuts a patch out of all.
        graph = (abs(diffusion.stiffness) + diffusion.mass).tocsr()
        rows = np.repeat(np.arange(len(points)), np.diff(graph.indptr))
        lengths = np.linalg.norm(points[rows] - points[graph.indices], axis=1)
        # Heat moves by whole edges, so where they are long the patch must still hold a few.
        graph.data = np.minimum(lengths, self._deviation)
        self._graph, self._degrees = graph, np.diff(graph.indptr)
        stiffness, mass = (
            np.asarray(matrix[rows, graph.indices]).ravel()
            for matrix in (diffusion.stiffness, diffusion.mass)
        )
        areas = diffusion.areas[graph.indices]
        remainder = (rows == graph.indices) - mass / areas
        self._entries = np.array([stiffness, mass, stiffness / areas, remainder])

    def regions(self) -> list[list[Array]]:
        """The vertices of each block, with the blocks that lie together in one list."""
        cells = _cells(self._graph, self._points, _BLOCK_VERTICES)
        region_of = _cells(self._graph, self._points, _REGION_VERTICES, rounds=1)
        regions: dict[int, list[Array]] = {}
        for rows in np.split(np.argsort(cells, kind="stable"), np.cumsum(np.bincount(cells))[:-1]):
            regions.setdefault(region_of[rows[len(rows) // 2]], []).append(rows)
        return list(regions.values())

    def blocks_of(self, region: list[Array], check: Check) -> list[_Block]:
        """Searches run on the region's part of the mesh, so they cost no more on a large one."""
        spacing = np.sqrt(self._diffusion.areas[np.concatenate(region)].mean())
        reach = _REACH * self._deviation + _MARGIN * min(spacing, self._deviation)
        blocks = []
        while region:
            near = _within(self._graph, np.concatenate(region), reach)
            graph, _ = _cut(self._graph, [near])
            patches = []
            for rows in region:
                vertices = near[_within(graph, np.searchsorted(near, rows), reach)]
                # Rounded up, so that few series are needed.
                octaves = np.ceil(8 * np.log2(self._local_rates[vertices].max())) / 8
                patches.append(_Patch(rows, vertices, float(2**octaves)))
            region, reach = [], _GROWTH * reach
            for stack in self._stacks(patches):
                check()
                for patch, block in zip(stack, self._diffuse(stack), strict=True):
                    if block is None:
                        region.append(patch.rows)
                    else:
                        blocks.append(block)
        return blocks

    def _stacks(self, patches: list[_Patch]) -> Iterator[list[_Patch]]:
        """Patches that are alike in their number of rows and in their bound."""
        usual = np.median([patch.bound for patch in patches])

        def rank(patch: _Patch) -> int:
            return max(0, int(np.log2(patch.bound / usual)))

        stack: list[_Patch] = []
        for patch in sorted(patches, key=lambda patch: (rank(patch), len(patch.rows))):
            is_full = sum(len(each.vertices) for each in stack) > _STACK_VERTICES
            if is_full or (stack and rank(patch) != rank(stack[0])):
                yield stack
                stack = []
            stack.append(patch)
        yield stack

    def _diffuse(self, stack: list[_Patch]) -> Iterator[_Block | None]:
        """None for a patch that is too small. Heat that reaches its edge is lost, which shows."""
        pattern, places = _cut(self._graph, [patch.vertices for patch in stack])

        def matrix(values: Array, kind: type) -> sparse.csr_matrix:
            data: Array = values[places].astype(kind)
            return sparse.csr_matrix((data, pattern.indices, pattern.indptr), pattern.shape)

        starts = np.cumsum([0, *(len(patch.vertices) for patch in stack)])
        impulses = np.zeros((starts[-1], max(len(patch.rows) for patch in stack)), np.float32)
        for start, patch in zip(starts, stack, strict=False):
            own = start + np.searchsorted(patch.vertices, patch.rows)
            impulses[own, np.arange(len(own))] = 1
        share, bound = self._diffusion.share, max(patch.bound for patch in stack)
        if _products_cost(share, bound) < _SOLVES_COST:
            rates, remainder = (matrix(values, np.float32) for values in self._entries[2:])
            tolerances, rounding = (self._tolerance, _INVERSE_TOLERANCE), _ROUNDING * bound
            rows = by_products(rates, remainder, share, bound, tolerances, transposed=True)(
                impulses
            )
        else:
            stiffness, mass = (matrix(values, float) for values in self._entries[:2])
            factors, rounding = factorize(stiffness, mass), 0.0
            diffuse = by_solves(lambda block: mass @ factors.solve(block), self._tolerance)
            rows = diffuse(impulses.astype(float))
        for start, end, patch in zip(starts, starts[1:], stack, strict=False):
            weights = rows[start:end, : len(patch.rows)]
            has_edge = (
                pattern.indptr[end] - pattern.indptr[start] < self._degrees[patch.vertices].sum()
            )
            lost = np.abs(weights.sum(axis=0, dtype=float) - 1).max()
            too_small = has_edge and lost > self._most_lost + rounding
            yield None if too_small else self._trimmed(patch, weights)

    def _trimmed(self, patch: _Patch, weights: Array) -> _Block:
        """Without the vertices that weigh least. `weights` are (vertices, rows)."""
        sizes = np.abs(weights)
        peaks, levels = sizes.max(axis=1), (sizes.max(axis=0).min() * _LEVELS).astype(sizes.dtype)
        dropped = ((peaks < levels[:, None]).astype(sizes.dtype) @ sizes).max(axis=1)
        kept = peaks >= levels[dropped <= self._most_lost / 2].max()
        weights = weights[kept] / weights[kept].sum(axis=0, dtype=float)
        return _Block(patch.rows, patch.vertices[kept], np.ascontiguousarray(weights.T, np.float32))


def _products_cost(share: float, bound: float) -> float:
    return _PRODUCT_COST * product_count(share, bound, (_SERIES_TOLERANCE, _INVERSE_TOLERANCE))


def _cells(graph: sparse.csr_matrix, points: Array, size: int, rounds: int = 3) -> Array:
    """Each vertex's cell, of about `size` vertices that lie together along the surface.

    A cell is all that is nearest to one seed. Each round moves the seeds to their cells' middles.
    """
    seeds = np.random.default_rng(0).permutation(len(points))[: len(points) // size]
    pieces = connected_components(graph, directed=False)[1]
    seeds = np.union1d(seeds, np.unique(pieces, return_index=True)[1])
    for _ in range(rounds):
        nearest = dijkstra(graph, indices=seeds, min_only=True, return_predecessors=True)[2]
        _, cells, counts = np.unique(nearest, return_inverse=True, return_counts=True)
        middles = np.column_stack([np.bincount(cells, axis) / counts for axis in points.T])
        order = np.lexsort([((points - middles[cells]) ** 2).sum(axis=1), cells])
        seeds = order[np.cumsum(counts) - counts]
    return cells


def _within(graph: sparse.csr_matrix, sources: Array, reach: float) -> Array:
    return np.flatnonzero(np.isfinite(dijkstra(graph, indices=sources, min_only=True, limit=reach)))


def _cut(graph: sparse.csr_matrix, parts: list[Array]) -> tuple[sparse.csr_matrix, Array]:
    """The graphs on several sets of vertices, side by side and not joined, and where their entries
    are among those of the whole."""
    number = np.full(graph.shape[0], -1, np.int32)
    columns, places, counts, size = [], [], [], 0
    for vertices in parts:
        starts = graph.indptr[vertices]
        degrees = graph.indptr[vertices + 1] - starts
        ends = np.cumsum(degrees)
        own = np.repeat(starts - ends + degrees, degrees) + np.arange(ends[-1])
        number[vertices] = np.arange(size, size + len(vertices))
        targets = number[graph.indices[own]]
        inside = targets >= size
        columns.append(targets[inside])
        places.append(own[inside])
        counts.append(np.add.reduceat(inside, ends - degrees))
        size += len(vertices)
    found, pointers = np.concatenate(places), np.cumsum(np.concatenate([[0], *counts]))
    entries = (graph.data[found], np.concatenate(columns), pointers.astype(np.int32))
    return sparse.csr_matrix(entries, (size, size)), found
