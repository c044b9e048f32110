"""Nodes to files, in world coordinates. The node is not changed."""

from pathlib import Path

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkReverseSense
from vtkmodules.vtkFiltersGeneral import vtkTransformPolyDataFilter

from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.volume import Volume
from neuroharmonics.files import storage
from neuroharmonics.files.coordinates import checked_system
from neuroharmonics.files.destinations import check_output
from neuroharmonics.files.file_kind import looks_labelled
from neuroharmonics.files.inputs import PathLike, extension
from neuroharmonics.files.landmarks.formats import write_point_set
from neuroharmonics.files.landmarks.point_set import PointSet
from neuroharmonics.files.origins import origin_of
from neuroharmonics.files.outputs import writing
from neuroharmonics.files.surfaces.formats import WITH_MAPS, write_mesh
from neuroharmonics.files.volumes.formats import write_frames
from neuroharmonics.nodes import points_of, volume_of
from neuroharmonics.nodes.host import Node, require_node
from neuroharmonics.nodes.markups import point_descriptions, point_labels
from neuroharmonics.nodes.models import map_names
from neuroharmonics.nodes.transforms import world_matrix, world_transform

_KINDS = {
    "vtkMRMLMarkupsNode": "landmarks",
    "vtkMRMLModelNode": "surface",
    "vtkMRMLScalarVolumeNode": "volume",
    "vtkMRMLSegmentationNode": "segmentation",
    "vtkMRMLTransformNode": "transform",
}


def write_node(
    node: Node, path: PathLike, *, like: Node | None = None, coordinates: str | None = None
) -> None:
    """Save a point list, model, volume, label map, segmentation or transform.

    The name of `path` gives the format. A model is written as its file was (MNI or Wavefront
    ``.obj``, FreeSurfer's cras, GIFTI's hemisphere), or as that of the model it is `like`.
    Formats that can hold either get LPS, unless `coordinates` is "RAS".
    """
    system = checked_system(coordinates) or "LPS"
    require_node(node, "vtkMRMLStorableNode")
    kind = next((kind for name, kind in _KINDS.items() if node.IsA(name)), None)
    if kind is None:
        raise InputError(f'"{node.GetName()}" can only be saved with the scene, as .mrb.')
    file = check_output(path, kind)
    with writing(file):
        if kind == "landmarks":
            write_point_set(_point_set_of(node), file, system)
        elif kind == "surface":
            write_mesh(world_mesh(node), file, origin_of(like, node), system)
            if map_names(node) and extension(file) not in WITH_MAPS:
                notify(
                    f"{file.name} holds the mesh without {listed(map_names(node))}; .vtp keeps all."
                )
        elif kind == "volume":
            volume = _for_nifti(node, file) if ".nii" in extension(file) else volume_of(node)
            write_frames(Volume(volume.values[None], volume.ijk_to_ras), file)
        else:
            storage.write_from(node, file)


def world_mesh(model: Node) -> vtkPolyData:
    """A model's mesh, with its arrays, under its parent transforms. Arrays are shared."""
    mesh = vtkPolyData()
    if not isinstance(model.GetMesh(), vtkPolyData) or not model.GetMesh().GetNumberOfPoints():
        raise InputError(f'"{model.GetName()}" is empty or a volume mesh. Choose a surface model.')
    mesh.ShallowCopy(model.GetMesh())
    if model.GetParentTransformNode() is None:
        return mesh
    step = vtkTransformPolyDataFilter()
    step.SetInputData(mesh)
    step.SetTransform(world_transform(model))
    matrix = world_matrix(model)
    if matrix is not None and np.linalg.det(matrix) < 0:  # A mirror turns a mesh inside out.
        moved, step = step, vtkReverseSense()
        step.SetInputConnection(moved.GetOutputPort())
    step.Update()
    return step.GetOutput()


def _for_nifti(node: Node, file: Path) -> Volume:
    """Slicer and ITK refuse a NIfTI file whose axes are not at right angles."""
    volume = volume_of(node)
    grid = volume.grid.rectangular()
    if grid.shape == volume.grid.shape:
        return Volume(volume.values, grid.ijk_to_ras)
    notify(
        f"{file.name} was resampled onto a rectangular grid, since Slicer cannot open a tilted "
        "NIfTI file. To keep the voxels as they are, save it as .nrrd."
    )
    if node.IsA("vtkMRMLLabelMapVolumeNode") or looks_labelled(volume.values):
        return volume.resampled(grid, order=0)
    corners = volume.values[np.ix_([0, -1], [0, -1], [0, -1])]
    return volume.resampled(grid, outside=np.sort(corners, axis=None)[3])


def _point_set_of(markups: Node) -> PointSet:
    kind = markups.GetMarkupType()
    return PointSet(
        points_of(markups),
        point_labels(markups),
        point_descriptions(markups),
        markup_type=kind if kind in ("Curve", "ClosedCurve", "Line", "Angle") else "Fiducial",
    )
