"""A GIFTI file as XML, whose arrays stay on disk until they are asked for."""

import base64
import math
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, fromstring, tostring
from xml.parsers import expat

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short, input_file
from neuroharmonics.files.maps import markup
from neuroharmonics.files.maps.description import LabelTable
from neuroharmonics.files.signatures import open_unpacked
from neuroharmonics.files.text import parse_numbers

POINTSET, TRIANGLE = "NIFTI_INTENT_POINTSET", "NIFTI_INTENT_TRIANGLE"
NODE_INDEX = "NIFTI_INTENT_NODE_INDEX"
STRUCTURE = "AnatomicalStructurePrimary"
END = b"</GIFTI>\n"

_TYPES = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_TYPES += ["float32", "float64"]
_MOST_DEFLATION = 1100  # Deflate cannot shrink data by more than 1032 to 1.
_ENCODINGS = {
    **dict.fromkeys(("ASCII", "GIFTI_ENCODING_ASCII"), "text"),
    **dict.fromkeys(("Base64Binary", "GIFTI_ENCODING_B64BIN", "B64BIN"), "base64"),
    **dict.fromkeys(("GZipBase64Binary", "GIFTI_ENCODING_B64GZ", "B64GZ"), "packed"),
    **dict.fromkeys(("ExternalFileBinary", "GIFTI_ENCODING_EXTBIN", "External"), "external"),
}


@dataclass(frozen=True, eq=False)
class DataArray:
    """One array's `element`, and the `span` of bytes from ``<Data>`` to ``</Data>``."""

    element: Element
    span: tuple[int, int]
    shape: tuple[int, ...]
    metadata: dict[str, str]

    @property
    def intent(self) -> str:
        return self.element.get("Intent", "NIFTI_INTENT_NONE")


@dataclass(frozen=True, eq=False)
class Document:
    file: Path
    root: Element
    arrays: list[DataArray]

    def with_intent(self, intent: str) -> list[DataArray]:
        return [array for array in self.arrays if array.intent == intent]

    @property
    def map_arrays(self) -> list[DataArray]:
        return [a for a in self.arrays if a.intent not in (POINTSET, TRIANGLE, NODE_INDEX)]

    def values(self, arrays: Iterable[DataArray]) -> Iterator[Array]:
        with open_unpacked(self.file) as stream:
            for array in arrays:
                stream.seek(array.span[0])
                yield _decode(array, stream.read(array.span[1] - array.span[0]), self.file)


def read_document(file: Path) -> Document:
    builder, parser = TreeBuilder(), expat.ParserCreate()
    spans: dict[Element, tuple[int, int]] = {}
    opened = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal opened
        builder.start(tag, attributes)
        if tag == "Data":
            opened, parser.CharacterDataHandler = parser.CurrentByteIndex, None

    def end(tag: str) -> None:
        element = builder.end(tag)
        if tag == "Data":
            spans[element] = (opened, parser.CurrentByteIndex)
            parser.CharacterDataHandler = builder.data

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    try:
        with open_unpacked(file) as stream:
            while content := stream.read(2**20):
                parser.Parse(content)
            parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise ValueError(error) from error
    root, arrays = builder.close(), []
    for element in root.iterfind("DataArray"):
        if (data := element.find("Data")) is None:
            raise InputError("it is not a whole GIFTI file. Save or copy it again.")
        shape, (first, last) = _shape(element), spans[data]
        is_inside = _ENCODINGS.get(element.get("Encoding", "")) != "external"
        if is_inside and math.prod(shape) > _MOST_DEFLATION * (last - first):
            raise cut_short(f"its array of {math.prod(shape):,} values")
        arrays.append(DataArray(element, (first, last), shape, markup.metadata_in(element)))
    return Document(file, root, arrays)


def encode_start(count: int, metadata: Mapping[str, str], labels: LabelTable) -> bytes:
    """All before the first of `count` arrays. `END` follows the last."""
    root = Element("GIFTI", Version="1.0", NumberOfDataArrays=str(count))
    markup.add_metadata(root, metadata)
    markup.add_labels(root, labels)
    text = tostring(root, "unicode").removesuffix("</GIFTI>")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode(errors="replace")


