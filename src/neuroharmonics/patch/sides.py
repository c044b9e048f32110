"""Which side of a surface is its outside. The sign of mean curvature depends on it."""

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.repair import RepairedMesh, repair, wind_outward
from neuroharmonics.mesh.topology import components, edges
from neuroharmonics.patch.quadrics import Curvature, curvature_as_wound

OUTSIDES = ("auto", "front", "back")

# Border length squared over area is 4π for a disc, 2π for half a sphere, and more for a sulcus.
_NEARLY_CLOSED = 4.0
# No sulcus holds this much (mm³), so a patch that cups more has brain on its hollow side.
_LOBE = 20_000.0
_FEWEST_IN_A_TWIN = 100


def curvature(
    surface: Surface,
    *,
    outside: str = "auto",
    earlier: Array | None = None,
    progress: Progress = silent,
) -> Curvature:
    """Mean curvature, positive on gyri, and Gaussian curvature. See `face_outward` for options."""
    mesh = face_outward(surface, outside=outside, earlier=earlier)
    found = curvature_as_wound(mesh.surface, progress)
    return Curvature(mesh.restore(found.mean), mesh.restore(found.gaussian))


def face_outward(
    surface: Surface, *, outside: str = "auto", earlier: Array | None = None
) -> RepairedMesh:
    """The surface repaired, with each piece wound so that its normals point out of the brain.

    A closed piece shows its own outside. For an open piece `outside` may name it: "front" is the
    side from which triangles run anticlockwise, and "back" the other. "auto" takes the first of:

    1. the side that agrees with `earlier` (vertices,), a mean curvature of known sign;
    2. the side that a nearly closed piece turns away from what it encloses;
    3. the convex side of a dome, of a whole lobe, or of two pieces that mirror each other and so
       are wound oppositely; or else the front. Both come with a notice.
    """
    require_choice("The outside", outside, OUTSIDES)
    repaired = repair(surface)
    mesh = wind_outward(repaired.surface)
    pairs, counts, _ = edges(mesh.triangles)
    piece, border = components(pairs, mesh.vertex_count), pairs[counts == 1]
    is_open = np.bincount(piece[border[:, 0]], minlength=piece.max() + 1) > 0
    if outside != "auto" or not is_open.any():
        turn = is_open & (outside == "back")
    else:
        hint = np.full(mesh.vertex_count, np.nan)
        if earlier is not None:
            used = repaired.vertex_of >= 0
            hint[repaired.vertex_of[used]] = earlier[used]
        turn = _faces_inward(mesh, piece, border, is_open, hint, repaired.vertex_of)
    turned = turn[piece[mesh.triangles[:, :1]]]
    triangles = np.where(turned, mesh.triangles[:, ::-1], mesh.triangles)
    return RepairedMesh(Surface(mesh.points, triangles), repaired.vertex_of)


def _faces_inward(
    mesh: Surface, piece: Array, border: Array, is_open: Array, hint: Array, vertex_of: Array
) -> Array:
    def total(values: Array) -> Array:
        return np.bincount(piece, mesh.vertex_areas * values)

    found, area = curvature_as_wound(mesh), total(np.ones(len(piece)))
    # Signs only, so that a few sharp vertices cannot outvote the rest.
    votes = np.nan_to_num(np.sign(hint) * np.sign(found.mean))
    agreement = total(votes)
    remembered = np.abs(agreement) > 0.3 * total(np.abs(votes))

    ends, owner = mesh.points[border], piece[border[:, 0]]
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    perimeter = np.bincount(owner, lengths, len(area))
    hub = np.column_stack([np.bincount(owner, lengths * x, len(area)) for x in ends.mean(axis=1).T])
    spokes = mesh.points - (hub / perimeter.clip(1e-300)[:, None])[piece]
    enclosed = total((spokes * mesh.vertex_normals).sum(axis=1)) / 3
    nearly_closed = perimeter**2 < _NEARLY_CLOSED * area

    bulge = total(np.nan_to_num(np.sign(found.mean)) * (found.gaussian > 0))
    numbered = vertex_of[vertex_of >= 0]
    cupped = (np.abs(enclosed) > _LOBE) | _mirror_twins(piece[numbered], found.mean[numbered])
    dome = cupped | (np.abs(bulge) > 0.9 * area)

    sense = np.select([remembered, nearly_closed | cupped, dome], [agreement, enclosed, bulge])
    # Other pieces of one file are wound alike, so those that show nothing follow the largest.
    largest = np.argmax(area * is_open)
    if not remembered[largest] and not nearly_closed[largest]:
        side = "its convex side" if dome[largest] else "the front of its triangles"
        notify(
            f"An open surface does not show which side is outside, so {side} was taken. If gyri "
            'come out negative, set the outside to "back" or "front", or cut the patch from the '
            "whole surface."
        )
    sure = remembered | nearly_closed | cupped
    return is_open & (np.where(sure, sense, sense[largest]) < 0)


def _mirror_twins(piece: Array, mean: Array) -> Array:
    """Which pieces bend against another, vertex for vertex: left and right of one template."""
    sizes, signs = np.bincount(piece), np.nan_to_num(np.sign(mean))
    twins = np.zeros(len(sizes), bool)
    first_of_size: dict[int, int] = {}
    for one in np.flatnonzero(sizes >= _FEWEST_IN_A_TWIN).tolist():
        other = first_of_size.setdefault(sizes[one], one)
        if np.mean(signs[piece == one] * signs[piece == other]) < -0.3:
            twins[[one, other]] = True
    return twins
