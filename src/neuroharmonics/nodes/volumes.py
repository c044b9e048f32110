"""Scalar volumes and label maps."""

from collections.abc import Mapping

import numpy as np
import slicer
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import Colour, label_colour
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes.host import Node, Scene, add_node, require_node
from neuroharmonics.nodes.transforms import (
    from_vtk_matrix,
    to_vtk_matrix,
    world_matrix,
    world_transform,
)

Labels = Mapping[int, tuple[str, Colour]]
"""Each label's name and colour."""

# A colour table has a row for every number up to its highest label.
_HIGHEST_COLOURED_LABEL = 1_000_000
_MODALITY = "DICOM.Modality"


def volume_of(node: Node) -> Volume:
    """A volume's voxels, as a read-only view, and where they lie in the world.

    Under a non-linear parent transform they are a resampled copy.
    """
    require_node(node, "vtkMRMLScalarVolumeNode")
    name, image = node.GetName(), node.GetImageData()
    if image is None or image.GetPointData().GetScalars() is None:
        raise InputError(f'The volume "{name}" is empty. Choose one that holds an image.')
    if image.GetNumberOfScalarComponents() != 1:
        raise InputError(f'"{name}" has several values per voxel. Choose a scalar volume.')
    limits.VOXELS.check(image.GetNumberOfPoints(), f'The volume "{name}"')
    parent = world_matrix(node)
    if parent is None:
        notify(f'"{name}" lies under a non-linear transform, so a resampled copy of it was used.')
        hardened = node.CreateNodeInstance()
        hardened.UnRegister(None)
        hardened.CopyContent(node)
        hardened.ApplyTransform(world_transform(node))
        return volume_of(hardened)
    matrix = vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    values = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])
    values.flags.writeable = False
    return Volume(values, parent @ from_vtk_matrix(matrix))


def set_volume(node: Node, volume: Volume) -> None:
    """Give a node a copy of `volume`. A fourth axis holds each voxel's components."""
    values = volume.values
    kind = np.uint8 if values.dtype == bool else values.dtype.newbyteorder("=")
    flat = np.ascontiguousarray(values, dtype=kind).reshape(-1, *values.shape[3:])
    image = vtkImageData()
    image.SetDimensions(values.shape[2::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(flat, deep=True))
    node.SetIJKToRASMatrix(to_vtk_matrix(volume.ijk_to_ras))
    node.SetAndObserveImageData(image)


def add_volume(scene: Scene, volume: Volume, name: str) -> Node:
    """A new scalar volume, shown in grey."""
    node = add_node(scene, "vtkMRMLScalarVolumeNode", name)
    set_volume(node, volume)
    node.CreateDefaultDisplayNodes()
    return node


def set_modality(node: Node, modality: str) -> None:
    node.SetAttribute(_MODALITY, modality)


def modality_of(node: Node) -> str | None:
    """Such as "MR" or "CT", if it was read from DICOM, here or by Slicer's own module."""
    modality = node.GetAttribute(_MODALITY)
    if not modality and node.GetScene() is not None:
        tree = slicer.vtkMRMLSubjectHierarchyNode.GetSubjectHierarchyNode(node.GetScene())
        item = tree.GetItemByDataNode(node) if tree else 0
        modality = item and tree.GetItemAttribute(item, _MODALITY)
    return str(modality) if modality else None


def add_label_map(scene: Scene, volume: Volume, name: str, labels: Labels | None = None) -> Node:
    """A new label map of whole numbers, with a colour table of its own."""
    node = add_node(scene, "vtkMRMLLabelMapVolumeNode", name)
    set_volume(node, volume)
    set_labels(node, labels or {})
    return node


def set_labels(node: Node, labels: Labels) -> None:
    """Give a label map a new colour table. Labels not in `labels` are named by their number."""
    entries = {value: _unnamed(value) for value in present_labels(volume_of(node).values)}
    entries.update(labels)
    entries = {v: entry for v, entry in entries.items() if 0 < v <= _HIGHEST_COLOURED_LABEL}
    table = add_node(node.GetScene(), "vtkMRMLColorTableNode", f"{node.GetName()} labels")
    table.SetTypeToUser()
    table.SetHideFromEditors(False)
    table.SetNumberOfColors(max(entries, default=0) + 1)
    table.GetLookupTable().SetTableRange(0, max(entries, default=0))
    table.SetColor(0, "Background", 0, 0, 0, 0)
    for value, (name, colour) in entries.items():
        table.SetColor(value, name, *colour, 1)
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetAndObserveColorNodeID(table.GetID())


def labels_of(node: Node) -> dict[int, tuple[str, Colour]]:
    """The name and colour of each label that a label map holds."""
    display = node.GetDisplayNode()
    table = display.GetColorNode() if display else None
    labels = {}
    for value in present_labels(volume_of(node).values):
        labels[value] = _unnamed(value)
        if table is not None and 0 < value < table.GetNumberOfColors():
            rgba = [0.0] * 4
            table.GetColor(value, rgba)
            # The application's built-in tables name labels "tissue" or "jake" whatever they are.
            named = table.GetColorDefined(value) and not _is_generic(table)
            name = table.GetColorName(value) if named else ""
            labels[value] = (name or labels[value][0], (rgba[0], rgba[1], rgba[2]))
    return labels


def present_labels(values: Array) -> list[int]:
    """The values other than 0 that a label image holds, in order."""
    return [int(value) for value in np.unique(values[values != 0])]


def _unnamed(value: int) -> tuple[str, Colour]:
    return f"Label {value}", label_colour(value)


def _is_generic(table: Node) -> bool:
    return table.IsSingleton() and ("Generic" in table.GetName() or table.GetName() == "Labels")
