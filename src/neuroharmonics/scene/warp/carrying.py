"""Copies of atlas nodes, moved to the patient."""

from dataclasses import replace

import numpy as np
import slicer
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersGeneral import vtkTransformFilter

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.mesh.polydata import from_vtk_points, to_vtk_points
from neuroharmonics.nodes.host import Node, Scene, add_node, require_node
from neuroharmonics.nodes.markups import point_labels, points_of
from neuroharmonics.nodes.transforms import world_transform
from neuroharmonics.nodes.volumes import add_label_map, add_volume, present_labels, volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.warp.structures import (
    LABELMAP,
    SURFACE,
    Layer,
    is_segmentation,
    layers_of,
    to_oriented_image,
)
from neuroharmonics.scene.warp.transforms import refuse_if_under, spline_of
from neuroharmonics.warp import Spline, warp_volume


@job
def carry_to_patient(
    scene: Scene,
    transform: Node,
    node: Node,
    patient: Node | None = None,
    *,
    progress: Progress = silent,
) -> Node:
    """A new node: the label map, segmentation, volume, model or markups `node` in the patient.

    `transform` is a fitted warp, and may have been saved and loaded. Images come out on the grid
    of the volume `patient`, or without one at their own voxel size.
    """
    spline = spline_of(transform)
    refuse_if_under(node, transform)
    grid = None if patient is None else volume_of(patient).grid
    if isinstance(node, slicer.vtkMRMLModelNode):
        return carry_model(scene, spline, node, progress)
    if isinstance(node, slicer.vtkMRMLMarkupsNode):
        return carry_markups(scene, spline, node)
    if is_segmentation(node) or isinstance(node, slicer.vtkMRMLLabelMapVolumeNode):
        layers = carry_layers(spline, layers_of(node), grid, progress)
        return add_structures(scene, spline, node, layers)
    return carry_image(scene, spline, node, grid, progress)


def carry_layers(
    spline: Spline, layers: list[Layer], grid: Grid | None, progress: Progress
) -> list[Layer]:
    """The layers on one grid in the patient, with a notice of the structures that vanish."""
    grid = grid or _grid_for(spline, [layer.image for layer in layers])
    carried, lost = [], []
    for index, layer in enumerate(layers):
        part = stage(progress, index / len(layers), (index + 1) / len(layers))
        carried.append(replace(layer, image=warp_volume(layer.image, spline, grid, progress=part)))
        gone = set(present_labels(layer.image.values)) - set(
            present_labels(carried[-1].image.values)
        )
        lost += [name for value, (name, _) in layer.labels.items() if value in gone]
    if lost:
        notify(
            f"No voxel of the patient's grid falls in {listed(lost)}: they lie outside the image, "
            "or are smaller than its voxels."
        )
    return carried


def add_structures(scene: Scene, spline: Spline, atlas: Node, layers: list[Layer]) -> Node:
    """A node of the same kind as `atlas` that holds its carried `layers`."""
    if not is_segmentation(atlas):
        return add_label_map(scene, layers[0].image, _name(atlas), layers[0].labels)
    node = add_node(scene, "vtkMRMLSegmentationNode", _name(atlas))
    node.CreateDefaultDisplayNodes()
    source, segmentation = atlas.GetSegmentation(), node.GetSegmentation()
    as_surfaces = source.GetSourceRepresentationName() == SURFACE
    segmentation.SetSourceRepresentationName(SURFACE if as_surfaces else LABELMAP)
    converter, grid = slicer.vtkSegmentationConverter, layers[0].image.grid
    homes: dict[str, tuple[Node, int]] = {}
    for layer in layers:
        image = to_oriented_image(layer.image)
        homes |= {key: (image, value) for value, key in layer.segment_ids.items()}
    geometry = slicer.vtkOrientedImageData()
    geometry.ShallowCopy(image)
    geometry.SetExtent([end for size in grid.shape[::-1] for end in (0, size - 1)])
    segmentation.SetConversionParameter(
        converter.GetReferenceImageGeometryParameterName(),
        converter.SerializeImageGeometry(geometry),
    )
    for key in source.GetSegmentIDs():
        segment = slicer.vtkSegment()
        segment.DeepCopyMetadata(source.GetSegment(key))
        if as_surfaces:
            mesh = source.GetSegment(key).GetRepresentation(SURFACE)
            segment.AddRepresentation(SURFACE, _carry_mesh(spline, atlas, mesh, silent))
        else:
            segment.AddRepresentation(LABELMAP, homes[key][0])
            segment.SetLabelValue(homes[key][1])
        segmentation.AddSegment(segment, key)
    return node


