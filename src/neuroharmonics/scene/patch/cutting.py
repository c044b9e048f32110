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
    size_in_words,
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

    Parameters
    ----------
    model : vtkMRMLModelNode
    boundary : vtkMRMLMarkupsNode, or several
        Points round the patch, a traced curve, or curves that meet end to end.
    follow : str, or one for each leg
        How the loop runs between the points, as in `trace_curve`.
    inside : vtkMRMLMarkupsNode
        One point on the side to keep. By default, the smaller side is kept.
    outside : "auto", "front" or "back"
        As in `map_curvature`.

    Returns
    -------
    PatchResult
        Its `model` also has the arrays ``mean_curvature`` (1/mm) and ``source_vertex``.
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
    """Cut out regions of a parcellation. The model's maps follow.

    Parameters
    ----------
    model : vtkMRMLModelNode
    array : str
        The point array that holds the parcellation or mask.
    labels : numbers or names
        The regions to keep. By default, every positive value.
    outside : "auto", "front" or "back"
        As in `map_curvature`.

    Returns
    -------
    PatchResult
        As from `cut_patch`.
    """
    region = region_of(model, array, labels)
    mesh = face_outward(surface_of(model), outside=outside, earlier=earlier_curvature(model))
    patch = cut_region(mesh.surface, region[given_vertices(mesh)])
    return _patch_result(scene, model, mesh, patch, outside, progress)


@job
def paste_map(
    scene: Scene, patch: Node, array: str, whole: Node, *, progress: Progress = silent
) -> PatchResult:
    """Put a patch's map back on a copy of the whole surface.

    Parameters
    ----------
    patch : vtkMRMLModelNode
    array : str
        The patch's point array.
    whole : vtkMRMLModelNode
        The surface that it was cut from, or one with the same triangles.

    Returns
    -------
    PatchResult
        Its `array` is NaN off the patch. "_patch" is added to a name that `whole` has already.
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
        "Map put back",
        [Figure("vertices", "Vertices with a value", int(filled.sum()))],
        headline=f'The map "{array}" covers {filled.sum():,} of the {len(pasted):,} vertices of '
        f'"{whole.GetName()}". The others have no value.',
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
        headline=f"The patch has {size_in_words(surface)}"
        + (f", in {pieces} pieces." if pieces > 1 else "."),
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
