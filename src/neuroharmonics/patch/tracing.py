"""Sulci, gyri and shortest paths between points on a surface, by dynamic programming."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.repair import RepairedMesh, repair
from neuroharmonics.mesh.topology import edge_graph, edges
from neuroharmonics.patch.quadrics import curvature_as_wound
from neuroharmonics.patch.sides import face_outward

COURSES = ("sulcus", "gyrus", "shortest")

# What a millimetre costs on the deepest floor; on the opposite extreme it costs 1 more.
# With less, a leg will circle a whole gyrus to avoid one flat stretch.
_FLOOR_COST = 0.2
# Millimetres from the surface at which a point is remarked on, and refused.
_OFF, _FAR_OFF = 3.0, 10.0


@dataclass(frozen=True, eq=False)
class SurfacePath:
    """The `vertices` (n,) of a path along a surface's edges, and their `points` (n, 3).

    A closed path ends on the vertex that it starts on.
    """

    vertices: Array
    points: Array

    @property
    def length(self) -> float:
        """mm."""
        return float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())


def trace(
    surface: Surface,
    points: Array,
    *,
    follow: str | Sequence[str] = "shortest",
    closed: bool = False,
    outside: str = "auto",
    earlier: Array | None = None,
    progress: Progress = silent,
) -> SurfacePath:
    """The cheapest path through the vertices nearest to `points` (n, 3), in their order.

    `follow` is "sulcus", "gyrus" or "shortest", or one of those for each leg. Along a sulcus a
    step costs its length times 0.2 + s², where s runs from 0 at the surface's lowest mean
    curvature to 1 at its highest; along a gyrus, the reverse. `outside` and `earlier` settle the
    curvature's sign, as in `curvature`.
    """
    points = np.asarray(points, dtype=np.float64)
    courses = _courses(points, follow, closed)
    folded = set(courses) != {"shortest"}
    repaired = (
        face_outward(surface, outside=outside, earlier=earlier) if folded else repair(surface)
    )
    mesh = repaired.surface
    pairs = edges(mesh.triangles)[0]
    lengths = np.linalg.norm(mesh.points[pairs[:, 0]] - mesh.points[pairs[:, 1]], axis=1)
    graphs = {"shortest": edge_graph(pairs, mesh.vertex_count, lengths)}
    stops = nearest_vertices(mesh, points, float(np.median(lengths)))
    if folded:
        height = _fold_height(mesh, graphs["shortest"], stage(progress, 0, 0.6))
        for course, miss in (("sulcus", height), ("gyrus", 1 - height)):
            costs = lengths * (_FLOOR_COST + (miss[pairs] ** 2).mean(axis=1))
            graphs[course] = edge_graph(pairs, mesh.vertex_count, costs)
    path = [stops[0]]
    for leg, course in enumerate(courses):
        progress(0.6 + 0.4 * leg / len(courses), "Tracing")
        following = (leg + 1) % len(stops)
        steps = _cheapest(graphs[course], stops[leg], stops[following])
        if steps is None:
            raise InputError(
                f"Points {leg + 1} and {following + 1} lie on pieces of the surface that are not "
                "joined. Move one of them."
            )
        path += steps
    if len(path) < 2:
        raise InputError("All the points fall on one vertex. Place them further apart.")
    if len(set(path)) < 0.8 * (len(path) - 1):
        notify(
            "The path goes back over much of its own track, so some leg took the long way round. "
            "Add a point on the way that you meant, or let that leg follow the shortest path."
        )
    return SurfacePath(given_vertices(repaired)[path], mesh.points[path])


def joined_end_to_end(curves: Sequence[Array]) -> Array:
    """The points of curves (n, 3) as one run, in the order and direction that their ends meet."""
    if not curves or not all(map(len, curves)):
        raise InputError("The boundary has no points. Place at least three, or trace a curve.")
    chain, *rest = curves
    while rest:
        ends = np.array([curve[[0, -1]] for curve in rest])
        gaps = np.linalg.norm(ends[:, :, None] - chain[[-1, 0]], axis=3)
        which, at_its_end, at_the_start = np.unravel_index(gaps.argmin(), gaps.shape)
        curve = rest.pop(which)
        chain = np.vstack(
            [chain[::-1] if at_the_start else chain, curve[::-1] if at_its_end else curve]
        )
    return chain


def given_vertices(repaired: RepairedMesh) -> Array:
    """The number that each vertex of a repaired mesh had in the mesh as it was given."""
    return np.unique(repaired.vertex_of, return_index=True)[1][-repaired.surface.vertex_count :]


def nearest_vertices(surface: Surface, points: Array, edge_length: float) -> Array:
    """The vertex nearest to each point, refusing points that are not on the surface."""
    tree = cKDTree(surface.points, balanced_tree=False)
    distances, vertices = tree.query(points)
    if (far := np.flatnonzero(distances > _FAR_OFF + edge_length)).size:
        raise InputError(
            f"Points {listed(far + 1)} lie up to {distances.max():.0f} mm from the surface. Place "
            "them on it, and check that points and surface agree on RAS or LPS."
        )
    if (off := np.flatnonzero(distances > _OFF + edge_length)).size:
        notify(
            f"Points {listed(off + 1)} were moved up to {distances.max():.1f} mm onto the surface."
        )
    return vertices


def _courses(points: Array, follow: str | Sequence[str], closed: bool) -> list[str]:
    least = 3 if closed else 2
    if points.ndim != 2 or points.shape[1] != 3 or len(points) < least:
        raise InputError(
            f"{'A closed' if closed else 'A'} path needs at least {least} points. Place more."
        )
    if (missing := np.flatnonzero(~np.isfinite(points).all(axis=1))).size:
        raise InputError(f"Points {listed(missing + 1)} have no position. Place or remove them.")
    legs = len(points) - (not closed)
    courses = [follow] if isinstance(follow, str) else list(follow)
    for course in courses:
        require_choice("What to follow", course, COURSES)
    if len(courses) not in (1, legs):
        raise InputError(
            f"The path has {legs} legs, but {len(courses)} things to follow were given. "
            "Give one for all, or one for each leg."
        )
    return courses * legs if len(courses) == 1 else courses


def _fold_height(mesh: Surface, graph: sparse.csr_matrix, progress: Progress) -> Array:
    """Mean curvature, lightly smoothed and scaled to run from 0 in sulci to 1 on gyri."""
    mean = np.nan_to_num(curvature_as_wound(mesh, progress).mean)
    near = graph.sign() + sparse.identity(mesh.vertex_count)
    # Each round averages over about one edge. Two millimetres in all hides voxel noise.
    for _ in range(int(np.clip(np.rint((2 / np.median(graph.data)) ** 2), 0, 50))):
        mean = near @ (mesh.vertex_areas * mean) / (near @ mesh.vertex_areas)
    low, high = np.percentile(mean, [5, 95])
    return np.clip((mean - low) / (high - low or 1), 0, 1)


def _cheapest(graph: sparse.csr_matrix, start: int, end: int) -> list[int] | None:
    """The vertices after `start`, up to `end`. Neighbours are joined by their own edge."""
    if start == end:
        return []
    if graph[start, end]:
        return [end]
    _, towards_end = dijkstra(graph, indices=end, return_predecessors=True)
    if towards_end[start] < 0:
        return None
    steps = [towards_end[start]]
    while steps[-1] != end:
        steps.append(towards_end[steps[-1]])
    return steps
