"""The surface of a model, of a segment or of a label."""

from dataclasses import dataclass

import numpy as np
import slicer
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.voxels import LabelSurface, label_surface
from neuroharmonics.nodes.host import Node, require_node
from neuroharmonics.nodes.models import surface_of
from neuroharmonics.nodes.transforms import from_vtk_matrix, world_matrix, world_transform
from neuroharmonics.nodes.volumes import labels_of, volume_of

Choice = int | str | None


@dataclass(frozen=True, eq=False)
class Structure:
    """`voxels` tells how the surface was made, unless it came from a model."""

    name: str
    surface: Surface
    voxels: LabelSurface | None = None


def has_voxels(node: Node) -> bool:
    return isinstance(node, slicer.vtkMRMLSegmentationNode | slicer.vtkMRMLScalarVolumeNode)


def structure_of(
    node: Node, choice: Choice, largest_handle: int | None, progress: Progress
) -> Structure:
    """A model, or the segment or label `choice`, which can be None where there is only one."""
    if not has_voxels(node):
        require_node(node, "vtkMRMLModelNode")
        if choice is not None:
            raise InputError(
                f'"{node.GetName()}" is a surface, which has no label or segment "{choice}". '
                "Leave that out, or give a label map or a segmentation."
            )
        return Structure(node.GetName(), surface_of(node))
    name, mask = (_segment if node.IsA("vtkMRMLSegmentationNode") else _label)(node, choice)
    try:
        voxels = label_surface(mask, largest_handle=largest_handle, progress=progress)
    except InputError as error:
        raise InputError(f'"{name}" of "{node.GetName()}": {error}') from None
    return Structure(name, voxels.surface, voxels)


def _label(node: Node, choice: Choice) -> tuple[str, Volume]:
    volume = volume_of(node)
    if volume.values.dtype.kind == "f" and (volume.values != np.rint(volume.values)).any():
        raise InputError(f'"{node.GetName()}" does not hold whole numbers. Choose a label map.')
    is_label_map = node.IsA("vtkMRMLLabelMapVolumeNode")
    names = {
        value: name if is_label_map else f"Label {value}"
        for value, (name, _) in labels_of(node).items()
    }
    value = _choose(node, "label", names, choice)
    return names[value], Volume(volume.values == value, volume.ijk_to_ras)


def _segment(node: Node, choice: Choice) -> tuple[str, Volume]:
    segmentation = node.GetSegmentation()
    ids = list(segmentation.GetSegmentIDs())
    segments = [segmentation.GetSegment(each) for each in ids]
    # A number is the label that the segment has in its file, or else its place in the list.
    numbers = [segment.GetLabelValue() for segment in segments]
    if len(set(numbers)) < len(numbers):
        numbers = list(range(1, len(ids) + 1))
    names = {number: segment.GetName() for number, segment in zip(numbers, segments, strict=True)}
    index = (
        ids.index(choice)
        if choice in ids
        else numbers.index(_choose(node, "segment", names, choice))
    )
    return segments[index].GetName(), _voxels_of(node, ids[index])


def _voxels_of(node: Node, segment_id: str) -> Volume:
    # A copy, since converting from a surface or contours would add to the input.
    copy = slicer.vtkSegmentation()
    copy.SetSourceRepresentationName(node.GetSegmentation().GetSourceRepresentationName())
    copy.CopyConversionParameters(node.GetSegmentation())
    segment = slicer.vtkSegment()
    segment.DeepCopy(node.GetSegmentation().GetSegment(segment_id))
    copy.AddSegment(segment, segment_id)
    binary = slicer.vtkSegmentationConverter.GetSegmentationBinaryLabelmapRepresentationName()
    copy.CreateRepresentation(binary)
    image = segment.GetRepresentation(binary)
    if image is None or image.IsEmpty() or image.GetPointData().GetScalars() is None:
        return Volume(np.zeros((1, 1, 1), dtype=bool), np.eye(4))
    parent = world_matrix(node)
    if parent is None:
        slicer.vtkOrientedImageDataResample.TransformOrientedImage(image, world_transform(node))
        parent = np.eye(4)
    to_world = vtkMatrix4x4()
    image.GetImageToWorldMatrix(to_world)
    first_voxel = np.eye(4)
    first_voxel[:3, 3] = image.GetExtent()[::2]
    values = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])
    return Volume(
        values == segment.GetLabelValue(), parent @ from_vtk_matrix(to_world) @ first_voxel
    )


def _choose(node: Node, kind: str, names: dict[int, str], choice: Choice) -> int:
    """The number of the label or segment that `choice` gives by number or by name."""
    if not names:
        raise InputError(f'"{node.GetName()}" has no {kind}s. Choose one that holds a structure.')
    word = str(choice).strip().casefold()
    matches = [number for number in names if choice is None or str(number) == word]
    matches = matches or [number for number, name in names.items() if name.casefold() == word]
    if len(matches) == 1:
        return matches[0]
    if choice is None:
        fault = f"has {len(names)} {kind}s"
    else:
        fault = f'has {len(matches) or "no"} {kind}{"s" * bool(matches)} "{choice}"'
    choices = (
        str(number) if names[number] == f"Label {number}" else f"{number} ({names[number]})"
        for number in matches or names
    )
    raise InputError(f'"{node.GetName()}" {fault}. Choose one {kind} of: {listed(choices, 40)}.')
