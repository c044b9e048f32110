"""Writing maps, in the format that the file's name asks for."""

import itertools
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

import numpy as np

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.files import cifti, gifti
from neuroharmonics.files.inputs import cifti_name, extension
from neuroharmonics.files.maps import freesurfer, images, layouts
from neuroharmonics.files.maps.markup import require_whole
from neuroharmonics.files.maps.stored import OpenMaps
from neuroharmonics.files.outputs import output_file, writing
from neuroharmonics.files.surfaces.formats import structure_named
from neuroharmonics.files.surfaces.freesurfer import to_scanner
from neuroharmonics.files.surfaces.stored import Origin
from neuroharmonics.files.text import number_lines
from neuroharmonics.mesh import Surface

_SEPARATORS = {".txt": " ", ".csv": ",", ".tsv": "\t", ".1d": " ", ".dat": " "}
_AS_IMAGE = (".mgh", ".mgz", ".nii", ".nii.gz")


@dataclass(frozen=True, eq=False)
class MapContext:
    """What some formats store beside the values, taken from the map's model.

    CIFTI gets the `layout` that the maps' rows are in, or else a row for each vertex `inside`.
    """

    surface: Surface | None = None
    origin: Origin = field(default_factory=dict)
    inside: Array | None = None
    layout: cifti.Layout | None = None


def holds_float32(file: Path) -> bool:
    """Whether a name is of a format for series that has no more precision than that."""
    return extension(file) in (*_AS_IMAGE, ".gii")


def write_maps(maps: OpenMaps, file: Path, name: str, context: MapContext) -> None:
    """Save maps, a run at a time where the format allows, under a name that has been checked."""
    structure = context.origin.get("structure") or maps.structure or structure_named(file)
    maps = replace(maps, structure=structure, description=maps.description.fitting(maps.map_count))
    with writing(file), output_file(file) as temporary, temporary.open("w+b") as stream:
        if cifti_name(file):
            cifti.write_rows(*_as_rows(maps, context), stream, file, name)
        elif extension(file) in _AS_IMAGE:
            images.write(maps, stream, file)
        elif extension(file) == ".gii":
            gifti.write_maps(maps, stream, file, name)
        elif extension(file) == ".npy":
            _write_npy(maps, stream)
        else:
            stream.write(_encode(maps, extension(file), context))


def _as_rows(maps: OpenMaps, context: MapContext) -> tuple[OpenMaps, cifti.Layout]:
    if context.layout is not None:
        return maps, context.layout
    if maps.structure not in (*cifti.SIDES, "Cerebellum"):
        raise InputError(
            "CIFTI must say which hemisphere a map lies on, and neither the surface nor the map "
            "does. Begin the file's name with lh. or rh., or write .func.gii."
        )
    inside = np.ones(maps.row_count, bool) if context.inside is None else context.inside
    layout = cifti.layout_of({maps.structure: inside})
    return maps.changed(lambda run: run[inside], layout.row_count), layout


def _write_npy(maps: OpenMaps, stream: IO[bytes]) -> None:
    runs, shape = maps.runs(maps.run_size), (maps.row_count, maps.map_count)
    first = next(runs)
    header = {
        "descr": first.dtype.str,
        "fortran_order": False,
        "shape": shape[: 1 + (shape[1] > 1)],
    }
    np.lib.format.write_array_header_1_0(stream, header)
    layouts.write_by_rows(stream, itertools.chain([first], runs), shape, first.dtype)


def _encode(maps: OpenMaps, ending: str, context: MapContext) -> bytes:
    if ending in _SEPARATORS:
        return number_lines(maps.read(), separator=_SEPARATORS[ending]).encode()
    if maps.map_count > 1:
        raise InputError(f"this format holds one map, not {maps.map_count}. Use .mgz or .gii.")
    values, surface = maps.read()[:, 0], context.surface
    if ending == ".annot":
        require_whole(values)
        return freesurfer.encode_annot(values.astype(np.int64), maps.names)
    if ending not in (".label", ".asc"):
        return freesurfer.encode_curv(values, len(surface.triangles) if surface else 0)
    points = np.zeros((len(values), 3))
    if surface is not None:
        points = apply_affine(np.linalg.inv(to_scanner(context.origin)), surface.points)
    if ending == ".label":
        if not np.isin(np.nan_to_num(values), (0, 1)).all():
            notify("A .label file is read back as a mask. Its values are read as FILE#value.")
        return freesurfer.encode_label(values, points)
    lines = number_lines(np.column_stack([points.round(5), values])).splitlines()
    return "".join(f"{vertex:03d} {line}\n" for vertex, line in enumerate(lines)).encode()
