"""Reading maps, with the parser that the file's content asks for."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkPolyData

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files import gifti
from neuroharmonics.files.archives import read_npy_header
from neuroharmonics.files.cifti import SIDES, Cifti, open_cifti
from neuroharmonics.files.inputs import PathLike, choose_part, reading, split_part
from neuroharmonics.files.maps import columns, freesurfer, images, layouts
from neuroharmonics.files.maps.stored import OpenMaps, StoredMap
from neuroharmonics.files.signatures import is_cifti, map_format, surface_format, volume_format
from neuroharmonics.files.surfaces.formats import parse_mesh, structure_named
from neuroharmonics.files.surfaces.stored import strings_in
from neuroharmonics.files.tables import is_workbook
from neuroharmonics.files.text import peek_text, read_text


def read_map(path: PathLike, vertex_count: int | None = None, *, array: str | None = None) -> Array:
    """The float64 values in a file: (vertices,), or (vertices, maps) for several. NaN is missing.

    `vertex_count` is checked, and is needed for a ``.label``, which gives 1 inside and 0 outside.
    `array`, or ``FILE#NAME``, picks a mesh's point array or one column, by name or number from 1.
    Of CIFTI, ``FILE#left`` and ``FILE#right`` pick a hemisphere; otherwise the left one's vertices
    are followed by the right one's.
    """
    values = read_stored_map(path, vertex_count, array).values
    return values[:, 0] if values.shape[1] == 1 else values


def read_cifti(path: PathLike) -> dict[str, StoredMap]:
    """A CIFTI file's cortical maps, under "CortexLeft" and "CortexRight".

    Each has `values` (vertices, maps), NaN at the vertices that the file leaves out (0 in a
    ``.dlabel.nii``), the maps' `headings` and the labels' `names`. Voxels are not read.
    """
    cifti = open_if_cifti(path)
    with reading(split_part(path)[0]):
        if cifti is None:
            raise InputError("it is not CIFTI. Give a .dscalar.nii, .dtseries.nii or .dlabel.nii.")
        return {p.structure: cifti.on_vertices([p]).stored() for p in cifti.choose(None, None)}


def read_stored_map(
    path: PathLike, vertex_count: int | None, array: str | None = None, structure: str | None = None
) -> StoredMap:
    """`structure`, "CortexLeft" or "CortexRight", chooses within a CIFTI file that has both."""
    maps = open_maps(path, vertex_count, array, structure)
    with reading(split_part(path)[0]):
        return maps.stored()


def open_maps(
    path: PathLike, vertex_count: int | None, array: str | None = None, structure: str | None = None
) -> OpenMaps:
    """`read_stored_map`, but with the values left on disk where the format allows."""
    name, part = split_part(path)
    part = part if array is None else array
    with reading(name) as file:
        mesh_format, own_format = surface_format(file), map_format(file)
        if own_format == "cifti":
            cifti, part = _picked(open_cifti(file), part, file), None
            maps = cifti.on_vertices(cifti.choose(vertex_count, structure))
        elif mesh_format == "gifti":
            maps = gifti.open_maps(file, vertex_count)
        elif mesh_format:
            maps, part = _mesh_array(file, part).opened(), None
        elif own_format == "label":
            with_values = bool(choose_part(["mask", "value"], part or "mask", "map", file))
            text, part = read_text(file), None
            maps = freesurfer.parse_label(text, vertex_count, with_values=with_values).opened()
        else:
            maps = _open(file, own_format or volume_format(file), vertex_count)
        maps = _one_of(_one_row_per_vertex(maps, vertex_count), part, file)
        return _naming(replace(maps, structure=maps.structure or structure_named(file)), file)


def open_if_cifti(path: PathLike) -> Cifti | None:
    """A CIFTI file with all its rows, or what ``#left``, ``#right`` and ``#MAP`` leave of it."""
    name, part = split_part(path)
    with reading(name) as file:
        if not is_cifti(file):
            return None
        cifti = _picked(open_cifti(file), part, file)
        return replace(cifti, maps=_naming(cifti.maps, file))


def _picked(cifti: Cifti, part: str | None, file: Path) -> Cifti:
    words = [] if part is None else part.split("#")
    for structure, side in SIDES.items():
        if side in map(str.casefold, words):
            cifti, words = cifti.with_only(structure), [w for w in words if w.casefold() != side]
    return replace(cifti, maps=_one_of(cifti.maps, "#".join(words) if words else None, file))


def _one_of(maps: OpenMaps, part: str | None, file: Path) -> OpenMaps:
    if part is None:
        return maps
    return maps.only(choose_part(maps.headings or [""] * maps.map_count, part, "map", file))


def _naming(maps: OpenMaps, file: Path) -> OpenMaps:
    """Damage that shows only as a run is read is reported with the file's name too."""

    def runs(size: int) -> Iterator[Array]:
        remaining = maps.runs(size)

        def following() -> Array:
            with reading(file):
                return next(remaining)

        return (following() for _ in range(0, maps.map_count, size))

    return replace(maps, runs=runs)


def _open(file: Path, name: str | None, vertex_count: int | None) -> OpenMaps:
    match name:
        case "curv":
            return freesurfer.parse_curv(file.read_bytes()).opened()
        case "annot":
            return freesurfer.parse_annot(file.read_bytes()).opened()
        case "npy":
            return _open_npy(file, vertex_count)
        case "mgh":
            return images.open_mgh(file, vertex_count)
        case "nifti":
            return images.open_nifti(file, vertex_count)
    if not peek_text(file) and not is_workbook(file):
        raise InputError(
            "it is not a map. Give text columns, .npy, GIFTI, CIFTI, a mesh with point arrays, or "
            "FreeSurfer's curv, .mgh, .label or .annot."
        )
    stored = columns.read(file, vertex_count)
    description = replace(stored.description, map_names=stored.headings)
    return replace(stored, description=description).opened()


def _open_npy(file: Path, vertex_count: int | None) -> OpenMaps:
    with file.open("rb") as stream:
        shape, by_columns, kind, offset = read_npy_header(stream, file.stat().st_size)
    sizes = [size for size in shape if size != 1]
    if kind.kind not in "biuf" or len(sizes) > 2 or 0 in sizes:
        raise InputError(f"it holds {kind} of shape {tuple(sizes)}, not a map.")
    rows, count = [*sizes, 1, 1][:2]
    if rows != vertex_count == count:
        rows, count, by_columns = count, rows, not by_columns
    read = layouts.read_by_maps if by_columns else layouts.read_by_rows
    return OpenMaps(rows, count, partial(read, file, offset, (rows, count), kind))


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


def _one_row_per_vertex(maps: OpenMaps, vertex_count: int | None) -> OpenMaps:
    rows, width = maps.row_count, maps.map_count
    if rows != vertex_count and (width == vertex_count or (vertex_count is None and rows == 1)):
        return StoredMap(maps.read().T, [], maps.names, maps.structure).opened()
    if vertex_count not in (None, rows):
        both = " It may hold both hemispheres." if rows == 2 * (vertex_count or 0) else ""
        raise InputError(
            f"it has {rows:,} values, but the surface has {vertex_count:,} vertices.{both} Use the "
            "surface that it was made on."
        )
    return maps
