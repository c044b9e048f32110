"""NIfTI-1 and NIfTI-2 images.

ITK's reader turns NaN into 0 and pads a short file with zeros, both silently, so it is not used.
"""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import LPS_TO_RAS, Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.signatures import open_unpacked
from neuroharmonics.files.volumes.voxels import read_voxels

# Each field's type and offset, in version 1 and in version 2.
_FIELDS = {
    "size": (("i4", 0), ("i4", 0)),
    "magic": (("S4", 344), ("S4", 4)),
    "dim": (("8i2", 40), ("8i8", 16)),
    "datatype": (("i2", 70), ("i2", 12)),
    "bitpix": (("i2", 72), ("i2", 14)),
    "pixdim": (("8f4", 76), ("8f8", 104)),
    "offset": (("f4", 108), ("i8", 168)),
    "scaling": (("2f4", 112), ("2f8", 176)),
    "units": (("u1", 123), ("i4", 500)),
    "qform_code": (("i2", 252), ("i4", 344)),
    "sform_code": (("i2", 254), ("i4", 348)),
    "quaternion": (("3f4", 256), ("3f8", 352)),
    "qoffset": (("3f4", 268), ("3f8", 376)),
    "sform": (("(3,4)f4", 280), ("(3,4)f8", 400)),
}
_HEADER_BYTES = (348, 540)
_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4"}
_TYPES |= {1024: "i8", 1280: "u8"}
_SCANNER, _MILLIMETRES = 1, 2
_MILLIMETRES_PER_UNIT = {1: 1e3, 3: 1e-3}


def read(file: Path) -> Volume:
    """An image whose `values` are (frames, k, j, i)."""
    header, values = read_values(file)
    matrix = _placement(header, Grid(values.shape[1:], np.eye(4)), file)
    matrix[:3] *= _MILLIMETRES_PER_UNIT.get(int(header["units"]) & 7, 1.0)
    return Volume(values, matrix)


def parse_header(head: bytes) -> Any:
    version = int(head[4:7] == b"n+2")
    if len(head) < _HEADER_BYTES[version]:
        raise cut_short("its header")
    order: Any = "<" if int.from_bytes(head[:4], "little") in _HEADER_BYTES else ">"
    return np.frombuffer(head, _header_type(version).newbyteorder(order), 1)[0]


def shape_in(header: Any) -> list[int]:
    return list(header["dim"][1:][: header["dim"][0]].tolist())


def read_values(file: Path) -> tuple[Any, Array]:
    """The header, and the values (frames, k, j, i) with its scaling applied."""
    with open_unpacked(file) as stream:
        header = parse_header(stream.read(max(_HEADER_BYTES)))
        if header["datatype"] not in _TYPES:
            raise InputError("its voxels are colours or complex numbers. Give a scalar image.")
        kind = np.dtype(_TYPES[header["datatype"]]).newbyteorder(header.dtype["size"].byteorder)
        shape = shape_in(header)
        stream.seek(max(int(header["offset"]), header.dtype.itemsize + 4))
        values = read_voxels(stream, shape, kind)
    slope, intercept = header["scaling"].tolist()
    if slope and np.isfinite([slope, intercept]).all() and (slope, intercept) != (1, 0):
        values = values.astype(np.promote_types(values.dtype, np.float32)) * slope + intercept
    return header, values.reshape(-1, *[*shape, 1, 1][2::-1])


def encode(volume: Volume) -> bytes:
    """An image whose `values` are (frames, k, j, i)."""
    values, matrix = volume.values, volume.ijk_to_ras
    version = int(max(values.shape) > 32767)
    header = np.zeros((), _header_type(version).newbyteorder("<"))
    header["size"], header["offset"] = _HEADER_BYTES[version], _HEADER_BYTES[version] + 4
    header["magic"] = (b"n+1", b"n+2")[version]
    header["dim"] = [3 + (len(values) > 1), *values.shape[::-1], 1, 1, 1]
    header["datatype"] = {np.dtype(kind): code for code, kind in _TYPES.items()}[values.dtype]
    header["bitpix"], header["units"] = 8 * values.itemsize, _MILLIMETRES
    header["scaling"] = 1, 0
    header["sform_code"], header["sform"] = _SCANNER, matrix[:3]
    spacing = np.linalg.norm(matrix[:3, :3], axis=0)
    handedness = np.sign(np.linalg.det(matrix))
    header["pixdim"] = [handedness, *spacing, 1, 1, 1, 1]
    if _is_rectangular(matrix):
        turn = Rotation.from_matrix(matrix[:3, :3] / spacing * [1, 1, handedness])
        header["quaternion"] = turn.as_quat(canonical=True)[:3]
        header["qform_code"], header["qoffset"] = _SCANNER, matrix[:3, 3]
    head = bytearray(header.tobytes() + bytes(4))
    if version:
        head[8:12] = b"\r\n\x1a\n"
    return bytes(head) + values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()


def _header_type(version: int) -> np.dtype:
    formats, offsets = zip(*(field[version] for field in _FIELDS.values()), strict=True)
    layout = {"names": list(_FIELDS), "formats": formats, "offsets": offsets}
    return np.dtype({**layout, "itemsize": _HEADER_BYTES[version]})  # type: ignore[call-overload]


def _is_rectangular(matrix: Array) -> bool:
    axes = matrix[:3, :3] / np.linalg.norm(matrix[:3, :3], axis=0)
    return bool(np.allclose(axes.T @ axes, np.eye(3), atol=1e-4))


def _placement(header: Any, grid: Grid, file: Path) -> Array:
    """Voxel indices to RAS. Between the header's two matrices, the choice is Slicer's."""
    spacing = np.where(header["pixdim"][1:4] != 0, np.abs(header["pixdim"][1:4]), 1).astype(float)
    sform = np.vstack([header["sform"], [0, 0, 0, 1]]).astype(float)
    if header["qform_code"] <= 0:
        if header["sform_code"] > 0:
            return sform
        notify(f"{file.name} does not say how it is oriented, so LPS was assumed, as Slicer does.")
        return np.diag([*spacing * LPS_TO_RAS, 1])
    vector = header["quaternion"].astype(float)
    scalar = np.sqrt(remainder) if (remainder := 1 - vector @ vector) > 1e-7 else 0.0
    qform = np.eye(4)
    handedness = [1, 1, -1 if header["pixdim"][0] < 0 else 1]
    qform[:3, :3] = Rotation.from_quat([*vector, scalar]).as_matrix() * spacing * handedness
    qform[:3, 3] = header["qoffset"]
    if header["sform_code"] <= 0:
        return qform
    gap = np.linalg.norm(apply_affine(sform - qform, grid.corners()), axis=1).max()
    if gap <= 0.25 * spacing.min():
        return sform
    by_sform = header["sform_code"] == _SCANNER and _is_rectangular(sform)
    notify(
        f"The two placements in the header of {file.name}, sform and qform, differ by up to "
        f"{gap:.3g} mm. The {'sform' if by_sform else 'qform'} was used, as Slicer does."
    )
    return sform if by_sform else qform
