"""Choosing a map's parser by the file's content, and its writer by the file's name."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkPolyData

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.volume import Volume
from neuroharmonics.files import gifti
from neuroharmonics.files.archives import read_npy
from neuroharmonics.files.inputs import PathLike, choose_part, extension, reading, split_part
from neuroharmonics.files.maps import columns, freesurfer
from neuroharmonics.files.maps.stored import StoredMap
from neuroharmonics.files.outputs import write_bytes
from neuroharmonics.files.signatures import map_format, surface_format, volume_format
from neuroharmonics.files.surfaces.formats import parse_mesh, structure_named
from neuroharmonics.files.surfaces.freesurfer import to_scanner
from neuroharmonics.files.surfaces.stored import Origin, strings_in
from neuroharmonics.files.tables import is_workbook
from neuroharmonics.files.text import number_lines, peek_text, read_text
from neuroharmonics.files.volumes import mgh, nifti
from neuroharmonics.files.volumes.formats import write_frames
from neuroharmonics.mesh import Surface

_SEPARATORS = {".txt": " ", ".csv": ",", ".tsv": "\t", ".1d": " ", ".dat": " "}
_AS_IMAGE = (".mgh", ".mgz", ".nii", ".nii.gz")


@dataclass(frozen=True)
class MapContext:
    """What some formats store beside the values, taken from the map's model."""

    surface: Surface | None = None
    origin: Origin = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)


def read_map(path: PathLike, vertex_count: int | None = None, *, array: str | None = None) -> Array:
    """The float64 values in a file: (vertices,), or (vertices, maps) for several. NaN is missing.

    `vertex_count` is checked, and is needed for a ``.label``, which gives 1 inside and 0 outside.
    `array`, or ``FILE#NAME``, picks a mesh's point array or one column, by name or number from 1.
    """
    values = read_stored_map(path, vertex_count, array).values
    return values[:, 0] if values.shape[1] == 1 else values


def read_stored_map(
    path: PathLike, vertex_count: int | None, array: str | None = None
) -> StoredMap:
    path, part = split_part(path)
    part = part if array is None else array
    with reading(path) as file:
        mesh_format = surface_format(file)
        if mesh_format not in (None, "gifti"):
            stored, part = _mesh_array(file, part), None
        elif map_format(file) == "label":
            with_values = bool(choose_part(["mask", "value"], part or "mask", "map", file))
            text, part = read_text(file), None
            stored = freesurfer.parse_label(text, vertex_count, with_values=with_values)
        else:
            stored = (
                gifti.read_map(file, vertex_count) if mesh_format else _parse(file, vertex_count)
            )
        values, headings = _one_row_per_vertex(stored, vertex_count)
        if part is not None:
            column = choose_part(headings or [""] * values.shape[1], part, "map", file)
            values, headings = values[:, [column]], headings[column : column + 1]
        structure = stored.structure or structure_named(file)
        return StoredMap(np.array(values, np.float64, order="C"), headings, stored.names, structure)


def write_values(values: Array, path: PathLike, name: str, context: MapContext) -> None:
    """Save `values` (vertices, maps) in the format of a name that has been checked."""
    if extension(path) in _AS_IMAGE:
        write_frames(Volume(values.T[:, None, None].astype(np.float32), np.eye(4)), path)
    else:
        write_bytes(_encode(values, Path(path), name, context), path)


def _parse(file: Path, vertex_count: int | None) -> StoredMap:
    match map_format(file) or volume_format(file):
        case "curv":
            return freesurfer.parse_curv(file.read_bytes())
        case "annot":
            return freesurfer.parse_annot(file.read_bytes())
        case "npy":
            with file.open("rb") as stream:
                values = np.atleast_1d(read_npy(stream, file.stat().st_size).squeeze())
            if values.dtype.kind not in "biuf" or values.ndim > 2 or not values.size:
                raise InputError(f"it holds {values.dtype} of shape {values.shape}, not a map.")
            return StoredMap(values.reshape(len(values), -1))
        case "mgh":
            return _flattened(mgh.read(file)[0].values, vertex_count)
        case "nifti":
            return _flattened(nifti.read_values(file)[1], vertex_count)
    if not peek_text(file) and not is_workbook(file):
        raise InputError(
            "it is not a map. Give text columns, .npy, GIFTI, a mesh with point arrays, or "
            "FreeSurfer's curv, .mgh, .label or .annot."
        )
    return columns.read(file, vertex_count)


