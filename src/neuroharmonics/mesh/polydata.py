"""Surfaces to and from VTK's polydata."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkTriangleFilter

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh.surface import Surface


def to_vtk_points(points: Array) -> vtkPoints:
    """A float64 copy of points (n, 3)."""
    converted = vtkPoints()
    converted.SetData(numpy_to_vtk(np.ascontiguousarray(points, dtype=np.float64), deep=True))
    return converted


def from_vtk_points(points: vtkPoints) -> Array:
    return np.array(vtk_to_numpy(points.GetData()), dtype=np.float64)


def to_polydata(surface: Surface) -> vtkPolyData:
    cells = vtkCellArray()
    offsets = np.arange(0, surface.triangles.size + 1, 3, dtype=np.int64)
    cells.SetData(
        numpy_to_vtkIdTypeArray(offsets, deep=True),
        numpy_to_vtkIdTypeArray(surface.triangles.ravel(), deep=True),
    )
    polydata = vtkPolyData()
    polydata.SetPoints(to_vtk_points(surface.points))
    polydata.SetPolys(cells)
    return polydata


def from_polydata(polydata: vtkPolyData) -> Surface:
    """Polygons and strips as triangles, on the same vertices in the same order."""
    if not polydata.GetNumberOfPolys() and not polydata.GetNumberOfStrips():
        raise InputError("The surface has no triangles. Give a mesh, not points or lines.")
    if polydata.GetNumberOfStrips() or polydata.GetPolys().IsHomogeneous() != 3:
        triangulate = vtkTriangleFilter()
        triangulate.SetInputData(polydata)
        triangulate.Update()
        polydata = triangulate.GetOutput()
    triangles = np.array(vtk_to_numpy(polydata.GetPolys().GetConnectivityArray())).reshape(-1, 3)
    return Surface(from_vtk_points(polydata.GetPoints()), triangles)