def carry_image(
    scene: Scene, spline: Spline, node: Node, grid: Grid | None, progress: Progress
) -> Node:
    image = volume_of(node)
    grid = grid or _grid_for(spline, [image])
    warped = warp_volume(image, spline, grid, interpolation="linear", progress=progress)
    return _shown_like(node, add_volume(scene, warped, _name(node)))


def carry_model(scene: Scene, spline: Spline, model: Node, progress: Progress) -> Node:
    require_node(model, "vtkMRMLModelNode")
    if model.GetMesh() is None or not model.GetMesh().GetNumberOfPoints():
        raise InputError(f'The model "{model.GetName()}" is empty. Choose one that has a mesh.')
    mesh = _carry_mesh(spline, model, model.GetMesh(), progress)
    node = add_node(scene, "vtkMRMLModelNode", _name(model))
    node.SetAndObserveMesh(mesh)
    return _shown_like(model, node)


def carry_markups(scene: Scene, spline: Spline, markups: Node) -> Node:
    points = points_of(markups)
    if markups.IsA("vtkMRMLMarkupsROINode") or markups.IsA("vtkMRMLMarkupsPlaneNode"):
        raise InputError(
            f'"{markups.GetName()}" is a box or plane, which a warp bends. Carry it as a model.'
        )
    carried = spline.invert(points)
    placed = np.isfinite(points).all(axis=1)
    if not carried.converged[placed].all():
        names = np.array(point_labels(markups))[placed & ~carried.converged]
        notify(f"The warp could not be inverted at {listed(names)}, which are left unplaced.")
    node = add_node(scene, markups.GetClassName(), _name(markups))
    modifying = node.StartModify()
    node.CopyContent(markups)
    for index in np.flatnonzero(placed).tolist():
        node.SetNthControlPointAssociatedNodeID(index, "")
        if carried.converged[index]:
            node.SetNthControlPointPosition(index, *carried.points[index])
        else:
            node.UnsetNthControlPointPosition(index)
    node.EndModify(modifying)
    return _shown_like(markups, node)


def _carry_mesh(spline: Spline, owner: Node, mesh: Node, progress: Progress) -> Node:
    """A copy of any VTK mesh with its cells and arrays, its points and normals carried."""
    copy = mesh.NewInstance()
    if owner.GetParentTransformNode() is not None and mesh.GetNumberOfPoints():
        to_world = vtkTransformFilter()
        to_world.SetInputData(mesh)
        to_world.SetTransform(world_transform(owner))
        to_world.Update()
        mesh = to_world.GetOutput()
    copy.DeepCopy(mesh)
    if not copy.GetNumberOfPoints():
        return copy
    carried = spline.invert(from_vtk_points(copy.GetPoints()), progress=progress)
    if not carried.converged.all():
        notify(
            f"The warp could not be inverted at {np.sum(~carried.converged):,} points of "
            f'"{owner.GetName()}". They are only near their place.'
        )
    copy.SetPoints(to_vtk_points(carried.points))
    if copy.GetPointData().GetNormals() is not None:
        normals = vtk_to_numpy(copy.GetPointData().GetNormals())
        normals[:] = unit_vectors(np.einsum("ni,nij->nj", normals, spline.jacobian(carried.points)))
    if copy.GetCellData().GetNormals() is not None:
        copy.GetCellData().SetNormals(None)
    return copy


def _grid_for(spline: Spline, images: list[Volume]) -> Grid:
    """An upright grid that holds the carried images, as fine as the finest."""
    shares = np.moveaxis(np.mgrid[0:1:5j, 0:1:5j, 0:1:5j], 0, -1).reshape(-1, 3)
    filled = [image for image in images if image.values.size > 1] or images
    boxes: list[Array] = [i.grid.to_ras(shares * (np.array(i.values.shape) - 1)) for i in filled]
    spacing = min(float(image.grid.spacing.min()) for image in filled)
    return Grid.around(spline.invert(np.vstack(boxes)).points, spacing, 2 * spacing)


def _shown_like(original: Node, node: Node) -> Node:
    node.CreateDefaultDisplayNodes()
    display = original.GetDisplayNode()
    if display is not None and display.GetClassName() == node.GetDisplayNode().GetClassName():
        node.GetDisplayNode().CopyContent(display)
        if display.GetColorNodeID():
            node.GetDisplayNode().SetAndObserveColorNodeID(display.GetColorNodeID())
        node.GetDisplayNode().SetVisibility(True)
    return node


def _name(node: Node) -> str:
    return f"{node.GetName()} warped"
