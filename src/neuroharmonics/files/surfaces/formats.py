"""Choosing a surface's parser by the file's content, and its writer by the file's name."""

import codecs
import re
from pathlib import Path

from vtkmodules.vtkCommonDataModel import vtkPolyData

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.files import gifti
from neuroharmonics.files.coordinates import checked_system, system_of
from neuroharmonics.files.inputs import PathLike, extension, reading
from neuroharmonics.files.outputs import write_bytes
from neuroharmonics.files.signatures import surface_format
from neuroharmonics.files.surfaces import freesurfer, legacy_vtk, obj, ply, stl, stored, vtp
from neuroharmonics.files.surfaces.stored import Origin, StoredMesh
from neuroharmonics.files.text import peek_text, read_text
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.polydata import from_polydata

WITH_MAPS = (".vtp", ".vtk")


def read_surface(path: PathLike, *, coordinates: str | None = None) -> Surface:
    """A surface file as triangles in world RAS, with its vertices in the file's order.

    `coordinates`, "RAS" or "LPS", overrides what the file says or is assumed to be in.
    """
    checked_system(coordinates)
    with reading(path) as file:
        polydata = read_mesh(file, coordinates).polydata
        if not polydata.GetNumberOfPolys() and not polydata.GetNumberOfStrips():
            raise InputError("it has no triangles. Give a mesh, not points or lines.")
        return from_polydata(polydata)


def read_mesh(file: Path, coordinates: str | None) -> StoredMesh:
    """A file's mesh in RAS. Call it inside `reading`."""
    mesh = parse_mesh(file)
    system = system_of(file, mesh.stated, "LPS", checked_system(coordinates))
    polydata = stored.with_x_and_y_negated(mesh.polydata) if system == "LPS" else mesh.polydata
    origin = {**mesh.origin, "structure": mesh.origin.get("structure") or structure_named(file)}
    return StoredMesh(polydata, "RAS", origin)


def parse_mesh(file: Path) -> StoredMesh:
    """A file's mesh as it is stored, checked to be whole."""
    mesh = _parse(file)
    stored.check_mesh(mesh.polydata)
    mesh.polydata.GetFieldData().RemoveArray("SPACE")
    return mesh


def structure_named(file: Path) -> str | None:
    """The hemisphere that a name such as ``lh.white`` or ``sub-1_hemi-R_pial.surf.gii`` gives."""
    left = re.search(r"(^|[._-])(lh|hemi-L)[._-]|\.L\.", file.name)
    right = re.search(r"(^|[._-])(rh|hemi-R)[._-]|\.R\.", file.name)
    return None if bool(left) == bool(right) else "CortexLeft" if left else "CortexRight"


def write_mesh(polydata: vtkPolyData, path: PathLike, origin: Origin, system: str) -> None:
    """Save a mesh that is in RAS, as `system` where the format has a choice."""
    write_bytes(_encode(polydata, Path(path), origin, system), path)


def _parse(file: Path) -> StoredMesh:
    match surface_format(file):
        case "vtp":
            return vtp.parse(file.read_bytes())
        case "gifti":
            return gifti.read_mesh(file)
        case "vtk":
            return legacy_vtk.parse(_text_or_binary(file))
        case "ply":
            return ply.parse(_text_or_binary(file))
        case "binary stl":
            return stl.parse_binary(file.read_bytes())
        case "text stl":
            return stl.parse_text(read_text(file))
        case "wavefront":
            return obj.parse_wavefront(read_text(file))
        case "mni":
            return obj.parse_mni(read_text(file))
        case "freesurfer":
            return freesurfer.parse_binary(file.read_bytes(), file)
        case "freesurfer ascii":
            return freesurfer.parse_ascii(read_text(file), file)
    raise InputError(
        "it is not a surface. Give VTK, VTP, PLY, STL, Wavefront or ASCII MNI .obj, GIFTI, or a "
        "FreeSurfer triangle surface."
    )


def _text_or_binary(file: Path) -> bytes:
    """The bytes of a format that has a text header, decoded first if it is text throughout."""
    if re.search(r"(?im)^\s*(format\s+)?ascii\b", peek_text(file)[:400]):
        return read_text(file).lstrip().encode()
    return file.read_bytes().removeprefix(codecs.BOM_UTF8)


def _encode(polydata: vtkPolyData, file: Path, origin: Origin, system: str) -> bytes:
    ending = extension(file)
    is_mni = ending == ".obj" and origin.get("obj") == "mni"
    if system == "LPS" and ending in (*WITH_MAPS, ".ply", ".stl", ".obj") and not is_mni:
        polydata = stored.with_x_and_y_negated(polydata)
    if ending in WITH_MAPS:
        return (vtp if ending == ".vtp" else legacy_vtk).encode(polydata, system)
    if (
        polydata.GetNumberOfLines()
        or not polydata.GetNumberOfPolys() + polydata.GetNumberOfStrips()
    ):
        raise InputError(
            "only triangles can be saved in this format. Use .vtp for lines or points."
        )
    surface = from_polydata(polydata)
    match ending:
        case ".ply":
            return ply.encode(surface, system)
        case ".stl":
            if not stl.keeps_vertex_order(surface):
                notify(
                    f"STL does not keep the order of vertices, so maps will not fit {file.name}."
                )
            return stl.encode(surface, system)
        case ".obj":
            return obj.encode_mni(surface) if is_mni else obj.encode_wavefront(surface, system)
        case ".gii":
            return gifti.encode_mesh(surface, origin)
        case ".asc":
            return freesurfer.encode_ascii(surface, origin)
    return freesurfer.encode_binary(surface, origin)