def _flattened(frames: Array, vertex_count: int | None) -> StoredMap:
    """FreeSurfer folds a long map into several rows or slices, but never into both."""
    if min(frames.shape[1:]) > 1 and frames[0].size != vertex_count:
        size = " × ".join(map(str, frames.shape[:0:-1]))
        raise InputError(
            f"it is a volume of {size} voxels, not a map with a value for each vertex."
        )
    return StoredMap(frames.reshape(len(frames), -1).T)


def _mesh_array(file: Path, part: str | None) -> StoredMap:
    polydata = parse_mesh(file).polydata
    data = polydata.GetPointData()
    arrays = [
        array
        for array in map(data.GetArray, range(data.GetNumberOfArrays()))
        if array is not None and array is not data.GetNormals() and array is not data.GetTCoords()
    ]
    if not arrays:
        raise InputError("it is a surface with no values on its vertices. Give a map.")
    array = arrays[choose_part([str(a.GetName() or "") for a in arrays], part, "array", file)]
    values = vtk_to_numpy(array).reshape(array.GetNumberOfTuples(), -1)
    return StoredMap(values, [str(array.GetName() or "")], _label_names(polydata, array.GetName()))


def _label_names(polydata: vtkPolyData, array: str) -> dict[int, str]:
    """What `nodes.regions.set_region_names` saved with a mesh."""
    texts = strings_in(polydata, f"{array}_names")
    return {int(m[1]): m[2] for text in texts if (m := re.fullmatch(r"(-?\d+) (.*)", text))}


def _one_row_per_vertex(stored: StoredMap, vertex_count: int | None) -> tuple[Array, list[str]]:
    rows, width = stored.values.shape
    if rows != vertex_count and (width == vertex_count or (vertex_count is None and rows == 1)):
        return stored.values.T, []
    if vertex_count not in (None, rows):
        both = " It may hold both hemispheres." if rows == 2 * (vertex_count or 0) else ""
        raise InputError(
            f"it has {rows:,} values, but the surface has {vertex_count:,} vertices.{both} Use the "
            "surface that it was made on."
        )
    return stored.values, stored.headings


def _encode(values: Array, file: Path, name: str, context: MapContext) -> bytes:
    ending = extension(file)
    if ending in _SEPARATORS:
        return number_lines(values, separator=_SEPARATORS[ending]).encode()
    if ending == ".npy":
        stream = io.BytesIO()
        np.save(stream, values[:, 0] if values.shape[1] == 1 else values, allow_pickle=False)
        return stream.getvalue()
    whole = bool(((values == values.round()) & (abs(values) < 2**31)).all())
    if not whole and file.name.lower().endswith((".annot", ".label.gii")):
        raise InputError("this format holds labels, and the values are not all whole numbers.")
    if ending == ".gii":
        names = context.names if whole else {}
        if file.name.lower().endswith(".label.gii"):
            names = {int(value): f"Label {value:.0f}" for value in np.unique(values)} | names
        return gifti.encode_map(values, name, names, context.origin.get("structure"))
    if values.shape[1] > 1:
        raise InputError(f"this format holds one map, not {values.shape[1]}. Use .mgz or .gii.")
    return _encode_freesurfer(values[:, 0], ending, context)


def _encode_freesurfer(values: Array, ending: str, context: MapContext) -> bytes:
    if ending == ".annot":
        return freesurfer.encode_annot(values.astype(np.int64), context.names)
    surface = context.surface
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
