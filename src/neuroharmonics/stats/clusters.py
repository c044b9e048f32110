"""Connected regions above a threshold, their areas, and their local maxima."""

from functools import cached_property

import numpy as np
from scipy import sparse

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh.topology import components

_NEIGHBOURS = 6


class Lattice:
    """Vertices with their `areas` (v,), joined by `edges` (e, 2)."""

    def __init__(self, edges: Array, areas: Array) -> None:
        self.edges, self.areas = edges, areas
        ones = np.ones(len(edges), dtype=bool)
        self._onward = sparse.csr_matrix((ones, tuple(edges.T)), shape=(len(areas), len(areas)))

    @cached_property
    def neighbours(self) -> Array:
        """Up to six neighbours of each vertex (6, v). Where it has fewer, itself."""
        graph = (self._onward + self._onward.T).tocsr()
        slots = graph.indptr[:-1] + np.arange(_NEIGHBOURS)[:, None]
        found = np.append(graph.indices, 0).take(slots, mode="clip")
        return np.where(slots < graph.indptr[1:], found, np.arange(len(self.areas)))

    def largest_clusters(self, above: Array, signs: Array, maps: int) -> Array:
        """The area of the largest cluster in each of several maps.

        `above` has the sorted flat indices into (vertices, `maps`) of all that pass the threshold,
        and `signs` the side of each.
        """
        largest = np.zeros(maps)
        if not len(above):
            return largest
        vertex, column = np.divmod(above, maps)
        onward = self._onward[vertex]
        first = np.repeat(np.arange(len(above)), np.diff(onward.indptr))
        wanted = onward.indices.astype(np.int64) * maps + column[first]
        second = np.minimum(np.searchsorted(above, wanted), len(above) - 1)
        joined = (above[second] == wanted) & (signs[first] == signs[second])
        roots = np.arange(len(above))
        join(roots, first[joined], second[joined])
        np.maximum.at(largest, column, np.bincount(roots, self.areas[vertex], len(above)))
        return largest


def join(roots: Array, first: Array, second: Array) -> None:
    """Merge the sets of each pair, in place. `roots` has the least member of each item's set."""
    while True:
        first, second = roots.take(first), roots.take(second)
        apart = np.flatnonzero(first != second)
        if not len(apart):
            return
        first, second = first.take(apart), second.take(apart)
        moved = np.maximum(first, second)
        np.minimum.at(roots, moved, np.minimum(first, second))
        parents = roots.take(moved)
        while not np.array_equal(parents, further := roots.take(parents)):
            roots[moved] = parents = further
        roots[:] = roots.take(roots)


def label_clusters(
    heights: Array, signs: Array, edges: Array, threshold: float, sizes: Array
) -> Array:
    """Number the clusters from 1 by falling total of `sizes` (v,); 0 is below the threshold.

    Neighbours whose `signs` differ belong to different clusters.
    """
    above = heights >= threshold
    joined = edges[above[edges].all(axis=1) & (signs[edges[:, 0]] == signs[edges[:, 1]])]
    piece = np.unique(components(joined, len(heights))[above], return_inverse=True)[1]
    rank = np.argsort(np.argsort(-np.bincount(piece, sizes[above]), kind="stable"))
    labels = np.zeros(len(heights), dtype=np.int32)
    labels[above] = rank[piece] + 1
    return labels


def find_peaks(heights: Array, edges: Array, labels: Array) -> Array:
    """The vertices that no neighbour in their cluster exceeds, highest first."""
    first, second = edges[labels[edges[:, 0]] == labels[edges[:, 1]]].T
    is_peak = labels > 0
    is_peak[np.where(heights[first] < heights[second], first, second)] = False
    peaks = np.flatnonzero(is_peak)
    return peaks[np.argsort(-heights[peaks], kind="stable")]
