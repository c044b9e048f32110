"""Telling formats by a file's first bytes, since names often do not say or say wrongly."""

import gzip
import os
import re
import zlib
from pathlib import Path
from typing import IO, Literal, cast

from neuroharmonics.files.inputs import extension, first_bytes
from neuroharmonics.files.text import peek_text

_GZIP_MAGIC = b"\x1f\x8b"

_NUMBER = r"[ \t]+[+-]?[\d.]"
_TEXT_SURFACES = {
    "vtk": r"(?i)\A\s*# *vtk DataFile",
    "ply": r"\A\s*ply\s",
    "text stl": r"(?is)\A\s*solid\b.*\b(facet|endsolid)\b",
    "mni": r"\A\s*P(\s+[\d.]+){6}",
    "freesurfer ascii": r"\A\s*#!ascii(?! label)",
    "wavefront": rf"(?m)^[ \t]*v{_NUMBER}\S*{_NUMBER}\S*{_NUMBER}",
}


def open_unpacked(file: Path) -> IO[bytes]:
    gzipped = first_bytes(file, 2) == _GZIP_MAGIC
    return cast(IO[bytes], gzip.open(file) if gzipped else file.open("rb"))


def unpacked_head(file: Path) -> bytes:
    """The first bytes of a file, or of what it holds if it is gzipped."""
    head = first_bytes(file)
    if not head.startswith(_GZIP_MAGIC):
        return head
    try:
        return zlib.decompressobj(wbits=31).decompress(head, 4096)
    except zlib.error:
        return b""


def surface_format(file: Path) -> str | None:
    """The name of the format, if it is one that can hold a surface."""
    head, text, ending = unpacked_head(file), peek_text(file), extension(file)
    if head.startswith(b"\xff\xff\xfe"):
        return "freesurfer"
    if file.stat().st_size == 84 + 50 * int.from_bytes(head[80:84], "little") and not text:
        return "binary stl"
    start = text or head.decode("latin-1")
    if "<GIFTI" in start:
        return "gifti"
    if "<VTKFile" in start:
        return "vtp"
    for name, pattern in _TEXT_SURFACES.items():
        if re.search(pattern, start if name in ("vtk", "ply") else text):
            return name
    if text:
        return "wavefront" if ending == ".obj" and re.match(r"\s*(#|mtllib)", text) else None
    return "binary stl" if ending == ".stl" else None


def gifti_has_surface(file: Path) -> bool:
    with open_unpacked(file) as stream:
        return b"NIFTI_INTENT_POINTSET" in stream.read(2**22)


def volume_format(file: Path) -> str | None:
    """The name of the format, if it is one for images."""
    head = unpacked_head(file)
    if head[344:347] == b"n+1" or head[4:7] == b"n+2":
        return "nifti"
    if head.startswith(b"NRRD"):
        return "nrrd"
    # FreeSurfer keeps an intent code in the middle bytes of the version, which is 1.
    if head[:4:3] == b"\0\1" and extension(file) in (".mgh", ".mgz", ".mgh.gz"):
        return "mgh"
    return None


def is_dicom(file: Path) -> bool:
    """By its mark; or, in old exports that have none, by an early tag of group 2 or 8."""
    if not os.path.isfile(file) or not os.access(file, os.R_OK):
        return False
    head = first_bytes(file, 132)
    unmarked = rb"[\x02\x08]\0[\0\1\5\x08\x16]\0([A-Z]{2}[^\0]\0|[^\0]\0\0\0)"
    return head[128:] == b"DICM" or bool(re.match(unmarked, head))


def is_cifti(file: Path) -> bool:
    """NIfTI-2 with one of CIFTI's intent codes, or with its extension."""
    head = unpacked_head(file)
    order: Literal["little", "big"] = "little" if head[:1] != b"\0" else "big"
    intent, code = (int.from_bytes(head[start : start + 4], order) for start in (504, 548))
    has_extension = head[540:541] not in (b"", b"\0")
    return head[4:7] == b"n+2" and (3000 <= intent < 3100 or (has_extension and code == 32))


def map_format(file: Path) -> str | None:
    """The name of the format, if it is one made for maps. Plain text is not told here."""
    head = first_bytes(file)
    if is_cifti(file):
        return "cifti"
    if head.startswith(b"\xff\xff\xff"):
        return "curv"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if extension(file) == ".annot":
        return "annot"
    if re.match(r"\s*#!ascii label", peek_text(file)) or extension(file) == ".label":
        return "label"
    return None
