"""Saving maps, with a model or without."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.destinations import check_output
from neuroharmonics.files.inputs import PathLike, extension
from neuroharmonics.files.maps.formats import MapContext, write_values
from neuroharmonics.files.origins import origin_of
from neuroharmonics.files.outputs import writing
from neuroharmonics.files.surfaces.formats import WITH_MAPS, write_mesh
from neuroharmonics.files.surfaces.stored import vtk_array


def write_map(
    values: ArrayLike, path: PathLike, *, model: Any = None, name: str = "map", like: Any = None
) -> None:
    """Save `values`, (vertices,) or (vertices, maps), in the format that the name of `path` gives.

    ``.vtp`` and ``.vtk`` need the `model`, and get its mesh with the values as the array `name`.
    Other formats take from it what they can hold: the hemisphere, the names of the labels in its
    array `name`. `like` is the model that it was made from, if that came from a file.
    """
    file = check_output(path, "map")
    with writing(file):
        columns = np.asarray(values)
        if columns.dtype.kind not in "biuf" or columns.ndim not in (1, 2) or not columns.size:
            raise InputError(f"a map is an array of numbers, not {columns.dtype} {columns.shape}.")
        columns = columns.reshape(len(columns), -1)
        columns = columns.astype(np.uint8) if columns.dtype == bool else columns
        if model is not None:
            _write_with_model(columns, file, model, name, like)
        elif extension(file) in WITH_MAPS:
            raise InputError("this format holds a mesh with the map. Give the model too.")
        else:
            write_values(columns, file, name, MapContext(origin=origin_of(like)))


def _write_with_model(values: Array, file: PathLike, model: Any, name: str, like: Any) -> None:
    # Imported here, so that maps can be written where Slicer is not loaded.
    from neuroharmonics.files.saving import world_mesh
    from neuroharmonics.nodes.models import map_names, surface_of
    from neuroharmonics.nodes.regions import region_names

    surface, origin = surface_of(model), origin_of(like, model)
    if len(values) != surface.vertex_count:
        raise InputError(
            f'the map has {len(values):,} values, but "{model.GetName()}" has '
            f"{surface.vertex_count:,} vertices."
        )
    if extension(file) in WITH_MAPS:
        mesh = world_mesh(model)
        mesh.GetPointData().AddArray(vtk_array(name, values))
        mesh.GetPointData().SetActiveScalars(name if values.shape[1] == 1 else None)
        write_mesh(mesh, file, origin, "LPS")
    else:
        has_names = model.GetMesh().GetFieldData().HasArray(f"{name}_names")
        names = region_names(model, name) if has_names and name in map_names(model) else {}
        write_values(values, file, name, MapContext(surface, origin, names))
