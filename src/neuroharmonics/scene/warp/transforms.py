"""The warp as Slicer's own transforms: a thin-plate spline, and a displacement field."""

import numpy as np
import slicer
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkCommonTransforms import vtkThinPlateSplineTransform

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.volume import Grid
from neuroharmonics.mesh.polydata import from_vtk_points, to_vtk_points
from neuroharmonics.nodes.host import Node, Scene, add_node, require_node
from neuroharmonics.nodes.transforms import to_vtk_matrix
from neuroharmonics.nodes.volumes import volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.warp import LandmarkWarp, Spline, displacement_field, fit_spline

MARGIN = 80.0
"""Millimetres around deep landmarks that take in a whole brain, where no image says better."""


def set_warp(transform: Node, warp: LandmarkWarp) -> None:
    """Make the node carry the atlas to the patient.

    It holds patient → atlas, as files and resampling want; Slicer inverts that for models.
    """
    spline = vtkThinPlateSplineTransform()
    spline.SetBasisToR()
    spline.SetSourceLandmarks(to_vtk_points(warp.fitted))
    spline.SetTargetLandmarks(to_vtk_points(warp.atlas))
    transform.SetAndObserveTransformFromParent(spline)


def spline_of(transform: Node) -> Spline:
    """The patient → atlas spline of a transform node, whether just fitted or read from a file."""
    require_node(transform, "vtkMRMLTransformNode")
    held = transform.GetTransformFromParentAs("vtkThinPlateSplineTransform", False, True)
    if held is None or held.GetInverseFlag() or held.GetBasisAsString() != "R":
        raise InputError(
            f'"{transform.GetName()}" does not hold a landmark warp from patient to atlas. Choose '
            "a transform that was fitted here, and has not been inverted since."
        )
    if transform.GetParentTransformNode() is not None:
        raise InputError(
            f'"{transform.GetName()}" lies under another transform. Take it out first.'
        )
    source, target = held.GetSourceLandmarks(), held.GetTargetLandmarks()
    return fit_spline(from_vtk_points(source), from_vtk_points(target), smoothing=0)


def refuse_if_under(node: Node, transform: Node) -> None:
    """World coordinates count, so a node under the warp is no longer in the atlas."""
    parent = node.GetParentTransformNode() if hasattr(node, "GetParentTransformNode") else None
    if parent is not None and (parent is transform or parent.IsTransformNodeMyParent(transform)):
        raise InputError(
            f'"{node.GetName()}" already lies under "{transform.GetName()}", and would be warped '
            "twice. Take it out of that transform first."
        )


@job
def make_displacement_field(
    scene: Scene, transform: Node, patient: Node | None = None, *, progress: Progress = silent
) -> Node:
    """The warp as a new grid transform, for tools that cannot read a thin-plate spline.

    It lies on the grid of the volume `patient`, or on one of 2 mm around the landmarks. Saved as
    .nii.gz or .nrrd, it is the field that ITK resamples the atlas with: patient → atlas, in LPS.
    """
    spline = spline_of(transform)
    grid = Grid.around(spline.centres, 2.0, MARGIN) if patient is None else volume_of(patient).grid
    directions = grid.ijk_to_ras[:3, :3] / grid.spacing
    if not np.allclose(directions.T @ directions, np.eye(3), atol=1e-4):  # ITK's axes are square
        grid, directions = Grid.around(grid.corners(), float(grid.spacing.min())), np.eye(3)
    field = displacement_field(spline, grid, progress=progress).values

    image = vtkImageData()
    image.SetDimensions(grid.shape[::-1])
    image.SetOrigin(grid.ijk_to_ras[:3, 3])
    image.SetSpacing(grid.spacing)
    image.GetPointData().SetScalars(numpy_to_vtk(field.reshape(-1, 3).astype(np.float64)))
    orientation = np.eye(4)
    orientation[:3, :3] = directions
    sampled = slicer.vtkOrientedGridTransform()
    sampled.SetGridDirectionMatrix(to_vtk_matrix(orientation))
    sampled.SetDisplacementGridData(image)
    sampled.SetInterpolationModeToCubic()  # as Slicer reloads it
    node = add_node(scene, "vtkMRMLTransformNode", f"{transform.GetName()} field")
    node.SetAndObserveTransformFromParent(sampled)
    return node
