"""FreeSurfer's maps: curv files such as ``lh.thickness``, labels and annotations."""

import re
import struct
from collections.abc import Mapping

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import label_colour
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.maps.stored import StoredMap
from neuroharmonics.files.text import parse_numbers

_CURV_HEADER = struct.Struct(">3siii")
_UNLABELLED = -1


def parse_curv(content: bytes) -> StoredMap:
    if len(content) < _CURV_HEADER.size:
        raise cut_short("its header")
    _, count, _, per_vertex = _CURV_HEADER.unpack_from(content)
    if per_vertex != 1 or count < 1:
        raise InputError("it is damaged, or an old FreeSurfer surface of quadrangles.")
    limits.VERTICES.check(count, "its header")
    if len(content) < _CURV_HEADER.size + 4 * count:
        raise cut_short(f"its {count:,} values")
    return StoredMap(np.frombuffer(content, ">f4", count, _CURV_HEADER.size)[:, None])


def encode_curv(values: Array, triangle_count: int) -> bytes:
    head = _CURV_HEADER.pack(b"\xff\xff\xff", len(values), triangle_count, 1)
    return head + values.astype(">f4").tobytes()


def parse_label(text: str, vertex_count: int | None, *, with_values: bool) -> StoredMap:
    """1 inside the label and 0 outside; or the values in its last column, and NaN outside."""
    numbers = parse_numbers(re.sub(r"#.*", "", text).replace(",", "."))
    if not numbers.size or numbers.size < 1 + 5 * numbers[0]:
        raise cut_short("its list of vertices")
    if numbers.size != 1 + 5 * numbers[0]:
        raise InputError(f"it does not list the {numbers[0]:.10g} vertices that its header states.")
    rows = numbers[1:].reshape(-1, 5)
    values, fill = (rows[:, 4:], np.nan) if with_values else (np.ones((len(rows), 1)), 0.0)
    return StoredMap(StoredMap.scattered(rows[:, 0], values, vertex_count, fill))


def encode_label(values: Array, points: Array) -> bytes:
    """The vertices whose value is neither 0 nor missing, at `points` in surface RAS."""
    inside = np.flatnonzero(np.nan_to_num(values))
    lines = ["#!ascii label  , from subject  vox2ras=TkReg", str(len(inside))]
    lines += ["{}  {:.3f}  {:.3f}  {:.3f} {}".format(v, *points[v], values[v]) for v in inside]
    return ("\n".join(lines) + "\n").encode()


def parse_annot(content: bytes) -> StoredMap:
    """Each vertex's row in the file's colour table, or -1 where it has none."""
    place = 0

    def take(size: int) -> bytes:
        nonlocal place
        place += size
        if size < 0 or place > len(content):
            raise cut_short("its vertices and their colour table")
        return content[place - size : place]

    def integer() -> int:
        return int.from_bytes(take(4), signed=True)

    count = integer()
    vertices, colours = np.frombuffer(take(8 * count), ">i4").reshape(-1, 2).T
    if integer() != 1:
        raise InputError("it is not an annotation with a colour table.")
    entries = integer()
    numbered = entries < 0  # The newer layout starts with its negated version.
    if numbered:
        integer()
    take(integer())  # The name of the file that the table came from.
    names: dict[int, str] = {}
    by_colour: dict[int, int] = {}
    for row in range(integer() if numbered else entries):
        value = integer() if numbered else row
        names[value] = take(integer()).partition(b"\0")[0].decode(errors="replace")
        red, green, blue, _ = struct.unpack(">4i", take(16))
        by_colour.setdefault(red + (green << 8) + (blue << 16), value)
    present, which = np.unique(colours, return_inverse=True)
    values = np.array([by_colour.get(colour, _UNLABELLED) for colour in present.tolist()])[which]
    return StoredMap(
        StoredMap.scattered(vertices, values[:, None], count, _UNLABELLED), names=names
    )


def encode_annot(labels: Array, names: Mapping[int, str]) -> bytes:
    """Whole `labels` (n,), negative where there is none. Colours identify them, so must differ."""
    present, which = np.unique(labels, return_inverse=True)
    values = sorted(value for value in {*present.tolist(), *names} if value >= 0)
    # Readers that index the table by row need one for every number up to the highest.
    values = list(range(max(values, default=0) + 1)) if max(values, default=0) < 2**16 else values
    colours: dict[int, int] = {}
    taken = {0}
    table = b""
    for value in values:
        colour = int.from_bytes(bytes(round(255 * c) for c in label_colour(value)), "little")
        while colour in taken:
            colour = (colour + 1) % 2**24
        taken.add(colours.setdefault(value, colour))
        table += struct.pack(">i", value) + _counted(names.get(value, f"Label {value}"))
        table += struct.pack(">4i", *colour.to_bytes(3, "little"), 0)
    of_vertex = np.array([colours.get(value, 0) for value in present.tolist()])[which]
    pairs = np.column_stack([np.arange(len(labels)), of_vertex]).astype(">i4")
    table_head = struct.pack(">3i", 1, -2, values[-1] + 1) + _counted("NeuroHarmonics")
    table_head += struct.pack(">i", len(values))
    return struct.pack(">i", len(labels)) + pairs.tobytes() + table_head + table


def _counted(text: str) -> bytes:
    encoded = text.encode() + b"\0"
    return struct.pack(">i", len(encoded)) + encoded
