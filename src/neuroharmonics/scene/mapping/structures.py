"""The surface of a model, of a segment or of a label."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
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
from neuroharmonics.nodes.host import Node, Scene, require_node
from neuroharmonics.nodes.models import surface_of
from neuroharmonics.nodes.transforms import from_vtk_matrix, world_matrix, world_transform
from neuroharmonics.nodes.volumes import labels_of, volume_of

Choice = int | str | Sequence[int | str] | None
"""A label or segment by number or name, or several to join: as a list, or as ``"1, 2"``."""


@dataclass(frozen=True, eq=False)
class Structure:
    """`voxels` tells how the surface was made, unless it came from a model. `parts` then has the
    number of the label or segment at each voxel of the structure, and 0 elsewhere."""

    name: str
    surface: Surface
    voxels: LabelSurface | None = None
    parts: Volume | None = None


@contextmanager
def scratch_scene() -> Iterator[Scene]:
    """For label maps that only pass through, and that the user's scene should never see."""
    scene, colours = slicer.vtkMRMLScene(), slicer.vtkMRMLColorTableNode()
    colours.SetTypeToLabels()
    colours.SetSingletonTag("Labels")  # a new label map looks for this table
    scene.AddNode(colours)
    try:
        yield scene
    finally:
        scene.Clear(1)


def has_voxels(node: Node) -> bool:
    return isinstance(node, slicer.vtkMRMLSegmentationNode | slicer.vtkMRMLScalarVolumeNode)


def structure_of(
    node: Node, choice: Choice, largest_handle: int | None, progress: Progress
) -> Structure:
    """A model, or the segments or labels `choice`, which can be None where there is only one."""
    words = _words(choice)
    if not has_voxels(node):
        require_node(node, "vtkMRMLModelNode")
        if words:
            raise InputError(
                f'"{node.GetName()}" is a surface, which has no label or segment '
                f'"{listed(words)}". Leave that out, or give a label map or a segmentation.'
            )
        return Structure(node.GetName(), surface_of(node))
    names, parts = (_segments if node.IsA("vtkMRMLSegmentationNode") else _labels)(node, words)
    name = " + ".join(names)
    try:
        voxels = label_surface(parts, largest_handle=largest_handle, progress=progress)
    except InputError as error:
        raise InputError(f'"{name}" of "{node.GetName()}": {error}') from None
    return Structure(name, voxels.surface, voxels, parts)


def _words(choice: Choice) -> list[str]:
    if choice is None:
        return []
    if isinstance(choice, str) or not isinstance(choice, Iterable):
        return [str(choice).strip()]
    return [str(word).strip() for word in choice]


def _labels(node: Node, words: list[str]) -> tuple[list[str], Volume]:
    volume = volume_of(node)
    if volume.values.dtype.kind == "f" and (volume.values != np.rint(volume.values)).any():
        raise InputError(f'"{node.GetName()}" does not hold whole numbers. Choose a label map.')
    is_label_map = node.IsA("vtkMRMLLabelMapVolumeNode")
    names = {
        value: name if is_label_map else f"Label {value}"
        for value, (name, _) in labels_of(node).items()
    }
    chosen = _choose(node, "label", names, words)
    parts = np.where(np.isin(volume.values, chosen), np.abs(volume.values), 0)
    return [names[value] for value in chosen], Volume(parts, volume.ijk_to_ras)


def _segments(node: Node, words: list[str]) -> tuple[list[str], Volume]:
    segmentation = node.GetSegmentation()
    ids = list(segmentation.GetSegmentIDs())
    segments = [segmentation.GetSegment(each) for each in ids]
    # A number is the label that the segment has in its file, or else its place in the list.
    numbers = [segment.GetLabelValue() for segment in segments]
    if len(set(numbers)) < len(numbers):
        numbers = list(range(1, len(ids) + 1))
    names = {number: segment.GetName() for number, segment in zip(numbers, segments, strict=True)}
    words = [str(numbers[ids.index(word)]) if word in ids else word for word in words]
    chosen = _choose(node, "segment", names, words)
    masks = {number: _voxels_of(node, ids[numbers.index(number)]) for number in chosen}
    return [names[number] for number in chosen], _joined(masks)


def _joined(masks: dict[int, Volume]) -> Volume:
    """Segments may each have a box of their own. They are joined on the grid of the first."""
    filled = {number: mask for number, mask in masks.items() if mask.values.any()}
    if len(filled) < 2:
        number, mask = next(iter((filled or masks).items()))
        return Volume(mask.values * np.int32(number), mask.ijk_to_ras)
    grid = next(iter(filled.values())).grid
    places = {n: mask.grid.to_ras(np.argwhere(mask.values)) for n, mask in filled.items()}
    indices = np.rint(grid.to_indices(np.vstack(list(places.values())))).astype(int)
    low, matrix = indices.min(axis=0), grid.ijk_to_ras.copy()
    matrix[:3, 3] = grid.to_ras(low)
    joined = Volume(np.zeros(indices.max(axis=0) - low + 1, dtype=np.int32), matrix)
    centres = joined.grid.to_ras(np.moveaxis(np.indices(joined.values.shape), 0, -1))
    for number, mask in filled.items():
        inside = Volume(mask.values.view(np.uint8), mask.ijk_to_ras)
        joined.values[inside.sample(centres, order=0, outside=0) > 0] = number
    return joined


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


def _choose(node: Node, kind: str, names: dict[int, str], words: list[str]) -> list[int]:
    """The numbers, in order, of the labels or segments that `words` give by number or by name."""
    if not names:
        raise InputError(f'"{node.GetName()}" has no {kind}s. Choose one that holds a structure.')
    if not words and len(names) == 1:
        return list(names)
    if not words:
        raise _wrong_choice(node, kind, f"has {len(names)} {kind}s", names)
    chosen = set()
    for word in words:
        matches = [number for number in names if str(number) == word]
        matches = matches or [n for n, name in names.items() if name.casefold() == word.casefold()]
        pieces = re.split(r"[\s,+]+" if re.fullmatch(r"[\d\s,+]+", word) else r"\s*[,+]\s*", word)
        if not matches and len(pieces) > 1 and all(pieces):
            matches = _choose(node, kind, names, pieces)
        elif len(matches) != 1:
            fault = f'has {len(matches) or "no"} {kind}{"s" * bool(matches)} "{word}"'
            raise _wrong_choice(node, kind, fault, {n: names[n] for n in matches or names})
        chosen.update(matches)
    return sorted(chosen)


def _wrong_choice(node: Node, kind: str, fault: str, names: dict[int, str]) -> InputError:
    choices = (
        str(number) if name == f"Label {number}" else f"{number} ({name})"
        for number, name in names.items()
    )
    return InputError(
        f'"{node.GetName()}" {fault}. Choose one {kind} of: {listed(choices, 40)}. '
        "Several that you name are joined."
    )
