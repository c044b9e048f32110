"""Saving maps: from arrays, with a model or without, or from another file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.files.cifti import SIDES, Cifti, Layout, layout_of
from neuroharmonics.files.destinations import check_output
from neuroharmonics.files.inputs import PathLike, bare_name, cifti_name, extension, split_part
from neuroharmonics.files.maps.description import Description, description_of
from neuroharmonics.files.maps.encoding import MapContext, write_maps
from neuroharmonics.files.maps.formats import open_if_cifti, open_maps
from neuroharmonics.files.maps.stored import OpenMaps, StoredMap, has_values
from neuroharmonics.files.origins import origin_of
from neuroharmonics.files.outputs import writing
from neuroharmonics.files.surfaces.formats import WITH_MAPS, write_mesh
from neuroharmonics.files.surfaces.stored import vtk_array


def write_map(
    values: ArrayLike, path: PathLike, *, model: Any = None, name: str = "map", like: Any = None
) -> None:
    """Save `values`, (vertices,) or (vertices, maps), in the format that the name of `path` gives.

    ``.vtp`` and ``.vtk`` need the `model`, and get its mesh with the values as the array `name`.
    Other formats take from it what they can hold: the hemisphere, and of its array `name` the
    labels' names, the maps' names, the repetition time and the metadata. `like` is the model that
    it was made from, if that came from a file.
    """
    file = check_output(path, "map")
    with writing(file):
        columns = _as_columns(values)
        stored = StoredMap(columns, description=description_of(name, model, like))
        if model is not None:
            stored = replace(stored, names=_label_names(model, name))
        inside = has_values(columns) if cifti_name(file) else None
        write_open_maps(stored.opened(), file, name, model=model, like=like, inside=inside)


def write_cifti(
    maps: Mapping[str, ArrayLike],
    path: PathLike,
    *,
    map_names: Sequence[str] = (),
    names: Mapping[int, str] | None = None,
    step: float | None = None,
    like: PathLike | None = None,
) -> None:
    """Save both hemispheres' maps, or one's, as ``.dscalar.nii``, ``.dtseries.nii`` or
    ``.dlabel.nii``.

    `maps` has values, (vertices,) or (vertices, maps), under "CortexLeft" and "CortexRight".
    `names` are those of labels, and `step` is a series' repetition time in seconds. Vertices that
    are NaN in every map are left out, unless the file is to have the rows of the CIFTI file that
    it is `like`; that one's voxels then get NaN, or label 0.
    """
    file = check_output(path, "map")
    model = None if like is None else open_if_cifti(like)
    with writing(file):
        if not cifti_name(file) or (like is not None and model is None):
            raise InputError("this file, and the one that it is like, must be CIFTI.")
        for structure in maps:
            require_choice("A hemisphere", structure, SIDES)
        sides = {structure: _as_columns(values) for structure, values in maps.items()}
        counts = {values.shape[1] for values in sides.values()}
        if len(counts) != 1 or len(map_names) not in (0, *counts):
            raise InputError("each hemisphere needs as many maps as the other, and as names.")
        masks = {structure: has_values(values) for structure, values in sides.items()}
        layout = model.layout if model else layout_of(masks)
        rows = _as_rows(sides, layout, 0.0 if cifti_name(file) == "dlabel" else np.nan)
        description = Description(map_names=list(map_names), step=step)
        stored = StoredMap(rows, names=dict(names or {}), description=description)
        write_maps(stored.opened(), file, bare_name(file), MapContext(layout=layout))


def convert_maps(source: PathLike, path: PathLike, *, model: Any = None) -> None:
    """Write a file's maps in another format, with all that describes them and that it can hold.

    The `model` is needed where either format needs the surface.
    """
    cifti, name = open_if_cifti(source), bare_name(split_part(source)[0])
    file = check_output(path, "map")
    if cifti and cifti_name(file):
        return write_maps(cifti.maps, file, name, MapContext(layout=cifti.layout))
    if model is not None:
        from neuroharmonics.files.maps.attaching import open_for

        maps = open_for(model, source)
    else:
        with writing(file):
            if cifti and len(cifti.layout.hemispheres) > 1:
                raise InputError(
                    "this format holds one hemisphere. Add #left or #right to the input's name."
                )
        maps = open_maps(source, None)
    if cifti:
        notify_of_lost_voxels(cifti, source, file)
    write_open_maps(maps, file, name, model=model)


def notify_of_lost_voxels(cifti: Cifti, source: PathLike, file: Path) -> None:
    if count := cifti.layout.voxel_count:
        notify(
            f"{file.name} lacks the {count:,} voxels of {Path(split_part(source)[0]).name}. Write "
            "CIFTI to keep them."
        )


def write_open_maps(
    maps: OpenMaps,
    file: Path,
    name: str,
    *,
    model: Any = None,
    like: Any = None,
    inside: Array | None = None,
) -> None:
    """`write_map` for maps that are read a run at a time. CIFTI keeps the vertices `inside`."""
    origin = origin_of(like, model)
    with writing(file):
        if model is None:
            if extension(file) in WITH_MAPS:
                raise InputError("this format holds a mesh with the map. Give the model too.")
            return write_maps(maps, file, name, MapContext(None, origin, inside))
        # Imported here, so that maps can be written where Slicer is not loaded.
        from neuroharmonics.files.saving import world_mesh
        from neuroharmonics.nodes.models import surface_of

        surface = surface_of(model)
        if maps.row_count != surface.vertex_count:
            raise InputError(
                f'the map has {maps.row_count:,} values, but "{model.GetName()}" has '
                f"{surface.vertex_count:,} vertices."
            )
        if extension(file) not in WITH_MAPS:
            return write_maps(maps, file, name, MapContext(surface, origin, inside))
        mesh = world_mesh(model)
        mesh.GetPointData().AddArray(vtk_array(name, maps.read()))
        mesh.GetPointData().SetActiveScalars(name if maps.map_count == 1 else None)
        write_mesh(mesh, file, origin, "LPS")


def _as_columns(values: ArrayLike) -> Array:
    columns = np.asarray(values)
    if columns.dtype.kind not in "biuf" or columns.ndim not in (1, 2) or not columns.size:
        raise InputError(f"a map is an array of numbers, not {columns.dtype} {columns.shape}.")
    columns = columns.reshape(len(columns), -1)
    return columns.astype(np.uint8) if columns.dtype == bool else columns


def _as_rows(sides: Mapping[str, Array], layout: Layout, absent: float) -> Array:
    rows = np.full((layout.row_count, next(iter(sides.values())).shape[1]), absent)
    for structure, values in sides.items():
        part = layout.surfaces.get(structure)
        if part is None and np.isnan(values).all():
            continue
        if part is None or part.vertex_count != len(values):
            raise InputError(
                f"the file that it is like has no {SIDES[structure]} hemisphere of "
                f"{len(values):,} vertices."
            )
        rows[part.rows] = np.where(np.isnan(values[part.vertices]), absent, values[part.vertices])
    return rows


def _label_names(model: Any, name: str) -> dict[int, str]:
    from neuroharmonics.nodes.host import require_node
    from neuroharmonics.nodes.models import map_names
    from neuroharmonics.nodes.regions import own_region_names

    require_node(model, "vtkMRMLModelNode")
    return own_region_names(model, name) if name in map_names(model) else {}
