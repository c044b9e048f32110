"""Making sure that a mesh is a surface's sphere."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.mesh import Surface

_ROUNDNESS = 0.05  # the most that a vertex may be off the sphere, in radii
_FOLDED_SHARE = 1e-3  # of the area or of the triangles; less is a few slivers


def unit_sphere(
    sphere: Surface, surface: Surface | None = None, *, name: str = "The sphere"
) -> Surface:
    """`sphere`, of any radius, centre and winding, as the unit sphere with outward triangles.

    Raises `InputError`, beginning with `name`, if it is no sphere, is folded, or is not vertex for
    vertex the sphere of `surface`. A few flipped slivers give a notice.
    """
    if surface is not None and surface.vertex_count != sphere.vertex_count:
        cure = "Give the sphere made from this surface."
        if surface.vertex_count == 2 * sphere.vertex_count:
            cure = "If the surface holds both hemispheres, cut out one with `neuroharmonics cut`."
        raise InputError(
            f"{name} belongs to another mesh: it has {sphere.vertex_count:,} vertices and the "
            f"surface has {surface.vertex_count:,}. {cure}"
        )
    directions = _directions(sphere.points, name)
    angles = solid_angles(directions, sphere.triangles)
    flipped = _flipped(angles)
    if _is_folded(angles, flipped):
        raise InputError(
            f"{name} is folded: {flipped.sum():,} of its {len(angles):,} triangles are flipped, at "
            f"vertices {listed(np.unique(sphere.triangles[flipped]))}. Map the surface to the "
            "sphere again, for instance with `neuroharmonics sphere`."
        )
    cover = np.abs(angles).sum() / (4 * np.pi)
    if not 0.99 < cover < 1.01:
        raise InputError(
            f"{name} is not one whole sphere: its triangles cover {cover:.0%} of one. Give the "
            "sphere of a single closed surface, such as one hemisphere."
        )
    if surface is not None and not np.array_equal(surface.triangles, sphere.triangles):
        # Another order or winding of the triangles is harmless; another mesh's criss-cross.
        others = solid_angles(directions, surface.triangles)
        if np.abs(others).sum() > 1.01 * 4 * np.pi:
            raise InputError(
                f"{name} belongs to another mesh: it has as many vertices as the surface, but "
                "they are joined differently. Give the sphere made from this surface."
            )
    if flipped.any():
        count = int(flipped.sum())
        notify(
            f"{name} has {count} small flipped triangle{'s' * (count > 1)}, at vertices "
            f"{listed(np.unique(sphere.triangles[flipped]))}. That is too little to harm the fit."
        )
    inward = (angles < 0) != flipped
    return Surface(
        directions, np.where(inward[:, None], sphere.triangles[:, ::-1], sphere.triangles)
    )


def vertex_steradians(sphere: Surface) -> Array:
    """Each vertex's share (n,) of the unit sphere: a third of its curved triangles."""
    return sphere.sum_at_vertices(np.abs(solid_angles(sphere.points, sphere.triangles)) / 3)


def safe_degree(sphere: Surface) -> int:
    """The degree whose half wave spans the unit sphere's longest edge. Least squares is sound up
    to it, and often well beyond."""
    corners = sphere.points[sphere.triangles]
    cosine = np.einsum("tck,tck->tc", corners, np.roll(corners, 1, axis=1)).min()
    return min(int(np.pi / np.arccos(cosine)), int(0.75 * sphere.vertex_count**0.5) - 1)


def solid_angles(directions: Array, triangles: Array) -> Array:
    """Each triangle's steradians on the unit sphere; negative if it is wound inward."""
    by_axis = np.ascontiguousarray(directions.T)
    a, b, c = (by_axis.take(corner, axis=1) for corner in triangles.T)
    volume = sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3))
    return 2 * np.arctan2(volume, 1 + np.einsum("in,in->n", a, b + c) + np.einsum("in,in->n", b, c))


def _directions(points: Array, name: str) -> Array:
    # The least-squares centre: the vertices' mean lies towards wherever they are densest.
    offsets = np.ascontiguousarray(points.T)
    offsets = offsets - offsets.mean(axis=1, keepdims=True)
    squares = np.einsum("in,in->n", offsets, offsets)
    offsets -= np.linalg.lstsq(offsets @ offsets.T, offsets @ squares / 2, rcond=1e-12)[0][:, None]
    radii = np.sqrt(np.einsum("in,in->n", offsets, offsets))
    if not np.abs(radii - radii.mean()).max() < _ROUNDNESS * radii.mean():
        raise InputError(
            f"{name} is not a sphere: its vertices lie from {radii.min():.3g} to {radii.max():.3g} "
            "from its centre. Give the surface's spherical map, such as FreeSurfer's lh.sphere."
        )
    return (offsets / radii).T


def _flipped(angles: Array) -> Array:
    """The triangles that lie on top of others."""
    if np.abs(angles).sum() < 4 * np.pi + 1e-10:  # no overlap, so a minority is merely miswound
        return np.zeros(len(angles), dtype=bool)
    return np.asarray(angles * (1 if angles.sum() > 0 else -1) < 0)


def _is_folded(angles: Array, flipped: Array) -> bool:
    overlap = (np.abs(angles).sum() - 4 * np.pi) / 2 if flipped.any() else 0.0
    many = flipped.sum() > max(20, _FOLDED_SHARE * len(angles))
    return bool(many or overlap > _FOLDED_SHARE * 4 * np.pi)
