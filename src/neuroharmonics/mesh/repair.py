"""Meshes as they come, made fit for computing on, with the map back to the vertices given."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.mesh.topology import components, directed_edges, edges

# Both are fractions of a triangle's longest side. Thinner triangles than these would cost the
# cotangent weights half their digits.
_NO_LENGTH = 1e-7
_NO_HEIGHT = 1e-8


@dataclass(frozen=True, eq=False)
class RepairedMesh:
    """A clean `surface`, and `vertex_of` (n,): where each vertex given went in it, or -1.

    Vertices keep their order, so a mesh that needed nothing has ``vertex_of == arange(n)``.
    """

    surface: Surface
    vertex_of: Array

    def restore(self, values: Array, unused: float = np.nan) -> Array:
        """Values (m, ...) on the clean mesh, put back on the vertices given (n, ...)."""
        restored = np.asarray(values, dtype=np.float64)[self.vertex_of]
        restored[self.vertex_of < 0] = unused
        return restored


def repair(surface: Surface) -> RepairedMesh:
    """Weld open seams, remove repeated and zero-area triangles, and leave out unused vertices.

    No point moves and no hole opens. Points are welded only where two open edges coincide, as
    all do in an STL file, or where an edge has no length: closed pieces that touch stay apart.
    The winding is left as it is (see `wind_outward`). Each change is told in a notice, and so
    are edges of more than two triangles, which stay.
    """
    points, triangles = surface.points, surface.triangles
    pairs, counts, of_side = edges(triangles)
    if _repeats(of_side).any():
        # Before welding too: a repeated triangle would hide its own open edges.
        triangles = _without_repeats(triangles)
        pairs, counts, of_side = edges(triangles)
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)[of_side]
    longest = lengths.max(axis=1)
    is_flat = 2 * Surface(points, triangles).triangle_areas <= _NO_HEIGHT * longest**2
    is_short = lengths <= _NO_LENGTH * longest[:, None]
    joins = np.vstack([pairs[of_side[is_short]], _seams(points, pairs[counts == 1])])

    twin = np.arange(len(points))
    if len(joins) or is_flat.any():
        piece = components(joins, len(points))
        twin = np.unique(piece, return_index=True)[1][piece]
        if moved := np.count_nonzero(twin != np.arange(len(points))):
            notify(f"{moved:,} points coincide with a neighbour and were treated as one with it.")
        if is_flat.any():
            notify(
                f"{is_flat.sum():,} triangles have no area and were left out, at vertices "
                f"{listed(np.unique(triangles[is_flat]))}."
            )
        triangles = _without_flat(points, twin[triangles])
        if not len(triangles):
            raise InputError("No triangle of the surface has any area. Check its coordinates.")
        triangles = _without_repeats(triangles)
        pairs, counts, _ = edges(triangles)
    if (counts > 2).any():
        notify(
            "The surface branches: more than two triangles share the edges between vertices "
            f"{listed(f'{a}–{b}' for a, b in pairs[counts > 2])}."
        )
    used = np.bincount(triangles.ravel(), minlength=len(points)) > 0
    number = np.where(used, np.cumsum(used) - 1, -1)
    return RepairedMesh(Surface(points[used], number[triangles]), number[twin])


def wind_outward(surface: Surface) -> Surface:
    """The same vertices and triangles, every piece wound one way with its normals outward.

    An open piece has no outside and follows the majority of its triangles. `repair` first.
    """
    triangles, count = surface.triangles.copy(), len(surface.triangles)
    _, counts, of_side = edges(triangles)
    shared = np.flatnonzero(counts[of_side.ravel()] == 2)
    one, other = shared[np.argsort(of_side.ravel()[shared], kind="stable")].reshape(-1, 2).T
    start = directed_edges(triangles)[:, 0]
    clash = start[one] == start[other]
    # Node i is triangle i as wound and node count + i is its reverse; links join those that agree.
    links = np.column_stack([one // 3, other // 3 + count * clash])
    as_wound, reverse = components(
        np.vstack([links, (links + count) % (2 * count)]), 2 * count
    ).reshape(2, -1)
    if (as_wound == reverse).any():
        raise InputError(
            "The surface is one-sided, like a Möbius strip, in the piece that holds vertex "
            f"{triangles[np.argmax(as_wound == reverse), 0]}. Cut or remesh it."
        )
    piece = np.minimum(as_wound, reverse)
    sense = np.where(as_wound == piece, 1.0, -1.0)
    corner = surface.points[triangles[:, 0]] - surface.points.mean(axis=0)
    volume = np.bincount(piece, sense * np.einsum("ij,ij->i", corner, surface.area_vectors))
    is_open = np.bincount(piece, (counts[of_side] != 2).any(axis=1)) > 0
    vote = np.where(is_open, np.bincount(piece, sense), volume)
    flip = (vote[piece] < 0) != (sense < 0)
    triangles[flip] = triangles[flip][:, ::-1]
    return Surface(surface.points, triangles)


def _repeats(of_side: Array) -> Array:
    """Which triangles have an earlier one's edges. Two edges settle the third."""
    a, b, c = of_side.T
    keys = np.minimum(np.minimum(a, b), c) * of_side.size + np.maximum(np.maximum(a, b), c)
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated


