"""Where a closed surface's handles are.

A loop of edges goes round a handle if it bounds no piece of the surface. Each edge is given a
64-bit code such that the exclusive-or of the codes along a loop is 0 just when it does bound one.
Shortest paths from a vertex then show the shortest loops through it that do not.
"""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra, minimum_spanning_tree

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.mesh.topology import edge_graph, edges

_MOST_STARTS = 24


def handle_places(surface: Surface, count: int) -> list[Array]:
    """The centres of the tightest loops round up to `count` handles of one closed surface."""
    loops = _Loops(surface)
    found = []
    for start in loops.far_sides(0, np.inf)[0][:_MOST_STARTS]:
        loop = loops.shortest_through(start)
        for _ in range(2):
            loop = loops.shortest_through(loop[0])
        points = surface.points[loop]
        found.append((np.linalg.norm(np.ptp(points, axis=0)), points.mean(axis=0)))
    places: list[Array] = []
    for width, centre in sorted(found, key=lambda each: each[0]):
        if all(np.linalg.norm(centre - other) > width for other in places):
            places.append(centre)
    return places[:count]


class _Loops:
    def __init__(self, surface: Surface) -> None:
        self._pairs, _, of_side = edges(surface.triangles)
        lengths = np.linalg.norm(np.subtract(*surface.points[self._pairs.T]), axis=1)
        self._lengths = lengths + 1e-6 * lengths.mean()
        self._graph = edge_graph(self._pairs, surface.vertex_count, self._lengths)
        self._codes = _edge_codes(self._pairs, of_side, surface.vertex_count)

    def far_sides(self, source: int, reach: float) -> tuple[Array, Array, Array]:
        """Both ends (k,) of the edges at which two shortest paths from `source` meet behind a
        handle, one edge for each way round and the nearest first; and the paths' tree."""
        distances, parents = dijkstra(
            self._graph, indices=source, limit=reach, return_predecessors=True
        )
        near = np.isfinite(distances)
        reached = np.flatnonzero(near[self._pairs[:, 0]] & near[self._pairs[:, 1]])
        (first, second), codes = self._pairs[reached].T, self._codes[reached]
        along = np.zeros(len(parents), dtype=np.int64)
        for child, parent in ((first, second), (second, first)):
            on_tree = parents[child] == parent
            along[child[on_tree]] = codes[on_tree]
        vertices = np.flatnonzero(near)
        jump = np.where(parents < 0, source, parents)
        while (jump[vertices] != source).any():
            along[vertices] ^= along[jump[vertices]]
            jump[vertices] = jump[jump[vertices]]
        ways = along[first] ^ along[second] ^ codes
        order = np.flatnonzero(ways)
        lengths = distances[first[order]] + distances[second[order]] + self._lengths[reached[order]]
        order = order[np.argsort(lengths)]
        order = order[np.sort(np.unique(ways[order], return_index=True)[1])]
        return first[order], second[order], parents

    def shortest_through(self, source: int) -> list[int]:
        """The vertices of the shortest loop from `source` round a handle, the farthest first,
        without the stretch that it walks twice."""
        reach = 8 * self._lengths.mean()
        while not len((meeting := self.far_sides(source, reach))[0]):
            reach *= 3
        first, second, parents = meeting
        out, back = [int(first[0])], [int(second[0])]
        for path in (out, back):
            while path[-1] != source:
                path.append(int(parents[path[-1]]))
        twice = set(out) & set(back)
        return out[: len(out) - len(twice) + 1] + back[: len(back) - len(twice)]


def _edge_codes(pairs: Array, of_side: Array, vertex_count: int) -> Array:
    """Codes (e,) that are 0 on a spanning tree and cancel round every triangle.

    The edges outside both that tree and a spanning tree of the triangles, two to a handle, get
    random codes, and the rest follow from the leaves of the triangles' tree to its root.
    """
    numbers = np.arange(1, len(pairs) + 1)
    free = np.ones(len(pairs), dtype=bool)
    free[minimum_spanning_tree(edge_graph(pairs, vertex_count, numbers)).data.astype(int) - 1] = 0
    sides = (np.argsort(of_side.ravel(), kind="stable") // 3).reshape(-1, 2)
    dual = edge_graph(sides[free], len(of_side))
    order, parents = breadth_first_order(dual, 0, directed=False)
    left, right = sides.T
    child = np.where(parents[left] == right, left, np.where(parents[right] == left, right, -1))
    codes = np.random.default_rng(0).integers(1, 2**63, len(pairs)) * (free & (child < 0))
    sums, above = np.bitwise_xor.reduce(codes[of_side], axis=1).tolist(), parents.tolist()
    for triangle in order[:0:-1].tolist():
        sums[above[triangle]] ^= sums[triangle]
    return np.where(free & (child >= 0), np.array(sums)[child], codes)
