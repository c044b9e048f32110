"""Putting a file's maps on a model."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.files.cifti import SIDES
from neuroharmonics.files.inputs import PathLike, bare_name, reading, split_part
from neuroharmonics.files.maps.description import set_description
from neuroharmonics.files.maps.formats import open_if_cifti, open_maps
from neuroharmonics.files.maps.stored import OpenMaps
from neuroharmonics.files.origins import origin_of, set_origin
from neuroharmonics.files.surfaces.stl import notify_of_numbering
from neuroharmonics.nodes.host import Node, require_node
from neuroharmonics.nodes.models import map_names, set_map
from neuroharmonics.nodes.regions import set_region_names


def attach_map(model: Node, source: PathLike) -> str:
    """Put a file's map on a model as a new point array, and return the array's name.

    `source` is any file that `read_map` takes, or the name of an array that the model has. Of
    CIFTI, the model gets the hemisphere that it says it is, or that ``FILE#left`` names.
    """
    require_node(model, "vtkMRMLModelNode")
    if names_array(model, source):
        return str(source)
    existing, (file, part) = map_names(model), split_part(source)
    maps = open_for(model, source)
    with reading(file):
        found = maps.stored()
    if found.structure and not origin_of(model).get("structure"):
        set_origin(model, {**origin_of(model), "structure": found.structure})
    name = wanted = (found.headings[0] if part and len(found.headings) == 1 else "") or bare_name(
        file
    )
    for number in range(2, len(existing) + 3):
        if not model.GetMesh().GetPointData().HasArray(name):
            break
        name = f"{wanted} {number}"
    values = found.values[:, 0] if found.values.shape[1] == 1 else found.values
    labelled = bool(found.names) and bool(np.isfinite(values).all())
    set_map(model, name, values.astype(np.int32) if labelled else values)
    if found.names:
        set_region_names(model, name, found.names)
    set_description(model, name, found.description)
    return name


def names_array(model: Node, source: PathLike) -> bool:
    """Whether `source` is one of the model's point arrays, rather than a file."""
    existing, file = map_names(model), split_part(source)[0]
    if source in existing and not os.path.isfile(file):
        return True
    if existing and re.fullmatch(r"[^./\\]+", file) and not os.path.exists(file):
        raise InputError(
            f'{file} is neither a file nor an array of "{model.GetName()}", which has: '
            f"{listed(existing)}."
        )
    return False


def open_for(model: Node, path: PathLike, structure: str | None = None) -> OpenMaps:
    """A file's maps for a model, which is of `structure` if it does not say so itself."""
    origin, name = origin_of(model), Path(split_part(path)[0]).name
    structure = origin.get("structure") or structure
    maps = open_maps(path, _vertex_count(model), structure=structure)
    # A template's hemispheres have equal vertex counts, so nothing else would show a mix-up.
    if {structure, maps.structure} == SIDES.keys():
        own, other = SIDES[str(maps.structure)], SIDES[str(structure)]
        notify(f'{name} is of the {own} hemisphere, but "{model.GetName()}" is of the {other}.')
    if origin.get("stl"):
        notify_of_numbering(name, f'"{model.GetName()}"')
    return maps


def models_for_cifti(path: PathLike, models: Iterable[Node]) -> list[Node] | None:
    """The models that say they are a hemisphere of a CIFTI file, and have its number of vertices.

    None if the file is not CIFTI.
    """
    cifti = open_if_cifti(path)
    if cifti is None:
        return None
    wanted = [(side, part.vertex_count) for side, part in cifti.layout.hemispheres.items()]
    return [m for m in models if (origin_of(m).get("structure"), _vertex_count(m)) in wanted]


def _vertex_count(model: Node) -> int:
    return int(model.GetMesh().GetNumberOfPoints()) if model.GetMesh() else 0