def _without_repeats(triangles: Array) -> Array:
    repeated = _repeats(edges(triangles)[2])
    if repeated.any():
        notify(
            f"{repeated.sum():,} triangles repeat another and were left out, at vertices "
            f"{listed(np.unique(triangles[repeated]))}."
        )
    return triangles[~repeated]


def _seams(points: Array, open_edges: Array) -> Array:
    """The pairs of vertices (j, 2) to join so that open edges that coincide become one."""
    if not len(open_edges):
        return open_edges
    coordinates = points[open_edges.ravel()]
    order = np.lexsort(coordinates.T)
    place: Array = np.zeros(len(order), dtype=np.int64)
    place[order[1:]] = np.cumsum(np.diff(coordinates[order], axis=0).any(axis=1))
    place = place.reshape(-1, 2)
    ends = np.take_along_axis(open_edges, np.argsort(place, axis=1), axis=1)
    keys = place.min(axis=1) * place.size + place.max(axis=1)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    joins = np.column_stack([ends.ravel(), ends[first[group]].ravel()])
    return joins[joins[:, 0] != joins[:, 1]]


def _without_flat(points: Array, triangles: Array) -> Array:
    """Remove triangles of no area.

    One whose three corners lie on a line would leave a slit, so the neighbour across its long
    side is split at the middle corner. Flat triangles that lean on each other take several rounds.
    """
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    while len(triangles):
        corners = points[triangles]
        lengths = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
        areas = Surface(points, triangles).triangle_areas
        is_flat = 2 * areas <= _NO_HEIGHT * lengths.max(axis=1) ** 2
        if not is_flat.any():
            break
        flat, side = np.flatnonzero(is_flat), lengths[is_flat].argmax(axis=1)
        _, counts, of_side = edges(triangles)
        sound_side = np.full(len(counts), -1)
        sound_side[of_side[~is_flat]] = np.arange(of_side.size).reshape(-1, 3)[~is_flat]
        long_edge = of_side[flat, side]
        across = np.where(counts[long_edge] == 2, sound_side[long_edge], -1)
        neighbours, chosen = np.unique(across // 3, return_index=True)
        chosen = chosen[neighbours >= 0]
        if not len(chosen):
            return triangles[~is_flat]
        neighbour, start = np.divmod(across[chosen], 3)
        middle = triangles[flat[chosen], (side[chosen] + 2) % 3]
        a, b, apex = (triangles[neighbour, (start + step) % 3] for step in range(3))
        triangles[neighbour] = np.column_stack([a, middle, apex])
        triangles[flat[chosen]] = np.column_stack([middle, b, apex])
    return triangles
