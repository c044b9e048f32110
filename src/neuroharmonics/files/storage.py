"""Segmentations and transforms, which go through MRML's storage nodes.

A node keeps no tie to its file, so that saving the scene never overwrites an input.
"""

import re
import struct
from pathlib import Path

import slicer

from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short, extension, reading, untracked
from neuroharmonics.files.outputs import output_file
from neuroharmonics.files.signatures import volume_format
from neuroharmonics.files.text import peek_text, read_text
from neuroharmonics.files.volumes import nifti, nrrd
from neuroharmonics.files.vtk_log import captured_log
from neuroharmonics.nodes.host import Node


def read_into(node: Node, file: Path) -> None:
    """Fill a segmentation or transform node. Call it inside `reading`."""
    _check_whole(node, file)
    if cause := _transfer(node, file, "ReadData"):
        raise InputError(f"it is damaged, or is not a {_kind(node)} ({cause}).")


def write_from(node: Node, file: Path) -> None:
    """ITK and Teem do not always notice a full disk, so what they wrote is read back."""
    with output_file(file) as temporary, untracked():
        if cause := _transfer(node, temporary, "WriteData"):
            raise InputError(f"{cause}. Is the disk full, or does this format not suit the data?")
        if not temporary.exists():
            raise InputError(f'"{node.GetName()}" is empty.')
        try:
            with reading(temporary):
                if volume_format(temporary):
                    _check_whole(node, temporary)
                else:
                    read_into(slicer.vtkMRMLTransformNode(), temporary)
                    if peek_text(temporary) and not temporary.read_bytes().endswith(b"\n"):
                        raise cut_short("its last line")
        except InputError as error:
            raise InputError("it could not be written whole. Is the disk full?") from error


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


def _check_whole(node: Node, file: Path) -> None:
    """Refuse the short files that ITK would read without a word."""
    if volume_format(file) == "nrrd":
        nrrd.checked_header(file)
    elif _kind(node) == "segmentation":
        raise InputError("it is not a segmentation. Give a .seg.nrrd file.")
    elif volume_format(file) == "nifti":
        if nifti.shape_in(nifti.read_values(file)[0])[3:] != [1, 3]:
            raise InputError("it is an image, but no displacement field of shape i, j, k, 1, 3.")
    elif extension(file) == ".mat":
        _check_matlab(file)
    elif peek_text(file):
        _check_text(read_text(file))


def _check_text(text: str) -> None:
    if "Transform:" not in text:
        raise InputError("it is not an ITK transform. Give one that Slicer, ITK or ANTs saved.")
    last = text.rpartition("Transform:")[2]
    fixed = re.search(r"(?m)^FixedParameters:(.*)(\n?)", last)
    count = len(fixed[1].split()) if fixed else 0
    if not fixed or "\nParameters:" not in last or not (fixed[2] or (count and not count % 3)):
        raise cut_short("its parameters")


def _check_matlab(file: Path) -> None:
    """ITK writes MATLAB's version 4: pairs of matrices, each after five integers and a name."""
    content, place, matrices = file.read_bytes(), 0, 0
    while place + 20 <= len(content):
        kind, rows, columns, _, name_length = struct.unpack_from("<5I", content, place)
        if kind not in (0, 10):
            raise InputError("it is not an ITK transform. Give one that Slicer, ITK or ANTs saved.")
        place += 20 + name_length + rows * columns * (4 if kind else 8)
        matrices += 1
    if place != len(content) or matrices % 2:
        raise cut_short("its parameters")
