"""Legacy ``.vtk`` meshes.

VTK's own reader crashes on one wrong byte among the cells of a binary file whose counts and length
are right, so the sections are read here. VTK writes them.
"""

import re
from typing import Any
from urllib.parse import unquote

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkPolyData

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.surfaces import stored
from neuroharmonics.files.surfaces.stored import StoredMesh
from neuroharmonics.files.text import parse_numbers
from neuroharmonics.mesh.polydata import to_vtk_points

_TYPES = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "vtkidtype": "i4",
    "long": "i8",
    "unsigned_long": "u8",
    "float": "f4",
    "double": "f8",
    "bit": "u1",
    **{f"vtktype{name}": name for name in ("float32", "float64")},
    **{f"vtktype{u}int{bits}": f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)},
}
_CELL_SETTERS = {
    "VERTICES": vtkPolyData.SetVerts,
    "LINES": vtkPolyData.SetLines,
    "POLYGONS": vtkPolyData.SetPolys,
    "TRIANGLE_STRIPS": vtkPolyData.SetStrips,
}
# The types of cell in an unstructured grid that each part of a surface mesh can hold.
_CELL_TYPES = {
    "VERTICES": (1, 2),
    "LINES": (3, 4),
    "POLYGONS": (5, 7, 8, 9),
    "TRIANGLE_STRIPS": (6,),
}
_PIXEL = 8
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_ROLES = {name: name for name in ("SCALARS", "VECTORS", "NORMALS")}
_ROLES |= {"COLOR_SCALARS": "SCALARS", "TEXTURE_COORDINATES": "TCOORDS"}
_SINGLE_VALUED = ("GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS")
_FILLED_LINE = re.compile(rb"\s*([^\n]*)\n?")


