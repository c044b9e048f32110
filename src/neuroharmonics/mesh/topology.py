"""How a mesh's triangles connect."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh.surface import Surface


def directed_edges(triangles: Array) -> Array:
    """The sides (3t, 2) of the triangles as wound: rows 3i to 3i + 2 belong to triangle i."""
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def edges(triangles: Array) -> tuple[Array, Array, Array]:
    """Each edge once (e, 2), lower vertex first; how many triangles have it (e,); and the edge
    (t, 3) that lies on each triangle's sides 0-1, 1-2 and 2-0."""
    sides = directed_edges(triangles).astype(np.int64)
    base = int(triangles.max()) + 1
    keys = np.minimum(*sides.T) * base + np.maximum(*sides.T)
    unique, of_side, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.column_stack(np.divmod(unique, base)), counts, of_side.reshape(-1, 3)


def boundary_edges(triangles: Array) -> Array:
    """The edges (b, 2) that only one triangle has."""
    pairs, counts, _ = edges(triangles)
    return pairs[counts == 1]


def edge_graph(pairs: Array, vertex_count: int, weights: Array | None = None) -> sparse.csr_matrix:
    """The symmetric sparse matrix with `weights` (default 1) on the edges `pairs` (e, 2)."""
    values = np.ones(len(pairs)) if weights is None else weights
    upper = sparse.csr_matrix((values, tuple(pairs.T)), shape=(vertex_count, vertex_count))
    return (upper + upper.T).tocsr()


def components(pairs: Array, vertex_count: int) -> Array:
    """The connected piece of each vertex, numbered from 0. A vertex in no edge is its own."""
    return connected_components(edge_graph(pairs, vertex_count), directed=False)[1]


def submesh(surface: Surface, keep_triangles: Array) -> tuple[Surface, Array]:
    """The chosen triangles as a mesh of their own, and each of its vertices' original index."""
    used, triangles = np.unique(surface.triangles[keep_triangles], return_inverse=True)
    return Surface(surface.points[used], triangles.reshape(-1, 3)), used
