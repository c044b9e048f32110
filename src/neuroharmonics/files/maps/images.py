"""Maps in MGH and NIfTI files, as FreeSurfer stores them: a row of voxels for each frame.

A result is written under its input's own header, so that all that the header says is kept.
"""

import base64
import gzip
import io
import math
import struct
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO, cast

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short, extension
from neuroharmonics.files.maps import layouts
from neuroharmonics.files.maps.description import Description
from neuroharmonics.files.maps.stored import OpenMaps
from neuroharmonics.files.signatures import open_unpacked, unpacked_head
from neuroharmonics.files.volumes import mgh
from neuroharmonics.files.volumes import nifti_header as nifti
from neuroharmonics.files.volumes.voxels import check_shape

_MGH_FLOAT, _NIFTI_FLOAT = 3, 16
_SECONDS_PER_UNIT = {0: 1.0, 8: 1.0, 16: 1e-3, 24: 1e-6}
_MOST_HEADER_BYTES = 2**24


def open_mgh(file: Path, vertex_count: int | None) -> OpenMaps:
    head = unpacked_head(file)[: mgh.HEADER_BYTES]
    if len(head) < mgh.HEADER_BYTES:
        raise cut_short("its header")
    _, *sizes, code = mgh.HEADER.unpack_from(head)[:6]
    if code not in mgh.TYPES:
        raise InputError(f"its header has the unknown type {code}. Save or copy it again.")
    shape, kind = _rows_and_maps(sizes), np.dtype(">" + mgh.TYPES[code])
    footer = _after_values(file, len(head), shape, kind)
    _require_flat(sizes, vertex_count)
    milliseconds = struct.unpack_from(">f", footer)[0] if len(footer) >= 4 else 0.0
    description = Description(
        step=milliseconds / 1000 if shape[1] > 1 and 0 < milliseconds < np.inf else None,
        headers={"mgh": _packed(head), "mgh footer": _packed(footer)},
    )
    runs = partial(layouts.read_by_maps, file, len(head), shape, kind)
    return OpenMaps(*shape, runs, description=description)


def open_nifti(file: Path, vertex_count: int | None) -> OpenMaps:
    header = nifti.parse_header(unpacked_head(file))
    shape = _rows_and_maps(sizes := nifti.shape_in(header))
    kind, offset = nifti.value_type(header), nifti.value_offset(header)
    _after_values(file, offset, shape, kind)
    _require_flat(sizes, vertex_count)
    with open_unpacked(file) as stream:
        head = stream.read(offset) if offset <= _MOST_HEADER_BYTES else b""
    unit = int(header["units"]) & 56
    factor = _SECONDS_PER_UNIT.get(unit, 0.0)
    step, start = (factor * float(str(t)) for t in (header["pixdim"][4], header["toffset"]))
    # With no unit, a step of 1 is what writers put for none.
    timed = shape[1] > 1 and 0 < step < np.inf and bool(unit or step != 1)
    description = Description(
        step=step if timed else None,
        start=start if timed and np.isfinite(start) else 0.0,
        headers={"nifti": _packed(head)},
    )

    def runs(size: int) -> Iterator[Array]:
        raw = layouts.read_by_maps(file, offset, shape, kind, size)
        return layouts.scaled(raw, *header["scaling"].tolist())

    return OpenMaps(*shape, runs, description=description)


def write(maps: OpenMaps, stream: IO[bytes], file: Path) -> None:
    """As float32, in the format of the name of `file`."""
    ending = extension(file)
    head, kind, footer = (_mgh_parts if ".mg" in ending else _nifti_parts)(maps)
    if ending.endswith("z"):
        # The fastest level, and no date or name, so that equal maps make equal files.
        stream = cast(IO[bytes], gzip.GzipFile("", "wb", 1, stream, mtime=0))
    with stream:
        stream.write(head)
        layouts.write_by_maps(stream, maps.runs(maps.run_size), kind)
        stream.write(footer)


def _mgh_parts(maps: OpenMaps) -> tuple[bytes, np.dtype, bytes]:
    rows, description = maps.row_count, maps.description
    head, footer = (_unpacked(description, key) for key in ("mgh", "mgh footer"))
    if not head or math.prod(mgh.HEADER.unpack_from(head)[1:4]) != rows:
        place = [1, 1, 1, *np.eye(3).ravel(), rows / 2, 0.5, 0.5]
        head = mgh.HEADER.pack(1, rows, 1, 1, 1, 0, 0, 1, *place).ljust(mgh.HEADER_BYTES, b"\0")
        footer = struct.pack(">f", 1000 * (description.seconds or 0.0))
    counts = struct.pack(">2i", maps.map_count, _MGH_FLOAT)
    return b"\0\0\0\1" + head[4:16] + counts + head[24:], np.dtype(">f4"), footer.ljust(20, b"\0")


def _nifti_parts(maps: OpenMaps) -> tuple[bytes, np.dtype, bytes]:
    description, shape = maps.description, (maps.row_count, maps.map_count)
    head = bytearray(_unpacked(description, "nifti"))
    sizes = nifti.shape_in(nifti.parse_header(head)) if head else []
    if (math.prod(sizes[:3]), math.prod(sizes[3:])) == shape and head:
        header = nifti.parse_header(head)
        header["datatype"], header["bitpix"], header["scaling"] = _NIFTI_FLOAT, 32, (1, 0)
        header["offset"] = len(head)
        return bytes(head), nifti.value_type(header), b""
    dim = [shape[0], 1, 1, shape[1]][: 3 + (shape[1] > 1)]
    header = nifti.new_header(int(max(dim) > 32767), dim, np.dtype(np.float32))
    header["sform_code"], header["qform_code"], header["sform"] = 1, 1, np.eye(4)[:3]
    if description.seconds:
        header["pixdim"][4], header["toffset"] = description.seconds, description.start
        header["units"] = nifti.MILLIMETRES | nifti.SECONDS
    return header.tobytes() + bytes(4), np.dtype("<f4"), b""


def _rows_and_maps(sizes: Sequence[int]) -> tuple[int, int]:
    check_shape(sizes[:3])
    check_shape([1, *sizes[3:]])
    return math.prod(sizes[:3]), math.prod(sizes[3:])


def _require_flat(sizes: Sequence[int], vertex_count: int | None) -> None:
    """FreeSurfer folds a long map into several rows or slices, but never into both."""
    space = [*sizes, 1, 1][:3]
    if min(space) > 1 and math.prod(space) != vertex_count:
        raise InputError(
            f"it is a volume of {' × '.join(map(str, space))} voxels, not a map with a value for "
            "each vertex."
        )


def _after_values(file: Path, offset: int, shape: tuple[int, int], kind: np.dtype) -> bytes:
    """What follows the values, once it is sure that they are all there."""
    with open_unpacked(file) as stream:
        end = offset + shape[0] * shape[1] * kind.itemsize
        try:
            if isinstance(stream, gzip.GzipFile):
                reached = stream.seek(end)
            else:
                reached = stream.seek(min(end, stream.seek(0, io.SEEK_END)))
            footer = stream.read(_MOST_HEADER_BYTES)  # At its end, gzip compares its checksum.
        except EOFError:
            reached, footer = 0, b""
    layouts.require_values(reached, offset, shape, kind)
    return footer


def _packed(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _unpacked(description: Description, key: str) -> bytes:
    return base64.b64decode(description.headers.get(key, ""))
