"""Structures as smooth surfaces: outlines in the slice views, and solids in 3-D."""

from collections.abc import Callable, Iterable

import numpy as np
import slicer
from scipy import ndimage
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkPolyData
from vtkmodules.vtkFiltersCore import (
    vtkFlyingEdges3D,
    vtkPolyDataNormals,
    vtkWindowedSincPolyDataFilter,
)

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures.slices import Region
from neuroharmonics.mesh.polydata import from_vtk_points, to_vtk_points
from neuroharmonics.nodes.host import Node, Scene, add_node

_SURFACE = slicer.vtkSegmentationConverter.GetSegmentationClosedSurfaceRepresentationName()
_MOST_VOXELS = 200_000


def add_outlines(
    scene: Scene, regions: Iterable[Region], carry: Callable[[Array], Array], name: str
) -> Node:
    """A new segmentation of smooth surfaces, drawn in slices as outlines only.

    `carry` takes points (n, 3) from the regions' images to the world. The segments' IDs count
    from "0".
    """
    node = add_node(scene, "vtkMRMLSegmentationNode", name)
    segmentation = node.GetSegmentation()
    segmentation.SetSourceRepresentationName(_SURFACE)
    for index, region in enumerate(regions):
        segment = slicer.vtkSegment()
        segment.SetName(region.name)
        segment.SetColor(*region.colour)
        segment.AddRepresentation(_SURFACE, _surface(region, carry))
        segmentation.AddSegment(segment, str(index))
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetPreferredDisplayRepresentationName2D(_SURFACE)
    display.SetVisibility2DFill(False)
    display.SetSliceIntersectionThickness(2)
    return node


def surface_points(outlines: Node, index: int) -> Array:
    """The vertices (n, 3) of one segment; none if it is empty."""
    mesh = outlines.GetSegmentation().GetSegment(str(index)).GetRepresentation(_SURFACE)
    return from_vtk_points(mesh.GetPoints()) if mesh.GetNumberOfPoints() else np.empty((0, 3))


def _surface(region: Region, carry: Callable[[Array], Array]) -> vtkPolyData:
    values = region.image.values.astype(np.float32)
    # A lobe at half a millimetre has far more triangles than a screen can show.
    stride = int(np.cbrt(values.size / _MOST_VOXELS)) + 1
    if stride > 1:
        values = ndimage.uniform_filter(values, stride | 1)[::stride, ::stride, ::stride]
    values = np.pad(values, 1)
    image = vtkImageData()
    image.SetDimensions(values.shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(values.ravel(), deep=True))
    contour = vtkFlyingEdges3D()
    contour.SetInputData(image)
    contour.SetValue(0, region.level)
    contour.ComputeNormalsOff()
    contour.ComputeScalarsOff()
    contour.Update()
    if not contour.GetOutput().GetNumberOfPoints():
        return vtkPolyData()
    smooth = vtkWindowedSincPolyDataFilter()
    smooth.SetInputData(contour.GetOutput())
    smooth.SetNumberOfIterations(25)
    smooth.SetPassBand(0.08)
    smooth.NormalizeCoordinatesOn()
    smooth.Update()
    mesh = smooth.GetOutput()
    indices = (from_vtk_points(mesh.GetPoints())[:, ::-1] - 1) * stride
    mesh.SetPoints(to_vtk_points(carry(region.image.grid.to_ras(indices))))
    normals = vtkPolyDataNormals()
    normals.SetInputData(mesh)
    normals.SplittingOff()
    normals.AutoOrientNormalsOn()
    normals.Update()
    return normals.GetOutput()
