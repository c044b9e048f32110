"""Models as surfaces, and the maps on their vertices."""

from collections.abc import Mapping

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkPolyData

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.polydata import from_polydata, to_polydata
from neuroharmonics.nodes.host import Node, Scene, add_node, require_node
from neuroharmonics.nodes.transforms import to_world, world_matrix


def surface_of(model: Node) -> Surface:
    """A model's mesh in world RAS. Polygons and strips become triangles; vertices keep order."""
    polydata = _polydata_of(model)
    try:
        local = from_polydata(polydata)
    except InputError as error:
        raise InputError(f'"{model.GetName()}": {error}') from None
    matrix = world_matrix(model)
    mirrored = matrix is not None and np.linalg.det(matrix) < 0
    # A mirror turns a mesh inside out, unless its winding is reversed with it.
    triangles = local.triangles[:, ::-1] if mirrored else local.triangles
    return Surface(to_world(model, local.points), triangles)


def map_names(model: Node) -> list[str]:
    """The names of a model's numeric point arrays, but for its normals."""
    if model.GetMesh() is None:
        return []
    data = model.GetMesh().GetPointData()
    arrays = (data.GetArray(index) for index in range(data.GetNumberOfArrays()))
    return [
        array.GetName()
        for array in arrays
        if array is not None and array.GetName() and array is not data.GetNormals()
    ]


def map_of(model: Node, name: str) -> Array:
    """A float64 copy of a model's point array: (vertices,), or (vertices, maps) for several."""
    return np.array(map_view(model, name), dtype=np.float64)


def map_view(model: Node, name: str) -> Array:
    """The same without a copy, in its own type and read-only: a series can take a gigabyte."""
    array = _polydata_of(model).GetPointData().GetArray(name) if isinstance(name, str) else None
    if array is None:
        names = map_names(model)
        cure = f"Choose one of: {listed(names)}." if names else "It has none: load a map onto it."
        raise InputError(f'"{model.GetName()}" has no map named {name!r:.60}. {cure}')
    view = vtk_to_numpy(array)
    view.flags.writeable = False
    return view


def set_map(model: Node, name: str, values: Array) -> None:
    """Add or replace a point array. It keeps the type of `values`, with booleans as bytes."""
    polydata = _polydata_of(model)
    if len(values) != polydata.GetNumberOfPoints():
        raise InputError(
            f'The map "{name}" has {len(values):,} values, but "{model.GetName()}" has '
            f"{polydata.GetNumberOfPoints():,} vertices. Use the surface that it was made on."
        )
    polydata.GetPointData().AddArray(_named_array(name, values))
    polydata.Modified()


def stored_array(model: Node, name: str) -> Array | None:
    """What `store_array` kept on the model, or None."""
    array = _polydata_of(model).GetFieldData().GetArray(name)
    return None if array is None else np.array(vtk_to_numpy(array))


def store_array(model: Node, name: str, values: Array) -> None:
    """Keep a 1-D or 2-D array of any length with the mesh, so that it is saved with it."""
    _polydata_of(model).GetFieldData().AddArray(_named_array(name, values))


def add_model(
    scene: Scene, surface: Surface, name: str, maps: Mapping[str, Array] | None = None
) -> Node:
    """A new model of `surface` with `maps` as point arrays, shown in plain grey."""
    model = add_node(scene, "vtkMRMLModelNode", name)
    model.SetAndObservePolyData(to_polydata(surface))
    for map_name, values in (maps or {}).items():
        set_map(model, map_name, values)
    model.CreateDefaultDisplayNodes()
    model.GetDisplayNode().SetColor(0.85, 0.82, 0.78)
    return model


def _polydata_of(model: Node) -> vtkPolyData:
    require_node(model, "vtkMRMLModelNode")
    mesh = model.GetMesh()
    if mesh is None or not mesh.IsA("vtkPolyData") or not mesh.GetNumberOfPoints():
        raise InputError(f'"{model.GetName()}" is empty or a volume mesh. Choose a surface model.')
    return mesh


def _named_array(name: str, values: Array) -> object:
    values = np.asarray(values)
    kind = np.uint8 if values.dtype == bool else values.dtype.newbyteorder("=")
    array = numpy_to_vtk(np.ascontiguousarray(values, dtype=kind), deep=True)
    array.SetName(name)
    return array
