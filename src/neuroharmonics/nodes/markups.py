"""Lists of points."""

from collections.abc import Sequence

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.nodes.host import Node, Scene, add_node, require_node


def points_of(markups: Node) -> Array:
    """World positions (n, 3) of a markups node's control points; NaN for those not placed."""
    require_node(markups, "vtkMRMLMarkupsNode")
    points = np.full((markups.GetNumberOfControlPoints(), 3), np.nan)
    for index in range(len(points)):
        if markups.GetNthControlPointPositionStatus(index) == markups.PositionDefined:
            position = [0.0] * 3
            markups.GetNthControlPointPositionWorld(index, position)
            points[index] = position
    return points


def point_labels(markups: Node) -> list[str]:
    return [markups.GetNthControlPointLabel(i) for i in range(markups.GetNumberOfControlPoints())]


def point_descriptions(markups: Node) -> list[str]:
    count = markups.GetNumberOfControlPoints()
    return [markups.GetNthControlPointDescription(index) for index in range(count)]


def add_points(
    scene: Scene,
    points: Array,
    name: str,
    labels: Sequence[str] | None = None,
    descriptions: Sequence[str] | None = None,
    *,
    node_class: str = "vtkMRMLMarkupsFiducialNode",
) -> Node:
    """A new list of points (n, 3). A row of NaN becomes a point that is yet to be placed."""
    node = add_node(scene, node_class, name)
    node.CreateDefaultDisplayNodes()
    modifying = node.StartModify()
    for index, point in enumerate(np.asarray(points, dtype=np.float64)):
        placed = not np.isnan(point).any()
        node.AddControlPoint(point if placed else (0, 0, 0))
        if not placed:
            node.UnsetNthControlPointPosition(index)
        if labels is not None:
            node.SetNthControlPointLabel(index, labels[index])
        if descriptions is not None:
            node.SetNthControlPointDescription(index, descriptions[index])
    node.EndModify(modifying)
    return node
