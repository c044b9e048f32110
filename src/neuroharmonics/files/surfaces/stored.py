"""A mesh as a file holds it, and what the parsers share in building one."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import LPS_TO_RAS, Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.mesh.polydata import to_vtk_points

Origin = dict[str, Any]
"""What it takes to write a mesh back as it came, as plain values that JSON can hold."""

SPACE_TAG = "3D Slicer output. SPACE={}"


@dataclass(frozen=True, eq=False)
class StoredMesh:
    """`stated` is the coordinate system that the file or its format states, if any."""

    polydata: vtkPolyData
    stated: str | None
    origin: Origin = field(default_factory=dict)


def tagged_system(header: str) -> str | None:
    """The coordinate system in Slicer's ``SPACE=RAS`` tag."""
    match = re.search(r"SPACE\s*=\s*(RAS|LPS)", header, re.IGNORECASE)
    return match[1].upper() if match else None


def check_counts(vertices: int, faces: int = 0) -> None:
    """Refuse the counts in a header, before anything is allocated for them."""
    if vertices < 0 or faces < 0:
        raise InputError("its header is damaged: it has a negative count. Save or copy it again.")
    limits.VERTICES.check(vertices, "its header")
    limits.TRIANGLES.check(faces, "its header")


def whole_numbers(values: Array) -> Array:
    """Vertex numbers or counts as int64, whatever type they were stored in."""
    if values.dtype.kind == "f" and not ((values == values.round()) & (abs(values) < 2**53)).all():
        raise InputError("its faces are damaged: a vertex number is not a whole number.")
    return values.astype(np.int64)


def cell_array(sizes: Array, corners: Array) -> vtkCellArray:
    """Cells with `sizes` (c,) corners each, whose vertices follow one another in `corners`."""
    sizes, corners = whole_numbers(sizes), whole_numbers(corners).ravel()
    if ((sizes < 0) | (sizes > corners.size)).any() or sizes.sum() != corners.size:
        raise InputError("its faces are damaged: their sizes do not add up. Save or copy it again.")
    cells = vtkCellArray()
    offsets = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
    cells.SetData(
        numpy_to_vtkIdTypeArray(offsets, deep=True), numpy_to_vtkIdTypeArray(corners, deep=True)
    )
    return cells


def counted_cells(numbers: Array, count: int) -> tuple[Array, Array]:
    """The sizes and corners of `count` cells stored as: size, corners, size, corners…"""
    numbers = whole_numbers(numbers)
    if 0 < count <= len(numbers) and not len(numbers) % count:
        table = numbers.reshape(count, -1)
        if (table[:, 0] == table.shape[1] - 1).all():
            return table[:, 0], table[:, 1:]
    starts, place, plain = [], 0, numbers.tolist()
    while place < len(plain) and plain[place] >= 0:
        starts.append(place)
        place += plain[place] + 1
    if len(starts) != count or place != len(plain):
        raise InputError("its faces are damaged: their sizes do not add up. Save or copy it again.")
    return numbers[starts], np.delete(numbers, starts)


def vtk_array(name: str, values: Array) -> Any:
    array = numpy_to_vtk(np.ascontiguousarray(values, values.dtype.newbyteorder("=")), deep=True)
    array.SetName(name)
    return array


def string_array(name: str, texts: Iterable[str]) -> vtkStringArray:
    array = vtkStringArray()
    array.SetName(name)
    for text in texts:
        array.InsertNextValue(text)
    return array


def strings_in(polydata: vtkPolyData, name: str) -> list[str]:
    """The texts in one of a mesh's field arrays; empty if there is no such array."""
    array = polydata.GetFieldData().GetAbstractArray(name)
    count = array.GetNumberOfValues() if isinstance(array, vtkStringArray) else 0
    return [str(array.GetValue(index)) for index in range(count)]


def give_role(data: Any, index: int, role: str) -> None:
    """Make an array the SCALARS, VECTORS, NORMALS or TCOORDS of its data, if there is none."""
    array, components = data.GetArray(index), {"SCALARS": (1, 2, 3, 4), "TCOORDS": (1, 2, 3)}
    fits = array is not None and array.GetNumberOfComponents() in components.get(role, (3,))
    if fits and data.GetAttribute(getattr(data, role)) is None:
        data.SetActiveAttribute(index, getattr(data, role))


def polygon_mesh(
    points: Array,
    corners: Array,
    sizes: Array | None = None,
    maps: Mapping[str, Array] | None = None,
) -> vtkPolyData:
    """A mesh of triangles `corners` (t, 3), or of polygons if their `sizes` are given."""
    polydata = vtkPolyData()
    polydata.SetPoints(to_vtk_points(points))
    polydata.SetPolys(cell_array(np.full(len(corners), 3) if sizes is None else sizes, corners))
    for name, values in (maps or {}).items():
        polydata.GetPointData().AddArray(vtk_array(name, values))
    return polydata


def check_mesh(polydata: vtkPolyData) -> None:
    """Refuse what VTK would accept and later crash on."""
    count = polydata.GetNumberOfPoints()
    if not count:
        raise InputError("it has no vertices. Give a surface mesh.")
    check_counts(count, polydata.GetNumberOfPolys())
    points = vtk_to_numpy(polydata.GetPoints().GetData())
    if not np.isfinite(points).all():
        bad = np.flatnonzero(~np.isfinite(points).all(axis=1))
        raise InputError(f"the coordinates of vertices {listed(bad)} are not finite. Repair them.")
    for cells in (
        polydata.GetVerts(),
        polydata.GetLines(),
        polydata.GetPolys(),
        polydata.GetStrips(),
    ):
        if not cells.IsValid():
            raise InputError("its faces are damaged. Save or copy it again.")
        corners = vtk_to_numpy(cells.GetConnectivityArray())
        if corners.size and (corners.min() < 0 or corners.max() >= count):
            raise InputError(
                f"its faces use vertices {corners.min()} to {corners.max()}, but it has 0 to "
                f"{count - 1}. Save or copy it again."
            )
    for data, length in (
        (polydata.GetPointData(), count),
        (polydata.GetCellData(), polydata.GetNumberOfCells()),
    ):
        for array in map(data.GetAbstractArray, range(data.GetNumberOfArrays())):
            if array.GetNumberOfTuples() != length:
                raise InputError(
                    f"its array {array.GetName()!r} has {array.GetNumberOfTuples():,} values "
                    f"instead of {length:,}. Save or copy it again."
                )


def with_x_and_y_negated(polydata: vtkPolyData) -> vtkPolyData:
    """A copy in RAS if this is in LPS, and the other way. Normals and vectors turn with it."""
    turned = vtkPolyData()
    turned.ShallowCopy(polydata)
    points = vtkPoints()
    points.SetData(_negated(polydata.GetPoints().GetData()))
    turned.SetPoints(points)
    for data in (turned.GetPointData(), turned.GetCellData()):
        if data.GetNormals():
            data.SetNormals(_negated(data.GetNormals()))
        if data.GetVectors():
            data.SetVectors(_negated(data.GetVectors()))
    return turned


def _negated(array: Any) -> Any:
    values = vtk_to_numpy(array)
    kind = values.dtype if values.dtype.kind == "f" else np.float64
    return vtk_array(array.GetName(), (values * LPS_TO_RAS).astype(kind))
