"""Recognising and opening a CIFTI file."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.cifti.layout import (
    BRAIN_MODELS,
    SIDES,
    Layout,
    Part,
    layout_of,
    parse_layout,
)
from neuroharmonics.files.inputs import cut_short, first_bytes
from neuroharmonics.files.maps import layouts, markup
from neuroharmonics.files.maps.description import Description
from neuroharmonics.files.maps.stored import OpenMaps
from neuroharmonics.files.volumes import nifti_header as nifti

EXTENSION_CODE = 32
# For each kind: what its columns are, and NIfTI's code and name for it.
KINDS = {
    "dscalar": ("CIFTI_INDEX_TYPE_SCALARS", 3006, b"ConnDenseScalar"),
    "dtseries": ("CIFTI_INDEX_TYPE_SERIES", 3002, b"ConnDenseSeries"),
    "dlabel": ("CIFTI_INDEX_TYPE_LABELS", 3007, b"ConnDenseLabel"),
}


@dataclass(frozen=True, eq=False)
class Cifti:
    """`maps` has a row for each of the `layout`'s. `kind` is one of `KINDS`."""

    kind: str
    layout: Layout
    maps: OpenMaps

    def choose(self, vertex_count: int | None, structure: str | None) -> list[Part]:
        """The hemisphere for a surface; both if it has the vertices of both, or is not given."""
        parts = self.layout.hemispheres
        if not parts:
            raise InputError("it has no values on the cortical surface. Give a file that has.")
        total = sum(part.vertex_count for part in parts.values())
        if structure in SIDES and (len(parts) == 1 or vertex_count != total):
            if structure not in parts:
                raise InputError(f"it has no values on the {SIDES[structure]} hemisphere.")
            return [parts[structure]]
        fitting = [part for part in parts.values() if part.vertex_count == vertex_count]
        if len(fitting) > 1:
            raise InputError(
                "it holds both hemispheres, and the surface does not say which it is. Add #left "
                "or #right to the file's name."
            )
        return fitting or list(parts.values())

    def with_only(self, structure: str) -> "Cifti":
        """As if the file held nothing but that hemisphere."""
        (part,) = self.choose(None, structure)
        rows = part.rows.start + np.argsort(part.vertices)
        maps = self.maps.changed(lambda run: run[rows], len(rows))
        return Cifti(self.kind, layout_of({structure: part.mask}), maps)

    def on_vertices(self, parts: Sequence[Part]) -> OpenMaps:
        """The maps on all the vertices of `parts`. Those without a row are NaN, or label 0."""
        absent = 0.0 if self.kind == "dlabel" else np.nan

        def spread(run: Array) -> Array:
            pieces = [part.on_vertices(run, absent) for part in parts]
            return pieces[0] if len(pieces) == 1 else np.vstack(pieces)

        masked = self.kind != "dlabel" and any(len(p.vertices) < p.vertex_count for p in parts)
        return replace(
            self.maps.changed(spread, sum(part.vertex_count for part in parts)),
            structure=parts[0].structure if len(parts) == 1 else None,
            description=replace(self.maps.description, masked=masked),
        )


def open_cifti(file: Path) -> Cifti:
    """Call it inside `reading`. The header's pixdim is not looked at: some files have zeros."""
    if first_bytes(file)[4:7] != b"n+2":
        raise InputError("it is gzipped, which CIFTI does not allow. Unpack it first.")
    header = nifti.parse_header(first_bytes(file))
    root = fromstring(_extension(file, header))
    if not root.get("Version", "").startswith("2"):
        raise InputError(
            "it is CIFTI-1. Convert it with wb_command -file-convert -cifti-version-convert."
        )
    axes = {
        axis.strip(): element
        for element in root.iterfind("Matrix/MatrixIndicesMap")
        for axis in element.attrib["AppliesToMatrixDimension"].split(",")
    }
    types = [axes[axis].get("IndicesMapToDataType") for axis in sorted(axes)]
    kind = next((kind for kind in KINDS if types == [KINDS[kind][0], BRAIN_MODELS]), None)
    if kind is None:
        raise InputError(
            "it is CIFTI, but not maps with a row for each vertex. Give a .dscalar.nii, "
            ".dtseries.nii or .dlabel.nii file."
        )
    count, rows = nifti.shape_in(header)[4:]
    if min(count, rows) < 1:
        raise InputError(f"its header gives the size {rows} × {count}. Save or copy it again.")
    dtype, offset = nifti.value_type(header), nifti.value_offset(header)
    layouts.require_values(file.stat().st_size, offset, (rows, count), dtype)

    def runs(size: int) -> Iterator[Array]:
        raw = layouts.read_by_rows(file, offset, (rows, count), dtype, size)
        return layouts.scaled(raw, *header["scaling"].tolist())

    described = _describe(kind, axes["0"], count)
    described = replace(described, metadata=markup.metadata_in(next(root.iterfind("Matrix"))))
    names = {key: name for table in described.label_tables[:1] for key, name, *_ in table}
    maps = OpenMaps(rows, count, runs, described.map_names, names, description=described)
    return Cifti(kind, parse_layout(axes["1"], rows), maps)


def _order(header: Any) -> str:
    return ">" if header.dtype["size"].str.startswith(">") else "<"


def _extension(file: Path, header: Any) -> bytes:
    place, end = nifti.HEADER_BYTES[1] + 4, nifti.value_offset(header)
    if end > file.stat().st_size:
        raise cut_short("its header")
    with file.open("rb") as stream:
        while place + 8 <= end:
            stream.seek(place)
            size, code = struct.unpack(_order(header) + "2i", stream.read(8))
            if not 8 <= size <= end - place:
                break
            if code == EXTENSION_CODE:
                return stream.read(size - 8).rstrip(b"\0")
            place += size
    raise InputError("it lacks CIFTI's list of vertices. Save or copy it again.")


def _describe(kind: str, axis: Element, count: int) -> Description:
    named = axis.findall("NamedMap")
    stated = int(axis.attrib["NumberOfSeriesPoints"]) if kind == "dtseries" else len(named)
    if stated != count:
        raise InputError(f"it describes {stated} maps, but has {count}. Save or copy it again.")
    if kind == "dtseries":
        scale = 10.0 ** int(axis.get("SeriesExponent", "0"))
        step, start = (scale * float(axis.attrib[key]) for key in ("SeriesStep", "SeriesStart"))
        return Description(step=step, start=start, unit=axis.get("SeriesUnit", "SECOND"))
    return Description(
        map_names=[each.findtext("MapName", "") for each in named],
        map_metadata=[markup.metadata_in(each) for each in named],
        label_tables=[markup.labels_in(each) for each in named] if kind == "dlabel" else [],
    )
