"""Splitting, collapsing and flipping edges, many at a time. None changes the topology."""

import numpy as np
from scipy import sparse

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import edge_graph, edges

# How far an edit may lift the mesh off its old place, as a share of the wanted edge length.
_LIFT = 0.2


def triangle_angles(corners: Array) -> Array:
    """The angles (t, 3) in degrees of triangles given by their corners (t, 3, 3)."""
    sides = corners[:, [1, 2, 0]] - corners
    sides /= np.sqrt(np.einsum("tsx,tsx->ts", sides, sides)).clip(1e-300)[:, :, None]
    cosines = -np.einsum("tsx,tsx->ts", sides, sides[:, [2, 0, 1]])
    return np.degrees(np.arccos(cosines.clip(-1, 1)))


def split_long_edges(surface: Surface, longest: float) -> Surface:
    """One round: halve each edge over `longest` that is the longest of all its triangles."""
    pairs, counts, of_side = edges(surface.triangles)
    lengths = _lengths(surface, pairs)
    chosen = (lengths > longest) & _best_of_their_triangles(lengths, counts, of_side)
    if not chosen.any():
        return surface
    rows, sides = np.nonzero(chosen[of_side])
    middle = (surface.vertex_count + np.cumsum(chosen) - 1)[of_side[rows, sides]]
    a, b, c = (surface.triangles[rows, (sides + turn) % 3] for turn in range(3))
    triangles = np.vstack([surface.triangles, np.column_stack([middle, b, c])])
    triangles[rows] = np.column_stack([a, middle, c])
    return Surface(
        np.vstack([surface.points, surface.points[pairs[chosen]].mean(axis=1)]), triangles
    )


