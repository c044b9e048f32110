"""The heat kernel as a matrix, built once and applied to many maps by BLAS.

It is kept as dense float32 blocks: the rows of some neighbouring vertices, against all the
vertices within their reach. Each block is found by diffusing on that patch alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.progress import Progress
from neuroharmonics.laplace import diffusion as series
from neuroharmonics.laplace.diffusion import Diffusion
from neuroharmonics.laplace.workers import Check, stoppable_map

_BLOCK_VERTICES = 56
_REGION_VERTICES = 1_500
_INVERSE_TOLERANCE = 2e-4
# The series' error, and the most of a row's weight that may be left out. The steps share both.
_SERIES_TOLERANCE, _MOST_LOST = 5e-5, 3e-4
# Rounding to single precision gains or loses this much heat for each unit of the fastest rate.
_ROUNDING = 1e-7
# A patch first reaches this many standard deviations and vertex spacings, and grows if it must.
_REACH, _MARGIN, _GROWTH = 4.4, 2.0, 1.25
_MOST_BYTES = 600e6
# The steps suit a series of this length, so that a map's result does not depend on their number.
_USUAL_MAPS = 2_000
# For one entry of a block, in products of Q with one map at one vertex.
_PRODUCT_COST, _SOLVES_COST, _APPLY_COST = 0.22, 50.0, 0.0075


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
        """Maps (vertices, m) diffused, in their own type. Any thread may call it."""
        low, high = data.min(axis=0), data.max(axis=0)
        # Single precision goes to what varies. Constants and zeros come through exactly.
        offset = np.clip(0, low, high)
        scale = np.maximum(high - offset, offset - low)
        scale = np.where((scale > 1e20) | ((scale > 0) & (scale < 1e-20)), scale, 1)
        current = np.empty(data.shape, np.float32)
        if (scale == 1).all():
            np.subtract(data, offset, out=current, casting="same_kind")
        else:
            current[:] = (data - offset) / scale
        following = np.empty_like(current)
        for _ in range(self._steps):
            for block in self._blocks:
                following[block.rows] = block.weights @ current.take(block.columns, axis=0)
            current, following = following, current
        return np.asarray((current if (scale == 1).all() else current * scale) + offset)


class _Builder:
    def __init__(self, diffusion: Diffusion, points: Array, time: float, steps: int) -> None:
        self._diffusion, self._points = diffusion, points
        self._tolerance, self._most_lost = _SERIES_TOLERANCE / steps, _MOST_LOST / steps
        self._deviation, self._local_rates = np.sqrt(2 * time), diffusion.local_rates
        # Every matrix here has the pattern of the mesh, so one look-up cuts a patch out of all.
        graph = (abs(diffusion.stiffness) + diffusion.mass).tocsr()
        rows = np.repeat(np.arange(len(points)), np.diff(graph.indptr))
        lengths = np.linalg.norm(points[rows] - points[graph.indices], axis=1)
        # Heat moves by whole edges, so where they are long the patch must still hold a few.
        graph.data = np.minimum(lengths, self._deviation)
        self._graph = graph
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
            graph, places = _cut(self._graph, near)
            failed = []
            for rows in region:
                check()
                patch = _within(graph, np.searchsorted(near, rows), reach)
                pattern, inner = _cut(graph, patch)
                block = self._block(rows, near[patch], pattern, self._entries[:, places[inner]])
                if block is None:
                    failed.append(rows)
                else:
                    blocks.append(block)
            region, reach = failed, _GROWTH * reach
        return blocks

    def _block(
        self, rows: Array, patch: Array, pattern: sparse.csr_matrix, entries: Array
    ) -> _Block | None:
        """None if the patch is too small. Heat that reaches its edge is lost, which shows that."""

        def matrix(values: Array) -> sparse.csr_matrix:
            return sparse.csr_matrix((values, pattern.indices, pattern.indptr), pattern.shape)

        impulses = np.zeros((len(patch), len(rows)), np.float32)
        impulses[np.searchsorted(patch, rows), np.arange(len(rows))] = 1
        share = self._diffusion.share
        # Rounded up, so that few series are needed.
        bound = float(2 ** (np.ceil(8 * np.log2(self._local_rates[patch].max())) / 8))
        if _products_cost(share, bound) < _SOLVES_COST:
            rates, remainder = map(matrix, entries[2:].astype(np.float32))
            inverse = series.inverse_series(share, _INVERSE_TOLERANCE)
            doubled = series.products(rates, remainder, inverse, bound, transposed=True)
            terms = series.product_series(bound, self._tolerance)
            weights, rounding = series.chebyshev_sum(doubled, terms, impulses), _ROUNDING * bound
        else:
            stiffness, mass = map(matrix, entries[:2])
            factors, rounding = series.factorize(stiffness, mass), 0.0
            weights = series.chebyshev_sum(
                lambda block: mass @ factors.solve(block) - 2 * block,
                series.solve_series(self._tolerance),
                impulses.astype(float),
            )
        at_edge = (
            np.diff(pattern.indptr) < self._graph.indptr[patch + 1] - self._graph.indptr[patch]
        )
        lost = np.abs(weights.sum(axis=0, dtype=float) - 1).max()
        if lost > self._most_lost + rounding and at_edge.any():
            return None
        sizes = np.abs(weights)
        order = np.argsort(sizes.max(axis=1))
        dropped = np.cumsum(sizes[order], axis=0).max(axis=1)
        kept = np.sort(order[np.searchsorted(dropped, self._most_lost / 2) :])
        weights = weights[kept] / weights[kept].sum(axis=0, dtype=float)
        return _Block(rows, patch[kept], np.ascontiguousarray(weights.T, np.float32))


def _products_cost(share: float, bound: float) -> float:
    terms = series.product_terms(bound, _SERIES_TOLERANCE)
    return float(
        _PRODUCT_COST * terms * (1 + len(series.inverse_series(share, _INVERSE_TOLERANCE)))
    )


def _cells(graph: sparse.csr_matrix, points: Array, size: int, rounds: int = 4) -> Array:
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


def _cut(graph: sparse.csr_matrix, vertices: Array) -> tuple[sparse.csr_matrix, Array]:
    """The graph on ascending `vertices`, and where its entries are among those of the whole."""
    starts, counts = graph.indptr[vertices], graph.indptr[vertices + 1] - graph.indptr[vertices]
    ends = np.cumsum(counts)
    places = np.repeat(starts - ends + counts, counts) + np.arange(ends[-1])
    number = np.full(graph.shape[0], -1, np.int32)
    number[vertices] = np.arange(len(vertices))
    columns = number[graph.indices[places]]
    inside = columns >= 0
    pointers = np.append(0, np.cumsum(inside)[ends - 1]).astype(np.int32)
    entries = (graph.data[places[inside]], columns[inside], pointers)
    return sparse.csr_matrix(entries, (len(vertices), len(vertices))), places[inside]
