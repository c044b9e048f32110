"""GIFTI surfaces."""

from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.files.gifti import document
from neuroharmonics.files.gifti.document import POINTSET, STRUCTURE, TRIANGLE, DataArray
from neuroharmonics.files.maps.markup import metadata_in
from neuroharmonics.files.surfaces import stored
from neuroharmonics.files.surfaces.stored import Origin, StoredMesh
from neuroharmonics.files.text import parse_numbers
from neuroharmonics.mesh import Surface

_SCANNER_SPACE = "NIFTI_XFORM_SCANNER_ANAT"


def read_mesh(file: Path) -> StoredMesh:
    found = document.read_document(file)
    point_sets, faces = found.with_intent(POINTSET), found.with_intent(TRIANGLE)
    if len(point_sets) != 1 or len(faces) != 1:
        raise InputError("it is GIFTI, but holds no surface. Give a .surf.gii file.")
    if point_sets[0].shape[1:] != (3,) or faces[0].shape[1:] != (3,):
        raise InputError("its vertices or triangles do not come in threes. Save or copy it again.")
    on_vertices = {
        array.metadata.get("Name") or f"map {number}": array
        for number, array in enumerate(found.map_arrays, 1)
        if array.shape == point_sets[0].shape[:1]
    }
    points, triangles, *values = found.values([*point_sets, *faces, *on_vertices.values()])
    points = _placed(points.astype(float), point_sets[0], file)
    # The rest of the metadata may no longer hold once the points have moved.
    meta = {k: v for k, v in point_sets[0].metadata.items() if k.startswith(("Anat", "Geom"))}
    structure = meta.get(STRUCTURE) or metadata_in(found.root).get(STRUCTURE, "")
    mesh = stored.polygon_mesh(points, triangles, maps=dict(zip(on_vertices, values, strict=True)))
    return StoredMesh(mesh, "RAS", {"gifti": meta, "structure": structure.strip() or None})


def encode_mesh(surface: Surface, origin: Origin) -> bytes:
    structure = origin.get("structure")
    meta = origin.get("gifti") or ({STRUCTURE: structure} if structure else {})
    points = document.encode_array(surface.points.astype(np.float32), POINTSET, meta)
    triangles = document.encode_array(surface.triangles.astype(np.int32), TRIANGLE, {})
    return document.encode_start(2, {}, []) + points + triangles + document.END


def _placed(points: Array, array: DataArray, file: Path) -> Array:
    """The points in scanner RAS, if any of the array's matrices says how."""
    spaces = array.element.findall("CoordinateSystemTransformMatrix")
    if any(space.findtext("DataSpace", "").strip() == _SCANNER_SPACE for space in spaces):
        return points
    for space in spaces:
        if space.findtext("TransformedSpace", "").strip() == _SCANNER_SPACE:
            matrix = parse_numbers(space.findtext("MatrixData", "")).reshape(4, 4)
            if not np.allclose(matrix, np.eye(4)):
                notify(f"{file.name} was moved to scanner coordinates by the matrix that it holds.")
                return apply_affine(matrix, points)
    centre = [float(array.metadata.get(f"VolGeomC_{axis}", 0)) for axis in "RAS"]
    if any(centre):
        # Some pipelines add it to the points and leave it in the metadata, and some do neither.
        notify(
            f"{file.name} names a FreeSurfer volume centre (cras) of {np.round(centre, 2).tolist()}"
            ", but not whether it has been applied, so its coordinates were taken as they are. If "
            "it lies shifted against its MRI, give the FreeSurfer surface it was converted from."
        )
    return points