def flip_edges(surface: Surface, length: float) -> Surface:
    """One round: flip edges where that widens the smallest angle and keeps the shape."""
    points, triangles = surface.points, surface.triangles
    pairs, counts, of_side = edges(triangles)
    by_edge = np.argsort(of_side.ravel())
    inner = np.flatnonzero(counts == 2)
    one, other = by_edge[(np.cumsum(counts) - counts)[inner] + np.array([[0], [1]])]
    angles = triangle_angles(points[triangles])
    facing = angles[:, [2, 0, 1]].ravel()
    # Only an edge that fails Delaunay's test can gain from a flip.
    inner, one, other = (x[facing[one] + facing[other] > 180.01] for x in (inner, one, other))
    a, b, c = (triangles[one // 3, (one + turn) % 3] for turn in range(3))
    d = triangles[other // 3, (other + 2) % 3]
    new = np.array([[c, a, d], [d, b, c]]).transpose(0, 2, 1)
    before = np.minimum(angles[one // 3], angles[other // 3]).min(axis=1)
    gain = np.minimum(*(triangle_angles(points[half]) for half in new)).min(axis=1) - before
    left, right = (unit_vectors(_area_vectors(points[half])) for half in new)
    across = unit_vectors(np.cross(points[b] - points[a], points[d] - points[c]))
    lift = np.abs(_dot(points[c] - points[a], across))
    keys = np.minimum(c, d) * len(points) + np.maximum(c, d)
    allowed = (gain > 0) & (lift < _LIFT * length) & (_dot(left, right) > -0.2)
    present = pairs[:, 0] * len(points) + pairs[:, 1]
    allowed &= present[np.searchsorted(present, keys) % len(present)] != keys
    gains = np.zeros(len(pairs))
    gains[inner[allowed]] = gain[allowed]
    chosen = np.flatnonzero(allowed & _best_of_their_triangles(gains, counts, of_side)[inner])
    chosen = chosen[np.unique(keys[chosen], return_index=True)[1]]
    if not len(chosen):
        return surface
    flipped = triangles.copy()
    flipped[one[chosen] // 3], flipped[other[chosen] // 3] = new[:, chosen]
    return Surface(points, flipped)


def collapse_short_edges(
    surface: Surface, shortest: float, length: float, random: np.random.Generator
) -> Surface:
    """One round: merge the ends of edges under `shortest`, where `length` is what is wanted.

    The merged-away vertices stay in the list, in no triangle.
    """
    points, triangles = surface.points, surface.triangles
    pairs, counts, _ = edges(triangles)
    graph = edge_graph(pairs, len(points))
    lengths = _lengths(surface, pairs)
    short = np.flatnonzero((lengths < shortest) & (counts <= 2))
    rim = edge_graph(pairs[counts != 2], len(points))
    corner = _corner_heights(points, rim)
    # The end to keep comes first: on the border, and there the one at the sharper corner.
    ends = pairs[short]
    keep, drop = np.where(corner[ends[:, 0]] >= corner[ends[:, 1]], ends.T, ends.T[::-1])
    allowed = (corner[drop] < 0) | ((counts[short] == 1) & (corner[drop] < _LIFT * length))
    # The ends may share no neighbour but their triangles' tips, and each tip must keep a fan.
    tips = graph[keep].multiply(graph[drop]).tocsr()
    allowed &= np.diff(tips.indptr) == counts[short]
    allowed &= tips @ (np.diff(graph.indptr) <= np.where(corner < 0, 3, 2)) == 0
    keep, drop, short = keep[allowed], drop[allowed], short[allowed]
    target = np.where(corner[keep, None] < 0, (points[keep] + points[drop]) / 2, points[keep])
    safe = _keeps_shape(surface, keep, drop, target, 1.5 * length, _LIFT * length)
    keep, drop, target = keep[safe], drop[safe], target[safe]
    urgency = np.floor(3 * lengths[short[safe]] / shortest) + random.random(len(keep))
    chosen = _far_apart(graph, keep, drop, urgency)
    if not chosen.any():
        return surface
    moved, renamed = points.copy(), np.arange(len(points))
    moved[keep[chosen]], renamed[drop[chosen]] = target[chosen], keep[chosen]
    merged = renamed[triangles]
    return Surface(moved, merged[(merged != merged[:, [1, 2, 0]]).all(axis=1)])


def _dot(one: Array, other: Array) -> Array:
    return np.einsum("ij,ij->i", one, other)


def _lengths(surface: Surface, pairs: Array) -> Array:
    return np.linalg.norm(surface.points[pairs[:, 0]] - surface.points[pairs[:, 1]], axis=1)


def _area_vectors(corners: Array) -> Array:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _best_of_their_triangles(scores: Array, counts: Array, of_side: Array) -> Array:
    """The edges that score highest in every triangle they have; ties go to the lower number."""
    ordered = np.sort(of_side, axis=1)
    best = ordered[np.arange(len(ordered)), scores[ordered].argmax(axis=1)]
    return np.asarray(np.bincount(best, minlength=len(scores)) == counts)


def _corner_heights(points: Array, rim: sparse.csr_matrix) -> Array:
    """How far each border vertex stands off its neighbours' chord; −1 inside, ∞ at junctions."""
    degree = np.diff(rim.indptr)
    heights = np.where(degree == 0, -1.0, np.inf)
    plain = np.flatnonzero(degree == 2)
    before, after = (points[rim.indices[rim.indptr[plain] + side]] for side in (0, 1))
    heights[plain] = np.linalg.norm(
        np.cross(points[plain] - before, unit_vectors(after - before)), axis=1
    )
    return heights


def _keeps_shape(
    surface: Surface, keep: Array, drop: Array, target: Array, longest: float, lift: float
) -> Array:
    """Whether each collapse, on its own, leaves the triangles round it unturned and in place."""
    triangles = surface.triangles
    slots = np.arange(triangles.size)
    corners_at = sparse.csr_matrix(
        (np.ones(len(slots), bool), (triangles.ravel(), slots)), (surface.vertex_count, len(slots))
    )
    touched = corners_at[keep] + corners_at[drop]
    edit = np.repeat(np.arange(len(keep)), np.diff(touched.indptr))
    row, slot = np.divmod(touched.indices, 3)
    old, b, c = (triangles[row, (slot + turn) % 3] for turn in range(3))
    gone = (b == keep[edit]) | (b == drop[edit]) | (c == keep[edit]) | (c == drop[edit])
    new = target[edit]
    spoke, next_spoke = surface.points[b] - new, surface.points[c] - new
    normal = unit_vectors(surface.area_vectors)[row]
    turned = _dot(unit_vectors(np.cross(spoke, next_spoke)), normal) < 0.3
    # A sliver's normal is noise, and must not keep the sliver alive.
    turned &= surface.triangle_areas[row] > 0.3 * lift**2
    lifted = np.abs(_dot(new - surface.points[old], normal)) > lift
    stretched = np.maximum(_dot(spoke, spoke), _dot(next_spoke, next_spoke)) > longest**2
    return np.asarray(np.bincount(edit, ~gone & (turned | lifted | stretched), len(keep)) == 0)


def _far_apart(graph: sparse.csr_matrix, keep: Array, drop: Array, order: Array) -> Array:
    """Edges, lowest `order` first, of which no two have an end in common or next to each other."""
    chosen, left = np.zeros(len(keep), bool), np.arange(len(keep))
    rows = np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))
    while len(left):
        ends = np.array([keep[left], drop[left]])
        lowest = np.full(graph.shape[0], np.inf)
        np.minimum.at(lowest, ends.ravel(), np.tile(order[left], 2))
        np.minimum.at(lowest, rows, lowest[graph.indices])
        wins = (lowest[ends] == order[left]).all(axis=0)
        chosen[left[wins]] = True
        blocked = graph @ np.bincount(ends[:, wins].ravel(), minlength=graph.shape[0]) > 0
        left = left[~blocked[ends].any(axis=0)]
    return chosen
