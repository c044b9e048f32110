"""FreeSurfer's ``.mgh`` and ``.mgz``, which hold volumes and also maps."""

import struct
from pathlib import Path

import numpy as np

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.signatures import open_unpacked
from neuroharmonics.files.surfaces.freesurfer import CONFORMED_AXES
from neuroharmonics.files.volumes.voxels import read_voxels

# Version, size in i, j, k and frames, type, degrees of freedom; whether the rest is valid;
# spacing, the three axes, and the position of the volume's centre.
HEADER = struct.Struct(">7ih15f")
HEADER_BYTES = 284
TYPES = {0: "u1", 1: "i4", 3: "f4", 4: "i2", 10: "u2"}


def read(file: Path) -> tuple[Volume, bool]:
    """An image whose `values` are (frames, k, j, i), and whether the file says where it lies."""
    with open_unpacked(file) as stream:
        head = stream.read(HEADER_BYTES)
        if len(head) < HEADER_BYTES:
            raise cut_short("its header")
        fields = HEADER.unpack_from(head)
        if fields[5] not in TYPES:
            raise InputError(f"its header has the unknown type {fields[5]}. Save or copy it again.")
        values = read_voxels(stream, fields[1:5], np.dtype(">" + TYPES[fields[5]]))
    placed = fields[7] > 0
    matrix = np.eye(4)
    matrix[:3, :3] = (
        np.reshape(fields[11:20], (3, 3)).T * fields[8:11] if placed else CONFORMED_AXES
    )
    matrix[:3, 3] = (fields[20:23] if placed else 0) - matrix[:3, :3] @ fields[1:4] / 2
    return Volume(values, matrix), placed


def encode(volume: Volume) -> bytes:
    """An image whose `values` are (frames, k, j, i)."""
    values, matrix = volume.values, volume.ijk_to_ras
    codes = {np.dtype(TYPES[code]): code for code in (0, 1, 3, 4)}
    fits_int = values.dtype.kind in "iu" and values.min() >= -(2**31) and values.max() < 2**31
    code = codes.get(values.dtype, 1 if fits_int else 3)
    spacing = np.linalg.norm(matrix[:3, :3], axis=0)
    centre = matrix[:3] @ [*np.array(values.shape[:0:-1]) / 2, 1]
    axes = (matrix[:3, :3] / spacing).T.ravel()
    head = HEADER.pack(1, *values.shape[::-1], code, 0, 1, *spacing, *axes, *centre)
    scan_parameters = bytes(20)
    voxels = values.astype(">" + TYPES[code]).tobytes()
    return head.ljust(HEADER_BYTES, b"\0") + voxels + scan_parameters
