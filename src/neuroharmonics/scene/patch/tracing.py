"""The job that traces a curve on a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures import SurfacePicture
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.nodes import add_points, points_of, surface_of
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.patch import trace
from neuroharmonics.scene.job import job
from neuroharmonics.scene.patch.models import earlier_curvature


@dataclass(frozen=True, eq=False)
class TraceResult:
    """A markups `curve` with a control point on each of the model's `vertices` that it passes."""

    curve: Node
    vertices: Array
    summary: Summary


@job
def trace_curve(
    scene: Scene,
    model: Node,
    points: Node,
    *,
    follow: str | Sequence[str] = "sulcus",
    closed: bool = False,
    outside: str = "auto",
    progress: Progress = silent,
) -> TraceResult:
    """Trace a sulcus, a gyrus or the shortest path along a model's edges.

    Parameters
    ----------
    model : vtkMRMLModelNode
    points : vtkMRMLMarkupsNode
        The points to pass through, in order.
    follow : "sulcus", "gyrus" or "shortest"
        Or a list, with one for each leg.
    closed : bool
        Add a leg from the last point to the first.
    outside : "auto", "front" or "back"
        As in `map_curvature`.

    Returns
    -------
    TraceResult
        The markups `curve`, and the `vertices` that it passes.
    """
    surface = surface_of(model)
    path = trace(
        surface,
        points_of(points),
        follow=follow,
        closed=closed,
        outside=outside,
        earlier=earlier_curvature(model),
        progress=progress,
    )
    count = len(path.vertices) - bool(closed)
    curve = add_points(
        scene,
        path.points[:count],
        f"{model.GetName()} curve",
        labels=[str(number + 1) for number in range(count)],
        node_class="vtkMRMLMarkupsClosedCurveNode" if closed else "vtkMRMLMarkupsCurveNode",
    )
    curve.SetCurveTypeToLinear()
    curve.SetLocked(True)
    display = curve.GetDisplayNode()
    display.SetPointLabelsVisibility(False)
    display.SetPropertiesLabelVisibility(False)
    display.SetGlyphScale(0.8)
    display.SetLineThickness(1.0)

    on_path = np.zeros(surface.vertex_count)
    on_path[path.vertices] = 1
    summary = Summary(
        "Traced curve",
        headline=f"The curve is {path.length:.1f} mm long, and passes {count:,} vertices.",
        figures=[Figure("length", "Length", path.length, "mm"), Figure("points", "Points", count)],
        pictures=[
            SurfacePicture("The curve", surface, {"curve": on_path}, "", "diverging", (-1, 1))
        ],
    )
    return TraceResult(curve, path.vertices, summary)
