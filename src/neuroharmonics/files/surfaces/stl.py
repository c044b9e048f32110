"""STL, which stores each triangle's corners on their own.

VTK reads it once its length is known to be right. Corners that coincide exactly become one vertex,
numbered by first appearance, as in Slicer.
"""

import tempfile
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.surfaces import stored
from neuroharmonics.files.surfaces.stored import StoredMesh
from neuroharmonics.files.vtk_log import captured_log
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
    # VTK takes a file for text if its title looks like it.
    return _read_by_vtk(bytes(80) + content[80:], content[:80].decode("latin-1"))


def parse_text(text: str) -> StoredMesh:
    title, _, facets = text.strip().lower().replace(",", ".").partition("\n")
    if not facets.rpartition("\n")[2].lstrip().startswith("endsolid"):
        raise cut_short("its triangles")
    return _read_by_vtk(f"solid\n{facets}\n".encode("ascii", "replace"), title)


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


def _read_by_vtk(content: bytes, title: str) -> StoredMesh:
    from vtkmodules.vtkIOGeometry import vtkSTLReader

    reader = vtkSTLReader()
    with tempfile.TemporaryDirectory() as folder, captured_log() as log:
        (file := Path(folder, "mesh.stl")).write_bytes(content)
        reader.SetFileName(str(file))
        reader.Update()
    if cause := log.first_error():
        raise InputError(
            f"it is damaged ({cause.replace(str(file), 'it')}). Save or copy it again."
        )
    return StoredMesh(reader.GetOutput(), stored.tagged_system(title), {"stl": True})