def encode_array(values: Array, intent: str, metadata: Mapping[str, str]) -> bytes:
    """`values` are int32 or float32."""
    attributes = {
        "Intent": intent,
        "DataType": f"NIFTI_TYPE_{values.dtype.name.upper()}",
        "ArrayIndexingOrder": "RowMajorOrder",
        "Dimensionality": str(values.ndim),
        **{f"Dim{axis}": str(size) for axis, size in enumerate(values.shape)},
        "Encoding": "GZipBase64Binary",
        "Endian": "LittleEndian",
        "ExternalFileName": "",
        "ExternalFileOffset": "0",
    }
    element = Element("DataArray", attributes)
    markup.add_metadata(element, metadata)
    if intent == POINTSET:
        space = SubElement(element, "CoordinateSystemTransformMatrix")
        for tag in ("DataSpace", "TransformedSpace"):
            SubElement(space, tag).text = "NIFTI_XFORM_UNKNOWN"
        SubElement(space, "MatrixData").text = "1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1"
    # Measured values seldom repeat, and not searching for repeats is several times as fast.
    strategy = zlib.Z_RLE if values.dtype.kind == "f" else zlib.Z_DEFAULT_STRATEGY
    packer = zlib.compressobj(1, strategy=strategy)
    raw = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    data = base64.b64encode(packer.compress(raw) + packer.flush())
    head = tostring(element, "unicode").removesuffix("</DataArray>").encode(errors="replace")
    return b"".join([head, b"<Data>", data, b"</Data></DataArray>\n"])


def _shape(element: Element) -> tuple[int, ...]:
    axes = markup.whole_number(element.get("Dimensionality", "1"), "the number of dimensions")
    if not 0 < axes <= 6:
        raise InputError("an array's number of dimensions is damaged. Save or copy it again.")
    shape = tuple(markup.whole_number(element.attrib[f"Dim{i}"], "a size") for i in range(axes))
    if min(shape) < 1:
        raise InputError("it has an array with no values. Save or copy it again.")
    limits.MAP_VALUES.check(math.prod(shape), "its header")
    return shape


def _decode(array: DataArray, content: bytes, file: Path) -> Array:
    get, count = array.element.get, math.prod(array.shape)
    name = get("DataType", "").removeprefix("NIFTI_TYPE_").lower()
    if name not in _TYPES:
        raise InputError(f"it has an array of the type {name[:40]!r}. Give one of plain numbers.")
    kind = np.dtype(name).newbyteorder(">" if "big" in get("Endian", "").lower() else "<")
    encoding, text = _ENCODINGS[get("Encoding", "GZipBase64Binary")], content.partition(b">")[2]
    if b"&" in text or b"<" in text:
        text = (fromstring(content + b"</Data>").text or "").encode()
    if encoding == "text":
        values = parse_numbers(text)
        if kind.kind != "f" and not markup.is_whole(values):
            raise InputError("an array of whole numbers holds others. Save or copy it again.")
    elif encoding == "external":
        source = input_file(file.parent / get("ExternalFileName", ""))
        offset = int(get("ExternalFileOffset") or 0)
        room = (source.stat().st_size - offset) // kind.itemsize
        values = np.fromfile(source, kind, max(0, min(count, room)), offset=offset)
    else:
        raw = base64.b64decode(text)
        if encoding == "packed":
            unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # zlib's wrapping, or gzip's
            raw = unpacker.decompress(raw, count * kind.itemsize + 1)
            raw = raw if unpacker.eof or len(raw) > count * kind.itemsize else b""
        values = np.frombuffer(raw, kind, -(-len(raw) // kind.itemsize))
    if len(values) < count:
        raise cut_short(f"its array of {count:,} values")
    if len(values) > count:
        raise InputError(f"an array has more than the {count:,} values that its header states.")
    by_columns = get("ArrayIndexingOrder", "").startswith("Column")
    values = values.reshape(array.shape, order="F" if by_columns else "C")
    return values.astype(name, order="C")
