"""FreeSurfer's surfaces, binary and ASCII.

They are stored in "surface RAS", whose origin is the centre of the volume they were made from.
A binary file's footer describes that volume, which lets us move them to scanner RAS and back.
"""

import re
import struct
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.surfaces import stored
from neuroharmonics.files.surfaces.stored import Origin, StoredMesh
from neuroharmonics.files.text import number_lines, parse_numbers
from neuroharmonics.mesh import Surface

MAGIC = b"\xff\xff\xfe"

CONFORMED_AXES = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
"""Columns: the directions of a conformed volume's i, j and k. Surface RAS always assumes them."""

_SCANNER_RAS_TAG, _VOLUME_TAG = struct.pack(">i", 2), struct.pack(">i", 20)


def parse_binary(content: bytes, file: Path) -> StoredMesh:
    title = re.match(rb"...[^\n]*\n\n?", content, re.DOTALL)
    if not title or len(content) < title.end() + 8:
        raise cut_short("its header")
    vertices, faces = struct.unpack_from(">ii", content, title.end())
    stored.check_counts(vertices, faces)
    start = title.end() + 8
    end = start + 12 * (vertices + faces)
    if len(content) < end:
        raise cut_short(f"its {vertices:,} vertices and {faces:,} triangles")
    points = np.frombuffer(content, ">f4", 3 * vertices, start).reshape(-1, 3).astype(float)
    triangles = np.frombuffer(content, ">i4", 3 * faces, start + 12 * vertices).reshape(-1, 3)
    origin = _parse_footer(content[end:])
    if not origin:
        _notify_no_volume(file)
    points = apply_affine(to_scanner(origin), points)
    return StoredMesh(stored.polygon_mesh(points, triangles), "RAS", origin)


def encode_binary(surface: Surface, origin: Origin) -> bytes:
    points = _in_surface_ras(surface, origin)
    return b"".join(
        [
            MAGIC + b"created by NeuroHarmonics\n\n",
            struct.pack(">ii", surface.vertex_count, len(surface.triangles)),
            points.astype(">f4").tobytes() + surface.triangles.astype(">i4").tobytes(),
            # Without a volume to refer to, the points are marked as being in scanner RAS.
            _SCANNER_RAS_TAG + struct.pack(">i", origin.get("scanner_ras", True)),
            _VOLUME_TAG + origin["volume"].encode("latin-1") if origin.get("volume") else b"",
        ]
    )


def parse_ascii(text: str, file: Path) -> StoredMesh:
    numbers = parse_numbers(re.sub(r"#.*", "", text))
    vertices, faces = stored.whole_numbers(numbers[:2]).tolist()
    stored.check_counts(vertices, faces)
    if len(numbers) < 2 + 4 * (vertices + faces):
        raise cut_short(f"its {vertices:,} vertices and {faces:,} triangles")
    if len(numbers) > 2 + 4 * (vertices + faces):
        raise InputError("it has more numbers than its header accounts for. Save or copy it again.")
    rows = numbers[2:].reshape(-1, 4)[:, :3]
    _notify_no_volume(file)
    return StoredMesh(stored.polygon_mesh(rows[:vertices], rows[vertices:]), "RAS")


def encode_ascii(surface: Surface, origin: Origin) -> bytes:
    header = f"#!ascii version of a surface\n{surface.vertex_count} {len(surface.triangles)}\n"
    rows = number_lines(_in_surface_ras(surface, origin)) + number_lines(surface.triangles)
    return (header + rows.replace("\n", " 0\n")).encode()


def _in_surface_ras(surface: Surface, origin: Origin) -> Array:
    return apply_affine(np.linalg.inv(to_scanner(origin)), surface.points)


def _parse_footer(footer: bytes) -> Origin:
    """Empty if the footer neither describes a volume nor says that none is needed."""
    scanner_ras = False
    if footer.startswith(_SCANNER_RAS_TAG):
        scanner_ras, footer = struct.unpack_from(">i", footer, 4)[0] != 0, footer[8:]
    volume = ""
    if footer.startswith(_VOLUME_TAG):
        match = re.match(rb"valid.*?\nc_?ras[^\n]*\n", footer[4:], re.DOTALL)
        if not match:
            raise cut_short("the description of its volume")
        if re.match(rb"valid\s*=\s*1", match[0]):
            volume = match[0].decode("latin-1")
    elif 0 < len(footer) < 4:
        raise cut_short("the description of its volume")
    return {"scanner_ras": scanner_ras, "volume": volume} if scanner_ras or volume else {}


def to_scanner(origin: Origin) -> Array:
    """Surface RAS to scanner RAS: for a conformed volume, just a shift by its ``cras``."""
    matrix = np.eye(4)
    if not origin.get("scanner_ras", True):
        lines = dict(re.findall(r"(?m)^([xyzc])_?ras\s*=(.*)", origin["volume"]))
        x, y, z, centre = (parse_numbers(lines[axis]).reshape(3) for axis in "xyzc")
        matrix[:3, :3], matrix[:3, 3] = np.column_stack([x, y, z]) @ CONFORMED_AXES.T, centre
        if not np.allclose(matrix[:3, :3] @ matrix[:3, :3].T, np.eye(3), atol=0.01):
            raise InputError("the description of its volume is damaged. Save or copy it again.")
    return matrix


def _notify_no_volume(file: Path) -> None:
    notify(
        f"{file.name} does not give its volume's centre (cras), so its coordinates were taken as "
        "they are. It may lie shifted against its MRI."
    )