class _Sections:
    """A cursor over a file's keyword lines and the values after each."""

    def __init__(self, content: bytes, place: int, binary: bool) -> None:
        self.content, self.place, self.binary = content, place, binary

    def words(self) -> list[str]:
        """The next keyword line, past any metadata; empty at the end of the file."""
        match = _FILLED_LINE.match(self.content, self.place)
        assert match is not None
        self.place = match.end()
        words = match[1].decode(errors="replace").split()
        if words[:1] != ["METADATA"]:
            return words
        blank = re.compile(rb"\n\r?\n").search(self.content, self.place - 1)
        self.place = blank.end() if blank else len(self.content)
        return self.words()

    def take(self, keyword: str) -> list[str]:
        """The next line if it starts with `keyword`."""
        place, words = self.place, self.words()
        if words and words[0].upper() == keyword:
            return words
        self.place = place
        return []

    def values(self, count: int, type_name: str, what: str) -> Array:
        if type_name.lower() not in _TYPES:
            raise InputError(f"the type {type_name[:20]!r} of {what} is not read. Save it as .vtp.")
        if type_name.lower() == "bit" and self.binary and count >= 0:
            return np.unpackbits(self.values(-(-count // 8), "unsigned_char", what))[:count]
        kind = np.dtype(_TYPES[type_name.lower()]).newbyteorder(">")
        size = count * (kind.itemsize if self.binary else 1)
        if not 0 <= size <= len(self.content) - self.place:
            raise cut_short(what)
        start = self.place
        if self.binary:
            self.place += size
            return np.frombuffer(self.content, kind, count, start)
        self.place = self._end_of_words(count, what)
        text = self.content[start : self.place]
        return parse_numbers(text, np.float64).astype(kind)

    def strings(self, count: int, what: str) -> list[str]:
        found = []
        for _ in range(count):
            if self.binary:  # The top two bits say how many bytes state the length.
                width = (8, 4, 2, 1)[self.content[self.place] >> 6]
                start = self.place + width
                length = int.from_bytes(self.content[self.place : start]) % (1 << (8 * width - 2))
                self.place = start + length
                found.append(self.content[start : self.place].decode(errors="replace"))
            else:
                start, self.place = self.place, self.content.index(b"\n", self.place) + 1
                found.append(unquote(self.content[start : self.place].strip()))
        if self.place > len(self.content):
            raise cut_short(what)
        return found

    def _end_of_words(self, count: int, what: str) -> int:
        """Where the next `count` words end, looking no further ahead than it must."""
        span = 16 * count + 64
        while count:
            window = np.frombuffer(self.content[self.place : self.place + span] + b" ", np.uint8)
            ends = np.flatnonzero((window[:-1] > 32) & (window[1:] <= 32)) + 1
            reached_end = self.place + span >= len(self.content)
            if len(ends) > count or (reached_end and len(ends) == count):
                return self.place + int(ends[count - 1])
            if reached_end:
                raise cut_short(what)
            span *= 2
        return self.place


def parse(content: bytes) -> StoredMesh:
    head = re.match(rb"(?i)[^\n]*\n([^\n]*)\n\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", content)
    if not head:
        raise cut_short("its header")
    if head[3].upper() not in (b"POLYDATA", b"UNSTRUCTURED_GRID"):
        raise InputError(f"it holds {head[3].decode()[:30]} data. Give a surface mesh.")
    sections = _Sections(content, head.end(), binary=head[2].upper() == b"BINARY")
    polydata = vtkPolyData()
    data, length, grid, types = polydata.GetFieldData(), None, None, np.empty(0)
    while words := sections.words():
        keyword = words[0].upper()
        if len(words) < 2:
            raise cut_short(f"the line {words[0][:20]!r}")
        if keyword == "POINTS":
            stored.check_counts(count := int(words[1]))
            points = sections.values(3 * count, words[2], f"its {count:,} vertices")
            polydata.SetPoints(to_vtk_points(points.reshape(-1, 3)))
        elif keyword in _CELL_SETTERS:
            cells = _cells(sections, int(words[1]), int(words[2]))
            _CELL_SETTERS[keyword](polydata, stored.cell_array(*cells))
        elif keyword == "CELLS":
            grid = _cells(sections, int(words[1]), int(words[2]))
        elif keyword == "CELL_TYPES":
            types = sections.values(int(words[1]), "int", "its cell types")
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            data = polydata.GetPointData() if keyword == "POINT_DATA" else polydata.GetCellData()
            length = int(words[1])
        elif keyword == "FIELD":
            for _ in range(int(words[2])):
                if (line := sections.words()) != ["NULL_ARRAY"]:
                    data.AddArray(_array(sections, line[0], int(line[2]), int(line[1]), line[3]))
        elif length is None:
            raise InputError(f"it has {words[0][:20]!r} where a section should start.")
        else:
            _read_attribute(sections, words, data, length)
    if grid is not None:
        _add_grid_cells(polydata, *grid, types)
    return StoredMesh(polydata, stored.tagged_system(head[1].decode("latin-1")))


def encode(polydata: vtkPolyData, system: str) -> bytes:
    from vtkmodules.vtkIOLegacy import vtkPolyDataWriter

    writer = vtkPolyDataWriter()
    writer.SetInputData(polydata)
    writer.SetHeader(stored.SPACE_TAG.format(system))
    writer.SetFileVersion(42)  # Many tools cannot read version 5.1.
    writer.SetFileTypeToBinary()
    writer.WriteToOutputStringOn()
    if not writer.Write():
        raise InputError("VTK could not encode the mesh. Use .vtp.")
    content = writer.GetOutputStdString()
    return content if isinstance(content, bytes) else content.encode()


def _cells(sections: _Sections, count: int, size: int) -> tuple[Array, Array]:
    """Each cell's size, and all their corners."""
    stored.check_counts(0, count)
    if words := sections.take("OFFSETS"):
        offsets = sections.values(count, words[1], "its faces")
        corners = sections.values(size, sections.take("CONNECTIVITY")[1], "its faces")
        return np.diff(stored.whole_numbers(offsets)), corners
    return stored.counted_cells(sections.values(size, "int", "its faces"), count)


def _add_grid_cells(polydata: vtkPolyData, sizes: Array, corners: Array, types: Array) -> None:
    """A grid lists its cells in any order. A mesh keeps them, and their data, by kind."""
    if len(types) != len(sizes):
        raise cut_short("its cell types")
    stored.cell_array(sizes, corners := corners.flatten())  # Checks them.
    third = (np.cumsum(sizes) - 2)[(types == _PIXEL) & (sizes == 4)]
    corners[third], corners[third + 1] = corners[third + 1], corners[third]
    order = []
    for keyword, kinds in _CELL_TYPES.items():
        chosen = np.isin(types, kinds)
        cells = stored.cell_array(sizes[chosen], corners[np.repeat(chosen, sizes)])
        _CELL_SETTERS[keyword](polydata, cells)
        order.append(np.flatnonzero(chosen))
    if sum(map(len, order)) < len(types):
        raise InputError("it is a volume mesh. Extract its surface, and give that.")
    data = polydata.GetCellData()
    for array in map(data.GetArray, range(data.GetNumberOfArrays())):
        if array is not None and array.GetNumberOfTuples() == len(types):
            values = vtk_to_numpy(array)
            values[:] = values[np.concatenate(order)]


def _array(sections: _Sections, name: str, length: int, components: int, type_name: str) -> Any:
    name = unquote(name)
    what = f"its array {name[:40]!r}"
    if length < 0 or not 0 < components <= len(sections.content):
        raise InputError(f"the size of {what} is damaged. Save or copy it again.")
    if type_name.lower() != "string":
        values = sections.values(length * components, type_name, what)
        return stored.vtk_array(name, values.reshape(length, components))
    return stored.string_array(name, sections.strings(length * components, what))


def _read_attribute(sections: _Sections, words: list[str], data: Any, length: int) -> None:
    keyword, name = words[0].upper(), words[1]
    colour_type = "unsigned_char" if sections.binary else "float"
    if keyword == "LOOKUP_TABLE":
        sections.values(4 * int(words[2]), colour_type, "its colour table")
        return
    if keyword == "SCALARS":
        components, type_name = int(words[3]) if len(words) > 3 else 1, words[2]
        sections.take("LOOKUP_TABLE")
    elif keyword == "COLOR_SCALARS":
        components, type_name = int(words[2]), colour_type
    elif keyword == "TEXTURE_COORDINATES":
        components, type_name = int(words[2]), words[3]
    elif keyword in _COMPONENTS or keyword in _SINGLE_VALUED:
        components, type_name = _COMPONENTS.get(keyword, 1), words[2]
    else:
        raise InputError(f"it has {words[0][:20]!r} where a section should start.")
    array = _array(sections, name, length, components, type_name)
    if keyword == "COLOR_SCALARS" and not sections.binary:  # Bytes, written as fractions of 255
        array = stored.vtk_array(array.GetName(), (255 * vtk_to_numpy(array) + 0.5).astype("u1"))
    index = data.AddArray(array)
    if keyword in _ROLES:
        stored.give_role(data, index, _ROLES[keyword])
