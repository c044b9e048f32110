"""Which side of the brain each piece of a mesh is on, where its shape or place tells."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.mesh.topology import components, directed_edges

_MIDLINE_MM = 30


def hemispheres(surface: Surface) -> dict[str, Array]:
    """The vertices (a mask) of the "left" and of the "right"; empty if they cannot be told.

    A piece that is shaped like half a cortex has a side wherever it lies. Other pairs are left and
    right if they lie on either side of x = 0. Two on one side may belong to one hemisphere, or be
    in voxel coordinates, whose x can run either way.
    """
    pieces = components(directed_edges(surface.triangles), surface.vertex_count)
    areas = np.bincount(pieces, surface.vertex_areas)
    large = np.flatnonzero(areas > 0.1 * areas.sum())
    if areas[large].sum() < 0.95 * areas.sum():
        return {}
    sides = [_side_of_cortex(surface.points[pieces == piece]) for piece in large]
    if len(large) == 1 and sides[0]:
        return {sides[0]: np.ones(len(pieces), dtype=bool)}
    if len(large) != 2:
        return {}
    if set(sides) == {"left", "right"}:
        left = pieces == large[sides.index("left")]
        return {"left": left, "right": ~left}
    sums = np.column_stack([np.bincount(pieces, x) for x in surface.points.T])
    centres = sums / np.bincount(pieces)[:, None]
    across, *along = np.abs(np.subtract(*centres[large]))
    middle, width = centres[large, 0].mean(), np.ptp(surface.points[:, 0])
    if across <= max(2 * np.hypot(*along), 0.2 * width) or abs(middle) > min(
        _MIDLINE_MM, across / 2
    ):
        return {}
    left = (centres[:, 0] < middle)[pieces]
    return {"left": left, "right": ~left}


def _side_of_cortex(points: Array) -> str | None:
    """A hemisphere is longest from front to back, and its poles and top lie by the midline."""
    width, length, height = np.ptp(points, axis=0)
    if not (110 < length < 300 and 0.25 < width / length < 0.6 and 0.5 < height / length < 1):
        return None
    few = max(1, len(points) // 200)
    by_length, by_height = np.argsort(points[:, 1]), np.argsort(points[:, 2])
    tips = np.concatenate([by_length[:few], by_length[-few:], by_height[-few:]])
    offset = (points[tips, 0].mean() - points[:, 0].min()) / width - 0.5
    return None if abs(offset) < 0.1 else "left" if offset > 0 else "right"
