"""Checks of transform and segmentation files, made before Slicer's readers see them.

Those readers take a short file without a word, and crash on some damaged ones.
"""

import math
import re
import struct
from pathlib import Path

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short, extension, first_bytes
from neuroharmonics.files.signatures import volume_format
from neuroharmonics.files.text import parse_numbers, read_text
from neuroharmonics.files.volumes import nifti, nrrd
from neuroharmonics.files.volumes.nifti_header import shape_in
from neuroharmonics.files.volumes.voxels import check_shape
from neuroharmonics.files.vtk_log import captured_log

_NO_TRANSFORM = "it is not an ITK transform. Give one that Slicer, ITK or ANTs saved."
_FARTHEST_INDEX = 2**20
# ITK reads past the end of too short a list. These are the counts for each 3-D linear transform.
_PARAMETERS = {"Translation": 3, "Scale": 3, "ScaleLogarithmic": 3, "Versor": 3, "Euler3D": 6}
_PARAMETERS |= {"VersorRigid3D": 6, "Similarity3D": 7, "QuaternionRigid": 7, "ScaleVersor3D": 9}
_PARAMETERS |= {"CenteredEuler3D": 9, "Affine": 12, "Rigid3D": 12, "ScaleSkewVersor3D": 15}


def check_segmentation(file: Path) -> None:
    if volume_format(file) != "nrrd":
        raise InputError("it is not a segmentation. Give a .seg.nrrd file.")
    fields = nrrd.header(file)[0]
    nrrd.read(file)
    sizes = [int(size) for size in fields["sizes"].split()]
    for key, value in fields.items():
        if re.fullmatch(r"Segment\w+_(Layer|\w*Extent\w*)", key):
            numbers = parse_numbers(value, np.int64)
            most = math.prod(sizes[:-3]) if key.endswith("Layer") else _FARTHEST_INDEX
            if ((numbers >= most) | (numbers <= -most)).any():
                raise InputError(f"{key} in its header is out of range. Save or copy it again.")


def check_transform(file: Path) -> None:
    if volume_format(file) == "nrrd":
        if len(nrrd.read(file).values) != 3:
            raise InputError("it is an image, but no displacement field of three components.")
    elif volume_format(file) == "nifti":
        if shape_in(nifti.read_values(file)[0])[3:] != [1, 3]:
            raise InputError("it is an image, but no displacement field of shape i, j, k, 1, 3.")
    elif extension(file) in (".mha", ".mhd"):
        _check_metaimage(file)
    elif extension(file) in (".h5", ".hdf5"):
        _check_hdf5(file)
    elif extension(file) == ".mat":
        _check_matlab(file)
    else:
        _check_text(read_text(file))


def _check_hdf5(file: Path) -> None:
    """The first block states where the file ends."""
    head = first_bytes(file)
    if not head.startswith(b"\x89HDF"):
        raise InputError(_NO_TRANSFORM)
    (end,) = struct.unpack_from("<Q", head, {0: 40, 1: 44}.get(head[8], 28))
    if end != file.stat().st_size:
        raise InputError("it is cut short or damaged: its length is wrong. Save or copy it again.")


def is_metaimage_field(file: Path) -> bool:
    return extension(file) in (".mha", ".mhd") and bool(
        re.search(rb"(?m)^ElementNumberOfChannels *= *3\s", first_bytes(file))
    )


def _check_metaimage(file: Path) -> None:
    import SimpleITK

    sizes = re.search(rb"(?m)^DimSize *=((?: +\d+){3})\s*$", first_bytes(file))
    if not sizes or not is_metaimage_field(file):
        raise InputError("it is no 3-D displacement field of three components.")
    check_shape([*map(int, sizes[1].split()), 3])
    try:
        with captured_log():
            SimpleITK.ReadImage(str(file), imageIO="MetaImageIO")
    except RuntimeError as error:
        raise cut_short("its vectors") from error


def _check_text(text: str) -> None:
    steps = re.split(r"(?m)^[ \t]*Transform[ \t]*:", text)[1:]
    if not steps:
        raise InputError(_NO_TRANSFORM)
    for step in steps:
        kind = step.partition("\n")[0].strip()
        lines = dict(re.findall(r"(?m)^[ \t]*(Parameters|FixedParameters)[ \t]*:(.*)", step))
        if kind.startswith("Composite") and step is not steps[-1]:
            continue
        if len(lines) < 2:  # ITK would take the transform for the identity.
            raise cut_short("its parameters")
        free, fixed = parse_numbers(lines["Parameters"]), parse_numbers(lines["FixedParameters"])
        if not np.isfinite([free.sum(), fixed.sum()]).all():
            raise InputError("its parameters are not all finite. Save or copy it again.")
        if not (len(fixed) or step.endswith("\n")) or not _are_complete(kind, free, fixed):
            raise cut_short("its parameters")


def _are_complete(kind: str, free: Array, fixed: Array) -> bool:
    name, dimensions = kind.partition("Transform")[0], 2 if kind.endswith("_2_2") else 3
    if "Kernel" in name:
        limits.LANDMARKS.check(len(fixed) // dimensions, "it")
        return len(free) == len(fixed) and not len(fixed) % dimensions
    if "DisplacementField" in name or "BSpline" in name:
        # The grid's size, origin and spacing; and its axes, which old files leave out.
        described = len(fixed) in (3 * dimensions, (3 + dimensions) * dimensions)
        return described and len(free) == dimensions * fixed[:dimensions].prod()
    if dimensions == 2:
        return len(fixed) != 1
    # The centre, if there is one. Euler's adds the order of its three turns.
    return len(free) == _PARAMETERS.get(name, len(free)) and len(fixed) in (0, 3, 4)


def _check_matlab(file: Path) -> None:
    """ITK writes MATLAB's version 4: pairs of matrices, each after five integers and a name."""
    content, place, matrices = file.read_bytes(), 0, 0
    while place + 20 <= len(content):
        kind, rows, columns, _, name_length = struct.unpack_from("<5I", content, place)
        if kind not in (0, 10):
            raise InputError(_NO_TRANSFORM)
        place += 20 + name_length + rows * columns * (4 if kind else 8)
        matrices += 1
    if place != len(content) or matrices % 2:
        raise cut_short("its parameters")
