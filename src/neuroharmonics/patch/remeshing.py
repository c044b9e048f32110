"""Evening out a surface's triangles without moving the surface."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.closest import Places, SurfaceLocator
from neuroharmonics.mesh.repair import repair, wind_outward
from neuroharmonics.mesh.topology import edges, submesh
from neuroharmonics.patch import edits

_PASSES = 4
_MOST_ROUNDS = 40
_EQUILATERAL = np.sqrt(3) / 4


@dataclass(frozen=True, eq=False)
class Remeshing:
    """The new `surface` and the `edge_length` (mm) that it aims at.

    `shifts` is how far (mm) each old vertex lies from the new surface.
    """

    surface: Surface
    edge_length: float
    shifts: Array
    _places: Places

    def carry(self, values: Array) -> Array:
        """A map of the old surface on the new. Whole numbers are labels, and are not mixed."""
        return self._places.interpolate(np.asarray(values))


def smallest_angles(surface: Surface) -> Array:
    """Each triangle's smallest angle, in degrees."""
    return edits.triangle_angles(surface.points[surface.triangles]).min(axis=1)


def check_edge_length(edge_length: float | None) -> None:
    if edge_length is not None and not 0 < edge_length < 1e6:
        raise InputError(f"The edge length must be a positive number of mm, not {edge_length}.")


def remesh(
    surface: Surface, *, edge_length: float | None = None, progress: Progress = silent
) -> Remeshing:
    """Nearly equilateral triangles on the same surface, with the same border and topology.

    Each pass splits long edges, collapses short ones, flips edges, slides the vertices towards
    the middle of their triangles, and puts them back on the original. By default `edge_length`
    (mm) keeps the number of triangles about the same.
    """
    check_edge_length(edge_length)
    if not surface.area > 0:
        raise InputError("The surface has no area. Give a mesh whose vertices are not in a line.")
    if edge_length is None:
        edge_length = float(np.sqrt(surface.area / len(surface.triangles) / _EQUILATERAL))
    vertices = min(surface.area / (2 * _EQUILATERAL * max(edge_length, 1e-100) ** 2), 1e15)
    limits.VERTICES.check(int(vertices), f"An edge length of {edge_length:g} mm")

    original, mesh = SurfaceLocator(surface), wind_outward(repair(surface).surface)
    random = np.random.default_rng(0)
    split = partial(edits.split_long_edges, longest=4 / 3 * edge_length)
    collapse = partial(edits.collapse_short_edges, length=edge_length, random=random)
    flip = partial(edits.flip_edges, length=edge_length)
    for done in range(_PASSES):
        part = stage(progress, 0.9 * done / _PASSES, 0.9 * (done + 1) / _PASSES)
        for edit in (split, flip, partial(collapse, shortest=0.75 * edge_length), flip):
            mesh = _repeated(edit, mesh, part, 2e-3)
        mesh = _compact(mesh)
        mesh = Surface(original.closest(_relaxed(mesh), part).points, mesh.triangles)
    # Landing on a sharp ridge brings some vertices close together again.
    part = stage(progress, 0.9, 0.95)
    for edit in (partial(collapse, shortest=0.4 * edge_length), flip):
        mesh = _repeated(edit, mesh, part, 0)
    mesh = _compact(mesh)
    places = original.closest(mesh.points, part)
    used = surface.points[surface.vertex_areas > 0]
    shifts = SurfaceLocator(mesh).closest(used, stage(progress, 0.95, 1)).distances
    return Remeshing(mesh, edge_length, shifts, places)


def _repeated(
    edit: Callable[[Surface], Surface], mesh: Surface, progress: Progress, enough: float
) -> Surface:
    """Apply `edit` until a round changes no more than the share `enough` of the triangles."""
    for _ in range(_MOST_ROUNDS):
        progress(0, "Evening out the triangles")
        before, mesh = mesh.triangles, edit(mesh)
        after = mesh.triangles
        if (abs(len(after) - len(before)) or (after != before).any(axis=1).sum()) <= enough * len(
            after
        ):
            break
    return mesh


def _compact(mesh: Surface) -> Surface:
    return submesh(mesh, np.ones(len(mesh.triangles), bool))[0]


def _relaxed(mesh: Surface) -> Array:
    """Inner vertices slid in their tangent planes to the centre of area of their triangles."""
    pairs, counts, _ = edges(mesh.triangles)
    normals = mesh.vertex_normals
    for _ in range(3):
        centres = mesh.points[mesh.triangles].mean(axis=1) * mesh.triangle_areas[:, None]
        pull = np.column_stack([mesh.sum_at_vertices(axis) for axis in centres.T])
        areas = 3 * mesh.vertex_areas[:, None]
        steps = (pull - areas * mesh.points) / areas.clip(1e-300)
        steps -= normals * (steps * normals).sum(axis=1, keepdims=True)
        steps[pairs[counts != 2].ravel()] = 0
        mesh = Surface(mesh.points + steps, mesh.triangles)
    return mesh.points
