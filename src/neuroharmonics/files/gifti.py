"""GIFTI surfaces and maps, through nibabel."""

import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.colours import label_colour
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.optional import require
from neuroharmonics.files.maps.stored import StoredMap
from neuroharmonics.files.signatures import open_unpacked
from neuroharmonics.files.surfaces import stored
from neuroharmonics.files.surfaces.stored import Origin, StoredMesh
from neuroharmonics.mesh import Surface

_LABEL, _POINTSET, _TRIANGLE, _NODE_INDEX = 1002, 1008, 1009, 2002
_SCANNER_SPACE = 1
_SIZE = re.compile(rb"""\s(Dim\w+)\s*=\s*["']([^"']+)""")
_STRUCTURE = "AnatomicalStructurePrimary"


def read_mesh(file: Path) -> StoredMesh:
    image = _load(file)
    point_sets, triangles = (_with_intent(image, intent) for intent in (_POINTSET, _TRIANGLE))
    if len(point_sets) != 1 or len(triangles) != 1:
        raise InputError("it is GIFTI, but holds no surface. Give a .surf.gii file.")
    if point_sets[0].data.shape[1:] != (3,) or triangles[0].data.shape[1:] != (3,):
        raise InputError("its vertices or triangles do not come in threes. Save or copy it again.")
    points, meta = _placed(point_sets[0], file)
    maps = {
        array.meta.get("Name") or f"map {number}": array.data
        for number, array in enumerate(_map_arrays(image), 1)
        if array.data.shape == (len(points),)
    }
    origin = {"gifti": meta, "structure": meta.get(_STRUCTURE) or image.meta.get(_STRUCTURE)}
    return StoredMesh(stored.polygon_mesh(points, triangles[0].data, maps=maps), "RAS", origin)


def read_map(file: Path, vertex_count: int | None) -> StoredMap:
    image = _load(file)
    arrays = _map_arrays(image)
    if not arrays:
        raise InputError("it holds a surface, but no map. Give a .func, .shape or .label.gii file.")
    if len({len(array.data) for array in arrays}) > 1:
        raise InputError("its arrays differ in length. Save each in a file of its own.")
    values = np.column_stack([array.data.reshape(len(array.data), -1) for array in arrays])
    if listed_vertices := _with_intent(image, _NODE_INDEX):
        values = StoredMap.scattered(listed_vertices[0].data, values, vertex_count, np.nan)
    names = {label.key: getattr(label, "label", "") for label in image.labeltable.labels}
    return StoredMap(
        values,
        headings=[a.meta.get("Name", "") for a in arrays] if len(arrays) == values.shape[1] else [],
        names=names if arrays[0].intent == _LABEL else {},
        structure=image.meta.get(_STRUCTURE) or arrays[0].meta.get(_STRUCTURE),
    )


def encode_mesh(surface: Surface, origin: Origin) -> bytes:
    gifti = require("nibabel.gifti", "to write GIFTI files")
    meta = origin.get("gifti") or _structure_meta(origin.get("structure"))
    points = gifti.GiftiDataArray(surface.points.astype(np.float32), _POINTSET, meta=meta)
    triangles = gifti.GiftiDataArray(surface.triangles.astype(np.int32), _TRIANGLE)
    triangles.coordsys = None
    return bytes(gifti.GiftiImage(darrays=[points, triangles]).to_bytes())


def encode_map(values: Array, name: str, names: Mapping[int, str], structure: str | None) -> bytes:
    """`values` (n, m) as m arrays; as labels if they have `names`."""
    gifti = require("nibabel.gifti", "to write GIFTI files")
    image = gifti.GiftiImage(meta=gifti.GiftiMetaData(_structure_meta(structure)))
    for value, label_name in names.items():
        image.labeltable.labels.append(label := gifti.GiftiLabel(value, *label_colour(value), 1))
        label.label = label_name
    for number, column in enumerate(values.T, 1):
        meta = {"Name": name if values.shape[1] == 1 else f"{name} {number}"}
        data = column.astype(np.int32 if names else np.float32)
        array = gifti.GiftiDataArray(data, _LABEL if names else 0, meta=meta)
        array.coordsys = None
        image.add_gifti_data_array(array)
    return bytes(image.to_bytes())


def _load(file: Path) -> Any:
    gifti = require("nibabel.gifti", "to read GIFTI files")
    parser = gifti.GiftiImage.parser(mmap=False)
    with open_unpacked(file) as stream:
        _check_sizes(stream.read())
    try:
        with warnings.catch_warnings(), open_unpacked(file) as stream:
            warnings.simplefilter("ignore")
            parser.parse(fptr=stream)
    except MemoryError:
        raise
    except Exception as error:  # nibabel lets out errors of every kind on a damaged file.
        raise ValueError(error) from error
    if parser.img is None or any(a.data is None or not a.data.ndim for a in parser.img.darrays):
        raise InputError("it is not a whole GIFTI file. Save or copy it again.")
    return parser.img


def _check_sizes(content: bytes) -> None:
    """nibabel counts up to whatever number of dimensions a header states."""
    for tag in re.findall(rb"<DataArray[^>]*", content):
        sizes = {name: int(size) for name, size in _SIZE.findall(tag)}
        if not 0 < sizes.pop(b"Dimensionality", 1) <= 6:
            raise InputError("an array's number of dimensions is damaged. Save or copy it again.")
        limits.MAP_VALUES.check(math.prod(sizes.values()), "its header")


def _with_intent(image: Any, intent: int) -> list[Any]:
    return [array for array in image.darrays if array.intent == intent]


def _map_arrays(image: Any) -> list[Any]:
    return [a for a in image.darrays if a.intent not in (_POINTSET, _TRIANGLE, _NODE_INDEX)]


def _structure_meta(structure: str | None) -> dict[str, str]:
    return {_STRUCTURE: structure} if structure else {}


def _placed(array: Any, file: Path) -> tuple[Array, dict[str, str]]:
    """The points in scanner RAS if the file says how, and the metadata that still holds then."""
    points, space = array.data.astype(float), array.coordsys
    meta = {key: value for key, value in array.meta.items() if key.startswith(("Anat", "Geom"))}
    if space.dataspace == _SCANNER_SPACE:
        return points, meta
    matrix = np.asarray(space.xform, float).reshape(4, 4)
    if space.xformspace == _SCANNER_SPACE and not np.allclose(matrix, np.eye(4)):
        notify(f"{file.name} was moved to scanner coordinates by the matrix that it holds.")
        return apply_affine(matrix, points), meta
    centre = [float(array.meta.get(f"VolGeomC_{axis}", 0)) for axis in "RAS"]
    if any(centre):
        # Some pipelines add it to the points and leave it in the metadata, and some do neither.
        notify(
            f"{file.name} names a FreeSurfer volume centre (cras) of {np.round(centre, 2).tolist()}"
            ", but not whether it has been applied, so its coordinates were taken as they are. If "
            "it lies shifted against its MRI, give the FreeSurfer surface it was converted from."
        )
    return points, meta
