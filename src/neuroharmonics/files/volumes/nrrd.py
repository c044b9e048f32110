"""NRRD images, read by ITK once they are known to be whole."""

import gzip
import math
import os
import re
from pathlib import Path
from typing import IO, cast

import numpy as np

from neuroharmonics.core.arrays import LPS_TO_RAS
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.inputs import cut_short, first_bytes, input_file
from neuroharmonics.files.volumes.voxels import check_shape, chunks, ijk_to_ras_of, packed
from neuroharmonics.files.vtk_log import captured_log, plain_cause

_LONGEST_HEADER = 2**22
_VOXEL_BYTES = {"char|int8": 1, "short|int16": 2, "double|long ?long|int64": 8, "int|float": 4}


def read(file: Path) -> Volume:
    """An image whose `values` are (frames, k, j, i)."""
    import SimpleITK

    fields = _checked_header(file)
    if fields.get("space", "").lower() in ("", "scanner-xyz", "3d-right-handed", "3d-left-handed"):
        notify(f"{file.name} does not say how it is oriented, so LPS was assumed, as Slicer does.")
    try:
        with captured_log():
            image = SimpleITK.ReadImage(str(file), imageIO="NrrdImageIO")
    except RuntimeError as error:
        cause = plain_cause(str(error).strip().rpartition("\n")[2].rpartition("] ")[2])
        raise InputError(f"it is damaged ({cause}). Save or copy it again.") from error
    if image.GetDimension() != 3:
        raise InputError(f"it has {image.GetDimension()} dimensions. Give a 3-D image.")
    values = SimpleITK.GetArrayFromImage(image)
    frames = values[None] if values.ndim == 3 else np.moveaxis(values, 3, 0)
    return Volume(frames, ijk_to_ras_of(image))


def header(file: Path) -> tuple[dict[str, str], int]:
    """The header's fields and key-value pairs, and where the data starts."""
    head = first_bytes(file, _LONGEST_HEADER)
    end = re.search(rb"\n\r?\n", head)
    text = head[: end.start() if end else None].decode(errors="replace")
    if broken := re.search(r"\n(?!#|[a-zA-Z ]{1,20}: |.*:=)(.+)", text):
        raise InputError(f"its header has the broken line {broken[1][:40]!r}. Save it again.")
    fields = dict(re.findall(r"(?m)^([^#:\n]+):[= ](.*?)\r?$", text))
    return fields, end.end() if end else len(head)


def is_segmentation(file: Path) -> bool:
    """Whether Slicer saved it as a segmentation, whatever its name."""
    return first_bytes(file, 4) == b"NRRD" and any(
        key.startswith(("Segment0_", "Segmentation_")) for key in header(file)[0]
    )


def _checked_header(file: Path) -> dict[str, str]:
    """The header, once the data is known to be all there. Teem allocates before it reads."""
    fields, start = header(file)
    if not fields.keys() >= {"sizes", "type", "encoding"}:
        raise cut_short("its header")
    check_shape(shape := [int(size) for size in fields["sizes"].split()])
    if detached := fields.get("data file", fields.get("datafile")):
        if not os.path.isfile(file.parent / detached):
            raise InputError(f"its data file {detached[:80]!r} is missing. Keep the two together.")
        file, start = input_file(file.parent / detached), 0
    kinds = (size for names, size in _VOXEL_BYTES.items() if re.search(names, fields["type"]))
    voxel_bytes, encoding = next(kinds, 1), fields["encoding"].strip().lower()
    if encoding in ("gzip", "gz"):
        with file.open("rb") as stream:
            stream.seek(start)
            for _ in chunks(cast(IO[bytes], gzip.GzipFile(fileobj=stream)), shape, voxel_bytes):
                pass
    elif file.stat().st_size - start < math.prod(shape) * (voxel_bytes if encoding == "raw" else 1):
        if encoding in ("bzip2", "bz2"):
            raise InputError("it is packed with bzip2, which is not read. Save it with gzip.")
        raise cut_short(f"its {' × '.join(map(str, shape))} values")
    return fields


def encode(volume: Volume) -> bytes:
    """An image whose `values` are (1, k, j, i)."""
    values = volume.values[0]
    *axes, origin = (
        "({},{},{})".format(*column) for column in (volume.ijk_to_ras[:3].T * LPS_TO_RAS).tolist()
    )
    kind = {"float32": "float", "float64": "double"}.get(values.dtype.name, values.dtype.name)
    lines = [
        "NRRD0004",
        f"type: {kind}",
        "dimension: 3",
        "space: left-posterior-superior",
        "sizes: {} {} {}".format(*values.shape[::-1]),
        f"space directions: {' '.join(axes)}",
        "kinds: domain domain domain",
        "endian: little",
        "encoding: gzip",
        f"space origin: {origin}",
    ]
    voxels = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    return "\n".join(lines).encode() + b"\n\n" + packed(voxels)
