"""3-D views: their look, and where their cameras stand."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes.host import Node, nodes_of_class

LEFT, RIGHT, ABOVE = np.array([-1.0, 0, 0]), np.array([1.0, 0, 0]), np.array([0.0, 0, 1])

# The attribute of a view node whose text the panels write in its corner.
CAPTION = "NeuroHarmonics.Caption"

_MARGIN = 1.08


def style_view(view: Node) -> None:
    """Black like the slice views, without the box, and with axes that name the directions."""
    modifying = view.StartModify()
    view.SetBackgroundColor(0, 0, 0)
    view.SetBackgroundColor2(0, 0, 0)
    view.SetBoxVisible(False)
    view.SetAxisLabelsVisible(False)
    view.SetRenderMode(view.Orthographic)
    view.SetOrientationMarkerType(view.OrientationMarkerTypeAxes)
    view.SetOrientationMarkerSize(view.OrientationMarkerSizeSmall)
    view.EndModify(modifying)


def camera_of(view: Node) -> Node:
    """A 3-D view's camera node. Only the desktop makes one by itself."""
    scene = view.GetScene()
    for camera in nodes_of_class(scene, "vtkMRMLCameraNode"):
        if camera.GetLayoutName() == view.GetLayoutName():
            return camera
    camera = scene.CreateNodeByClass("vtkMRMLCameraNode")
    camera.UnRegister(None)
    camera.SetLayoutName(view.GetLayoutName())
    return scene.AddNode(camera)


def aim(
    view: Node, points: Array, towards: Array, aspect: float = 1.3, legend: float = 0.0
) -> None:
    """Fill a 3-D view with `points` (n, 3).

    `towards` points from them to the viewer, and `aspect` is the view's width over its height.
    The share `legend` of that height is left free at the bottom.
    """
    towards = np.asarray(towards, float) / np.linalg.norm(towards)
    up = ABOVE if abs(towards[2]) < 0.95 else np.array([0.0, 1, 0])
    across = np.cross(up, towards)
    across /= np.linalg.norm(across)
    axes = np.array([across, np.cross(towards, across), towards])
    seen = points @ axes.T
    middle, size = (seen.min(axis=0) + seen.max(axis=0)) / 2, np.ptp(seen, axis=0)
    half_height = _MARGIN * max(size[1] / (1 - legend), size[0] / aspect) / 2 or 1.0
    centre = middle @ axes - legend * half_height * axes[1]
    view.SetFieldOfView(half_height)  # Slicer takes the zoom from this when it opens a scene.
    node = camera_of(view)
    modifying = node.StartModify()
    node.SetParallelProjection(True)
    node.SetFocalPoint(centre)
    # At this distance, a change to perspective keeps the size.
    node.SetPosition(centre + towards * max(half_height / np.tan(np.radians(15)), 2 * size.max()))
    node.SetViewUp(axes[1])
    node.SetParallelScale(half_height)
    node.EndModify(modifying)
    node.ResetClippingRange()


def sides_of(surface: Surface) -> list[Array]:
    """Two directions to see a surface from: its outer side first, or the face of a patch."""
    facing = surface.vertex_areas @ surface.vertex_normals / surface.area
    outer = LEFT if surface.points[:, 0].mean() <= 0 else RIGHT
    if np.linalg.norm(facing) < 0.25:
        return [outer, -outer]
    return [facing, -facing]


def clear_view_of(surface: Surface, vertex: int) -> Array:
    """The direction from which a vertex faces the viewer, with nothing in front of it."""
    place, normal = surface.points[vertex], surface.vertex_normals[vertex]
    offsets = surface.points - place
    outward = place - surface.points.mean(axis=0)
    outward /= np.linalg.norm(outward) or 1.0
    spacing = np.sqrt(surface.area / surface.vertex_count)
    directions = np.random.default_rng(0).normal(size=(600, 3))
    directions = np.vstack([LEFT, RIGHT, directions / np.linalg.norm(directions, axis=1)[:, None]])
    # Views from the side are the easiest to recognise, so turn no further from one than needed.
    side = RIGHT if (normal + outward)[0] > 0 else LEFT
    facing = directions @ normal
    ranked = directions[np.argsort(-(directions @ side + 4 * np.minimum(facing, 0.45)))]
    squares = np.einsum("ij,ij->i", offsets, offsets)
    for direction in ranked[:200]:
        along = offsets @ direction
        if not np.any((along > 2 * spacing) & (squares - along**2 < spacing**2)):
            return direction
    return ranked[0]
