"""Reading and writing through MRML's storage nodes, whose failures become errors."""

from pathlib import Path

import slicer

from neuroharmonics.core.errors import InputError
from neuroharmonics.files.vtk_log import captured_log
from neuroharmonics.nodes.host import Node


def read_into(node: Node, file: Path, what: str) -> None:
    """Fill a segmentation or transform from a file that should hold `what`."""
    if cause := _transfer(node, file, "ReadData"):
        raise InputError(f"it is damaged, or is not {what} ({cause}).")


def write_from(node: Node, file: Path) -> None:
    if cause := _transfer(node, file, "WriteData"):
        raise InputError(f"{cause}. Is the disk full, or does this format not suit the data?")


def _transfer(node: Node, file: Path, method: str) -> str:
    """The cause of failure, or "". The node keeps no tie to the file, so that saving the scene
    never overwrites an input."""
    if node.IsA("vtkMRMLSegmentationNode"):
        storage = slicer.vtkMRMLSegmentationStorageNode()
    else:
        storage = slicer.vtkMRMLTransformStorageNode()
    storage.SetScene(node.GetScene())
    storage.SetFileName(str(file.absolute()))
    with captured_log() as log:
        done = getattr(storage, method)(node)
    return log.first_error() or ("" if done else "Slicer gave no reason")
