"""The boundary of a set of voxels as a mesh."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D, vtkWindowedSincPolyDataFilter

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh.polydata import from_polydata, to_polydata
from neuroharmonics.mesh.surface import Surface


def contour(inside: Array) -> Surface:
    """The closed surface round the voxels `inside` (k, j, i), wound outward, in (i, j, k).

    Voxels that share a face or an edge are joined.
    """
    # VTK's table keeps diagonal voxels above the level apart, so the background goes above it.
    outside = ~np.pad(inside, 1)
    image = vtkImageData()
    image.SetDimensions(outside.shape[::-1])
    image.SetOrigin(-1, -1, -1)
    image.GetPointData().SetScalars(numpy_to_vtk(outside.ravel().astype(np.uint8), deep=True))
    extract = vtkFlyingEdges3D()
    extract.SetInputData(image)
    extract.SetValue(0, 0.5)
    extract.ComputeNormalsOff()
    extract.ComputeScalarsOff()
    extract.Update()
    inward = from_polydata(extract.GetOutput())
    return Surface(inward.points, inward.triangles[:, ::-1])


def euler_number(inside: Array) -> int:
    """Pieces, plus cavities, minus handles."""
    if not inside.any():
        return 0
    surface = contour(inside)
    return (surface.vertex_count - len(surface.triangles) // 2) // 2


def without_steps(surface: Surface) -> Surface:
    """A `contour` smoothed without shrinking. No vertex moves by more than half a voxel."""
    smooth = vtkWindowedSincPolyDataFilter()
    smooth.SetInputData(to_polydata(surface))
    smooth.SetNumberOfIterations(30)
    smooth.SetPassBand(0.1)
    smooth.NormalizeCoordinatesOn()
    smooth.Update()
    moves = from_polydata(smooth.GetOutput()).points - surface.points
    moves *= 0.5 / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 0.5)
    return Surface(surface.points + moves, surface.triangles)
