"""Where a model of a structure lies, and whether it is a pair."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.mesh import Surface
from neuroharmonics.warp.structures import LEAST_SHARE


@dataclass(frozen=True, eq=False)
class MeshPart:
    """A whole mesh (`side` 0), or its left (−1) or right (1) half, with its triangles' `points`.

    An open mesh has the `centre` of its area and no `volume`. `hollow` says that a closed one's
    centre lies outside it.
    """

    side: int
    points: Array
    centre: Array
    volume: float
    hollow: bool


def mesh_parts(surface: Surface, across: Array | None) -> list[MeshPart]:
    """Two parts if no triangle joins the sides; `across` is each vertex's distance to the right."""
    corners, areas = surface.points[surface.triangles], surface.triangle_areas
    if across is not None:
        right = across[surface.triangles] > 0
        apart = (right.all(axis=1) | ~right.any(axis=1)).all()
        if apart and LEAST_SHARE <= areas[right[:, 0]].sum() / areas.sum() <= 1 - LEAST_SHARE:
            return [_part(-1, corners[~right[:, 0]]), _part(1, corners[right[:, 0]])]
    return [_part(0, corners)]


def _part(side: int, corners: Array) -> MeshPart:
    middles = corners.mean(axis=1)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1) + 1e-300
    centre = areas @ middles / areas.sum()
    cones = np.einsum("ij,ij->i", middles - centre, normals) / 6
    if np.linalg.norm(normals.sum(axis=0)) > 1e-5 * areas.sum() or abs(cones.sum()) < 1e-9:
        return MeshPart(side, middles, centre, np.nan, False)
    centre = centre + 0.75 * cones @ (middles - centre) / cones.sum()
    return MeshPart(
        side, middles, centre, abs(float(cones.sum())), _winding(corners - centre) < 0.5
    )


def _winding(corners: Array) -> float:
    """How often the triangles wrap round the origin (Van Oosterom and Strackee 1983)."""
    lengths = np.linalg.norm(corners, axis=2)
    products = np.einsum("nij,nij->ni", corners[:, [1, 2, 0]], corners[:, [2, 0, 1]])
    angles = np.arctan2(np.linalg.det(corners), lengths.prod(axis=1) + (products * lengths).sum(1))
    return abs(float(angles.sum())) / (2 * np.pi)
