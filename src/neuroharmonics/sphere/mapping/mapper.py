"""From a mesh as it comes to its sphere."""

import numpy as np
from scipy.spatial import KDTree

from neuroharmonics.core.arrays import Array, best_rotations
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.limits import Limit
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.threads import single_threaded_blas
from neuroharmonics.mesh.genus import require_sphere
from neuroharmonics.mesh.repair import RepairedMesh, wind_outward
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.sphere.checks import unit_sphere
from neuroharmonics.sphere.mapping.pose import rigid_motion
from neuroharmonics.sphere.mapping.sphere_map import SphereMap
from neuroharmonics.sphere.mapping.template import Guide
from neuroharmonics.sphere.mapping.unfolding import Unfolding

_TRIANGLES = Limit("triangles", 4_000_000, "Decimate the surface, or use larger voxels.")


def map_to_sphere(
    surface: Surface,
    *,
    template: SphereMap | None = None,
    mirror: bool = False,
    rotation: Array | None = None,
    progress: Progress = silent,
) -> SphereMap:
    """A one-to-one, nearly equal-area map of a closed surface onto the unit sphere.

    The result has the vertices of `surface` in their order, wound outward, and with left and
    right swapped (x → −x) if `mirror`. With a `template`, the same place on the two spheres is
    the same place on the two surfaces, whatever their poses; a known `rotation` (3, 3) onto the
    template saves the search for it. Without a template, the sphere is turned to face as the
    surface does. Holes, handles and loose pieces raise `InputError`.
    """
    progress(0, "Checking the surface")
    _TRIANGLES.check(len(surface.triangles), "Mapping onto the sphere")
    if not surface.area > 0:
        raise InputError("No triangle of the surface has any area. Check its coordinates.")
    mesh = require_sphere(surface)
    sides = np.array([-1.0 if mirror else 1.0, 1.0, 1.0])
    clean = wind_outward(Surface(mesh.surface.points * sides, mesh.surface.triangles))
    with single_threaded_blas():
        if template is None:
            directions, motion = _upright(clean, Unfolding(clean, None, progress).run()), np.eye(4)
        else:
            directions, motion = _aligned(clean, template, rotation, progress)
    points, triangles = surface.points * sides, _triangles_as_given(surface, mesh, clean)
    directions = mesh.restore(directions)
    if (unused := mesh.vertex_of < 0).any():
        directions[unused] = directions[~unused][KDTree(points[~unused]).query(points[unused])[1]]
    result = SphereMap(Surface(points, triangles), Surface(directions, triangles), motion)
    if (share := result.share_within(2)) < 0.95:
        notify(
            f"Only {share:.0%} of the surface is within a factor of 2 of equal area on the sphere. "
            "The map is one-to-one, but long or thin parts need more, and smaller, triangles"
            + ("." if template is None else ", or else the template's sphere is as uneven.")
        )
    return result


def _upright(surface: Surface, directions: Array) -> Array:
    """The sphere turned so that its top is, as nearly as can be, the surface's top."""
    offsets = surface.points - np.average(surface.points, axis=0, weights=surface.vertex_areas)
    return np.asarray(
        directions @ best_rotations((offsets.T * surface.vertex_areas) @ directions).T
    )


def _aligned(
    surface: Surface, template: SphereMap, rotation: Array | None, progress: Progress
) -> tuple[Array, Array]:
    sphere = unit_sphere(template.sphere, template.surface, name="The template's sphere")
    template = SphereMap(Surface(template.surface.points, sphere.triangles), sphere)
    if not template.surface.area > 0:
        raise InputError("No triangle of the template has any area. Check its coordinates.")
    if template.surface.signed_volume < 0:
        raise InputError(
            "The template's sphere is a mirror image of its surface, so no unflipped map can "
            "correspond to it. Leave that sphere out, or use the other side as the template."
        )
    guide = Guide(surface, template, rotation)
    directions = Unfolding(surface, guide, stage(progress, 0, 0.9)).run()
    matches = template.points_at(directions, stage(progress, 0.9, 1))
    return directions, rigid_motion(surface.points, matches, surface.vertex_areas)


def _triangles_as_given(given: Surface, mesh: RepairedMesh, clean: Surface) -> Array:
    """The triangles of `clean` on the given vertices: the given ones, if repair only welded."""
    if np.array_equal(mesh.vertex_of[given.triangles], mesh.surface.triangles):
        kept = (clean.triangles == mesh.surface.triangles).all(axis=1, keepdims=True)
        return np.where(kept, given.triangles, given.triangles[:, ::-1])
    used = np.flatnonzero(mesh.vertex_of >= 0)
    return used[np.unique(mesh.vertex_of[used], return_index=True)[1]][clean.triangles]
