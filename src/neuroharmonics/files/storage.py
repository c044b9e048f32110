"""Segmentations and transforms, which go through MRML's storage nodes.

A node keeps no tie to its file, so that saving the scene never overwrites an input.
"""

from pathlib import Path

import numpy as np
import slicer
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkCollection

from neuroharmonics.core.arrays import LPS_TO_RAS
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.header_checks import check_segmentation, check_transform
from neuroharmonics.files.inputs import cut_short, extension, reading, untracked
from neuroharmonics.files.outputs import output_file
from neuroharmonics.files.volumes import nifti
from neuroharmonics.files.volumes.formats import write_image
from neuroharmonics.files.vtk_log import captured_log
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.transforms import from_vtk_matrix


def read_into(node: Node, file: Path) -> None:
    """Fill a segmentation or transform node. Call it inside `reading`."""
    _check(node, file)
    if cause := _transfer(node, file, "ReadData"):
        raise InputError(f"it is damaged, or is not a {_kind(node)} ({cause}).")


def write_from(node: Node, file: Path) -> None:
    """ITK and Teem do not always notice a full disk, so what they wrote is checked."""
    with output_file(file) as temporary, untracked():
        if extension(file) == ".h5":
            _try_room(temporary, _most_bytes(node))
        if ".nii" in extension(file):
            write_image(nifti.encode(_field_of(node), vectors=True), temporary)
            return
        if cause := _transfer(node, temporary, "WriteData"):
            raise InputError(f"{cause}. Is the disk full, or does this format not suit the data?")
        if not temporary.exists():
            raise InputError(f'"{node.GetName()}" is empty.')
        try:
            with reading(temporary):
                _check(node, temporary)
                if extension(file) in (".tfm", ".txt") and temporary.read_bytes()[-1:] != b"\n":
                    raise cut_short("its last line")
        except InputError as error:
            raise InputError("it could not be written whole. Is the disk full?") from error


def _field_of(transform: Node) -> Volume:
    """A grid transform's vectors (3, k, j, i), in LPS and in the direction that ITK resamples.

    Slicer's own writer gives them an intent code that ITK reads differently in each version.
    """
    grid = transform.GetTransformFromParentAs("vtkOrientedGridTransform", False)
    if grid is not None:
        grid.Update()
    if grid is None or grid.GetInverseFlag() or grid.GetDisplacementGrid() is None:
        raise InputError(
            f'NIfTI holds only a displacement field, not inverted, and "{transform.GetName()}" is '
            "none. Use .h5."
        )
    image, axes = grid.GetDisplacementGrid(), grid.GetGridDirectionMatrix()
    matrix = np.eye(4) if axes is None else from_vtk_matrix(axes)
    matrix[:3, :3] *= image.GetSpacing()
    matrix[:3, 3] = image.GetOrigin() + matrix[:3, :3] @ image.GetExtent()[::2]
    vectors = vtk_to_numpy(image.GetPointData().GetScalars()) * grid.GetDisplacementScale()
    vectors = (vectors + grid.GetDisplacementShift()) * LPS_TO_RAS
    return Volume(vectors.T.reshape(3, *image.GetDimensions()[::-1]), matrix)


def _try_room(file: Path, size: int) -> None:
    """Fill and free the space first: once HDF5 has met a full disk, it crashes on exit."""
    with file.open("wb") as stream:
        for _ in range(0, size, len(block := bytes(2**14))):
            stream.write(block)
    file.unlink()


def _most_bytes(transform: Node) -> int:
    """A bound on the size of a transform's file: its parameters as doubles, and some headers."""
    steps = vtkCollection()
    transform.FlattenGeneralTransform(steps, transform.GetTransformFromParent())
    vectors = 0
    for step in steps:
        step.Update()
        if step.IsA("vtkThinPlateSplineTransform") and step.GetSourceLandmarks():
            vectors += 2 * step.GetSourceLandmarks().GetNumberOfPoints()
        elif step.IsA("vtkGridTransform") and step.GetDisplacementGrid():
            vectors += step.GetDisplacementGrid().GetNumberOfPoints()
        elif step.IsA("vtkBSplineTransform") and step.GetCoefficientData():
            vectors += step.GetCoefficientData().GetNumberOfPoints()
    return 25 * vectors + 2**15 * (1 + steps.GetNumberOfItems())


def _kind(node: Node) -> str:
    return "segmentation" if node.IsA("vtkMRMLSegmentationNode") else "transform"


def _transfer(node: Node, file: Path, method: str) -> str:
    """The cause of failure, or ""."""
    storage = getattr(slicer, f"vtkMRML{_kind(node).title()}StorageNode")()
    storage.SetScene(node.GetScene())
    storage.SetFileName(str(file.absolute()))
    with captured_log() as log:
        done = getattr(storage, method)(node)
    return log.first_error() or ("" if done else "Slicer gave no reason")


def _check(node: Node, file: Path) -> None:
    (check_segmentation if _kind(node) == "segmentation" else check_transform)(file)
