"""The job that maps a structure onto the sphere."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Summary
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import add_model, map_names, map_of, surface_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.mapping.sphere_summary import describe
from neuroharmonics.scene.mapping.structures import Choice, Structure, has_voxels, structure_of
from neuroharmonics.sphere import unit_sphere
from neuroharmonics.sphere.mapping import SphereMap, map_to_sphere

_SURFACE_ARRAY = "surface_ras"


@dataclass(frozen=True, eq=False)
class SphereResult:
    """Two models with the same vertices and triangles.

    `model` has the input's maps, and `area_ratio` (1 is equal area), `latitude` and `longitude`
    (degrees on the sphere), and with a template `template_distance` (mm, after rigid alignment).
    `sphere` has radius 1 and is hidden. Its array `surface_ras` holds the surface's points, so
    that it can serve as a template by itself. `surface` is another name for `model`.
    """

    surface: Node
    sphere: Node
    summary: Summary

    @property
    def model(self) -> Node:
        return self.surface


@job
def make_sphere(
    scene: Scene,
    source: Node,
    *,
    segment: Choice = None,
    label: Choice = None,
    template: Node | None = None,
    template_label: Choice = None,
    template_sphere: Node | None = None,
    mirror: bool = False,
    align: bool = False,
    largest_handle: int | None = None,
    progress: Progress = silent,
) -> SphereResult:
    """Map a closed structure one-to-one, and with nearly equal areas, onto the unit sphere.

    Parameters
    ----------
    source : vtkMRMLModelNode, vtkMRMLSegmentationNode or vtkMRMLLabelMapVolumeNode
        Voxels are first made one solid piece.
    segment, label : str or int, or several to join
        The structure in a segmentation or a label map, by name, number or segment ID.
    template : vtkMRMLModelNode, vtkMRMLSegmentationNode or vtkMRMLLabelMapVolumeNode
        Makes subjects correspond: a sphere that this job made, or a structure to map first.
    template_label : str or int, or several to join
        The template's structure. By default the source's.
    template_sphere : vtkMRMLModelNode
        The template's own sphere, if it has one.
    mirror : bool
        Swap the source's left and right first.
    align : bool
        Move the resulting surface rigidly onto the template.
    largest_handle : int
        A handle that takes more voxels than this to close is refused. By default, a tenth of a
        cross-section.

    Returns
    -------
    SphereResult
        The surface as `model`, in millimetres, and its `sphere` of radius 1.
    """
    if segment is not None and label is not None:
        raise InputError("Give a segment or a label, not both.")
    if template is None and (align or template_label is not None or template_sphere is not None):
        raise InputError("Aligning, a template's label and its sphere need a template. Give one.")
    choice = label if segment is None else segment
    structure = structure_of(source, choice, largest_handle, stage(progress, 0, 0.1))
    guide, start = None, 0.1
    if template is not None:
        if template_label is None and has_voxels(template):
            template_label = choice
        start = 0.45
        with collect_notices(forward=False) as notices:
            guide = _template_map(
                template,
                template_label,
                template_sphere,
                largest_handle,
                stage(progress, 0.1, start),
            )
        for notice in notices:
            notify(f"The template: {notice}")
    mapped = _mapped(structure, guide, mirror, stage(progress, start, 0.9))

    x, y, z = mapped.sphere.points.T
    maps = {
        "area_ratio": mapped.area_ratios,
        "latitude": np.degrees(np.arcsin(z.clip(-1, 1))),
        "longitude": np.degrees(np.arctan2(y, x)),
    }
    surface, distances = mapped.surface, None
    if guide is not None:
        moved = apply_affine(mapped.to_template, surface.points)
        matches = guide.points_at(mapped.sphere.points, stage(progress, 0.9, 1))
        maps["template_distance"] = distances = np.linalg.norm(moved - matches, axis=1)
        surface = Surface(moved, surface.triangles) if align else surface
    name = structure.name + (" mirrored" if mirror else "")
    model = add_model(scene, surface, f"{name} surface", _maps_of(source) | maps)
    show_map(model, "area_ratio", title="Area ratio", limits=(0.5, 2))
    sphere = add_model(scene, mapped.sphere, f"{name} sphere", {_SURFACE_ARRAY: surface.points})
    sphere.SetDisplayVisibility(False)
    return SphereResult(model, sphere, describe(name, structure.voxels, mapped, guide, distances))


def _maps_of(source: Node) -> dict[str, Array]:
    if has_voxels(source):
        return {}
    stale = ("template_distance", _SURFACE_ARRAY)
    return {name: map_of(source, name) for name in map_names(source) if name not in stale}


def _mapped(
    structure: Structure, template: SphereMap | None, mirror: bool, progress: Progress
) -> SphereMap:
    try:
        return map_to_sphere(structure.surface, template=template, mirror=mirror, progress=progress)
    except InputError as error:
        raise InputError(f'"{structure.name}": {error}') from None


def _template_map(
    node: Node, choice: Choice, sphere: Node | None, largest_handle: int | None, progress: Progress
) -> SphereMap:
    structure = structure_of(node, choice, largest_handle, stage(progress, 0, 0.2))
    surface = structure.surface
    if sphere is not None:
        name = f'The template\'s sphere "{sphere.GetName()}"'
        directions = surface_of(sphere)
    elif structure.voxels is None and _SURFACE_ARRAY in map_names(node):
        name = f'The template "{structure.name}"'
        directions, surface = surface, Surface(map_of(node, _SURFACE_ARRAY), surface.triangles)
    elif _is_round(surface.points):
        raise InputError(
            f'The template "{structure.name}" is a bare sphere, which has no shape to align to. '
            "Give the template's surface as the template, and this as the template's sphere."
        )
    else:
        return _mapped(structure, None, False, stage(progress, 0.2, 1))
    directions = unit_sphere(directions, surface, name=name)
    return SphereMap(Surface(surface.points, directions.triangles), directions)


def _is_round(points: Array) -> bool:
    radii = np.linalg.norm(points - (points.min(axis=0) + points.max(axis=0)) / 2, axis=1)
    return bool(np.ptp(radii) < 0.02 * radii.mean())
