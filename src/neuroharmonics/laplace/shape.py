"""Telling when a surface's millimetres are not the cortex's."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from neuroharmonics.core.notices import notify
from neuroharmonics.mesh import Surface

_SAMPLE = 2_000
# An inflated hemisphere has about the area of its convex hull; a folded one, even a group
# average, has over 1.5 times that. Smaller structures are often convex by nature.
_INFLATED_AREA_RATIO = (0.85, 1.3)
_HEMISPHERE_AREA = 20_000.0


def notify_if_unfolded(surface: Surface) -> None:
    """Give a notice if the surface looks like a sphere or an inflated hemisphere."""
    corners = np.random.default_rng(0).choice(surface.triangles.ravel(), _SAMPLE)
    points = surface.points[np.unique(corners)]
    points = points - points.mean(axis=0)
    try:
        hull = ConvexHull(points)
    except QhullError:
        return  # flat
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0][:3]
    radii = np.linalg.norm(points - centre, axis=1)
    low, high = _INFLATED_AREA_RATIO
    if radii.std() < 0.01 * radii.mean() and surface.area > 2 * np.pi * radii.mean() ** 2:
        looks = f"a sphere of radius {radii.mean():.3g}"
    elif surface.area > _HEMISPHERE_AREA and low < surface.area / hull.area < high:
        looks = "an inflated one"
    else:
        return
    notify(
        f"The surface looks like {looks}. Lengths are measured on it, and are not millimetres "
        "of cortex; for those, use the white, pial or mid-thickness surface."
    )
