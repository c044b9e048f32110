"""Jobs that cut a patch from a model, and put its maps back."""

from collections.abc import Sequence

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.pictures import SurfacePicture
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.mesh.repair import RepairedMesh
from neuroharmonics.mesh.topology import components, directed_edges
from neuroharmonics.nodes import map_of, points_of, surface_of
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import map_names
from neuroharmonics.nodes.regions import region_of
from neuroharmonics.patch import Patch, cut_loop, cut_region, paste, trace
from neuroharmonics.patch.quadrics import curvature_as_wound
from neuroharmonics.patch.sides import face_outward
from neuroharmonics.patch.tracing import given_vertices, joined_end_to_end
from neuroharmonics.scene.job import job
from neuroharmonics.scene.patch.models import (
    MEAN_CURVATURE,
    SOURCE_VERTEX,
    PatchResult,
    add_result,
    earlier_curvature,
    maps_of,
    shown_map,
    size_figures,
)


@job
def cut_patch(
    scene: Scene,
    model: Node,
    boundary: Node | Sequence[Node],
    *,
    follow: str | Sequence[str] = "shortest",
    inside: Node | None = None,
    outside: str = "auto",
    progress: Progress = silent,
) -> PatchResult:
    """Cut out what a loop on a model encloses. The model's maps follow.

    `boundary` is a point list, a traced curve, or several curves that meet end to end. The loop
    is closed through their points as `trace_curve` would with `follow`. The patch is its smaller
    side, or the side with the one point of the markups node `inside`. It has the arrays
    ``mean_curvature`` and ``source_vertex``. `outside` is as for `map_curvature`.
    """
    several = isinstance(boundary, Sequence) and not isinstance(boundary, str)
    points = joined_end_to_end([points_of(part) for part in (boundary if several else [boundary])])
    seed = None if inside is None else points_of(inside).ravel()
    mesh = face_outward(surface_of(model), outside=outside, earlier=earlier_curvature(model))
    loop = trace(
        mesh.surface,
        points,
        follow=follow,
        closed=True,
        outside="front",
        progress=stage(progress, 0, 0.6),
    )
    patch = cut_loop(mesh.surface, loop, inside=seed)
    return _patch_result(scene, model, mesh, patch, outside, stage(progress, 0.7, 1))


@job
def cut_patch_by_label(
    scene: Scene,
    model: Node,
    array: str,
    labels: Sequence[int | str] = (),
    *,
    outside: str = "auto",
    progress: Progress = silent,
) -> PatchResult:
    """Cut out the vertices at which the parcellation `array` has one of `labels`.

    Labels are numbers or names; with none, every positive value counts. Otherwise as `cut_patch`.
    """
    region = region_of(model, array, labels)
    mesh = face_outward(surface_of(model), outside=outside, earlier=earlier_curvature(model))
    patch = cut_region(mesh.surface, region[given_vertices(mesh)])
    return _patch_result(scene, model, mesh, patch, outside, progress)


@job
def paste_map(
    scene: Scene, patch: Node, array: str, whole: Node, *, progress: Progress = silent
) -> PatchResult:
    """A copy of the model `whole` with a patch's map on it, NaN off the patch.

    The map keeps its name, with "_patch" added if `whole` has one of that name already.
    """
    surface, values = surface_of(whole), map_of(patch, array)
    numbered = SOURCE_VERTEX in map_names(patch)
    vertices = (
        np.nan_to_num(map_of(patch, SOURCE_VERTEX), nan=-1).astype(np.int64) if numbered else None
    )
    pasted = paste(values, surface_of(patch), surface, vertices=vertices, progress=progress)
    maps = maps_of(whole)
    while array in maps:
        array += "_patch"
    filled = ~np.isnan(pasted.reshape(len(pasted), -1)).all(axis=1)
    if not filled.any():
        raise InputError(f'The map on "{patch.GetName()}" has no values. Choose another.')
    summary = Summary(
        "Map put back", [Figure("vertices", "Vertices with a value", int(filled.sum()))]
    )
    return add_result(
        scene, whole, f"{whole.GetName()} {array}", surface, {**maps, array: pasted}, array, summary
    )


def _patch_result(
    scene: Scene, model: Node, mesh: RepairedMesh, patch: Patch, outside: str, progress: Progress
) -> PatchResult:
    source = given_vertices(mesh)[patch.vertices]
    maps: dict[str, Array] = {name: values[source] for name, values in maps_of(model).items()}
    if MEAN_CURVATURE not in maps or outside != "auto":
        # Measured before the cut, so that the patch's border has all its neighbours.
        maps[MEAN_CURVATURE] = curvature_as_wound(mesh.surface, progress).mean[patch.vertices]
    maps[SOURCE_VERTEX] = source.astype(np.int32)
    surface = patch.surface
    pieces = components(directed_edges(surface.triangles), surface.vertex_count).max() + 1
    chosen = np.zeros(mesh.surface.vertex_count)
    chosen[patch.vertices] = 1
    summary = Summary(
        "Patch",
        figures=[*size_figures(surface), Figure("pieces", "Pieces", int(pieces))],
        pictures=[
            SurfacePicture(
                "Where it lies", mesh.surface, {"patch": chosen}, "", "diverging", (-1, 1)
            )
        ],
    )
    return add_result(
        scene, model, f"{model.GetName()} patch", surface, maps, shown_map(model, maps), summary
    )
