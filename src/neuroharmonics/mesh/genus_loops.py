"""Where a closed surface's handles are.

A loop of edges goes round a handle if it bounds no piece of the surface. Each edge is given a
64-bit code such that the exclusive-or of the codes along a loop is 0 just when it does bound one.
Shortest paths from a vertex then show the shortest loops through it that do not.
"""

import numpy as np
from scipy.sparse.csgraph import (
    breadth_first_order,
    connected_components,
    dijkstra,
    minimum_spanning_tree,
)

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.mesh.topology import edge_graph, edges

_TIGHTENINGS = 4


def handle_places(surface: Surface, count: int) -> list[Array]:
    """The centres of tight loops round up to `count` different handles of one closed surface."""
    loops = _Loops(surface)
    places: list[Array] = []
    while len(places) < count and (found := loops.shortest_through(loops.free_vertex(), np.inf)):
        for _ in range(_TIGHTENINGS):
            found = loops.shortest_near(found[0][0])
        places.append(surface.points[found[0]].mean(axis=0))
        loops.cut(*found)
    return places


class _Loops:
    def __init__(self, surface: Surface) -> None:
        self._pairs, _, of_side = edges(surface.triangles)
        lengths = np.linalg.norm(np.subtract(*surface.points[self._pairs.T]), axis=1)
        self._lengths = lengths + 1e-6 * lengths.mean()
        self._graph = edge_graph(self._pairs, surface.vertex_count, self._lengths)
        self._codes = _edge_codes(self._pairs, of_side, surface.vertex_count)

    def free_vertex(self) -> int:
        """A vertex in the largest piece that the cuts have left."""
        piece = connected_components(self._graph)[1]
        return int(np.argmax(piece == np.bincount(piece).argmax()))

    def cut(self, loop: list[int], code: int) -> None:
        """Do away with a handle: no loop may now cross this one, or count as it does."""
        kept = ~np.isin(self._pairs, loop).any(axis=1)
        self._pairs, self._lengths, codes = (
            self._pairs[kept],
            self._lengths[kept],
            self._codes[kept],
        )
        self._codes = np.where(codes & (code & -code), codes ^ code, codes)
        self._graph = edge_graph(self._pairs, self._graph.shape[0], self._lengths)

    def shortest_near(self, source: int) -> tuple[list[int], int]:
        """`shortest_through` a vertex known to have a loop, searching no more than needed."""
        reach = 8 * self._lengths.mean()
        while not (found := self.shortest_through(source, reach)):
            reach *= 3
        return found

    def shortest_through(self, source: int, reach: float) -> tuple[list[int], int] | None:
        """The shortest loop from `source` round a handle, if there is one within `reach`: its
        vertices, the farthest first and without the stretch that it walks twice, and its code."""
        distances, parents = dijkstra(
            self._graph, indices=source, limit=reach, return_predecessors=True
        )
        near = np.isfinite(distances)
        reached = np.flatnonzero(near[self._pairs[:, 0]] & near[self._pairs[:, 1]])
        (first, second), codes = self._pairs[reached].T, self._codes[reached]
        # Each vertex's code along its path from the source, by doubling the stretch covered.
        along = np.zeros(len(parents), dtype=np.int64)
        for child, parent in ((first, second), (second, first)):
            on_tree = parents[child] == parent
            along[child[on_tree]] = codes[on_tree]
        vertices = np.flatnonzero(near)
        jump = np.where(parents < 0, source, parents)
        while (jump[vertices] != source).any():
            along[vertices] ^= along[jump[vertices]]
            jump[vertices] = jump[jump[vertices]]
        loop_codes = along[first] ^ along[second] ^ codes
        if not loop_codes.any():
            return None
        lengths = distances[first] + distances[second] + self._lengths[reached]
        closing = np.where(loop_codes != 0, lengths, np.inf).argmin()
        out, back = [int(first[closing])], [int(second[closing])]
        for path in (out, back):
            while path[-1] != source:
                path.append(int(parents[path[-1]]))
        twice = len(set(out) & set(back))
        return out[: len(out) - twice + 1] + back[: len(back) - twice], int(loop_codes[closing])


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
