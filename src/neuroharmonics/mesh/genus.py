"""Whether a mesh is a sphere in all but shape, and if not, what is wrong and where."""

from collections.abc import Iterable
from typing import NoReturn

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.mesh.genus_loops import handle_places
from neuroharmonics.mesh.repair import RepairedMesh, repair
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.mesh.topology import components, directed_edges, edges, submesh

_MOST_PLACES = 8
_THROUGH_VOXELS = "or import the model as a segment and map that, which mends small faults"


def counted(count: int, noun: str) -> str:
    """``"1 cavity"``, ``"2 cavities"``."""
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def place(point: Array) -> str:
    """``"(12.0, -3.5, 7.1)"``."""
    return "({:.1f}, {:.1f}, {:.1f})".format(*(np.round(point, 1) + 0.0))


def is_sphere(surface: Surface) -> bool:
    """Whether the triangles, however wound, join all the vertices into one closed piece with
    no handle, branch or pinch."""
    pairs, counts, _ = edges(surface.triangles)
    return bool(
        (counts == 2).all()
        and (pairs[:, 0] != pairs[:, 1]).all()
        and surface.vertex_count - len(pairs) + len(surface.triangles) == 2
        and surface.vertex_count >= 4
        and not components(pairs, surface.vertex_count).any()
        and not len(_pinched_vertices(surface))
    )


def require_sphere(surface: Surface) -> RepairedMesh:
    """The mesh, repaired if need be so that it `is_sphere`.

    What repair cannot mend raises `InputError`, with the count and the places of the faults.
    """
    # A mesh that is joined properly is left as it is, triangles of no area included.
    if is_sphere(surface):
        return RepairedMesh(surface, np.arange(surface.vertex_count))
    mesh = _without_fins(repair(surface))
    if not is_sphere(mesh.surface):
        _refuse(mesh.surface)
    return mesh


def _without_fins(mesh: RepairedMesh) -> RepairedMesh:
    """Leave out the single triangles that stand on an edge of others, as decimation leaves them."""
    _, counts, of_side = edges(mesh.surface.triangles)
    sharing = np.sort(counts[of_side], axis=1)
    fins = (sharing[:, 1] == 1) & (sharing[:, 2] > 2)
    if fins.all() or not fins.any():
        return mesh
    notify(f"Left out {counted(fins.sum(), 'triangle')} that stood out from the surface as fins.")
    surface, used = submesh(mesh.surface, ~fins)
    number = np.full(mesh.surface.vertex_count + 1, -1)  # the last entry keeps -1 as it is
    number[used] = np.arange(len(used))
    return RepairedMesh(surface, number[mesh.vertex_of])


def _refuse(surface: Surface) -> NoReturn:
    points = surface.points
    pairs, counts, _ = edges(surface.triangles)
    if len(branches := pairs[counts > 2]):
        raise InputError(
            f"The surface branches: it has {counted(len(branches), 'edge')} with more than "
            f"two triangles, {_near(points[branches].mean(axis=1))}. Remove the extra "
            f"triangles, {_THROUGH_VOXELS}."
        )
    faults, cures = [], []
    pieces = _centres(points, components(pairs, len(points)))
    if len(pieces) > 1:
        faults.append(f"{len(pieces):,} separate pieces, the smaller ones {_near(pieces[1:])}")
        cures.append("keep one piece")
    rim, rim_edges = np.unique(pairs[counts == 1], return_inverse=True)
    holes = _centres(points[rim], components(rim_edges.reshape(-1, 2), len(rim)))
    if len(holes):
        faults.append(f"{counted(len(holes), 'hole')}, {_near(holes)}")
        cures.append("fill the holes")
    pinched = _pinched_vertices(surface)
    euler = len(points) - len(pairs) + len(surface.triangles)
    if len(pinched):
        faults.append(f"{counted(len(pinched), 'pinched point')}, {_near(points[pinched])}")
        cures.append("separate the sheets that meet in a point")
    elif handles := (2 * len(pieces) - len(holes) - euler) // 2:
        faults.append(counted(handles, "handle"))
        if len(pieces) == 1 and not len(holes):
            found = handle_places(surface, min(handles, _MOST_PLACES))
            faults[-1] += f", {'some ' if len(found) < handles else ''}{_near(found)}"
        cures.append("close or cut the handles")
    raise InputError(
        f"The surface cannot be mapped onto a sphere: it has {'; '.join(faults)}. Places are in "
        f"RAS millimetres. Edit it to {' and '.join(cures)}, {_THROUGH_VOXELS}."
    )


def _near(points: Iterable[Array]) -> str:
    return "near " + listed(map(place, points), _MOST_PLACES)


def _centres(points: Array, piece: Array) -> Array:
    """The centre (p, 3) of each piece, the one with most vertices first."""
    sizes = np.bincount(piece)
    sums = np.column_stack([np.bincount(piece, axis) for axis in points.T])
    return (sums / sizes[:, None])[np.argsort(-sizes, kind="stable")]


def _pinched_vertices(surface: Surface) -> Array:
    """The vertices whose triangles form several fans. No edge may have more than two."""
    _, _, of_side = edges(surface.triangles)
    sides = directed_edges(surface.triangles)
    # Each corner of a triangle joins the ends of two edges; the ends at a vertex form its fans.
    upward = (sides[:, 0] < sides[:, 1]).reshape(-1, 3)
    leaving, arriving = 2 * of_side + upward, np.roll(2 * of_side + ~upward, 1, axis=1)
    links = np.column_stack([leaving.ravel(), arriving.ravel()])
    fan = components(links, int(links.max()) + 1)[leaving.ravel()]
    centre = np.zeros(fan.max() + 1, dtype=np.int64)
    centre[fan] = surface.triangles.ravel()
    return np.flatnonzero(np.bincount(centre) > 1)
