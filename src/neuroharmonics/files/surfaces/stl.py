"""STL, which stores each triangle's corners on their own.

Corners that coincide exactly become one vertex, numbered by first appearance, as in Slicer.
"""

import re

import numpy as np

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.surfaces import stored
from neuroharmonics.files.surfaces.stored import StoredMesh
from neuroharmonics.files.text import parse_numbers
from neuroharmonics.mesh import Surface

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADER_BYTES = 84


def parse_binary(content: bytes) -> StoredMesh:
    count = int.from_bytes(content[80:84], "little")
    if len(content) < _HEADER_BYTES + _FACET.itemsize * count:
        raise cut_short(f"the {count:,} triangles that its header promises")
    if len(content) >= _HEADER_BYTES + _FACET.itemsize * (count + 1):
        raise InputError(f"it holds more than the {count:,} triangles that its header states.")
    stored.check_counts(0, count)
    corners = np.frombuffer(content, _FACET, count, _HEADER_BYTES)["corners"]
    return _merged(corners.reshape(-1, 3), content[:80].decode("latin-1"))


def parse_text(text: str) -> StoredMesh:
    text = text.lower()
    if not text.rstrip().rpartition("\n")[2].lstrip().startswith("endsolid"):
        raise cut_short("its triangles")
    lines = re.findall(r"(?m)^[ \t]*vertex([^\n]*)", text)
    corners = parse_numbers(" ".join(lines).replace(",", "."))
    if corners.size != 3 * len(lines) or len(lines) != 3 * text.count("endfacet"):
        raise InputError("one of its facets does not have three corners. Save or copy it again.")
    return _merged(corners.reshape(-1, 3), text.lstrip().partition("\n")[0])


def encode(surface: Surface, system: str) -> bytes:
    facets = np.zeros(len(surface.triangles), _FACET)
    facets["normal"] = unit_vectors(surface.area_vectors)
    facets["corners"] = surface.points[surface.triangles]
    title = stored.SPACE_TAG.format(system).encode().ljust(80, b"\0")
    return title + len(facets).to_bytes(4, "little") + facets.tobytes()


def keeps_vertex_order(surface: Surface) -> bool:
    """Whether reading the surface back from STL would number its vertices as they are now."""
    used, first = np.unique(surface.triangles, return_index=True)
    return len(used) == surface.vertex_count and bool((np.diff(first) > 0).all())


def notify_of_numbering(map_name: str, surface_name: str) -> None:
    """The map of the mesh that an STL was exported from has the right length, in another order."""
    notify(
        f"STL does not number its vertices, so {map_name} fits {surface_name} only if it was made "
        "on that very file. If it was made on the mesh before its export, its values are now "
        "scrambled: give that mesh instead."
    )


def _merged(corners: Array, title: str) -> StoredMesh:
    corners = np.ascontiguousarray(corners + 0.0)  # Makes -0 and 0 the same bytes.
    keys = corners.view(f"V{3 * corners.itemsize}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    triangles = np.argsort(order)[which].reshape(-1, 3)
    polydata = stored.polygon_mesh(corners[first[order]], triangles)
    return StoredMesh(polydata, stored.tagged_system(title), {"stl": True})
