"""VTK's XML polydata.

One wrong byte in a file of the right length can make VTK's own reader take all the memory there
is, or abort, so the arrays are decoded here. VTK writes them.
"""

import binascii
import lzma
import re
import zlib
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkAppendPolyData
from vtkmodules.vtkIOCore import vtkLZ4DataCompressor
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.surfaces import stored
from neuroharmonics.files.surfaces.stored import StoredMesh
from neuroharmonics.files.text import parse_numbers
from neuroharmonics.files.vtk_log import captured_log
from neuroharmonics.mesh.polydata import to_vtk_points

_ROLES = ("Scalars", "Vectors", "Normals", "TCoords")
_MOST_LZ4_PACKING = 256


class _Arrays:
    """Decodes array elements by the settings in a file's root element."""

    def __init__(self, root: Element, appended: bytes, encoding: str) -> None:
        self.order: Any = ">" if root.get("byte_order") == "BigEndian" else "<"
        self.size_type = self._type(root.get("header_type", "UInt32"))
        self.compressor = root.get("compressor", "")
        self.appended, self.encoding = memoryview(appended), encoding

    def values(self, element: Element, length: int | None = None) -> Array:
        """(tuples, components); `length` is the number of tuples that there must be."""
        what = f"its array {element.get('Name', '')[:40]!r}"
        kind = self._type(re.sub("String|Bit", "UInt8", element.attrib["type"]))
        text = "".join([element.text or "", *(child.tail or "" for child in element)])
        if element.get("format") == "ascii":
            values = parse_numbers(text).astype(kind)
        elif element.get("format") == "appended":
            source = self.appended[int(element.attrib["offset"]) :]
            values = np.frombuffer(self._content(source, self.encoding != "raw", what), kind)
        else:
            source = memoryview("".join(text.split()).encode())
            values = np.frombuffer(self._content(source, True, what), kind)
        components = int(element.get("NumberOfComponents") or 1)
        if element.get("type") == "Bit" and element.get("format") != "ascii":
            tuples = int(element.get("NumberOfTuples", 0)) if length is None else length
            values = np.unpackbits(values)[: tuples * components]
        if components < 1 or (length is not None and values.size != length * components):
            raise InputError(f"{what} is not as long as its header says. Save or copy it again.")
        return values.reshape(-1, components)

    def add_all(self, parent: Element | None, data: Any, length: int | None) -> None:
        for element in () if parent is None else parent:
            name, type_name = element.get("Name", ""), element.get("type")
            if type_name == "String":
                texts = self.values(element).tobytes().decode(errors="replace").split("\0")[:-1]
                data.AddArray(stored.string_array(name, texts))
            elif type_name is not None:
                index = data.AddArray(stored.vtk_array(name, self.values(element, length)))
                for role in _ROLES:
                    if length is not None and parent is not None and parent.get(role) == name:
                        stored.give_role(data, index, role.upper())

    def _type(self, name: str) -> np.dtype:
        if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", name):
            raise InputError(f"its header has the unknown type {name[:20]!r}.")
        return np.dtype(name.lower()).newbyteorder(self.order)

    def _content(self, source: memoryview, base64: bool, what: str) -> bytes:
        """An array's bytes: one size and then the data, or a table of sizes and packed blocks."""
        place, pending = 0, b""

        def take(size: int) -> bytes:
            nonlocal place, pending
            # The sizes and the data may be encoded together or apart.
            while len(pending) < size:
                missing = size - len(pending)
                step = 4 * -(-missing // 3) if base64 else missing
                if place + step > len(source):
                    raise cut_short(what)
                piece, place = source[place : place + step], place + step
                pending += binascii.a2b_base64(piece, strict_mode=True) if base64 else piece
            taken, pending = pending[:size], pending[size:]
            return taken

        def sizes(count: int) -> list[int]:
            return list(
                np.frombuffer(take(count * self.size_type.itemsize), self.size_type).tolist()
            )

        if not self.compressor:
            return take(*sizes(1))
        blocks, full, last = sizes(3)
        limits.MAP_VALUES.check(blocks * full // 8, what)
        packed = [take(size) for size in sizes(blocks)]
        expected = [full] * (blocks - 1) + [last or full]
        return b"".join(map(self._unpacked, packed, expected))

    def _unpacked(self, block: bytes, size: int) -> bytes:
        if "LZ4" in self.compressor:
            content = bytearray(min(size, _MOST_LZ4_PACKING * len(block)))
            with captured_log():
                whole = vtkLZ4DataCompressor().Uncompress(block, len(block), content, len(content))
        else:
            unpacker: Any = (
                lzma.LZMADecompressor() if "LZMA" in self.compressor else zlib.decompressobj()
            )
            content = unpacker.decompress(block, size + 1)
            whole = unpacker.eof
        if not whole or len(content) != size:
            raise InputError("its compressed data is damaged. Save or copy it again.")
        return bytes(content)


def parse(content: bytes) -> StoredMesh:
    if b"</VTKFile>" not in content[-1000:]:
        raise cut_short("its data")
    # Appended data may be raw bytes, which are not XML.
    appended, encoding = b"", ""
    if found := re.search(rb"<AppendedData\s+encoding=.(\w+).\s*>\s*_", content):
        appended, encoding = content[found.end() :], found[1].decode()
        content = content[: found.start()] + b"</VTKFile>"
    root = fromstring(content)
    if root.get("type") != "PolyData":
        raise InputError("it is VTK data, but no surface. Extract the surface and save it as .vtp.")
    arrays = _Arrays(root, appended, encoding)
    pieces = [_piece(piece, arrays) for piece in root.iterfind("PolyData/Piece")]
    polydata = pieces[0] if len(pieces) == 1 else _joined(pieces)
    arrays.add_all(root.find("PolyData/FieldData"), polydata.GetFieldData(), None)
    tag = stored.strings_in(polydata, "SPACE")
    return StoredMesh(polydata, stored.tagged_system(f"SPACE={''.join(tag)}"))


def encode(polydata: vtkPolyData, system: str) -> bytes:
    tagged = vtkPolyData()
    tagged.ShallowCopy(polydata)
    tagged.GetFieldData().AddArray(stored.string_array("SPACE", [system]))
    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(tagged)
    writer.SetCompressionLevel(1)
    writer.WriteToOutputStringOn()
    if not writer.Write():
        raise InputError("VTK could not encode the mesh.")
    content = writer.GetOutputString()
    return content if isinstance(content, bytes) else content.encode()


def _piece(piece: Element, arrays: _Arrays) -> vtkPolyData:
    stored.check_counts(count := int(piece.attrib["NumberOfPoints"]))
    polydata = vtkPolyData()
    for element in piece.findall("Points/DataArray")[:1]:
        polydata.SetPoints(to_vtk_points(arrays.values(element, count).reshape(count, 3)))
    for kind in ("Verts", "Lines", "Polys", "Strips"):
        stored.check_counts(0, cells := int(piece.get(f"NumberOf{kind}", 0)))
        named = {element.get("Name"): element for element in piece.iterfind(f"{kind}/DataArray")}
        if cells or (kind == "Polys" and "offsets" in named):
            sizes = np.diff(
                stored.whole_numbers(arrays.values(named["offsets"], cells)[:, 0]), prepend=0
            )
            corners = arrays.values(named["connectivity"])
            getattr(polydata, f"Set{kind}")(stored.cell_array(sizes, corners))
    arrays.add_all(piece.find("PointData"), polydata.GetPointData(), count)
    arrays.add_all(piece.find("CellData"), polydata.GetCellData(), polydata.GetNumberOfCells())
    return polydata


def _joined(pieces: list[vtkPolyData]) -> vtkPolyData:
    joined, append = vtkPolyData(), vtkAppendPolyData()
    for piece in pieces:
        if piece.GetNumberOfPoints():
            stored.check_mesh(piece)
            append.AddInputData(piece)
    if append.GetTotalNumberOfInputConnections():
        append.Update()
        joined.ShallowCopy(append.GetOutput())
    return joined
