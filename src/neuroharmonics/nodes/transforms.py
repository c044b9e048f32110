"""A node's parent transforms."""

import numpy as np
import slicer
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonMath import vtkMatrix4x4
from vtkmodules.vtkCommonTransforms import vtkAbstractTransform, vtkGeneralTransform

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh.polydata import from_vtk_points, to_vtk_points
from neuroharmonics.nodes.host import Node


def to_vtk_matrix(matrix: Array) -> vtkMatrix4x4:
    converted = vtkMatrix4x4()
    converted.DeepCopy(np.asarray(matrix, dtype=np.float64).ravel())
    return converted


def from_vtk_matrix(matrix: vtkMatrix4x4) -> Array:
    return np.array(matrix.GetData()).reshape(4, 4)


def transform_points(transform: vtkAbstractTransform, points: Array) -> Array:
    """Points (n, 3) moved by any VTK transform, in float64."""
    moved = vtkPoints()
    moved.SetDataTypeToDouble()
    transform.TransformPoints(to_vtk_points(points), moved)
    return from_vtk_points(moved)


def world_transform(node: Node) -> vtkGeneralTransform:
    """The transform from a node's own coordinates to the world's."""
    transform = vtkGeneralTransform()
    parent = node.GetParentTransformNode()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(parent, None, transform)
    return transform


def world_matrix(node: Node) -> Array | None:
    """`world_transform` as a 4 × 4 matrix, or None if it is not linear."""
    parent = node.GetParentTransformNode()
    if parent is None:
        return np.eye(4)
    if not parent.IsTransformToWorldLinear():
        return None
    matrix = vtkMatrix4x4()
    parent.GetMatrixTransformToWorld(matrix)
    return from_vtk_matrix(matrix)


def to_world(node: Node, points: Array) -> Array:
    """Points (n, 3) in a node's own coordinates, moved to the world's."""
    if node.GetParentTransformNode() is None:
        return points
    return transform_points(world_transform(node), points)
