"""Stanford ``.ply``, as text or binary. Further properties of the vertices become maps."""

import re
from typing import Any, NamedTuple

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.surfaces import stored
from neuroharmonics.files.surfaces.stored import StoredMesh
from neuroharmonics.files.text import parse_numbers
from neuroharmonics.mesh import Surface

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_BYTE_ORDERS: dict[str, Any] = {"binary_little_endian": "<", "binary_big_endian": ">", "ascii": ""}


class _Property(NamedTuple):
    """A list has the type of its length as well as that of its values."""

    name: str
    kind: np.dtype
    length_kind: np.dtype | None


def parse(content: bytes) -> StoredMesh:
    end = re.search(rb"end_header[ \t]*\r?\n", content)
    if not end:
        raise cut_short("its header")
    header, body = content[: end.start()].decode("latin-1"), content[end.end() :]
    is_text, elements = _parse_header(header)
    if is_text:  # Once parsed, text is read as binary in which everything is a double.
        body = parse_numbers(body).tobytes()
    found, place = {}, 0
    for name, count, properties in elements:
        stored.check_counts(*((count, 0) if name == "vertex" else (0, count)))
        found[name], place = _read_element(body, place, count, properties, name)
    vertices, faces = found.get("vertex", {}), found.get("face", {})
    if not vertices.keys() >= {"x", "y", "z"}:
        raise InputError("it has no vertices with x, y and z. Give a surface mesh.")
    points = np.column_stack([vertices.pop(axis) for axis in "xyz"])
    key = "vertex_index" if "vertex_index" in faces else "vertex_indices"
    corners, sizes = faces.get(key, np.empty(0)), faces.get(f"{key} length", np.empty(0))
    maps = {k: v for k, v in vertices.items() if k not in ("nx", "ny", "nz") and v.ndim == 1}
    return StoredMesh(
        stored.polygon_mesh(points, corners, sizes, maps), stored.tagged_system(header)
    )


def encode(surface: Surface, system: str) -> bytes:
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment SPACE={system}",
        f"element vertex {surface.vertex_count}",
        *(f"property float {axis}" for axis in "xyz"),
        f"element face {len(surface.triangles)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    faces = np.empty(len(surface.triangles), [("size", "u1"), ("corners", "<i4", 3)])
    faces["size"], faces["corners"] = 3, surface.triangles
    return "\n".join(header).encode() + surface.points.astype("<f4").tobytes() + faces.tobytes()


def _parse_header(header: str) -> tuple[bool, list[tuple[str, int, list[_Property]]]]:
    match = re.search(r"(?m)^format\s+(\w+)", header)
    order = _BYTE_ORDERS[match[1] if match else "no format line"]

    def kind(name: str) -> np.dtype:
        if not re.fullmatch(r"u?int(8|16|32|64)|float(32|64)", name) and name not in _TYPES:
            raise InputError(f"its header has the unknown type {name[:20]!r}.")
        return np.dtype(_TYPES.get(name, name)).newbyteorder(order) if order else np.dtype(float)

    elements: list[tuple[str, int, list[_Property]]] = []
    for words in map(str.split, header.split("\n")):
        if words[:1] == ["element"]:
            elements.append((words[1], int(words[2]), []))
        elif words[:2] == ["property", "list"]:
            elements[-1][2].append(_Property(words[4], kind(words[3]), kind(words[2])))
        elif words[:1] == ["property"]:
            elements[-1][2].append(_Property(words[2], kind(words[1]), None))
    return not order, elements


def _read_element(
    body: bytes, place: int, count: int, properties: list[_Property], name: str
) -> tuple[dict[str, Array], int]:
    """Each property's values, a list's lengths as "NAME length", and where the element ends."""
    runs: list[Array] = []
    while count and properties:
        record = _record_type(body, place, properties, name)
        # Records are read in runs whose lists are as long as the first's: usually all at once.
        most = min(count, (len(body) - place) // record.itemsize, 1024 if runs else count)
        run = np.frombuffer(body, record, most, place)
        for field in run.dtype.names or ():
            if field.endswith(" length") and (differs := run[field] != run[field][0]).any():
                run = run[: differs.argmax()]
        runs.append(run)
        place, count = place + run.nbytes, count - len(run)
    if len(runs) == 1:
        return {field: runs[0][field] for field in runs[0].dtype.names or ()}, place
    fields = (runs[0].dtype.names or ()) if runs else ()
    return {field: np.concatenate([run[field].ravel() for run in runs]) for field in fields}, place


def _record_type(body: bytes, place: int, properties: list[_Property], name: str) -> np.dtype:
    fields: list[tuple[str, np.dtype, tuple[int, ...]]] = []
    for field, kind, length_kind in properties:
        shape: tuple[int, ...] = ()
        if length_kind is not None and place + length_kind.itemsize <= len(body):
            length = np.frombuffer(body, length_kind, 1, place)
            shape = (int(stored.whole_numbers(length)[0]),)
            fields.append((f"{field} length", length_kind, ()))
            place += length_kind.itemsize
        place += kind.itemsize * (shape[0] if shape else 1)
        if place > len(body) or (length_kind is not None and not shape):
            raise cut_short(f"its {name} list")
        fields.append((field, kind, shape))
    return np.dtype(fields)
