"""An atlas's structures as label images, whether it is a label map or a segmentation."""

from dataclasses import dataclass

import numpy as np
import slicer
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from neuroharmonics.core.colours import Colour
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.file_kind import looks_labelled
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.transforms import (
    from_vtk_matrix,
    to_vtk_matrix,
    world_matrix,
    world_transform,
)
from neuroharmonics.nodes.volumes import labels_of, volume_of
from neuroharmonics.warp.structures import filled_box

LABELMAP = slicer.vtkSegmentationConverter.GetSegmentationBinaryLabelmapRepresentationName()
SURFACE = slicer.vtkSegmentationConverter.GetSegmentationClosedSurfaceRepresentationName()


@dataclass(frozen=True, eq=False)
class Layer:
    """Structures that do not overlap. `segment_ids` says which segment each label is, if any."""

    image: Volume
    labels: dict[int, tuple[str, Colour]]
    segment_ids: dict[int, str]


def is_segmentation(node: Node) -> bool:
    return isinstance(node, slicer.vtkMRMLSegmentationNode)


def layers_of(atlas: Node) -> list[Layer]:
    """A label map's one layer, or a segmentation's several, in world coordinates."""
    if is_segmentation(atlas):
        return _segmentation_layers(atlas)
    image = volume_of(atlas)
    if image.values.dtype.kind == "f":
        if not (image.values == np.rint(image.values)).all():
            raise InputError(
                f'The label map "{atlas.GetName()}" holds values that are not whole numbers. If it '
                "was resampled, do so again with nearest-neighbour interpolation."
            )
        image = Volume(image.values.astype(np.int32), image.ijk_to_ras)
    labels = labels_of(atlas)
    if not labels:
        raise InputError(f'The label map "{atlas.GetName()}" has no labels to carry.')
    if len(labels) > 50 and not looks_labelled(image.values):
        notify(
            f'"{atlas.GetName()}" looks like a scan, not a label map: each of its {len(labels):,} '
            "intensities was taken for a structure. Carry a scan as the atlas's image."
        )
    return [Layer(image, labels, {})]


def to_oriented_image(volume: Volume) -> Node:
    """A ``vtkOrientedImageData`` of the box that holds the volume's labels."""
    box = filled_box(volume.values)
    image = slicer.vtkOrientedImageData()
    image.SetExtent([int(end) for cut in box[::-1] for end in (cut.start, cut.stop - 1)])
    image.SetImageToWorldMatrix(to_vtk_matrix(volume.ijk_to_ras))
    image.GetPointData().SetScalars(numpy_to_vtk(volume.values[box].ravel(), deep=True))
    return image


def _segmentation_layers(node: Node) -> list[Layer]:
    segmentation = slicer.vtkSegmentation()
    segmentation.DeepCopy(node.GetSegmentation())
    parent = world_matrix(node)
    if parent is None:
        segmentation.ApplyNonLinearTransform(world_transform(node))
        parent = np.eye(4)
    if not segmentation.GetNumberOfSegments() or not segmentation.CreateRepresentation(LABELMAP):
        raise InputError(f'The segmentation "{node.GetName()}" has no segments to carry.')
    layers = []
    for index in range(segmentation.GetNumberOfLayers(LABELMAP)):
        ids = segmentation.GetSegmentIDsForLayer(index, LABELMAP)
        segments = {segmentation.GetSegment(i).GetLabelValue(): i for i in ids}
        labels = {
            value: (segmentation.GetSegment(i).GetName(), segmentation.GetSegment(i).GetColor())
            for value, i in segments.items()
        }
        image = _from_oriented_image(segmentation.GetLayerDataObject(index, LABELMAP))
        layers.append(Layer(Volume(image.values, parent @ image.ijk_to_ras), labels, segments))
    return layers


def _from_oriented_image(image: Node) -> Volume:
    if image.IsEmpty() or image.GetPointData().GetScalars() is None:
        return Volume(np.zeros((1, 1, 1), np.uint8), np.eye(4))
    matrix, start = vtkMatrix4x4(), np.eye(4)
    image.GetImageToWorldMatrix(matrix)
    start[:3, 3] = image.GetExtent()[::2]
    values = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])
    return Volume(values.copy(), from_vtk_matrix(matrix) @ start)
