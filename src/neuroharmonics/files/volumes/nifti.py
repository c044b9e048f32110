"""NIfTI-1 and NIfTI-2 images.

ITK says where an image lies, as it does for Slicer. The voxels are read here, because ITK turns
NaN into 0 and pads a short file with zeros, both silently.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.files.signatures import open_unpacked, unpacked_head
from neuroharmonics.files.volumes.nifti_header import (
    HEADER_BYTES,
    header_type,
    new_header,
    parse_header,
    shape_in,
    value_offset,
    value_type,
)
from neuroharmonics.files.volumes.voxels import ijk_to_ras_of, read_voxels
from neuroharmonics.files.vtk_log import captured_log

_PLACING_FIELDS = ("pixdim", "units", "qform_code", "sform_code", "quaternion", "qoffset", "sform")
_SCANNER, _VECTOR = 1, 1007
_MILLIMETRES_PER_UNIT = {1: 1e3, 3: 1e-3}


def read(file: Path) -> Volume:
    """An image whose `values` are (frames, k, j, i)."""
    header, values = read_values(file)
    return Volume(values, _placement(header, Grid(values.shape[1:], np.eye(4)), file))


def slicer_reads(file: Path) -> bool:
    """Slicer refuses NIfTI-2, and a shear that no qform stands in for."""
    header = parse_header(unpacked_head(file))
    return header.dtype.itemsize == HEADER_BYTES[0] and _placed_by_itk(header) is not None


def read_values(file: Path) -> tuple[Any, Array]:
    """The header, and the values (frames, k, j, i) with its scaling applied."""
    with open_unpacked(file) as stream:
        header = parse_header(stream.read(max(HEADER_BYTES)))
        kind, shape = value_type(header), shape_in(header)
        stream.seek(value_offset(header))
        values = read_voxels(stream, shape, kind)
    slope, intercept = header["scaling"].tolist()
    if slope and np.isfinite([slope, intercept]).all() and (slope, intercept) != (1, 0):
        values = values.astype(np.promote_types(values.dtype, np.float32)) * slope + intercept
    return header, values.reshape(-1, *[*shape, 1, 1][2::-1])


def encode(volume: Volume, *, vectors: bool = False) -> bytes:
    """An image whose `values` are (frames, k, j, i).

    Frames that are the components of `vectors` get the one intent code that every version of ITK
    reads as a vector image, and leaves in LPS.
    """
    from scipy.spatial.transform import Rotation

    values, matrix = volume.values, volume.ijk_to_ras
    dim = list(values.shape[::-1][: 3 + (len(values) > 1)])
    dim = [*dim[:3], 1, len(values)] if vectors else dim
    header = new_header(int(max(dim) > 32767), dim, values.dtype)
    header["intent"] = _VECTOR if vectors else 0
    header["sform_code"], header["sform"] = _SCANNER, matrix[:3]
    spacing = np.linalg.norm(matrix[:3, :3], axis=0)
    handedness = np.sign(np.linalg.det(matrix))
    header["pixdim"] = [handedness, *spacing, 1, 1, 1, 1]
    if Grid(values.shape[1:], matrix).is_rectangular:
        turn = Rotation.from_matrix(matrix[:3, :3] / spacing * [1, 1, handedness])
        header["quaternion"] = turn.as_quat(canonical=True)[:3]
        header["qform_code"], header["qoffset"] = _SCANNER, matrix[:3, 3]
    voxels = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    return bytes(header.tobytes()) + bytes(4) + voxels


def _placement(header: Any, grid: Grid, file: Path) -> Array:
    """Voxel indices to RAS millimetres: as ITK has it, or else as the header does."""
    forms, matrix = _forms(header), _placed_by_itk(header)
    if not forms:
        notify(
            f"{file.name} does not say how it is oriented, so LPS was assumed, as Slicer does. "
            "Check its left and right."
        )
    if matrix is None:
        if not forms:
            raise InputError("its header gives its voxels no size. Save or copy it again.")
        return next(iter(forms.values()))
    gaps = {name: _gap(form, matrix, grid) for name, form in forms.items()}
    if any(gaps.values()):
        used = next((f"its {name}" for name, gap in gaps.items() if not gap), "its voxel sizes")
        parts = "sform and qform" if len(forms) == 2 else f"{next(iter(forms))} and voxel sizes"
        mirrored = any(np.linalg.det(form @ matrix) < 0 for form in forms.values())
        notify(
            f"The header of {file.name} contradicts itself: its {parts} differ by up to "
            f"{max(gaps.values()):.3g} mm{', and by a mirror' * mirrored}. It was placed by "
            f"{used}, as in Slicer; other programs may differ. Check its "
            f"{'left and right' if mirrored else 'place'}, or repair the header."
        )
    return matrix


def _placed_by_itk(header: Any) -> Array | None:
    """ITK is shown only the fields that place the image, so that it serves NIfTI-2 as well."""
    import SimpleITK

    content = bytearray(encode(Volume(np.zeros((1, 2, 2, 2), np.uint8), np.eye(4))))
    probe = np.frombuffer(content, header_type(0).newbyteorder("<"), 1)
    used = {"quaternion": "qform_code", "qoffset": "qform_code", "sform": "sform_code"}
    for name in _PLACING_FIELDS:
        probe[name] = header[name] if name not in used or header[used[name]] > 0 else 0
    probe["pixdim"][0, 4:] = 1
    if not all(np.isfinite(probe[name]).all() for name in _PLACING_FIELDS):
        return None  # ITK's decompositions do not end on such numbers.
    reader = SimpleITK.ImageFileReader()
    reader.SetImageIO("NiftiImageIO")
    with tempfile.TemporaryDirectory() as folder, captured_log():
        (file := Path(folder, "header.nii")).write_bytes(content)
        reader.SetFileName(str(file))
        try:
            reader.ReadImageInformation()
        except RuntimeError:
            return None
    return ijk_to_ras_of(reader)


def _forms(header: Any) -> dict[str, Array]:
    """The matrices that the header states, as the NIfTI standard reads them. The sform is first."""
    from scipy.spatial.transform import Rotation

    forms = {}
    if header["sform_code"] > 0:
        forms["sform"] = header["sform"].astype(float)
    vector = header["quaternion"].astype(float)
    if header["qform_code"] > 0 and np.isfinite(vector).all():
        spacing = np.where(header["pixdim"][1:4] != 0, np.abs(header["pixdim"][1:4]), 1.0)
        scalar = np.sqrt(remainder) if (remainder := 1 - vector @ vector) > 1e-7 else 0.0
        handedness = [1, 1, -1 if header["pixdim"][0] < 0 else 1]
        axes = Rotation.from_quat([*vector, scalar]).as_matrix() * spacing * handedness
        forms["qform"] = np.column_stack([axes, header["qoffset"]])
    unit = _MILLIMETRES_PER_UNIT.get(int(header["units"]) & 7, 1.0)
    return {name: np.vstack([unit * form, [0, 0, 0, 1]]) for name, form in forms.items()}


def _gap(one: Array, other: Array, grid: Grid) -> float:
    """How far apart two matrices put a voxel, at most; 0 if rounding explains it."""
    apart, spacing = one - other, np.linalg.norm(other[:3, :3], axis=0)
    # Near a half turn, a quaternion in single precision keeps only three digits of the angle.
    if (np.abs(apart[:3]) <= [*1e-3 * spacing, 0.01 * spacing.min()]).all():
        return 0.0
    return float(np.linalg.norm(apply_affine(apart, grid.corners()), axis=1).max())
