"""Telling when a surface's millimetres are not the cortex's."""

import numpy as np

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.notices import notify
from neuroharmonics.mesh import Surface

_SAMPLE = 2_000
# An inflated hemisphere has about the area of its convex hull; a folded one, even a group
# average, has 1.35 times that or more. Smaller structures are often convex by nature.
_INFLATED_AREA_RATIO = (0.83, 1.26)
_HEMISPHERE_AREA = 20_000.0


def notify_if_unfolded(surface: Surface) -> None:
    """Give a notice if the surface looks like a sphere or an inflated hemisphere."""
    corners = np.random.default_rng(0).choice(surface.triangles.ravel(), _SAMPLE)
    points = surface.points[np.unique(corners)]
    points = points - points.mean(axis=0)
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0][:3]
    radii = np.linalg.norm(points - centre, axis=1)
    low, high = _INFLATED_AREA_RATIO
    if radii.std() < 0.01 * radii.mean() and surface.area > 2 * np.pi * radii.mean() ** 2:
        looks = f"a sphere of radius {radii.mean():.3g}"
    elif surface.area > _HEMISPHERE_AREA and low < surface.area / _hull_area(points) < high:
        looks = "an inflated one"
    else:
        return
    notify(
        f"The surface looks like {looks}. Lengths are measured on it, and are not millimetres "
        "of cortex; for those, use the white, pial or mid-thickness surface."
    )


def _hull_area(points: Array) -> float:
    """Four times the mean area of the points' shadows, by Cauchy's formula: up to 3% too large.

    Importing scipy's convex hull would take a tenth of the time that a short command has.
    """
    heights, turns = (np.arange(24) + 0.5) / 24, np.pi * (1 + 5**0.5) * np.arange(24)
    axes = np.column_stack([np.cos(turns), np.sin(turns), heights / np.sqrt(1 - heights**2)])
    across = unit_vectors(np.cross(axes, [0, 0, 1]))
    up, step = np.cross(unit_vectors(axes), across), 2 * np.pi / 32
    angles = step * np.arange(32)[:, None, None]
    reaches = ((np.cos(angles) * across + np.sin(angles) * up) @ points.T).max(axis=2)
    beside = np.roll(reaches, 1, axis=0) + np.roll(reaches, -1, axis=0)
    sides = (beside - 2 * np.cos(step) * reaches) / np.sin(step)
    return float(2 * (reaches * sides).sum(axis=0).mean())
