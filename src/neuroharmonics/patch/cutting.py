"""Cutting a patch out of a surface, and putting its maps back."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.closest import SurfaceLocator
from neuroharmonics.mesh.repair import RepairedMesh, repair, wind_outward
from neuroharmonics.mesh.topology import directed_edges, edge_graph, edges, submesh
from neuroharmonics.patch.tracing import SurfacePath, given_vertices, nearest_vertices


@dataclass(frozen=True, eq=False)
class Patch:
    """A `surface` cut from another, and the number that each of its `vertices` has there.

    So ``values[patch.vertices]`` carries a map onto the patch.
    """

    surface: Surface
    vertices: Array


def cut_region(surface: Surface, region: Array) -> Patch:
    """The triangles whose three corners all lie in `region`, a boolean for each vertex."""
    region = np.asarray(region)
    if region.shape != (surface.vertex_count,) or region.dtype != bool:
        raise InputError(f"The region must be {surface.vertex_count:,} booleans, one per vertex.")
    keep = np.asarray(region[surface.triangles].all(axis=1))
    if not keep.any():
        raise InputError(
            f"The region's {region.sum()} vertices make up no whole triangle. Choose a larger one."
        )
    patch = Patch(*submesh(surface, keep))
    if stray := int(region.sum()) - len(patch.vertices):
        notify(
            f"{stray:,} of the region's vertices are in none of its triangles, and were left out."
        )
    return patch


def cut_loop(surface: Surface, loop: SurfacePath, *, inside: Array | None = None) -> Patch:
    """What a closed path encloses: its smaller side, or the side with the point `inside` (3,).

    Where the path crosses itself, every part but the largest is taken.
    """
    if loop.vertices[0] != loop.vertices[-1]:
        raise InputError("The path is not closed. Trace it as a closed one.")
    repaired = repair(surface)
    mesh = wind_outward(repaired.surface)
    side = _sides(mesh, repaired.vertex_of[loop.vertices])
    areas = np.bincount(side[side >= 0], mesh.triangle_areas[side >= 0])
    if inside is None:
        keep = (side >= 0) & (side != areas.argmax())
        if (parts := np.count_nonzero(areas) - 1) > 1:
            notify(f"The path meets itself or the border, so the patch is in {parts} parts.")
    else:
        keep = side == _side_of(mesh, side, np.asarray(inside, dtype=np.float64))
    patch, used = submesh(mesh, keep)
    return Patch(patch, given_vertices(repaired)[used])


def paste(
    values: Array,
    patch: Surface,
    whole: Surface,
    *,
    vertices: Array | None = None,
    progress: Progress = silent,
) -> Array:
    """A patch's map (patch vertices, ...) on the whole surface, and NaN off the patch.

    With the `vertices` of a `Patch`, values go back by number, so `whole` may be any surface with
    the same triangles, such as the inflated one. Otherwise they are read off the patch where it
    lies on `whole`, which also serves for a patch that was remeshed.
    """
    values = np.asarray(values)
    if len(values) != patch.vertex_count:
        raise InputError(
            f"The map has {len(values):,} values, but the patch has {patch.vertex_count:,} "
            "vertices."
        )
    repaired = repair(whole)
    mesh = repaired.surface
    pasted = np.full((mesh.vertex_count, *values.shape[1:]), np.nan)
    if vertices is not None and _was_cut_from(patch, vertices, repaired):
        if not np.allclose(patch.points, whole.points[vertices], atol=0.01):
            notify(
                "The patch does not lie on the whole surface, so they were matched by vertex "
                "number."
            )
        pasted[repaired.vertex_of[vertices]] = values
        return repaired.restore(pasted)

    edge = np.sqrt(2 * patch.area / len(patch.triangles))
    reach = np.linalg.norm(
        np.diff(patch.points[directed_edges(patch.triangles)], axis=1), axis=2
    ).max()
    near = np.flatnonzero(
        cKDTree(patch.points).query(mesh.points, distance_upper_bound=reach)[0] < np.inf
    )
    places = SurfaceLocator(patch).closest(mesh.points[near], progress)
    on_patch = places.distances <= 0.3 * edge
    if mesh.vertex_areas[near[on_patch]].sum() < 0.7 * patch.area:
        raise InputError(
            "The patch was not cut from this surface, and does not lie on it. Give the surface "
            "that it came from."
        )
    pasted[near[on_patch]] = places.interpolate(values)[on_patch]
    return repaired.restore(pasted)


def _was_cut_from(patch: Surface, vertices: Array, whole: RepairedMesh) -> bool:
    if vertices.min() < 0 or vertices.max() >= len(whole.vertex_of):
        return False
    numbers = whole.vertex_of[vertices]
    graph = edge_graph(edges(whole.surface.triangles)[0], whole.surface.vertex_count)
    first, second = numbers[edges(patch.triangles)[0]].T
    # Not quite all: a repair may have dropped a few flat triangles.
    return bool(numbers.min() >= 0 and graph[first, second].mean() > 0.99)


def _sides(mesh: Surface, path: Array) -> Array:
    """For each triangle, the part into which the path divides its piece; −1 on other pieces."""
    count = mesh.vertex_count
    steps = sparse.csr_matrix((np.ones(len(path) - 1), (path[:-1], path[1:])), (count, count))
    # A stretch walked there and back cancels. +1 marks triangles to the left, −1 to the right.
    hand = np.asarray((steps - steps.T)[tuple(directed_edges(mesh.triangles).T)]).ravel()
    if not hand.any():
        raise InputError("The path encloses nothing: it comes back the way it went. Add a point.")
    of_side = edges(mesh.triangles)[2].ravel()
    order = np.argsort(of_side, kind="stable")
    touching = np.column_stack([order[:-1], order[1:]])[np.diff(of_side[order]) == 0]
    crossing = hand[touching[:, 0]] != 0
    links, across = touching[~crossing] // 3, touching[crossing] // 3
    centres = mesh.points[mesh.triangles].mean(axis=1)
    gaps = np.linalg.norm(centres[links[:, 0]] - centres[links[:, 1]], axis=1)
    graph = edge_graph(links, len(centres), gaps + 1e-12)
    part = connected_components(graph, directed=False)[1]
    beside = np.flatnonzero(hand)
    if not len(across):
        raise InputError("The path runs only along the surface's border, so it cuts nothing off.")
    if (part[across[:, 0]] != part[across[:, 1]]).all():
        return np.where(np.isin(part, part[beside // 3]), part, -1)

    # A handle joins the two sides. Give each triangle to the side of the path that is nearer.
    is_left = np.bincount(beside // 3, hand[beside], len(centres)) > 0
    source = dijkstra(
        graph, indices=np.unique(beside // 3), min_only=True, return_predecessors=True
    )[2]
    side = np.where(source >= 0, is_left[source.clip(0)], -1)
    seam = np.count_nonzero(side[links[:, 0]] != side[links[:, 1]])
    if seam > 0.5 * len(across):
        raise InputError(
            "The path does not divide the surface: it runs round a handle or through a tunnel. "
            "Add points to lead it past."
        )
    notify(f"A handle joins the patch to the rest of the surface. It was cut, across {seam} edges.")
    return side


def _side_of(mesh: Surface, side: Array, point: Array) -> int:
    if point.shape != (3,) or not np.isfinite(point).all():
        raise InputError("The inside point must be one placed point, with three coordinates.")
    vertex = nearest_vertices(mesh, point[None], np.sqrt(2 * mesh.area / len(mesh.triangles)))[0]
    found = np.unique(side[(mesh.triangles == vertex).any(axis=1)])
    if len(found) > 1 or found[0] < 0:
        raise InputError("The inside point lies on the path, or on another piece. Move it.")
    return int(found[0])
