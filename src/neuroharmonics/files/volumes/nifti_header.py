"""The header of NIfTI-1 and NIfTI-2, which volumes, maps and CIFTI files share."""

from typing import Any

import numpy as np

from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short

# Each field's type and offset, in version 1 and in version 2.
_FIELDS = {
    "size": (("i4", 0), ("i4", 0)),
    "magic": (("S4", 344), ("S8", 4)),
    "dim": (("8i2", 40), ("8i8", 16)),
    "intent": (("i2", 68), ("i4", 504)),
    "intent_name": (("S16", 328), ("S16", 508)),
    "datatype": (("i2", 70), ("i2", 12)),
    "bitpix": (("i2", 72), ("i2", 14)),
    "pixdim": (("8f4", 76), ("8f8", 104)),
    "offset": (("f4", 108), ("i8", 168)),
    "scaling": (("2f4", 112), ("2f8", 176)),
    "units": (("u1", 123), ("i4", 500)),
    "toffset": (("f4", 136), ("f8", 216)),
    "qform_code": (("i2", 252), ("i4", 344)),
    "sform_code": (("i2", 254), ("i4", 348)),
    "quaternion": (("3f4", 256), ("3f8", 352)),
    "qoffset": (("3f4", 268), ("3f8", 376)),
    "sform": (("(3,4)f4", 280), ("(3,4)f8", 400)),
}
HEADER_BYTES = (348, 540)
TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4"}
TYPES |= {1024: "i8", 1280: "u8"}
MILLIMETRES, SECONDS = 2, 8


def parse_header(head: bytes | bytearray) -> Any:
    """The fields by name. Setting one changes a `bytearray` in place."""
    version = int(head[4:7] == b"n+2")
    if len(head) < HEADER_BYTES[version]:
        raise cut_short("its header")
    order: Any = "<" if int.from_bytes(head[:4], "little") in HEADER_BYTES else ">"
    return np.frombuffer(head, header_type(version).newbyteorder(order), 1)[0]


def new_header(version: int, dim: list[int], kind: np.dtype) -> Any:
    """A little-endian header for values of `kind`, which follow it after four bytes of zero."""
    header = np.zeros((), header_type(version).newbyteorder("<"))
    header["size"], header["offset"] = HEADER_BYTES[version], HEADER_BYTES[version] + 4
    header["magic"] = (b"n+1", b"n+2\0\r\n\x1a\n")[version]
    header["dim"] = [len(dim), *dim, *[1] * (7 - len(dim))]
    header["datatype"] = {np.dtype(name): code for code, name in TYPES.items()}[kind]
    header["bitpix"], header["units"] = 8 * kind.itemsize, MILLIMETRES
    header["pixdim"], header["scaling"] = 1, (1, 0)
    return header


def header_type(version: int) -> np.dtype:
    fields = {name: field[version] for name, field in _FIELDS.items()}
    if not version:
        fields["glmin"] = ("i4", 144)
    formats, offsets = zip(*fields.values(), strict=True)
    layout = {"names": list(fields), "formats": formats, "offsets": offsets}
    return np.dtype({**layout, "itemsize": HEADER_BYTES[version]})  # type: ignore[call-overload]


def shape_in(header: Any) -> list[int]:
    """The sizes, i first. Where 16 bits cannot hold a map's length, FreeSurfer uses ``glmin``."""
    shape = list(header["dim"][1:][: header["dim"][0]].tolist())
    if shape[:1] == [-1] and "glmin" in header.dtype.names:
        shape[0] = int(header["glmin"])
    return shape


def value_type(header: Any) -> np.dtype:
    if header["datatype"] not in TYPES:
        raise InputError("its voxels are colours or complex numbers. Give a scalar image.")
    return np.dtype(TYPES[header["datatype"]]).newbyteorder(header.dtype["size"].byteorder)


def value_offset(header: Any) -> int:
    return max(int(header["offset"]), int(header.dtype.itemsize) + 4)
